"""A Modbus RTU server, modelled on "MODBUS over Serial Line" V1.02 and the application protocol V1.1b3.

It has functions 2, 3, 4, 6 and 16. What the registers mean is in registers.py.
"""

import struct

from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from urelay.settings import Settings

    class RegisterBank(Protocol):
        def poll(self, now: int) -> None: ...
        def read_inputs(self, address: int, count: int) -> bytes: ...
        def read(self, address: int, count: int) -> bytes: ...
        def write(self, address: int, data: bytes, broadcast: bool) -> None: ...


ILLEGAL_FUNCTION = 1
ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3
BUSY = 6
_DEVICE_FAILURE = const(4)
_SHORTEST_FRAME = const(4)
_LONGEST_FRAME = const(256)
_READ_REQUEST = const(8)  # bytes


class Refusal(Exception):
    """Its argument is the exception code for the reply."""


def _fold(crc: int, byte: int) -> int:
    # A byte at a time, with no table: 0xA001 is such that only the byte and its parity matter.
    low = (crc ^ byte) & 0xFF
    odd = 0x6996 >> ((low ^ low >> 4) & 15) & 1
    return crc >> 8 ^ low << 6 ^ low << 7 ^ odd * 0xC001


def crc16(data: bytes) -> int:
    """0 for a whole frame that ends in its own checksum."""
    crc = 0xFFFF
    for byte in data:
        crc = _fold(crc, byte)
    return crc


def _last_frame(data: bytes) -> bytes:
    """The last of one or more sound frames that came with no gap that was seen. Otherwise, nothing."""
    start, crc = 0, 0xFFFF
    if crc16(data):
        for index in range(len(data)):
            # Zeros leave a checksum of 0 as it is, so a frame is taken to end after them.
            if not crc and data[index] and index - start >= _SHORTEST_FRAME:
                start, crc = index, 0xFFFF
            crc = _fold(crc, data[index])
        if crc:
            start -= 1  # The last zero may have been a broadcast's address.
            if start < 0 or data[start] or crc16(data[start:]):
                return b""
    return data[start:] if _SHORTEST_FRAME <= len(data) - start <= _LONGEST_FRAME else b""


class ModbusServer:
    def __init__(self, open_registers: "Callable[[], RegisterBank]", table: "Settings") -> None:
        """Modbus is on by default, so its registers need take no heap until a master asks for them."""
        self._open_registers = open_registers
        self._registers: RegisterBank | None = None
        self.may_load = True  # Not in the midst of long work, whose own pauses leave too little time.
        self._is_wanted = False
        self.error: Exception | None = None  # What lay behind the last "device failure".
        self._address = table["address"]
        self._allow_writes = table["allow_writes"]
        # 3.5 characters of 11 bits end a frame, or 1.75 ms above 19200 baud. The clock's tick adds one.
        self._silence = max(-(-38500 // table["baud"]), 2) + 1
        self._heard = self._polled = 0
        self.frames = self.bad_frames = 0
        self.forget()

    def registers(self) -> "RegisterBank":
        self._registers = self._registers or self._open_registers()
        return self._registers

    def is_unready(self) -> bool:
        """Whether it has code to load, and holds no values to stand in with during a flash write."""
        return not self._registers

    def is_busy(self) -> bool:
        return bool(self._frame)

    def forget(self) -> None:
        self._frame, self._merged = b"", False

    def receive(self, data: bytes, now: int) -> "bytes | None":
        """Takes what has arrived by `now`, in ms, even if it is nothing. Returns a reply when one is due."""
        late, self._polled = now - self._polled >= self._silence, now
        if data:
            self._frame = (self._frame + data)[-2 * _LONGEST_FRAME :]
            self._merged = self._merged or late
            self._heard = now
            return None
        if not self._frame and (self._registers or self._is_wanted and self.may_load):
            self._is_wanted = False  # If they cannot be loaded, only the next request tries again.
            self.registers().poll(now)
        if not self._frame or now - self._heard < self._silence:
            return None
        heard, merged = self._frame, self._merged
        self.forget()
        frame = _last_frame(heard)  # Polls are too far apart to see the shortest legal gap.
        if not frame:
            # While the main loop was busy, bytes may have been lost. A read at the end is safe to answer.
            frame = heard[-_READ_REQUEST:]
            if not merged or len(frame) < _READ_REQUEST or frame[1] not in (2, 3, 4) or crc16(frame):
                self.bad_frames += 1
                return None
        if frame[0] not in (0, self._address) or frame[1] & 0x80:
            return None
        self.frames += 1
        try:
            reply = frame[:2] + self._serve(frame[1], frame[2:-2], not frame[0])
        except Refusal as refusal:
            reply = bytes((frame[0], frame[1] | 0x80, refusal.args[0]))
        except Exception as error:
            self.error, reply = error, bytes((frame[0], frame[1] | 0x80, _DEVICE_FAILURE))
        return reply + struct.pack("<H", crc16(reply)) if frame[0] else None  # A broadcast gets no reply.

    def _serve(self, function: int, request: bytes, broadcast: bool) -> bytes:
        if not (self._registers or self.may_load):
            self._is_wanted = True
            raise Refusal(BUSY)
        registers = self.registers()
        reads = function in (2, 3, 4)
        if not reads and not (function in (6, 16) and self._allow_writes):
            raise Refusal(ILLEGAL_FUNCTION)
        if len(request) < 4 or (function != 16 and len(request) > 4):
            raise Refusal(ILLEGAL_VALUE)
        address, count = struct.unpack(">HH", request[:4])
        if reads:
            if not 1 <= count <= (2000 if function == 2 else 125):
                raise Refusal(ILLEGAL_VALUE)
            data = registers.read_inputs(address, count) if function == 2 else registers.read(address, count)
            return bytes((len(data),)) + data
        if function == 16 and not (count and len(request) == 5 + 2 * count and request[4] == 2 * count):
            raise Refusal(ILLEGAL_VALUE)
        registers.write(address, request[2:] if function == 6 else request[5:], broadcast)
        return request[:4]
