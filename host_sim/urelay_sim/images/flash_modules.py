"""Lets the ulab image run the background code from flash, which saves heap.

MicroPython executes bytecode in place if the module lies in its read-only file system, ROMFS. That is filled
when an image is made, so changed firmware needs no new build of the runtime. Modules with viper code stay
out of it: the sample path must run from RAM.

The disk's pack still holds every module. The copies are in a folder named by the pack's CRC, so once
`urelay flash` has installed another pack, boards/pack.py does not find them and loads into RAM as usual.
"""

from mpremote.romfs import VfsRomWriter

from urelay_sim.images.pack_format import modules_by_offset
from urelay_sim.images.runtime import FILES_OFFSET
from urelay_sim.images.runtime_build import ROM_BYTES

_ROM_OFFSET = FILES_OFFSET - ROM_BYTES
_MARKS = (b"VfsRom\0", b"ulab\0")  # Names that only the ulab image has.
_FILE_OVERHEAD = 20  # Bytes: at most this for a file's name and lengths, or for the folder's.


def _is_bytecode(module: bytes) -> bool:
    return module[2] >> 2 == 0  # An .mpy names an architecture only if it holds machine code.


def with_modules(runtime: bytes, pack: bytes | None) -> bytes:
    """The runtime with as many of the pack's modules as fit. A stock image is left as it is."""
    if not pack or len(runtime) > _ROM_OFFSET or not all(mark in runtime for mark in _MARKS):
        return runtime
    writer, room = VfsRomWriter(), ROM_BYTES - 2 * _FILE_OVERHEAD
    writer.opendir(pack[-4:].hex())
    for offset, module in modules_by_offset(pack).items():
        if _is_bytecode(module) and len(module) + _FILE_OVERHEAD <= room:
            writer.mkfile(str(offset), module)
            room -= len(module) + _FILE_OVERHEAD
    writer.closedir()
    return runtime.ljust(_ROM_OFFSET, b"\xff") + bytes(writer.finalise())
