"""A Winbond W25Q serial flash as a disk for littlefs. Instructions and times are the W25Q32JV's.

The chip erases and programs by itself, so no interrupt is ever held off. Failures go to littlefs as codes,
because an exception would leave it half way through a change.
"""

import time as _time

import vfs
from micropython import stack_use

from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

time: "Any" = _time  # The type checker knows only CPython's, which has no ticks.

_PAGE_PROGRAM = const(0x02)
_READ_DATA = const(0x03)
_SECTOR_ERASE = const(0x20)
_READ_STATUS = b"\x05"
_WRITE_ENABLE = b"\x06"
_READ_ID = b"\x9f"
_BUSY = const(1)  # Bits of the status.
_WRITE_ENABLED = const(2)

_PAGE = const(256)
_SECTOR = const(4096)
_SECTORS = const(512)  # 2 MB of any chip. littlefs reads through all its files to find a free sector.
_PATIENCE_MS = const(1000)  # An erase takes 400 ms at most, and a page 3 ms.
# No record needs a quarter of these. Past it, littlefs is trying sector after sector that keeps nothing.
_MOST_ERASES_FOR_A_FILE = const(32)
_MS_BETWEEN_TURNS = const(10)  # Of `meanwhile`.
# Bytes of stack. A Pico has 7,900, of which answering a master takes 2,200 and the sample interrupt 1,100.
# An interrupt that finds no room is turned off for good.
_DEEPEST_TURN = const(4600)

_SYNC = const(3)  # The operations of ioctl.
_BLOCK_COUNT = const(4)
_BLOCK_SIZE = const(5)
_BLOCK_ERASE = const(6)
_EIO = const(5)

_FOLDER = "/chip"
_LEAST_READ = const(256)  # Each read is a call, and littlefs walks its folders backwards in small ones.
_LEAST_PROGRAM = const(64)


class W25q:
    def __init__(self, spi: "Any", select: "Any", identity: bytes) -> None:
        self.name = "W25Q%d" % (1 << min(identity[2], 0x1A) - 17)
        self.meanwhile: Callable[[], None] | None = None
        self._spi, self._select, self._identity = spi, select, identity
        self._command, self._answer, self._status = bytearray(4), bytearray(3), bytearray(1)
        self._erases = self._turn_at = 0

    def answers(self) -> bool:
        self._ask(_READ_ID, self._answer)
        return self._answer == self._identity

    def mount(self) -> str:
        self.unmount()
        self._erases = 0
        device: Any = self
        try:
            disk = self._open_disk()
        except OSError:
            # littlefs keeps its name in two sectors. With both there, the records may yet be saved.
            if (self._is_named(0) and self._is_named(1)) or not self.answers():
                raise
            vfs.VfsLfs2.mkfs(device, readsize=_LEAST_READ, progsize=_LEAST_PROGRAM)
            disk = self._open_disk()
        vfs.mount(disk, _FOLDER)
        return _FOLDER

    def unmount(self) -> None:
        try:
            vfs.umount(_FOLDER)
        except OSError:
            pass

    def _open_disk(self) -> "Any":
        device: Any = self
        return vfs.VfsLfs2(
            device, readsize=_LEAST_READ, progsize=_LEAST_PROGRAM, lookahead=_SECTORS // 8, mtime=False
        )

    def _is_named(self, sector: int) -> bool:
        name = bytearray(8)
        self.readblocks(sector, name, 8)
        return name == b"littlefs"

    # MicroPython's block device.

    def readblocks(self, sector: int, buffer: bytearray, offset: int = 0) -> int:
        if self.meanwhile and self._has_turn():
            self.meanwhile()
        self._ask(self._addressed(_READ_DATA, sector * _SECTOR + offset), buffer)
        # A line that nothing drives reads as one level throughout, and so may real data.
        level = buffer[0] == buffer[-1] and buffer[0] in (0, 0xFF)
        return -_EIO if level and not self.answers() else 0

    def writeblocks(self, sector: int, buffer: bytearray, offset: int = 0) -> int:
        address, rest = sector * _SECTOR + offset, memoryview(buffer)
        while len(rest):
            count = _PAGE - address % _PAGE  # The chip would wrap round within its page.
            if not self._change(_PAGE_PROGRAM, address, rest[:count]):
                return -_EIO
            address, rest = address + count, rest[count:]
        return 0

    def ioctl(self, operation: int, sector: int) -> int:
        if operation == _BLOCK_ERASE:
            self._erases += 1
            erased = self._erases <= _MOST_ERASES_FOR_A_FILE and self._change(_SECTOR_ERASE, sector * _SECTOR)
            return 0 if erased else -_EIO
        if operation == _SYNC:
            self._erases = 0
        return _SECTORS if operation == _BLOCK_COUNT else _SECTOR if operation == _BLOCK_SIZE else 0

    def _change(self, instruction: int, address: int, data: "memoryview | None" = None) -> bool:
        self._ask(_WRITE_ENABLE)
        if self._read_status() & (_BUSY | _WRITE_ENABLED) != _WRITE_ENABLED:
            return False
        self._select(0)
        self._spi.write(self._addressed(instruction, address))
        if data:
            self._spi.write(data)
        self._select(1)
        began = time.ticks_ms()
        while True:
            overdue = time.ticks_diff(time.ticks_ms(), began) > _PATIENCE_MS
            if not self._read_status() & _BUSY:
                return self.answers()
            if overdue:
                return False
            if self.meanwhile and self._has_turn():
                self.meanwhile()
            time.sleep_ms(1)

    def _has_turn(self) -> bool:
        if 0 <= time.ticks_diff(time.ticks_ms(), self._turn_at) < _MS_BETWEEN_TURNS:
            return False
        if stack_use() > _DEEPEST_TURN:
            return False
        self._turn_at = time.ticks_ms()
        return True

    def _addressed(self, instruction: int, address: int) -> bytearray:
        command = self._command
        command[0], command[1] = instruction, address >> 16
        command[2], command[3] = address >> 8 & 0xFF, address & 0xFF
        return command

    def _read_status(self) -> int:
        self._ask(_READ_STATUS, self._status)
        return self._status[0]

    def _ask(self, command: "bytes | bytearray", answer: "bytearray | None" = None) -> None:
        self._select(0)
        self._spi.write(command)
        if answer:
            self._spi.readinto(answer)
        self._select(1)
