"""A model of a W25Q32JV serial flash on the emulated chip's SPI, with the data sheet's times."""

from littlefs import LittleFS, UserContext

from urelay_sim.boards import Board
from urelay_sim.emulator.chip import Chip
from urelay_sim.emulator.spi import SpiBus
from urelay_sim.images.disk import every_file

_IDENTITY = bytes((0xEF, 0x40, 0x16))
_SIZE = 4 << 20
_USED = 2 << 20  # By the firmware.
_PAGE, _SECTOR = 256, 4096
_PROGRAM, _READ, _STATUS, _WRITE_ENABLE, _ERASE, _READ_ID = 0x02, 0x03, 0x05, 0x06, 0x20, 0x9F
_BUSY, _WRITE_ENABLED = 1, 2
_HEADER = 4  # An instruction and an address.
_UNDRIVEN = 0xFF


class W25q:
    """As the real one, it ignores all but a request for its status while it is busy, changes nothing unless
    writing was enabled, only clears bits, and wraps round within a page.
    """

    def __init__(self, chip: Chip, board: Board, content: bytes = b"") -> None:
        self.memory = bytearray(content.ljust(_SIZE, b"\xff"))
        self.erase_seconds = 0.045  # tSE, typical. It is 0.4 at most.
        self.page_seconds = 0.0004  # tPP, typical. It is 0.003 at most.
        self.pulled = False
        self.changes: list[tuple[float, str]] = []  # When each "erase" and "program" began.
        self._chip, self._select = chip, board.pins["store_select"]
        self._bus = SpiBus(chip, board.pins["store_clock"] >> 3 & 1, self._exchange)
        self._heard = bytearray()
        self._ignoring = self._enabled = False
        self._busy_until = 0.0
        chip.watch(self._select, self._on_select)

    @property
    def busy(self) -> bool:
        return self._chip.seconds < self._busy_until

    def files(self) -> dict[str, bytes]:
        context = UserContext(_USED)
        context.buffer[:] = self.memory[:_USED]
        disk = LittleFS(
            context,
            mount=False,
            block_size=_SECTOR,
            block_count=_USED // _SECTOR,
            read_size=256,
            prog_size=64,
            cache_size=4 * _PAGE,
        )
        return every_file(disk)

    def _exchange(self, data: bytes) -> bytes:
        """`data` is one byte, or many that follow an address."""
        count = len(self._heard)
        if not count:
            deaf = self._chip.is_high(self._select) or (self.busy and data[0] != _STATUS)
            self._ignoring = deaf or not self._bus.is_mode_0_or_3
        self._ignoring |= self.pulled
        self._heard += data
        if self._ignoring or not count:
            return bytes([_UNDRIVEN]) * len(data)
        if self._heard[0] == _READ and count >= _HEADER:
            start = self._address() + count - _HEADER
            return bytes(self.memory[start : start + len(data)])
        return bytes([self._answer(self._heard[0], count)]) * len(data)

    def _answer(self, instruction: int, count: int) -> int:
        if instruction == _STATUS:
            return _BUSY | _WRITE_ENABLED if self.busy else _WRITE_ENABLED * self._enabled
        if instruction == _READ_ID and count <= len(_IDENTITY):
            return _IDENTITY[count - 1]
        return _UNDRIVEN

    def _address(self) -> int:
        return int.from_bytes(self._heard[1:_HEADER]) % _SIZE

    def _on_select(self, high: bool) -> None:
        if high and self._heard and not self._ignoring:
            self._carry_out(self._heard[0])
        self._heard.clear()

    def _carry_out(self, instruction: int) -> None:
        address = self._address()
        if instruction == _WRITE_ENABLE:
            self._enabled = True
        elif instruction == _ERASE and self._enabled and len(self._heard) == _HEADER:
            start = address - address % _SECTOR
            self.memory[start : start + _SECTOR] = b"\xff" * _SECTOR
            self._begin("erase", self.erase_seconds)
        elif instruction == _PROGRAM and self._enabled and len(self._heard) > _HEADER:
            for index, byte in enumerate(self._heard[_HEADER:]):
                self.memory[address - address % _PAGE + (address + index) % _PAGE] &= byte
            self._begin("program", self.page_seconds)

    def _begin(self, change: str, seconds: float) -> None:
        self.changes.append((self._chip.seconds, change))
        self._enabled, self._busy_until = False, self._chip.seconds + seconds
