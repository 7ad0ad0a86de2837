"""Writes and reads urelay.pack. boards/pack.py gives the format."""

import struct
import zlib
from collections.abc import Mapping
from pathlib import PurePosixPath

from urelay_sim.errors import InputError
from urelay_sim.images.compiler import IMPORTS, compile_source

_ALIGNMENT = 16
_LARGEST = _ALIGNMENT << 16


def _padded(content: bytes) -> bytes:
    return content + bytes(-len(content) % _ALIGNMENT)


def _parts(files: Mapping[str, bytes]) -> dict[str, bytes]:
    modules = {path.removesuffix(".mpy"): files[path] for path in files if path.endswith(".mpy")}
    for folder in sorted({str(folder) for path in files for folder in PurePosixPath(path).parents[:-1]}):
        if f"{folder}/__init__" not in modules:
            modules[f"{folder}/__init__"] = compile_source("", f"{folder}/__init__.py", "armv6m")
    parts = {}
    for path, module in modules.items():
        name = path.removesuffix("__init__").replace("/", ".")
        words = name.removesuffix(".").split(".")
        packages = " ".join(".".join(words[:count]) for count in range(1, len(words)))
        imports = files.get(path + IMPORTS, packages.encode())
        parts[name] = _padded(struct.pack("<H", len(imports)) + imports + module)
    return parts


def encode(files: Mapping[str, bytes]) -> bytes:
    """`files` are compiled modules, and lists of their imports, by their paths."""
    parts = _parts(files)
    start, body, offsets = len(_padded(bytes(4 + 6 * len(parts)))), b"", {}
    for name, part in parts.items():
        offsets[zlib.crc32(name.encode()) & 0x3FFFFFFF] = (start + len(body)) // _ALIGNMENT
        body += part
    if len(offsets) != len(parts):
        raise InputError("two modules' names have the same CRC; rename the newer one")
    if start + len(body) > _LARGEST:
        raise InputError(f"the compiled modules come to {len(body)} bytes, and a pack holds {_LARGEST}")
    keys = sorted(offsets)
    head = _padded(struct.pack(f"<I{len(keys)}I{len(keys)}H", len(keys), *keys, *map(offsets.get, keys)))
    return head + body + struct.pack("<I", zlib.crc32(head + body))


def modules_by_offset(pack: bytes) -> dict[int, bytes]:
    """In the order in which they were packed. Each may end in padding."""
    (count,) = struct.unpack_from("<I", pack)
    starts = sorted(_ALIGNMENT * offset for offset in struct.unpack_from(f"<{count}H", pack, 4 + 4 * count))
    return {
        start: pack[start + 2 + struct.unpack_from("<H", pack, start)[0] : end]
        for start, end in zip(starts, [*starts[1:], len(pack) - 4], strict=True)
    }
