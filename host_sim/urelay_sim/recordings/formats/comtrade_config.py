"""A COMTRADE configuration. PyPI `comtrade` parses it, once what it trips over has been mended here."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import comtrade

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits
from urelay_sim.recordings.formats.dates import parse_moment
from urelay_sim.recordings.units import base_unit
from urelay_sim.text import printable

DATA_FORMATS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")

# The numbers of an analogue channel's line, each with what a blank stands for.
_ANALOGUE_NUMBERS = (
    ("multiplier", None),
    ("offset", 0.0),
    ("skew", 0.0),
    ("minimum", -math.inf),
    ("maximum", math.inf),
    ("primary rating", 1.0),
    ("secondary rating", 1.0),
)


@dataclass
class Config:
    parsed: Any  # comtrade.Cfg
    revision: str
    start: datetime | None
    stamp_seconds: float  # One count of a time stamp.


class _Lines:
    """Hands out the lines as fields, and words errors with the line's number."""

    def __init__(self, path: Path, text: str, first_number: int) -> None:
        self.path = path
        self.lines = text.rstrip().split("\n")
        self.first_number = first_number
        # Blank lines may come first, but the title before the channel counts may be blank too.
        filled = next((index for index, line in enumerate(self.lines) if line.strip()), 0)
        self.taken = max(0, filled - bool(re.match(r"(?i)\s*\d+\s*,\s*\d+\s*[AD]\s*,", self.lines[filled])))

    def peek(self) -> str:
        return self.lines[self.taken].strip() if self.taken < len(self.lines) else ""

    def take(self, what: str, may_be_blank: bool = False) -> list[str]:
        while not may_be_blank and self.taken < len(self.lines) and not self.peek():
            self.taken += 1
        if self.taken >= len(self.lines):
            raise InputError(f"{self.path}: the configuration ends before {what}; the file is cut short")
        self.taken += 1
        return [printable(cell).strip() for cell in self.lines[self.taken - 1].split(",")]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: line {self.first_number + self.taken - 1}: {cause}")

    def number(self, text: str, what: str, blank: float | None = None) -> float:
        if not text and blank is not None:
            return blank
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f'{what} is "{text[:40]}", which is not a number')
        return value

    def count(self, text: str, what: str) -> int:
        value = self.number(text, what)
        if value < 0 or value != int(value):
            raise self.error(f'{what} is "{text[:40]}", which is not a whole number')
        return int(value)


def _channel_counts(lines: _Lines) -> tuple[int, int]:
    line = ",".join(lines.take("the channel counts"))
    counts = {kind.upper(): int(n) for n, kind in re.findall(r"\b(\d{1,9})\s*([AD])\b", line, re.IGNORECASE)}
    if not counts:
        raise lines.error(f'"{line[:40]}" is not the channel counts of a COMTRADE file, such as 8,6A,2D')
    limits.check_channels(lines.path, counts.get("A", 0), counts.get("D", 0))
    return counts.get("A", 0), counts.get("D", 0)


def _analogue_line(lines: _Lines, number: int) -> str:
    cells = lines.take(f"analogue channel {number}")
    while len(cells) > 13 and not cells[-1]:
        cells.pop()
    if len(cells) < 7:
        raise lines.error(
            f"analogue channel {number} has {len(cells)} fields, not 10 or 13; check the channel counts"
        )
    extra = len(cells) - 13
    if extra > 0 and cells[-1].upper() in ("P", "S"):
        if re.fullmatch(r"[-+]?\d+", cells[5]) and base_unit(cells[4])[0] in ("V", "A"):
            raise lines.error(
                f"analogue channel {number} has {len(cells)} fields; write numbers with a decimal point"
            )
        cells[1 : 2 + extra] = [" ".join(cells[1 : 2 + extra])]  # Commas in the name.
    cells += [""] * (13 - len(cells))
    numbers = [
        repr(lines.number(text, f"the {what} of channel {number}", blank))
        for text, (what, blank) in zip(cells[5:12], _ANALOGUE_NUMBERS, strict=True)
    ]
    return ",".join(
        [str(number), *(cell.strip('"') for cell in cells[1:5]), *numbers, cells[12].upper()[:1] or "P"]
    )


def _status_line(lines: _Lines, number: int) -> str:
    cells = lines.take(f"status channel {number}")
    if len(cells) < 2:
        raise lines.error(f"status channel {number} has no name; check the channel counts")
    return f"{number},{cells[1]},,,0"


def _rate_lines(lines: _Lines) -> list[str]:
    cells = lines.take("the number of sample rates")
    count = lines.count(cells[0], "the number of sample rates")
    if count == 0 and re.search(r"[/:]", lines.peek()):
        return ["0", "0,0"]  # Some writers leave the line out when there are time stamps only.
    mended = [str(count)]
    for _ in range(max(count, 1)):
        rate, last, *_ = *lines.take("the sample rates"), ""
        hertz = lines.number(rate, "the sample rate", 0.0)
        if hertz != 0 and not 1e-6 <= hertz <= 1e10:
            raise lines.error(f"the sample rate is {rate[:40]} Hz, which cannot be")
        mended.append(f"{hertz!r},{lines.count(last, 'the last sample number')}")
    return mended


def parse_config(path: Path, text: str, first_line_number: int = 1) -> Config:
    lines = _Lines(path, text, first_line_number)
    title = [*lines.take("the station name", may_be_blank=True), ""]
    years = [cell for cell in title[2:] if re.fullmatch(r"(19|20)\d\d", cell)]
    revision = years[-1] if years else "1991"
    analogue, status = _channel_counts(lines)
    mended = [f"{title[0]},{title[1]},1999", f"{analogue + status},{analogue}A,{status}D"]
    mended += [_analogue_line(lines, number + 1) for number in range(analogue)]
    mended += [_status_line(lines, number + 1) for number in range(status)]
    cells = lines.take("the line frequency", may_be_blank=True)
    if len([cell for cell in cells if cell]) > 2:
        raise lines.error("a channel where the line frequency should be; check the channel counts")
    mended.append(repr(lines.number(re.sub(r"(?i)\s*hz", "", cells[0]), "the line frequency", 0.0)))
    mended += _rate_lines(lines)
    # The library knows one spelling of dates and fails on a time without a fraction, so it gets none.
    start = ",".join(lines.take("the start time", may_be_blank=True))
    lines.take("the trigger time", may_be_blank=True)
    data_format = lines.take("the data format")[0].upper().replace(" ", "")
    if data_format not in DATA_FORMATS:
        raise lines.error(f'the data format is "{data_format[:40]}", not one of {", ".join(DATA_FORMATS)}')
    multiplier = lines.number(lines.take("")[0], "the time multiplier", 1.0) if lines.peek() else 1.0
    parsed = comtrade.Cfg(ignore_warnings=True)
    parsed.read("\n".join([*mended, "", "", data_format, repr(multiplier if multiplier > 0 else 1.0)]))
    nanoseconds = re.search(r"[.,]\d{7,}", start)
    moment = parse_moment(start, month_first=revision == "1991")
    return Config(parsed, revision, moment, parsed.timemult * (1e-9 if nanoseconds else 1e-6))
