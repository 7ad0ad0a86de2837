"""Tables of samples as text, from spreadsheets, simulators and instruments."""

import math
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits, rows
from urelay_sim.recordings.formats.dates import parse_moment, seconds_of_day
from urelay_sim.recordings.formats.sheet_header import Header, read_header
from urelay_sim.recordings.formats.sheet_layout import Layout, duration, find_layout, is_date, is_number
from urelay_sim.recordings.model import Channel, Recording, Samples, StatusChannel
from urelay_sim.recordings.timing import undo_rounding
from urelay_sim.recordings.units import base_unit, seconds_in
from urelay_sim.text import printable

_HEAD_CHARACTERS = 200_000
_HEAD_LINES = 400
_DAY = 86400
_SAME_INSTANT = 1e-6  # Of the usual step. A solver writes the moment of a switching two or three times.
_MOST_REPEATS = 0.05  # Of the rows. With more, the times were saved with too few digits.


class _RowReader:
    """Turns lines into rows of the time, if there is one, and the channels."""

    def __init__(self, path: Path, layout: Layout, header: Header) -> None:
        self.path, self.layout, self.header = path, layout, header
        self.columns = ([header.time] if header.time else []) + header.channels
        self.names = [f'the value under "{column.name}"' for column in self.columns]
        self.filled_width = header.width - any(column.kind == "empty" for column in header.columns[-1:])
        self.clock = header.time is not None and header.time.kind == "clock"
        self.footer: tuple[int, str] | None = (
            None  # The first line that is no sample. Only the end may have such.
        )

    def read(self, first_number: int, lines: list[str]) -> Samples:
        block = None if self.footer or self.clock else self._read_plain(lines)
        if block is None:
            parsed = [self._read_line(number, line) for number, line in enumerate(lines, first_number)]
            block = np.array([row for row in parsed if row]).reshape(-1, len(self.columns))
        return block

    def _read_plain(self, lines: list[str]) -> Samples | None:
        separator = self.layout.separator
        if self.layout.decimal == ",":
            if separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if separator and lines[0].endswith(separator):
            lines = [line.removesuffix(separator) for line in lines]
        block = rows.parse_plain(lines, separator, self.filled_width)
        return None if block is None else block[:, [column.index for column in self.columns]]

    def _read_line(self, number: int, line: str) -> list[float] | None:
        cells = self.layout.split(line)
        if not cells or cells == self.header.cells or line.startswith(("# ", "##")):
            return None
        if line.startswith("Step Information:"):
            raise InputError(f"{self.path}: line {number} begins another run; export one step of the sweep")
        if cells[0] in self.header.keys:
            return None
        count = len(cells)
        cells += [""] * (self.header.width - count)
        wanted = [cells[column.index] for column in self.columns]
        if self.clock:
            seconds = seconds_of_day(wanted[0])
            wanted[0] = "" if seconds is None else f"{seconds:.9f}".replace(".", self.layout.decimal)
        elif self.header.time and (timed := duration(wanted[0])):
            with suppress(ValueError):
                seconds = self.layout.number(timed[0]) * timed[1]
                wanted[0] = f"{seconds:.15e}".replace(".", self.layout.decimal)
        if (
            self.header.time
            and not is_number(wanted[0])
            or not any(is_number(cell) or cell and rows.is_word_value(cell) for cell in wanted)
        ):
            self.footer = self.footer or (number, printable(line.strip())[:40])
            return None
        if self.footer:
            raise InputError(
                f'{self.path}: line {self.footer[0]} lacks a time or some columns: "{self.footer[1]}"'
            )
        if any(map(is_number, cells[self.header.width :])):
            raise InputError(f"{self.path}: line {number} has {count} columns, not {self.header.width}")
        if count < self.header.width and self._lacks_cells(line):
            self.footer = number, printable(line.strip())[:40]
            return None
        return rows.parse_cells(self.path, number, wanted, self.names, self.layout.number)

    def _lacks_cells(self, line: str) -> bool:
        """Whether separators are missing too, so that nothing tells which column each value is in."""
        separator = self.layout.separator
        return (line.count(separator) if separator else len(line.split()) - 1) < self.columns[-1].index


def _without_repeats(columns: list[Samples], warnings: list[str]) -> list[Samples]:
    """Of the rows that share a time, keeps the last. The first column is the time."""
    steps = np.diff(columns[0])
    repeats = np.flatnonzero(np.abs(steps) <= _SAME_INSTANT * np.median(steps))
    copies = all(np.array_equal(each[repeats], each[repeats + 1], equal_nan=True) for each in columns[1:])
    rounded = len(repeats) > 3 and np.ptp(np.diff(repeats)) <= 1 and not copies  # Those come regularly.
    if not 0 < len(repeats) <= _MOST_REPEATS * len(steps) or rounded:
        return columns
    warnings.append(
        f"rows that repeat a time are left out: {len(repeats)}, the first at {columns[0][repeats[0]]:.9g}"
    )
    return [np.delete(each, repeats) for each in columns]


