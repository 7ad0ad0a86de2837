"""What each column of a CSV file is, by its header and its first values."""

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits
from urelay_sim.recordings.formats.sheet_block import Block, is_interval_key, stated_interval
from urelay_sim.recordings.formats.sheet_layout import (
    Layout,
    duration,
    has_settings_at_the_side,
    is_clock,
    is_date,
    is_keyed,
    is_number,
)
from urelay_sim.recordings.units import base_unit, is_per_unit, seconds_in
from urelay_sim.text import printable

_TIME = re.compile(
    r"(?i)(?:(?:rel\w*|elapsed)[ _.]*)?(?:t|x|x-axis|x_value|tout|domain|time\w*|zeit\w*|temps|t[ie]e?mpo|"
    r"tijd|tid|czas|čas|время|час|时间|時間|时刻|時刻|시간)(?:[ _](?:stamp|offset|rel\w*|elapsed))?"
)
_TIME_WORD = re.compile(r"(?i)time|clock")  # Enough for the first column, if no other is the time.
_COUNTER = re.compile(
    r"(?i)#|№|n|no\.?|nr\.?|id|idx|index|row|sequence|(?:sample|point)s?(?:[ _]?(?:no\.?|number|#))?|序号"
)
_OTHER_UNITS = ("hz", "deg", "°", "rad", "%", "w", "kw", "mw", "var", "kvar", "mvar", "ohm", "°c")
_NO_NAME = re.compile(r"(?i)value|ampl|volts?|")  # What scopes write above every channel alike.
_REMARKS = re.compile(r"(?i)comments?|remarks?|notes?")


@dataclass
class Column:
    index: int
    name: str
    unit: str
    kind: str = "number"  # Or "time", "clock" (a time of day), "counter", "text", "empty".
    label: str = ""


@dataclass
class Header:
    title: str
    width: int
    cells: list[str]  # The row of names as written, to know it again further down.
    channels: list[Column]
    time: Column | None
    interval: float | None  # Seconds between rows, if the title rows state it.
    columns: list[Column] = field(default_factory=list)  # All of them.
    keys: frozenset[str] = frozenset()  # Of the block of settings, which some repeat among the samples.


def _is_unit(text: str) -> bool:
    return (
        base_unit(text)[0] in ("V", "A")
        or seconds_in(text) is not None
        or is_per_unit(text)
        or text.lower().strip("()[] ") in _OTHER_UNITS
    )


def _ends_in_phase(heading: str, headings: list[str]) -> bool:
    """As "I (A)" does beside "I (B)", though A alone would be amperes."""
    parts = re.fullmatch(r"(.*\W)(\w)(\W*)", heading)
    return parts is not None and any(
        parts[2] in letters and all(parts[1] + letter + parts[3] in headings for letter in letters)
        for letters in ("AB", "ST", "UVW", "АВС", "st", "uvw")
    )


def _names_a_node(heading: str) -> bool:
    """As SPICE's "V(a)" and "I(Va)" do. No voltage is in amperes, and no unit is written "(a)"."""
    return bool(
        re.fullmatch(
            r"[Vv]\((?![kmuµ]?V\)|pu\)).*\)|[Ii]\((?![kmuµ]?A\)|pu\)).*\)|.*[(\[][a-c][)\]]", heading
        )
        or re.fullmatch(r"(?i:[uv]|volt\w*) ?\(A\)", heading)
    )


