"""The unbalanced link of IEC 60870-5-2, in FT1.2 frames.

    10 control address checksum 16
    68 length length 68 control address ASDU checksum 16

The master turns the frame count bit over once it has had a reply. Only then does that reply's data leave the
queue. With the bit unchanged, it is asking again.
"""

from urelay.comms.iec101.slave import Slave
from urelay.comms.line import Arrival, Line
from urelay.comms.reports import Reports
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.records.keeper import Keeper
    from urelay.settings import Settings
    from urelay.state import State

_FIXED = const(0x10)
_VARIABLE = const(0x68)
_END = const(0x16)

# The master's control byte. Requests are given with the bit that says whether the frame count bit is valid.
_FROM_MASTER = const(0x40)
_FRAME_COUNT = const(0x20)
_COUNTED = const(0x10)
_REQUEST = const(0x1F)
_RESET_LINK = const(0x00)
_RESET_PROCESS = const(0x01)
_CONFIRMED_DATA = const(0x13)
_UNANSWERED_DATA = const(0x04)
_ACCESS_DEMAND = const(0x08)
_REQUEST_STATUS = const(0x09)
_REQUEST_CLASS_1 = const(0x1A)
_REQUEST_CLASS_2 = const(0x1B)

# The slave's.
_CLASS_1_WAITS = const(0x20)
_ACK = const(0)
_BUSY = const(1)
_DATA = const(8)
_NO_DATA = const(9)
_STATUS = const(11)
_NOT_IMPLEMENTED = const(15)

# A checksum of 8 bits is too weak to join a cut frame to its retry, so this is below any master's time-out.
_MS_OF_PATIENCE = const(40)


class Server(Line):
    def __init__(self, state: "State", keeper: "Keeper", table: "Settings") -> None:
        reports, arrival = Reports(state, keeper, table), Arrival()
        super().__init__(table, reports, arrival, _MS_OF_PATIENCE)
        self._slave = Slave(state, keeper, table, reports, arrival)
        self._address: bytes = table["address"].to_bytes(table["address_size"], "little")
        self._frame_count: int | None = None  # The last that was taken. After a start, either will do.
        self._request = self._reply = b""

    def measure(self, data: bytes, start: int) -> int:
        least = 1 + len(self._address)
        if data[start] == _FIXED:
            first, length = start + 1, least
        elif data[start] != _VARIABLE:
            return -1
        elif start + 4 > len(data):
            return 0
        else:
            first, length = start + 4, data[start + 1]
            if length < least or data[start + 2] != length or data[start + 3] != _VARIABLE:
                return -1
        end = first + length + 2
        if end > len(data):
            return 0
        sound = data[end - 1] == _END and sum(data[first : end - 2]) & 0xFF == data[end - 2]
        return end - start if sound else -1

    def take(self, frame: bytes) -> None:
        self.replies = []  # The master has moved on from any earlier request.
        body, size = frame[1 if frame[0] == _FIXED else 4 : -2], len(self._address)
        control, address, asdu = body[0], body[1 : 1 + size], body[1 + size :]
        request = control & _REQUEST
        broadcast = address == b"\xff" * size and request == _UNANSWERED_DATA
        if not control & _FROM_MASTER or not (broadcast or address == self._address):
            return
        self.frames += 1
        if request == _UNANSWERED_DATA:
            self._slave.take(asdu, broadcast)
        elif not control & _COUNTED:
            self.replies.append(self._answer(request, asdu))
        else:
            turned = control & _FRAME_COUNT != self._frame_count
            if turned or frame != self._request:
                self._slave.settle(turned)
                self._request = b""  # If answering fails, the repeat must not get an older reply.
                self._frame_count = control & _FRAME_COUNT
                self._reply, self._request = self._answer(request, asdu), frame
            self.replies.append(self._reply)

    def _answer(self, request: int, asdu: bytes) -> bytes:
        slave, answer, data = self._slave, _NOT_IMPLEMENTED, b""
        if request in (_RESET_LINK, _RESET_PROCESS):
            slave.reset()
            self._frame_count, self._request, answer = 0, b"", _ACK
        elif request in (_ACCESS_DEMAND, _REQUEST_STATUS):
            answer = _STATUS
        elif request == _CONFIRMED_DATA:
            answer = _BUSY if slave.is_full() else _ACK
            slave.take(asdu, False)
        elif request in (_REQUEST_CLASS_1, _REQUEST_CLASS_2):
            data = request == _REQUEST_CLASS_2 and slave.class_2() or slave.class_1()
            answer = _DATA if data else _NO_DATA
        # The flow-control bit stays off. It stops some masters from polling, and only polls make room.
        answer |= slave.has_class_1() * _CLASS_1_WAITS
        body = bytes((answer,)) + self._address + data
        start = (_VARIABLE, len(body), len(body), _VARIABLE) if data else (_FIXED,)
        return bytes(start) + body + bytes((sum(body) & 0xFF, _END))
