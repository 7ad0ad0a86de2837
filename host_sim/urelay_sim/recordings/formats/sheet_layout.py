"""Works out, from the first lines of a CSV file, how it is laid out."""

import csv
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats.dates import seconds_of_day
from urelay_sim.recordings.formats.rows import MixedMarksError, is_word_value, parse_cell
from urelay_sim.recordings.units import seconds_in

# In order of trust: a comma may be a decimal mark and a space may be padding. None is any run of spaces.
_SEPARATORS = ("\t", ";", "|", ",", None, ":")
_GROUPING = "' \u00a0\u202f\u2019"
_NUMBER = re.compile(r"[-+−]?(?:\d[\d.,'\u00a0\u202f\u2019]*|[.,]\d+)(?:[eE][-+−]?\d+)?")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}")


def _grouped(mark: str, decimal: str) -> re.Pattern[str]:
    return re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:[{mark}{_GROUPING}]\d{{3}})+(?:[{decimal}]\d*)?")


_GROUPED = {".": _grouped(",", "."), ",": _grouped(".", ",")}  # By decimal mark.


@dataclass
class Layout:
    separator: str | None
    decimal: str
    above: list[list[str]]  # The title and header rows.
    first_row: int  # Index of the first line of samples.
    rows: list[list[str]]  # The first rows of samples.

    def split(self, line: str) -> list[str]:
        return split(line, self.separator)

    def number(self, cell: str) -> float:
        other = "," if self.decimal == "." else "."
        if is_word_value(cell):
            return parse_cell(cell)
        cell = cell.lstrip("'")  # A spreadsheet's mark for a number kept as text.
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(f"[{other}{_GROUPING}]", "", cell)
        elif other in cell:
            raise MixedMarksError
        return parse_cell(cell.replace(",", "."))

    def is_value(self, cell: str) -> bool:
        """Whether it is a number with either decimal mark, or a word for a state or for a missing value."""
        try:
            parse_cell(cell)
        except ValueError:
            return is_number(cell) or bool(re.match(r"\W?\d", cell))  # "12 kV" is a mistake, not a remark.
        return True


def split(line: str, separator: str | None) -> list[str]:
    """The cells, trimmed, without the empty ones at the end."""
    if separator is None:
        # A unit in brackets belongs to the name before it.
        cells = [
            cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [\[(][^\])]*[\])])?', line.lstrip("#% "))
        ]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_clock(cell: str) -> bool:
    return (
        len(cell) < 48
        and bool(re.fullmatch(r"[\w/.:+ -]+(,\d+)?", cell))
        and seconds_of_day(cell) is not None
    )


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell)) and not _GROUPED[","].fullmatch(cell)


def is_number(cell: str) -> bool:
    return bool(
        _NUMBER.fullmatch(cell.lstrip("'")) or _GROUPED[","].fullmatch(cell) or _GROUPED["."].fullmatch(cell)
    )


def duration(cell: str) -> tuple[str, float] | None:
    """For a cell such as "0.25 sec": its number, and the seconds in its unit."""
    parts = re.fullmatch(r"(.*\d) ?([^\W\d]+)", cell)
    seconds = parts and is_number(parts[1]) and seconds_in(parts[2])
    return (parts[1], seconds) if parts and seconds else None


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell) or is_date(cell) or duration(cell) is not None


def is_keyed(cells: list[str]) -> bool:
    """Whether the row begins with a word, as an instrument's settings do."""
    return bool(cells and cells[0]) and not _is_value(cells[0]) and not is_word_value(cells[0])


def has_settings_at_the_side(cells: list[str]) -> bool:
    """Tektronix: six columns a channel, with its settings in the first three and its samples in the next."""
    return len(cells) % 6 == 5 and cells[0] == "Record Length"


def _below_settings(rows: list[list[str]]) -> int:
    """How many rows at the top are a block of settings. Some of those are all numbers but for their key."""
    if any(map(has_settings_at_the_side, rows)):
        return 0
    first = next((n for n, cells in enumerate(rows) if not is_keyed(cells) and _is_samples(cells)), None)
    if first is None:
        return 0
    if not rows[first][0]:  # The keys have a column to themselves.
        return first
    # Keyed rows of numbers right above the samples are samples too, with a fault in their first cell.
    return max((n + 1 for n in range(first) if rows[n] and not _is_samples(rows[n])), default=0)


