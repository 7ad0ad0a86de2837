"""DNP3's data link layer and transport function.

A frame is 05 64, length, control, destination, source and a CRC. Its data follows in blocks of 16 bytes, each
with a CRC. The first byte of data is the transport header, and the rest is part of an application fragment.
"""

import struct

from urelay.comms.dnp3.outstation import Outstation
from urelay.comms.line import Arrival, Line
from urelay.comms.reports import Reports
from urelay.viper import const, micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.records.keeper import Keeper
    from urelay.settings import Settings
    from urelay.state import State

_HEADER = const(10)
_BLOCK = const(16)
_SHORTEST = const(5)  # The length counts the control byte, both addresses and the data.
_FIRST_BROADCAST = const(0xFFFD)

# The control byte. Requests are given with the bit that says whether the frame count bit is valid.
_FROM_MASTER = const(0xC0)
_FRAME_COUNT = const(0x20)
_REQUEST = const(0x1F)
_RESET_LINK = const(0x00)
_TEST_LINK = const(0x12)
_CONFIRMED_DATA = const(0x13)
_UNCONFIRMED_DATA = const(0x04)
_REQUEST_STATUS = const(0x09)
_ACK = const(0x00)
_NACK = const(0x01)
_STATUS = const(0x0B)
_NOT_SUPPORTED = const(0x0F)
_OWN_DATA = const(0x44)

# The transport header.
_FINAL = const(0x80)
_FIRST = const(0x40)
_SEQUENCE = const(0x3F)
_SEGMENT = const(217)  # With this much, a frame has the 256 bytes that a board sends at once.
_LONGEST_REQUEST = const(249)

_MS_OF_PATIENCE = const(500)


@micropython.viper
def _crc(data: ptr8, start: int, end: int) -> int:
    crc = 0
    while start < end:
        crc ^= data[start]
        start += 1
        for _ in range(8):
            crc = crc >> 1 ^ 0xA6BC if crc & 1 else crc >> 1
    return crc ^ 0xFFFF


def _is_sound(data: "Any", start: int, end: int) -> bool:
    """Whether the block before `end` finishes with its own CRC."""
    return bool(_crc(data, start, end - 2) == data[end - 2] | data[end - 1] << 8)


def _sealed(block: "Any") -> bytes:
    return bytes(block + struct.pack("<H", _crc(block, 0, len(block))))


class Server(Line):
    def __init__(self, state: "State", keeper: "Keeper", table: "Settings") -> None:
        reports, arrival = Reports(state, keeper, table), Arrival()
        super().__init__(table, reports, arrival, _MS_OF_PATIENCE)
        self._outstation = Outstation(state, keeper, table, reports, arrival)
        self._address, self._master = table["address"], table["master"]
        self._frame_count: int | None = None  # The next that is expected, once the link has been reset.
        self._request: bytes | None = None  # Its segments so far.
        self._sequence_in = self._sequence_out = 0

    def measure(self, data: bytes, start: int) -> int:
        if data[start] != 0x05 or data[start + 1 : start + 2] not in (b"\x64", b""):
            return -1
        end = start + _HEADER
        if end > len(data):
            return 0
        left = data[start + 2] - _SHORTEST
        if left < 0 or not _is_sound(data, start, end):
            return -1
        while left > 0:
            block, end = end, end + min(left, _BLOCK) + 2
            if end > len(data):
                return 0
            if not _is_sound(data, block, end):
                return -1
            left -= _BLOCK
        return end - start

    def take(self, frame: bytes) -> None:
        control, destination, source = struct.unpack_from("<BHH", frame, 3)
        broadcast = destination if destination >= _FIRST_BROADCAST else 0
        if broadcast or destination != self._address or source != self._master:
            self.replies = []  # The master has moved on, and a reply would collide.
            if not broadcast or source != self._master:
                return
        if control & _FROM_MASTER != _FROM_MASTER:
            return
        self.frames += 1
        request, answer = control & _REQUEST, _NOT_SUPPORTED
        is_new = request == _UNCONFIRMED_DATA
        if not (is_new or broadcast):
            if request == _RESET_LINK:
                self._frame_count, answer = _FRAME_COUNT, _ACK
            elif request == _REQUEST_STATUS:
                answer = _STATUS
            elif request in (_TEST_LINK, _CONFIRMED_DATA):
                answer = _NACK if self._frame_count is None else _ACK
                if control & _FRAME_COUNT == self._frame_count:  # Otherwise it is a repeat.
                    self._frame_count = ~control & _FRAME_COUNT
                    is_new = request == _CONFIRMED_DATA
            self.replies = [self._frame(answer, b"")]
        if is_new and len(frame) > _HEADER:
            blocks = range(_HEADER, len(frame), _BLOCK + 2)
            segment = b"".join([frame[start : start + _BLOCK + 2][:-2] for start in blocks])
            fragment = self._reassemble(segment)
            if fragment is not None:
                if request != _CONFIRMED_DATA:
                    self.replies = []  # This request overtakes any earlier one.
                self._send(self._outstation.take(fragment, broadcast))

    def _reassemble(self, segment: bytes) -> "bytes | None":
        """The whole request, if this segment ends it."""
        header, request, self._request = segment[0], self._request, None
        follows = header & _SEQUENCE == (self._sequence_in + 1) & _SEQUENCE
        self._sequence_in = header & _SEQUENCE
        if header & _FIRST:
            request = b""
        elif request is None or not follows:
            return None
        request += segment[1:]
        if len(request) > _LONGEST_REQUEST:
            return None
        if not header & _FINAL:
            self._request = request
            return None
        return request

    def _send(self, response: bytes) -> None:
        for start in range(0, len(response), _SEGMENT):
            header = (0 if start else _FIRST) | (_FINAL if start + _SEGMENT >= len(response) else 0)
            data = bytes((header | self._sequence_out,)) + response[start : start + _SEGMENT]
            self._sequence_out = (self._sequence_out + 1) & _SEQUENCE
            self.replies.append(self._frame(_OWN_DATA, data))

    def _frame(self, control: int, data: bytes) -> bytes:
        header = struct.pack("<HBBHH", 0x6405, _SHORTEST + len(data), control, self._master, self._address)
        blocks = [_sealed(data[start : start + _BLOCK]) for start in range(0, len(data), _BLOCK)]
        return _sealed(header) + b"".join(blocks)
