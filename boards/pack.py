"""Makes the compiled modules in urelay.pack importable.

One file loads faster than a tree of small ones, takes less flash, and is replaced whole or not at all. It is
little-endian words: the number of paths, each path's key and offset (0 for a folder), and then the
modules, and the CRC-32 of all that. A key is the low 30 bits of the path's CRC-32.
"""

import sys

# MicroPython searches the whole path for these at every import, unless they are in sys.modules.
_path = sys.path[:]
sys.path.clear()
for _name in ("array", "binascii", "io", "json", "machine", "os", "select", "struct", "time"):
    sys.modules[_name] = __import__(_name)

import binascii  # noqa: E402
import os  # noqa: E402
import struct  # noqa: E402

import vfs  # noqa: E402

_FILE = "urelay.pack"
_MOUNT = "/fw"  # Short, since MicroPython keeps the path of every module that it has loaded.


def _key(path: str) -> int:
    return binascii.crc32(path.encode()) & 0x3FFFFFFF


class Pack:
    """As much of a read-only file system as `import` needs."""

    def __init__(self) -> None:
        with open(_FILE, "rb") as file:
            count = struct.unpack("<I", file.read(4))[0]
            self._offsets = {}
            for _ in range(count):
                key, offset = struct.unpack("<II", file.read(8))
                self._offsets[key] = offset
            file.seek(-4, 2)
            # The ulab image may hold copies of this very pack's modules, which run in place, off the heap.
            self._rom: str | None = "/rom/" + binascii.hexlify(file.read(4)).decode()
        try:
            os.stat(self._rom)
        except OSError:
            self._rom = None

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        offset = self._offsets.get(_key(path))
        if offset is None:
            raise OSError(2)
        return (0x8000 if offset else 0x4000, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def open(self, path: str, mode: str) -> object:
        """A compiled module knows its own end, so `import` reads no further."""
        if self._rom:
            try:
                return open("%s/%d" % (self._rom, self._offsets[_key(path)]), "rb")
            except OSError:  # Viper code is left out, since it must run from RAM.
                pass
        file = open(_FILE, "rb")  # noqa: SIM115
        file.seek(self._offsets[_key(path)])
        return file


sys.path.extend([_MOUNT] + _path)
vfs.mount(Pack(), _MOUNT)