def _name_and_unit(heading: str, headings: list[str]) -> tuple[str, str]:
    if _ends_in_phase(heading, headings) or _names_a_node(heading):
        return heading, ""
    if re.search(r"[ _/(-]MV\)?$", heading):  # A transformer's medium-voltage side, sooner than megavolts.
        return heading, ""
    bracketed = re.fullmatch(r"(.*?)[ _]*([\[(（{])\s*(?:in )?([^\[(]*?)\s*[\])）}]", heading)
    if bracketed:
        stem, bracket, inside = bracketed.groups()
        if _is_unit(inside) or bracket == "[" and not re.fullmatch(r"[BCNR]|L?\d", inside):
            return stem, inside
        return heading, ""
    marked = re.fullmatch(r"(?:(.+?)\s*(?:[/,]| in )|in )\s*(\S+)", heading)
    if marked and _is_unit(marked[2]):
        return marked[1] or heading, marked[2]
    # After a space or an underscore, a lone letter is more likely a phase than a unit.
    suffixed = re.fullmatch(r"(.+?)[ _-]+([^ _-]+)", heading)
    if suffixed and _is_unit(suffixed[2]) and (len(suffixed[2]) > 1 or _TIME.fullmatch(suffixed[1])):
        named_after_level = suffixed[2].lower() == "kv" and re.search(r" \d+(?:[.,]\d+)?$", suffixed[1])
        if not named_after_level:  # As in "Ua bus 20 kV".
            return suffixed[1], suffixed[2]
    return heading, heading if seconds_in(heading) else ""


def _unit_within(heading: str) -> str:
    """As in "IA (kA) feeder 1". Only a unit with a prefix counts, since "(A)" may be a phase."""
    words = re.findall(r"[\[(（]\s*(\w+)", heading)
    return next((word for word in words if base_unit(word)[1] != 1 and word != "MV"), "")


def _header_rows(path: Path, layout: Layout, width: int) -> tuple[list[str], list[str]]:
    """The row of names, and the row of units below it if there is one."""
    rows = [cells for cells in layout.above if 2 * len(cells) > width] or [[]]
    last = rows[-1]
    if not any(cells[0] for cells in layout.rows) and any(Block(rows).names()):
        return [], []  # Only the block of settings names the columns.
    words = [cell for cell in last if cell and not is_number(cell)]
    if len(rows) > 1 and 2 * sum(map(_is_unit, words)) >= len(words) > 0:
        return rows[-2], [cell.strip("()[] ") for cell in last]
    named = len(last or (layout.above or [[]])[-1])
    if layout.separator == "," and 1 < named < width and not any("." in "".join(row) for row in layout.rows):
        raise InputError(
            f"{path}: the header has {named} columns and the rows have up to {width}; "
            "commas cannot both part the columns and mark decimals, so save it with semicolons"
        )
    return last, []


def _numbers(layout: Layout, cells: list[str]) -> list[float]:
    try:
        return [layout.number(cell) for cell in cells]
    except ValueError:
        return []


def _kind(layout: Layout, name: str, unit: str, cells: list[str], timed: bool) -> str:
    """`cells` are the column's first values, and `timed` tells whether a column of times came before it."""
    steps = [later - earlier for earlier, later in pairwise(_numbers(layout, cells))]
    if not cells and (not name or _REMARKS.fullmatch(name) or _TIME.fullmatch(name)):
        return "empty"
    if 2 * sum(map(is_clock, cells)) > len(cells):
        return "clock"
    if 2 * sum(duration(cell) is not None for cell in cells) > len(cells):
        return "time"
    if 2 * sum(not is_date(cell) and layout.is_value(cell) for cell in cells) < len(cells):
        return "text"
    if base_unit(unit)[0] in ("V", "A"):
        return "number"  # Also "N [A]" and "T [kV]", which are no counter and no time.
    if unit.lower() == "sequence" or _COUNTER.fullmatch(name) and all(step >= 1 for step in steps):
        return "counter"
    if seconds_in(unit) or _TIME.fullmatch(name):
        rises = all(step >= 0 for step in steps) and any(steps)
        return "time" if rises or not timed else "number"  # As phase T, beside the time.
    return "number"


def _cell(row: list[str], index: int) -> str:
    return printable(row[index][:200]) if index < len(row) else ""


