"""What each column of a CSV file is, by its header and its first values."""

import re
from dataclasses import dataclass
from pathlib import Path

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits
from urelay_sim.recordings.formats.sheet_layout import Layout, is_clock, is_date, is_number
from urelay_sim.recordings.units import base_unit, seconds_in
from urelay_sim.text import printable

_TIME = re.compile(
    r"(?i)(?:(?:rel\w*|elapsed)[ _.]*)?(?:t|x|x-axis|time\w*|zeit\w*|temps|t[ie]e?mpo|"
    r"tijd|tid|czas|čas|время|час|时间|時間|时刻|時刻|시간)(?:[ _](?:stamp|offset|rel\w*|elapsed))?"
)
_COUNTER = re.compile(
    r"(?i)#|№|n|no\.?|nr\.?|id|idx|index|row|sequence|(?:sample|point)s?(?:[ _]?(?:no\.?|number|#))?|序号"
)
_OTHER_UNITS = (
    "hz",
    "deg",
    "°",
    "rad",
    "%",
    "pu",
    "p.u.",
    "w",
    "kw",
    "mw",
    "var",
    "kvar",
    "mvar",
    "ohm",
    "°c",
)
_INTERVAL = re.compile(
    r"(?i)(?:sampl\w+[ _]?(?:interval|period)|(?:x[ _]?)?increment|tinc|delta[ _]?[tx]|dt)\b"
)
_RATE = re.compile(r"(?i)(?:sampl\w+[ _]?(?:rate|frequency)|fs)\b")


@dataclass
class Column:
    index: int
    name: str
    unit: str
    kind: str = "number"  # Or "time", "clock" (a time of day), "counter", "text".


@dataclass
class Header:
    title: str
    width: int
    cells: list[str]  # The row of names as written, to know it again further down.
    channels: list[Column]
    time: Column | None
    interval: float | None  # Seconds between rows, if the title rows state it.


def _is_unit(text: str) -> bool:
    return (
        base_unit(text)[0] in ("V", "A")
        or seconds_in(text) is not None
        or text.lower().strip("()[] ") in _OTHER_UNITS
    )


def _ends_in_phase(heading: str, headings: list[str]) -> bool:
    """As "I (A)" does beside "I (B)", though A alone would be amperes."""
    parts = re.fullmatch(r"(.*\W)(\w)(\W*)", heading)
    return parts is not None and any(
        parts[2] in letters and all(parts[1] + letter + parts[3] in headings for letter in letters)
        for letters in ("AB", "ST", "UVW", "АВС")
    )


def _name_and_unit(heading: str, headings: list[str]) -> tuple[str, str]:
    if _ends_in_phase(heading, headings):
        return heading, ""
    if re.search(r"[ _/(-]MV\)?$", heading):  # A transformer's medium-voltage side, sooner than megavolts.
        return heading, ""
    bracketed = re.fullmatch(r"(.*?)[ _]*([\[(（{])\s*(?:in )?([^\[(]*?)\s*[\])）}]", heading)
    if bracketed:
        stem, bracket, inside = bracketed.groups()
        if _is_unit(inside) or bracket == "[" and not re.fullmatch(r"[BCNR]|L?\d", inside):
            return stem, inside
        return heading, ""
    marked = re.fullmatch(r"(.+?)\s*(?:[/,]| in )\s*(\S+)", heading)
    if marked and _is_unit(marked[2]):
        return marked[1], marked[2]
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


def _stated_interval(layout: Layout, names: list[str], units: list[str]) -> float | None:
    """The seconds between rows, where an oscilloscope states that instead of a time for each."""
    statements = [f"{name} {unit}" for name, unit in zip(names, units, strict=False)]
    statements += [" ".join(cells) for cells in layout.above]
    for statement in statements:
        for pattern, power in ((_INTERVAL, 1), (_RATE, -1)):
            key = pattern.search(statement)
            value = key and re.match(
                r"[\s:=]*(?:[\[(](\w+)\S*[\])])?[\s:=]*\+?(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)\s*(\w*)",
                statement[key.end() :],
            )
            if value and (amount := float(value[2].replace(",", "."))) > 0:
                unit = value[1] or value[3]
                scale = (
                    seconds_in(unit) if power == 1 else {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}.get(unit[:1])
                )
                return float((amount * (scale or 1)) ** power)
    return None


def _columns(layout: Layout, names: list[str], units: list[str], width: int) -> list[Column]:
    columns: list[Column] = []
    headings = [printable(name[:200]).lstrip("#% ") or name[:1] for name in names]
    for index in range(width):
        name, unit = _name_and_unit(headings[index], headings) if index < len(headings) else ("", "")
        timed = any(column.kind == "time" for column in columns)
        if timed and seconds_in(unit) and name != unit and not _TIME.fullmatch(name):
            name, unit = headings[index], ""  # As in "IA sec" and "I/S".
        unit = printable(units[index]) if index < len(units) and units[index] else unit or _unit_within(name)
        cells = [row[index] for row in layout.rows[:50] if index < len(row) and row[index]]
        kind = "number" if name or cells else "text"
        if 2 * sum(map(is_clock, cells)) > len(cells):
            kind = "clock"
        elif 2 * sum(not is_date(cell) and layout.is_value(cell) for cell in cells) < len(cells):
            kind = "text"
        elif base_unit(unit)[0] in ("V", "A"):
            kind = "number"  # Also "N [A]" and "T [kV]", which are no counter and no time.
        elif _COUNTER.fullmatch(name) or unit.lower() == "sequence":
            kind = "counter"
        elif seconds_in(unit) or _TIME.fullmatch(name):
            kind = "time"
        columns.append(Column(index, name if names else f"column {index + 1}", unit, kind))
    return columns


def _time_column(columns: list[Column]) -> Column | None:
    """Best a count of seconds with its unit, then one without, then the time of day."""
    times = [column for column in columns if column.kind in ("time", "clock")]
    return min(times, key=lambda column: (column.kind == "clock", not seconds_in(column.unit)), default=None)


def read_header(path: Path, layout: Layout) -> Header:
    width = max(map(len, layout.rows))
    limits.check_channels(path, width - 1, 0)
    if width == 5 and "Record Length" in (cells[0] for cells in layout.above[:1] + layout.rows[:1]):
        # Tektronix: the scope's settings on the left, and samples on the right from the first line.
        return Header("", width, [], [Column(4, "CH1", "V")], Column(3, "time", "s", "time"), None)
    names, units = _header_rows(path, layout, width)
    interval = _stated_interval(layout, names, units)
    if not any(_INTERVAL.match(name) for name in names):
        width = max(width, len(names))
    columns = _columns(layout, names, units, width)
    time = _time_column(columns)
    if time is None and interval is None:
        time = columns[0]
        if names and time.name:
            raise InputError(
                f"{path}: no column of times among {', '.join(repr(c.name) for c in columns[:12])}; "
                'head one "time [s]" or "time [ms]", or put "Sample rate, 4000" above the header'
            )
        time.kind = "time"
    if time and time.kind == "time" and time.unit and not seconds_in(time.unit):
        raise InputError(f'{path}: the time is in "{time.unit}"; give it in s, ms, us or ns')
    channels = [column for column in columns if column.kind == "number"]
    title = " ".join(layout.above[0]) if layout.above and layout.above[0] is not names else ""
    return Header(printable(title).strip("# ")[:100], width, names, channels, time, interval)