def _is_samples(cells: list[str]) -> bool:
    values = sum(map(_is_value, cells))
    if values == 1 and not cells[0] and len(cells) == 2:  # One channel, beside an empty column of times.
        return True
    values += sum(map(is_word_value, filter(None, cells))) if values else 0
    return values >= 2 and 2 * values >= sum(map(bool, cells))


def _first_row(rows: list[list[str]]) -> int | None:
    """Where three rows of samples follow one another. A title or a header may hold numbers too."""
    filled = [index for index, cells in enumerate(rows) if cells]
    top = _below_settings(rows)
    samples = [_is_samples(rows[index]) for index in filled]
    for place, index in enumerate(filled[:-1]):
        if index < top or not all(samples[place : place + 3]):
            continue
        cells, below = rows[index], rows[filled[place + 1]]
        if cells[0] and is_number(below[0]) and not re.match(r"[-+−'.,]?\d", cells[0]):
            # A word above a number: a header such as "x-axis,1,2", unless a header has come already.
            headed = any(len(rows[above]) >= len(cells) for above in filled[:place])
            if not headed or not is_number(cells[1]):
                continue
        while place > 1 and is_number(rows[filled[place - 1]][0]) and is_number(cells[0]):
            place -= 1  # Rows with a time, whose values are missing or wrong.
        return filled[place]
    return None


def _point_among_whole_numbers(rows: list[list[str]]) -> str | None:
    """A cell such as 1.250 in a column that also holds one such as 980."""
    for column in zip_longest(*rows, fillvalue=""):
        if any(re.fullmatch(r"[-+−]?[1-9]\d\d", cell) for cell in column):
            for cell in column:
                if "." in cell and _GROUPED[","].fullmatch(cell):
                    return cell
    return None


def _decimal_mark(path: Path, rows: list[list[str]], separator: str | None) -> str:
    bare = ((duration(cell) or (cell,))[0] for cells in rows for cell in cells)
    marked = [cell for cell in bare if is_number(cell) and not is_date(cell) and re.search("[.,]", cell)]
    votes = {".": 0, ",": 0}
    for cell in marked:
        last = max(".,", key=cell.rfind)
        other = "," if last == "." else "."
        if not _GROUPED[other].fullmatch(cell):  # Else it may only part the thousands.
            votes[last] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    doubtful = [cell for cell in marked if "," in cell]
    if doubtful:
        raise InputError(
            f'{path}: the comma in "{doubtful[0]}" may mark decimals or thousands; '
            "save the file without thousands separators, or with decimal points"
        )
    if separator != "," and (pointed := _point_among_whole_numbers(rows)):
        raise InputError(
            f'{path}: the point in "{pointed}" may mark decimals or thousands; '
            "save the file without thousands separators, or with the same decimals in every row"
        )
    return "," if separator == ";" and not marked else "."


def find_layout(path: Path, lines: list[str]) -> Layout:
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0]) if lines else None
    best: tuple[int, str | None, int, list[list[str]]] | None = None
    for separator in (declared[1],) if declared else _SEPARATORS:
        if separator and not any(separator in line for line in lines):
            continue
        rows = [split(line, separator) for line in lines]
        first = _first_row(rows)
        if first is not None:
            found = [cells for cells in rows[first:] if _is_samples(cells)]
            count = sum(not is_keyed(cells) for cells in found) or len(found)
            if best is None or count > 2 * best[0]:
                best = count, separator, first, rows
            if count > len(lines) / 2:
                break
    if best is None:
        raise InputError(
            f"{path}: neither COMTRADE (.cfg, .cff) nor CSV: its first {len(lines)} lines hold no rows of "
            "numbers with a time and a value in each"
        )
    _, separator, first, rows = best
    above = [cells for cells in rows[bool(declared) : first] if "".join(cells).strip("-=_*+:")]
    keys = {cells[0] for cells in above if is_keyed(cells)}
    samples = [cells for cells in rows[first:] if _is_samples(cells) and cells[0] not in keys] or [
        rows[first]
    ]
    return Layout(separator, _decimal_mark(path, samples, separator), above, first, samples)
