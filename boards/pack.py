"""Makes the compiled modules in urelay.pack importable.

One file loads faster than a tree of small ones, takes less flash, and is replaced whole or not at all. It is
little-endian words: the number of parts, each part's key and offset in the order of the keys, then the parts,
and the CRC-32 of all that. A key is the low 30 bits of the CRC-32 of the part's name.

| A module's name, and then | is the part with |
|---|---|
| nothing, or "." for a package | the compiled module |
| "<" | a line of all the modules that it imports, each after its own imports |

Those are loaded first, one by one, since nested imports would overflow a Pico's stack.
MicroPython keeps the path of every file that it has imported, for good. So every part is imported as the same
file, and is given its own name afterwards.
"""

import sys

# MicroPython searches the whole path for these at every import, unless they are in sys.modules.
_path = sys.path[:]
sys.path.clear()
for _name in ("array", "binascii", "io", "json", "machine", "os", "select", "struct", "time"):
    sys.modules[_name] = __import__(_name)

import binascii  # noqa: E402
import builtins  # noqa: E402
import os  # noqa: E402
from array import array  # noqa: E402

import vfs  # noqa: E402

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FILE = "urelay.pack"
_MOUNT = "/fw"
_PART = "part"
_plain_import = __import__


class Pack:
    """As much of a read-only file system as `import` needs, with one file in it: the part that is wanted."""

    def __init__(self) -> None:
        self._offset = 0
        self._loading: tuple[str, bool] | None = None  # the name, and whether it is a package
        with open(_FILE, "rb") as file:
            self._index = array("I", file.read(8 * array("I", file.read(4))[0]))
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
        if path != "/" + _PART + ".mpy" or not self._offset:
            raise OSError(2)
        return (0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def open(self, path: str, mode: str) -> object:
        """A compiled module knows its own end, so `import` reads no further."""
        offset, self._offset = self._offset, 0
        if self._rom:
            try:
                return open("%s/%d" % (self._rom, offset), "rb")
            except OSError:  # Viper code is left out, since it must run from RAM.
                pass
        file = open(_FILE, "rb")  # noqa: SIM115
        file.seek(offset)
        return file

    def _find(self, name: str) -> int:
        """The part's offset, or 0."""
        key, index = binascii.crc32(name.encode()) & 0x3FFFFFFF, self._index
        low, high = 0, len(index) // 2 - 1
        while low < high:
            middle = (low + high) // 2
            if index[2 * middle] < key:
                low = middle + 1
            else:
                high = middle
        return index[2 * low + 1] if index[2 * low] == key else 0

    def _imports_of(self, name: str) -> "list[str]":
        self._name_the_part()
        offset = self._find(name + "<")
        if not offset:
            return []
        with open(_FILE, "rb") as file:
            file.seek(offset)
            return file.readline().decode().split()

    def _name_the_part(self) -> None:
        """A part gets its name when it has run, or as soon as it imports another."""
        module, loading = sys.modules.pop(_PART, None), self._loading
        if module and loading:
            module.__name__ = loading[0]
            sys.modules[loading[0]] = module
            if loading[1]:
                module.__path__ = _MOUNT  # type: ignore[assignment]

    def _load(self, name: str) -> None:
        package, _, child = name.rpartition(".")
        if package and package not in sys.modules:
            self._load(package)
        as_package = self._find(name + ".")
        offset = as_package or self._find(name)
        if not offset or name in sys.modules:
            return
        self._offset, self._loading = offset, (name, bool(as_package))
        try:
            module = _plain_import(_PART)
            self._name_the_part()
        except BaseException:
            sys.modules.pop(name, None)
            raise
        finally:
            sys.modules.pop(_PART, None)
        if package:
            setattr(sys.modules[package], child, module)

    def import_module(self, name: str, *rest: "Any") -> "Any":
        if name not in sys.modules:
            for needed in self._imports_of(name) + [name]:
                if needed not in sys.modules:
                    self._load(needed)
        return _plain_import(name, *rest)


_pack = Pack()
sys.path.extend([_MOUNT] + _path)
vfs.mount(_pack, _MOUNT)
builtins.__import__ = _pack.import_module  # type: ignore[assignment]
