"""How large a recording may be. Each limit is checked before the work that it bounds."""

from pathlib import Path

from urelay_sim.errors import InputError

FILE_BYTES = 2_000_000_000
CONFIG_BYTES = 4_000_000
ANALOGUE_CHANNELS = 2_000
STATUS_CHANNELS = 20_000
VALUES = 200_000_000  # Of 8 bytes each, in memory.


def check_file(path: Path) -> int:
    """Returns the size in bytes."""
    if not path.is_file():
        raise InputError(f"{path}: {'a folder, not a recording' if path.is_dir() else 'no such file'}")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path}: the file is empty")
    if size > FILE_BYTES:
        raise InputError(f"{path}: {size:,} bytes; the limit is {FILE_BYTES:,}. Export a shorter part")
    return size


def check_channels(path: Path, analogue: int, status: int) -> None:
    for count, most, kind in ((analogue, ANALOGUE_CHANNELS, "analogue"), (status, STATUS_CHANNELS, "status")):
        if count > most:
            raise InputError(f"{path}: {count:,} {kind} channels; the limit is {most:,}. Export fewer")


def check_samples(path: Path, samples: int, analogue: int, status: int = 0) -> None:
    values = samples * (1 + analogue + status // 8)
    if values > VALUES:
        raise InputError(
            f"{path}: at least {samples:,} samples make {values:,} values; the limit is {VALUES:,}. "
            "Export a shorter part or fewer channels"
        )
