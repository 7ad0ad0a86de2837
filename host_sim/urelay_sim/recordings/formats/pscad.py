"""PSCAD's output: NAME.inf names the channels, and NAME_01.out, NAME_02.out, ... hold ten of them each."""

import re
from pathlib import Path

import numpy as np

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits
from urelay_sim.recordings.formats.sheet import add_column, read_sheet
from urelay_sim.recordings.model import Recording
from urelay_sim.text import printable, read_text

_CHANNEL = re.compile(r"(?m)^\s*PGB\(\s*\d+\)(.*)")
_PER_FILE = 10


def _beside(path: Path, name: str) -> Path | None:
    return next((other for other in path.parent.iterdir() if other.name.lower() == name.lower()), None)


def pscad_index(path: Path) -> Path | None:
    """The .inf file, if `path` is part of PSCAD's output. COMTRADE has an .inf too, with other contents."""
    if path.suffix.lower() not in (".inf", ".out"):
        return None
    for stem in (path.stem, re.sub(r"_\d+$", "", path.stem)):
        index = _beside(path, stem + ".inf")
        if index and _CHANNEL.search(read_text(index, limits.CONFIG_BYTES)):
            return index
    return None


def _part(index: Path, number: int) -> Path:
    name = f"{index.stem}_{number:02d}.out"
    path = _beside(index, name) or (_beside(index, index.stem + ".out") if number == 1 else None)
    if path is None:
        raise InputError(f"{index}: its data file {name} is not beside it")
    limits.check_file(path)
    return path


def read_pscad(path: Path, index: Path) -> Recording:
    lines = _CHANNEL.findall(read_text(index, limits.CONFIG_BYTES))
    described = [dict(re.findall(r'(\w+)="([^"]*)"', printable(line))) for line in lines]
    limits.check_channels(index, len(described), 0)
    recording = Recording(path, None, None, "", "", np.empty(0), [], format="PSCAD")
    for number, first in enumerate(range(0, len(described), _PER_FILE), 1):
        part, expected = read_sheet(_part(index, number), bare=True), described[first : first + _PER_FILE]
        if len(part.channels) != len(expected):
            raise InputError(
                f"{part.path}: has {len(part.channels)} channels, but {index.name} gives it {len(expected)}"
            )
        if number == 1:
            limits.check_samples(path, len(part.time), len(described))
            recording.time, recording.station = part.time, part.station
        elif not np.array_equal(part.time, recording.time):
            raise InputError(f"{part.path}: its times are not the first file's, so it is from another run")
        recording.warnings += [warning for warning in part.warnings if warning not in recording.warnings]
        for column, fields in zip(part.channels, expected, strict=True):
            channel = add_column(recording, fields.get("Desc", ""), fields.get("Units", ""), column.values)
            channel.circuit = fields.get("Group", "")
    if sum(not channel.unit for channel in recording.channels) > len(recording.status):
        recording.warnings.append(
            f"{index.name} gives some channels no unit, so they are taken as V and A. "
            "PSCAD's meters give kV and kA: set the unit of each output channel"
        )
    return recording
