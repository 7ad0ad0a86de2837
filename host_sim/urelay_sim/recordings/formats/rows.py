"""Rows of numbers in a text file, read in blocks so that time and memory grow linearly."""

import io
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from urelay_sim.errors import InputError
from urelay_sim.progress import progress
from urelay_sim.recordings.model import Samples
from urelay_sim.text import detect_encoding, printable

_BLOCK_CHARACTERS = 1_000_000
_MISSING = frozenset(("", "-", "--", "---", "na", "n/a", "#n/a", "#nv", "null", "none", "nan"))
# Beyond an instrument's range. Without a sign, nothing tells on which side.
_OVER_RANGE = re.compile(r"([-+]?)(∞|1\.#inf0*|over(?:[ _-]?(?:range|load|flow))?|ovl?d?|ol)")
_INFINITE = frozenset(sign + word for sign in ("", "+", "-") for word in ("inf", "infinity"))
_STATES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}


class MixedMarksError(ValueError):
    """A cell has the decimal mark that the rest of its file does not use."""


@contextmanager
def open_text(path: Path, offset: int = 0, warnings: list[str] | None = None) -> Iterator[TextIO]:
    with path.open("rb") as file:
        file.seek(offset)
        encoding = detect_encoding(file.read(200_000), warnings)
        file.seek(offset)
        yield io.TextIOWrapper(file, encoding, errors="replace")


def line_blocks(path: Path, file: TextIO, first_number: int) -> Iterator[tuple[int, list[str]]]:
    """The remaining lines, some thousands at a time, each block with the number of its first line."""
    with progress(f"reading {printable(path.name)}", path.stat().st_size, "B") as advance:
        position = 0
        while text := file.read(_BLOCK_CHARACTERS):
            rest = file.readline(_BLOCK_CHARACTERS)
            if len(rest) == _BLOCK_CHARACTERS:
                raise InputError(
                    f"{path}: a line of over {_BLOCK_CHARACTERS:,} characters; this is not rows of samples"
                )
            lines = (text + rest).replace("\x1a", "").replace("\x00", "").removesuffix("\n").split("\n")
            yield first_number, lines
            first_number += len(lines)
            advance(file.buffer.tell() - position)
            position = file.buffer.tell()


def is_word_value(cell: str) -> bool:
    word = cell.lower()
    return word in _MISSING or word in _STATES or bool(_OVER_RANGE.fullmatch(word)) or word in _INFINITE


def parse_cell(cell: str) -> float:
    """NaN for a missing value, and infinite if over range. Raises ValueError if it is no number."""
    try:
        return float(cell)
    except ValueError:
        word = cell.strip().strip("\"'").strip().lower().replace("−", "-")
        if over := _OVER_RANGE.fullmatch(word):
            return float(over[1] + "inf") if over[1] or over[2][0] != "o" else math.nan
        return math.nan if word in _MISSING else _STATES[word] if word in _STATES else float(word)


def parse_plain(lines: list[str], separator: str | None, width: int) -> Samples | None:
    """The rows, if they are all plain numbers of that width; numpy reads those many times faster."""
    if not any(line.strip() for line in lines):
        return np.empty((0, width))
    try:
        rows = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2, quotechar='"')
    except ValueError:
        return None
    return rows if rows.shape[1] == width else None


def parse_cells(
    path: Path,
    line_number: int,
    cells: list[str],
    names: list[str],
    parse: Callable[[str], float] = parse_cell,
) -> list[float]:
    row = []
    for name, cell in zip(names, cells, strict=True):
        try:
            row.append(parse(cell))
        except ValueError as error:
            mixed = isinstance(error, MixedMarksError) and any(map(str.isdigit, cell))
            cause = (
                "but the file's other numbers use another decimal mark" if mixed else "which is not a number"
            )
            shown = printable(cell.strip())[:40]
            raise InputError(f'{path}: line {line_number}: {name} is "{shown}", {cause}') from None
    return row
