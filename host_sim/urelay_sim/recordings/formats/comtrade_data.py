"""The samples of a COMTRADE recording, as the file stores them.

numpy reads them. PyPI `comtrade` pads a short file with zeros, drops the rest of a long one, takes a 1991
sample of -1 for a missing one, and keeps neither sample numbers nor time stamps.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay_sim.errors import InputError
from urelay_sim.progress import progress
from urelay_sim.recordings.formats import limits, rows
from urelay_sim.recordings.formats.comtrade_config import Config
from urelay_sim.recordings.model import Samples
from urelay_sim.text import printable

_BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_NO_STAMP = 0xFFFFFFFF


@dataclass
class DataFile:
    path: Path
    offset: int = 0  # In a .cff, where the samples begin.
    first_line: int = 1
    length: int | None = None


@dataclass
class Data:
    numbers: Samples
    stamps: Samples  # NaN where there is none.
    analogue: list[Samples]  # Unscaled; NaN where missing.
    status: list[NDArray[np.bool_]]


def _mark_missing(stored: NDArray[Any], channel: Any, config: Config) -> Samples:
    with np.errstate(invalid="ignore"):
        values = stored.astype(np.float64)
    data_format = config.parsed.ft
    if data_format == "FLOAT32":
        values[~(np.abs(values) < 3.4e38)] = np.nan
        return values
    marks = {"ASCII": (99999, 999999), "BINARY": (-(2**15),), "BINARY32": (-(2**31),)}[data_format]
    values[np.isinf(values)] = np.nan
    for mark in marks:
        marked = values == mark
        if not marked.any():
            continue
        if channel.cmin <= mark <= channel.cmax:
            # Some recorders use the whole range. There it is a value if the wave comes near it.
            others = values[~marked & ~np.isnan(values)]
            if others.size and np.abs(others - mark).min() <= 0.25 * np.ptp(others):
                continue
        values[marked] = np.nan
    return values


def _read_binary(source: DataFile, config: Config, warnings: list[str]) -> Data:
    cfg = config.parsed
    layout = np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analogue", _BINARY_TYPES[cfg.ft], (cfg.analog_count,)),
            ("status", "<u2", ((cfg.status_count + 15) // 16,)),
        ]
    )
    size = source.path.stat().st_size - source.offset
    count = min(size, source.length or size) // layout.itemsize
    limits.check_samples(source.path, count, cfg.analog_count, cfg.status_count)
    table = np.fromfile(source.path, layout, count, offset=source.offset)
    declared = cfg.sample_rates[-1][1]
    # Padding to a disk block looks like rows, but their sample numbers are all 0x1A, 0x00 or 0xFF bytes.
    real = np.flatnonzero(~np.isin(table["number"], (0, 0x1A1A1A1A, 0x20202020, _NO_STAMP)))
    table = table[: real[-1] + 1] if real.size else table[: declared or count]
    steps = np.diff(table["number"].astype(np.int64))
    regular = steps.size == 0 or np.mean((steps >= 0) & (steps <= 16)) > 0.9
    if not regular and size != declared * layout.itemsize:
        raise InputError(
            f"{source.path}: the sample numbers do not count up, so this is not {cfg.ft} data with "
            f"{cfg.analog_count} analogue and {cfg.status_count} status channels, as the configuration says"
        )
    if 0 < declared < len(table) and not np.all(steps[declared - 1 :] == 1):
        warnings.append(
            f"what follows the {declared} declared samples does not continue them and is left out"
        )
        table = table[:declared]
    data = Data(
        table["number"].astype(np.float64),
        np.where(table["stamp"] == _NO_STAMP, np.nan, table["stamp"]),
        [],
        [],
    )
    with progress(f"reading {printable(source.path.name)}", cfg.channels_count, "channels") as advance:
        for index, channel in enumerate(cfg.analog_channels):
            data.analogue.append(_mark_missing(table["analogue"][:, index], channel, config))
            advance(1)
        for index in range(cfg.status_count):
            data.status.append((table["status"][:, index // 16] >> index % 16 & 1).astype(bool))
            advance(1)
    return data


def _read_ascii(source: DataFile, config: Config, warnings: list[str]) -> Data:
    cfg, path = config.parsed, source.path
    names = ["the sample number", "the time stamp"]
    names += [f'channel "{channel.name}"' for channel in (*cfg.analog_channels, *cfg.status_channels)]
    width, first_status = len(names), 2 + cfg.analog_count
    numeric: list[Samples] = [np.empty((0, first_status))]
    status: list[NDArray[np.bool_]] = [np.empty((0, cfg.status_count), bool)]
    count = 0
    short_line = None  # Forgiven only if it is the last, where a copy was cut off.
    with rows.open_text(path, source.offset) as file:
        for first, lines in rows.line_blocks(path, file, source.first_line):
            block = None if short_line else rows.parse_plain(lines, ",", width)
            if block is None:
                parsed = []
                for number, line in enumerate(lines, first):
                    if not line.strip(", \t"):
                        continue
                    cells = line.split(",")
                    if short_line or any(cell.strip() for cell in cells[width:]):
                        number, found = short_line or (number, len(cells))
                        raise InputError(
                            f"{path}: line {number} has {found} fields, but the configuration's "
                            f"ASCII data with {width - 2} channels needs {width}"
                        )
                    if len(cells) < width:
                        short_line = number, len(cells)
                    else:
                        parsed.append(rows.parse_cells(path, number, cells[:width], names))
                block = np.array(parsed).reshape(-1, width)
            count += len(block)
            limits.check_samples(path, count, cfg.analog_count, cfg.status_count)
            numeric.append(block[:, :first_status].copy())
            status.append(block[:, first_status:] > 0)
    if short_line:
        warnings.append(f"line {short_line[0]}, the last, is cut short and is left out")

    def column(blocks: list[NDArray[Any]], index: int) -> NDArray[Any]:
        return np.concatenate([block[:, index] for block in blocks])

    return Data(
        column(numeric, 0),
        column(numeric, 1),
        [
            _mark_missing(column(numeric, 2 + n), channel, config)
            for n, channel in enumerate(cfg.analog_channels)
        ],
        [column(status, n) for n in range(cfg.status_count)],
    )


def read_data(source: DataFile, config: Config, warnings: list[str]) -> Data:
    cfg = config.parsed
    declared = cfg.sample_rates[-1][1]
    most_rows = source.path.stat().st_size // (
        2 * cfg.channels_count + 4
    )  # Of text: a digit and a comma a field.
    limits.check_samples(source.path, min(declared, most_rows), cfg.analog_count, cfg.status_count)
    data = (_read_ascii if cfg.ft == "ASCII" else _read_binary)(source, config, warnings)
    count = len(data.numbers)
    if count == 0:
        raise InputError(f"{source.path}: holds no whole sample of {cfg.ft} data")
    if declared and count != declared:
        warnings.append(f"{declared} samples are declared, but the data holds {count}; all {count} are used")
    return data