def _columns(layout: Layout, names: list[str], units: list[str], block: Block, width: int) -> list[Column]:
    columns: list[Column] = []
    headings = [printable(name[:200]).lstrip("#% ") or name[:1] for name in names]
    block_names, block_units, labels = block.names(), block.units(), block.labels()
    for index in range(width):
        name, unit = _name_and_unit(headings[index], headings) if index < len(headings) else ("", "")
        timed = any(column.kind == "time" for column in columns)
        if timed and seconds_in(unit) and name != unit and not _TIME.fullmatch(name):
            name, unit = headings[index], ""  # As in "IA sec" and "I/S".
        unit = _cell(units, index) or unit or _unit_within(name)
        if _NO_NAME.fullmatch(name):
            name = _cell(block_names, index) or name
        cells = [row[index] for row in layout.rows[:50] if index < len(row) and row[index]]
        kind = _kind(layout, name, unit, cells, timed)
        if kind == "time":
            unit = "s" if cells and duration(cells[0]) else unit or block.time_unit()
        elif not unit and _is_unit(stated := _cell(block_units, index)) and not seconds_in(stated):
            unit = stated
        shown = name if names or name else f"column {index + 1}"
        columns.append(Column(index, shown, unit, kind, _cell(labels, index)))
    return columns


def _side_by_side(layout: Layout, width: int) -> Header:
    columns = []
    for first in range(0, width, 6):
        block = Block([cells[first : first + 2] for cells in layout.rows if len(cells) > first])
        name = _cell(block.names(), 1) or f"CH{first // 6 + 1}"
        columns += [Column(first + 3, "time", "s", "time")]
        columns += [Column(first + 4, name, _cell(block.units(), 1) or "V")]
    return Header("", width, [], columns[1::2], columns[0], None, columns)


def _time_column(columns: list[Column]) -> Column | None:
    """Best a count of seconds with its unit, then one without, then the time of day."""
    times = [column for column in columns if column.kind in ("time", "clock")]
    return min(times, key=lambda column: (column.kind == "clock", not seconds_in(column.unit)), default=None)


def _check_one_time(path: Path, layout: Layout, columns: list[Column], time: Column) -> None:
    """Some programs write the time again beside each channel."""
    for other in columns:
        if (other.kind, other.name, other.unit) == ("time", time.name, time.unit) and any(
            _cell(row, other.index) != _cell(row, time.index) for row in layout.rows
        ):
            raise InputError(
                f"{path}: columns {time.index + 1} and {other.index + 1} hold different times; "
                "export the channels on one time base"
            )


def read_header(path: Path, layout: Layout, bare: bool = False) -> Header:
    """With `bare`, the first column is seconds, and the rows above the samples name no column."""
    width = max(map(len, layout.rows))
    limits.check_channels(path, width - 1, 0)
    if bare:
        columns = [Column(0, "time", "s", "time"), *(Column(index, "", "") for index in range(1, width))]
        title = printable(" ".join(layout.above[0]))[:100] if layout.above else ""
        return Header(title, width, [], columns[1:], columns[0], None)
    if any(map(has_settings_at_the_side, layout.above[:1] + layout.rows[:1])):
        return _side_by_side(layout, width)
    names, units = _header_rows(path, layout, width)
    statements = [f"{name} {unit}" for name, unit in zip(names, units, strict=False)]
    interval = stated_interval(statements + [" ".join(cells) for cells in layout.above])
    if not any(map(is_interval_key, names)):
        width = max(width, len(names))
    block = Block([cells for cells in layout.above if cells is not names])
    columns = _columns(layout, names, units, block, width)
    if not _time_column(columns) and interval is None and _TIME_WORD.search(columns[0].name):
        columns[0].kind = "time"
    time = _time_column(columns)
    if time is None and interval is None:
        time = columns[0]
        if names and time.name or time.kind == "empty":
            raise InputError(
                f"{path}: no column of times among {', '.join(repr(c.name) for c in columns[:12])}; "
                'head one "time [s]" or "time [ms]", or put "Sample rate, 4000" above the header'
            )
        time.kind = "time"
    if time and time.kind == "time" and time.unit and not seconds_in(time.unit):
        raise InputError(f'{path}: the time is in "{time.unit}"; give it in s, ms, us or ns')
    if time:
        _check_one_time(path, layout, columns, time)
    channels = [column for column in columns if column.kind == "number"]
    title = " ".join(layout.above[0]) if layout.above and layout.above[0] is not names else ""
    keys = frozenset(cells[0] for cells in block.rows if is_keyed(cells))
    return Header(printable(title).strip("#/ ")[:100], width, names, channels, time, interval, columns, keys)
