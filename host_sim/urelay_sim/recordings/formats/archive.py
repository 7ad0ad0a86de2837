"""A recording inside a zip file, as relays and their software hand it out."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits
from urelay_sim.recordings.model import Recording
from urelay_sim.text import printable

# The file that stands for a recording. A later kind counts only if there is none of an earlier one.
_KINDS = ((".cfg", ".cff"), (".inf",), (".csv", ".tsv", ".lvm", ".adf"), (".cev",), (".txt",))
_MOST_LISTED = 8


def _name(member: zipfile.ZipInfo) -> PurePosixPath:
    return PurePosixPath(member.filename.replace("\\", "/"))


def _the_record(path: Path, members: list[zipfile.ZipInfo]) -> PurePosixPath:
    for suffixes in _KINDS:
        records = [_name(member) for member in members if _name(member).suffix.lower() in suffixes]
        if len(records) == 1:
            return records[0]
        if records:
            names = printable(", ".join(map(str, records[:_MOST_LISTED])))
            raise InputError(f"{path}: an archive of {len(records)} recordings ({names}); unpack it first")
    raise InputError(f"{path}: the archive holds no .cfg, .cff or CSV file")


def _unpack(path: Path, folder: Path) -> Path:
    """Writes the record's files into `folder`, under names of our own, and returns the main one."""
    with zipfile.ZipFile(path) as archive:
        # macOS adds a hidden twin of each file.
        members = [m for m in archive.infolist() if not m.is_dir() and not _name(m).name.startswith("._")]
        record = _the_record(path, members)
        family = re.compile(re.escape(str(record.with_suffix(""))) + r"((?:_\d+)?\.\w{1,4})", re.IGNORECASE)
        parts = {found[1]: m for m in members if (found := family.fullmatch(str(_name(m))))}
        if (size := sum(member.file_size for member in parts.values())) > limits.FILE_BYTES:
            raise InputError(f"{path}: unpacks to {size:,} bytes; the limit is {limits.FILE_BYTES:,}")
        stem = re.sub(r"[^\w -]", "_", record.stem)[:60]
        for ending, member in parts.items():
            if member.flag_bits & 1:
                raise InputError(f"{path}: the archive has a password; unpack it first")
            with archive.open(member) as packed, (folder / (stem + ending)).open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
    return folder / (stem + record.suffix)


def read_zip(path: Path, read: Callable[[Path], Recording]) -> Recording:
    with tempfile.TemporaryDirectory() as folder:
        try:
            recording = read(_unpack(path, Path(folder)))
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError) as error:
            raise InputError(f"{path}: the archive cannot be unpacked: {printable(str(error))}") from None
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, f"{path}: ")) from None
    recording.path = path
    recording.format += ", in a zip"
    return recording
