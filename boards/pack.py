"""Makes the compiled modules in urelay.pack importable.

One file loads faster than a tree of small ones, takes less flash, and is replaced whole or not at all. Its
numbers are little-endian:

| Bytes | Hold |
|---|---|
| 4 | the number of parts |
| 4 each | their keys in order: 30 bits of the CRC-32 of a module's name, with "." after a package's |
| 2 each | their offsets, in sixteens |
| | each part: 2 bytes of length, the names of all that its module imports, and the compiled module |
| 4 | the CRC-32 of all that |

What a module imports is loaded first, one by one, since nested imports would overflow a Pico's stack.
MicroPython keeps the path of every file that it has imported, for good. So every part is imported as the same
file, and is given its own name afterwards.
"""

import sys

# MicroPython searches the whole path for these at every import, unless they are in sys.modules.
_path = sys.path[:]
sys.path.clear()
for _name in ("array", "binascii", "io", "json", "machine", "os", "select", "struct", "time"):
    sys.modules[_name] = __import__(_name)
# Mounting the disk has left this module behind, and it takes 2 KB.
sys.modules.pop("rp2", None)
__import__("__main__").__dict__.pop("rp2", None)

import binascii  # noqa: E402
import builtins  # noqa: E402
import os  # noqa: E402
from array import array  # noqa: E402

import micropython  # noqa: E402
import vfs  # noqa: E402

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FILE = "urelay.pack"
_MOUNT = "/fw"
_PART = "part"
_plain_import = __import__
# Of a stock Pico's 8 KB, the rest of an import takes 1,900 bytes, and the sample interrupt 1,360.
# An interrupt that finds no room is turned off for good, so it is better that the import fails.
_DEEPEST = 4900
_SAMPLER = "urelay.runtime.sampler"  # Until it is loaded there is no interrupt, and drivers may go deeper.
_HAS_SMALL_STACK = sys.platform == "rp2" and "rom" not in os.listdir("/")


class Pack:
    """As much of a read-only file system as `import` needs, with one file in it: the part that is wanted."""

    def __init__(self) -> None:
        self._file: object = None  # At the part that is being imported.
        self._loading: tuple[str, bool] | None = None  # the name, and whether it is a package
        with open(_FILE, "rb") as file:
            count = array("I", file.read(4))[0]
            self._keys, self._offsets = array("I", file.read(4 * count)), array("H", file.read(2 * count))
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
        if path != "/" + _PART + ".mpy" or not self._file:
            raise OSError(2)
        return (0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)

    def open(self, path: str, mode: str) -> object:
        """A compiled module knows its own end, so `import` reads no further."""
        file, self._file = self._file, None
        return file

    def _find(self, name: str) -> int:
        """The part's offset, or 0."""
        key, keys = binascii.crc32(name.encode()) & 0x3FFFFFFF, self._keys
        low, high = 0, len(keys) - 1
        while low < high:
            middle = (low + high) // 2
            if keys[middle] < key:
                low = middle + 1
            else:
                high = middle
        return 16 * self._offsets[low] if keys[low] == key else 0

    def _name_the_part(self) -> None:
        """A part gets its name when it has run, or as soon as it imports another."""
        module, loading = sys.modules.pop(_PART, None), self._loading
        if module and loading:
            module.__name__ = loading[0]
            sys.modules[loading[0]] = module
            if loading[1]:
                module.__path__ = _MOUNT  # type: ignore[assignment]

    def _load(self, name: str, file: object) -> None:
        package, _, child = name.rpartition(".")
        self._file, self._loading = file, (name, not self._find(name))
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
        """It opens the files itself, since littlefs takes much of the stack, and each call adds to that."""
        if name not in sys.modules:
            self._name_the_part()
            offset = self._find(name) or self._find(name + ".")
            needs = []
            if offset:
                if _HAS_SMALL_STACK and micropython.stack_use() > _DEEPEST and _SAMPLER in sys.modules:
                    raise RuntimeError("too little stack to import " + name)
                with open(_FILE, "rb") as file:
                    file.seek(offset)
                    needs = str(file.read(array("H", file.read(2))[0]), "utf-8").split() + [name]
            for needed in needs:
                if needed in sys.modules:
                    continue
                offset = self._find(needed) or self._find(needed + ".")
                try:  # Viper code is left out of the ROM, since it must run from RAM.
                    copy = self._rom and open("%s/%d" % (self._rom, offset), "rb")  # noqa: SIM115
                except OSError:
                    copy = None
                if not copy:
                    file = open(_FILE, "rb")  # noqa: SIM115
                    file.seek(offset)
                    file.seek(array("H", file.read(2))[0], 1)
                self._load(needed, copy or file)
        if name not in sys.modules or len(rest) < 3 or not rest[2] or any(rest[3:]):
            return _plain_import(name, *rest)
        # The plain import would keep this name for good. If the importer has it already, its copy serves.
        module = sys.modules[name]
        if "." in name:
            del sys.modules[name]
            sys.modules[name], module.__name__ = module, name
        return module


_pack = Pack()
sys.path.extend([_MOUNT] + _path)
vfs.mount(_pack, _MOUNT)
builtins.__import__ = _pack.import_module  # type: ignore[assignment]
