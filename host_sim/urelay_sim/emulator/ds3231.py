"""A model of a DS3231 clock on the emulated chip's I2C. It runs on through the chip's resets."""

from datetime import datetime, timedelta

from urelay_sim.boards import Board
from urelay_sim.emulator.chip import Chip

_ADDRESS = 0x68
_TIME_REGISTERS = 7
_STATUS, _HAS_STOPPED = 0x0F, 0x80
_REGISTERS = 0x13


class Ds3231Registers:
    """The chip without its bus. `seconds` is a steady time from outside."""

    def __init__(self, time: datetime | None, seconds: float = 0) -> None:
        self._origin = (time or datetime(2000, 1, 1)) - timedelta(seconds=seconds)
        self._registers = bytearray(_REGISTERS)
        self._registers[_STATUS] = 0 if time else _HAS_STOPPED

    def time_at(self, seconds: float) -> datetime:
        return self._origin + timedelta(seconds=seconds)

    def read(self, first: int, seconds: float) -> bytes:
        """From that register to the last."""
        self._registers[:_TIME_REGISTERS] = bytes.fromhex(f"{self.time_at(seconds):%S%M%H0%u%d%m%y}")
        return bytes(self._registers[first:])

    def write(self, first: int, data: bytes, seconds: float) -> None:
        """Writing the seconds starts the second anew."""
        self.read(0, seconds)
        self._registers[first : first + len(data)] = data
        if first == 0 and data:
            digits = self._registers[:3].hex() + self._registers[4:_TIME_REGISTERS].hex()
            time = datetime.strptime(f"{digits[:-2]}20{digits[-2:]}", "%S%M%H%d%m%Y")
            self._origin = time - timedelta(seconds=seconds)


class Ds3231:
    def __init__(self, chip: Chip, board: Board, time: datetime | None) -> None:
        self.pulled = False
        self._chip, self._registers = chip, Ds3231Registers(time, chip.seconds)
        self._i2c = i2c = chip.mcu.i2c[board.pins["time_sda"] >> 1 & 1]
        self._heard = bytearray()  # A register's number, and what goes there.
        self._unread = bytearray()
        self._pointer = 0
        i2c.on_connect, i2c.on_stop = self._on_connect, self._on_stop
        i2c.on_write_byte, i2c.on_read_byte = self._on_write, self._on_read

    @property
    def time(self) -> datetime:
        return self._registers.time_at(self._chip.seconds)

    def _on_connect(self, address: int, _: object) -> None:
        self._take_heard()
        self._unread[:] = self._registers.read(self._pointer, self._chip.seconds)
        self._i2c.complete_connect(address == _ADDRESS and not self.pulled)

    def _on_write(self, byte: int) -> None:
        self._heard.append(byte)
        self._i2c.complete_write(True)

    def _on_read(self, _: bool) -> None:
        self._i2c.complete_read(self._unread.pop(0) if self._unread else 0)

    def _on_stop(self) -> None:
        self._take_heard()
        self._i2c.complete_stop()

    def _take_heard(self) -> None:
        if self._heard:
            self._pointer = self._heard[0]
            self._registers.write(self._pointer, bytes(self._heard[1:]), self._chip.seconds)
            self._heard.clear()