def _time_axis(path: Path, header: Header, stored: Samples, warnings: list[str]) -> Samples:
    assert header.time
    time = stored - stored[0]
    if header.time.kind == "clock":
        time[1:] += _DAY * np.cumsum(np.diff(time) < -_DAY / 2)
    else:
        time *= seconds_in(header.time.unit) or 1.0
    time = undo_rounding(time)
    stalled = np.flatnonzero(np.diff(time) <= 0)
    if stalled.size:
        at = stalled[0]
        raise InputError(
            f"{path}: the time goes from {stored[at]:.12g} to {stored[at + 1]:.12g} at sample {at + 2}; "
            "it must rise, so sort the rows, remove repeats or save it with more digits"
        )
    if header.time.kind == "time" and not header.time.unit and time[-1] > 0.01 * len(time):
        warnings.append(
            'the time column has no unit and is read as seconds; if it is not, head it "time [ms]"'
        )
    return time


def _start(layout: Layout) -> datetime | None:
    """Known only if the first row has a date whose day and month cannot be mixed up."""
    text = " ".join(cell for cell in layout.rows[0] if not is_number(cell) or cell.count(".") == 2)
    moment = parse_moment(text)
    return moment if moment == parse_moment(text, month_first=True) else None


def add_column(recording: Recording, name: str, unit: str, values: Samples) -> Channel:
    """Adds the values as a channel, and as a status channel too if they are only 0 and 1."""
    unit, factor = base_unit(unit)
    channel = Channel(len(recording.channels) + 1, name, "", unit, values)
    over_range = np.flatnonzero(np.isinf(values))
    sides = np.sign(values[over_range])
    values[~(np.abs(values) < 1e30)] = np.nan  # Oscilloscopes write 9.9E37 where they have no value.
    if over_range.size and not np.isnan(values).all():
        values[over_range] = sides * np.nanmax(np.abs(values))
        recording.warnings.append(
            f"{channel} is over range in {over_range.size} samples, first at "
            f"{recording.time[over_range[0]]:.4f} s. They count as its largest value, which is too low"
        )
    values *= factor
    recording.channels.append(channel)
    if not unit and np.isin(values, (0, 1)).all():
        recording.status.append(StatusChannel(len(recording.status) + 1, name, values == 1))
    return channel


def read_sheet(path: Path, bare: bool = False, needs_names: bool = False) -> Recording:
    """`bare` is for a file whose columns are named elsewhere. `needs_names` refuses one with no header."""
    warnings: list[str] = []
    with rows.open_text(path, warnings=warnings) as file:
        text = file.read(_HEAD_CHARACTERS)
        bytes_a_character = 2 if file.encoding.startswith("utf-16") else 1
        head = text.split("\n")[: -1 if len(text) == _HEAD_CHARACTERS else None][:_HEAD_LINES]
    layout = find_layout(path, head)
    header = read_header(path, layout, bare)
    if needs_names and not header.cells:
        raise InputError(f"{path}: has no row of names")
    if not header.channels:
        raise InputError(f"{path}: has no column of values beside the time")
    if len(text) == _HEAD_CHARACTERS:  # Refuse at once what is plainly too long, and count the rest.
        row_bytes = bytes_a_character * len(text) / text.count("\n")
        limits.check_samples(path, int(path.stat().st_size / row_bytes / 1.5), len(header.channels))
    reader = _RowReader(path, layout, header)
    blocks, count = [], 0
    with rows.open_text(path) as file:
        for _ in range(layout.first_row):
            file.readline()
        for first_number, lines in rows.line_blocks(path, file, layout.first_row + 1):
            blocks.append(reader.read(first_number, lines))
            count += len(blocks[-1])
            limits.check_samples(path, count, len(header.channels))
    if count < 2:
        raise InputError(f"{path}: has fewer than two whole rows of samples")
    columns = [np.concatenate([block[:, n] for block in blocks]) for n in range(len(reader.columns))]
    del blocks
    warnings += [
        f'column {column.index + 1} "{column.name}" holds text, and is left out'
        for column in header.columns
        if column.kind == "text" and not is_date("".join(layout.rows[0][column.index :][:1]))
    ]
    if reader.footer:
        warnings.append(
            f'line {reader.footer[0]} and any after it are no samples and are left out: "{reader.footer[1]}"'
        )
    if header.time:
        if not np.isfinite(columns[0]).all():
            raise InputError(f"{path}: sample {np.argmin(np.isfinite(columns[0])) + 1} has no time")
        columns = _without_repeats(columns, warnings)
        time = _time_axis(path, header, columns.pop(0), warnings)
    else:
        time = np.arange(count, dtype=np.float64) * (header.interval or math.nan)
    recording = Recording(path, _start(layout), None, header.title, "", time, [], warnings, format="CSV")
    for column, values in zip(header.channels, columns, strict=True):
        add_column(recording, column.name, column.unit, values).label = column.label
    return recording
