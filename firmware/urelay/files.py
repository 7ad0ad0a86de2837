"""The envelope of every stored file: a line that names its kind and version, then checksummed lines of JSON.

    urelay-events 1
    4f0c9a1e {"number":1,"event":"start",...}

The checksum is the CRC-32 of the JSON. Replacing a file is atomic on littlefs, but not on FAT.
"""

import json
import os
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT_VERSION = 1
_LATER_VERSIONS = {"waveform": 2}  # Every earlier version of a kind is still read.
LARGEST = 12288  # Bytes of a file that is read whole. A damaged one must not be able to fill the heap.
_CHUNK = 512  # A busy heap has room in small pieces only.


def heading(kind: str, version: int = 0) -> bytes:
    """By default, of the version that is written now."""
    return ("urelay-%s %d\n" % (kind, version or _LATER_VERSIONS.get(kind, FORMAT_VERSION))).encode()


def to_json(value: "Any") -> str:
    return json.dumps(value, separators=(",", ":"))


def seal(value: "Any") -> bytes:
    text = to_json(value).encode()
    return ("%08x " % crc32(text)).encode() + text + b"\n"


def unseal(line: bytes) -> "Any":
    text = line[9:]
    if line[:9] != ("%08x " % crc32(text)).encode() or not text:
        raise ValueError("its checksum is wrong")
    return json.loads(text)


def is_disk_full(error: OSError) -> bool:
    return bool(error.args[0] == 28)  # ENOSPC, which MicroPython's errno does not name.


def cause(error: OSError) -> str:
    return "the disk is full" if is_disk_full(error) else "disk error %s" % error


def size(path: str) -> int:
    return os.stat(path)[6]


def read_part(path: str, offset: int, count: int) -> bytes:
    """No reader keeps a file open between polls, because a reply may be abandoned at any time."""
    with open(path, "rb") as file:
        file.seek(offset)
        return file.read(count)


def read_lines(path: str, kind: str, most: int = LARGEST) -> "list[bytes]":
    """Up to `most` lines after the heading. OSError if the file is missing, ValueError if that is wrong."""
    lines = [b""]
    with open(path, "rb") as file:
        for _ in range(LARGEST // _CHUNK):
            chunk = file.read(_CHUNK)
            lines += (lines.pop() + chunk).split(b"\n")
            if len(chunk) < _CHUNK or len(lines) > most + 1:
                break
    if lines[0] + b"\n" not in (heading(kind), heading(kind, FORMAT_VERSION)):
        later = lines[0].startswith(heading(kind)[:-2])
        raise ValueError("its format is of another firmware version" if later else "its heading is damaged")
    return lines[1:-1][:most]


def read(path: str, kind: str) -> "Any":
    """The value on the first line after the heading. ValueError if that is damaged."""
    lines = read_lines(path, kind, 1)
    return unseal(lines[0] if lines else b"")


def replace(path: str, pieces: "list[bytes]") -> None:
    """A power cut or a full disk leaves the old content or the new, whole."""
    try:
        with open(path + ".new", "wb") as file:
            for piece in pieces:
                file.write(piece)
        os.rename(path + ".new", path)
    except OSError:
        remove(path + ".new")
        raise


def save(folder: str, kind: str, value: "Any") -> None:
    """One value, in a file that is named after its kind."""
    replace(folder + "/" + kind, [heading(kind), seal(value)])


def load(folder: str, kind: str) -> "Any":
    """What `save` stored, or None if it is missing or damaged."""
    try:
        return read(folder + "/" + kind, kind)
    except (OSError, ValueError):
        return None


def remove(path: str) -> None:
    try:
        os.remove(path)
    except OSError:
        pass


def make_folder(path: str) -> None:
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)


def numbered(folder: str) -> "list[int]":
    """The files in a folder whose names are numbers, in order."""
    try:
        return sorted(int(name) for name in os.listdir(folder) if name.isdigit())
    except OSError:
        return []
