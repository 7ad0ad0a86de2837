"""The block of settings that an instrument writes above its samples: a key, then a value for each column."""

import re
from dataclasses import dataclass

from urelay_sim.recordings.units import seconds_in

_INTERVAL = re.compile(
    r"(?i)(?:sampl\w+[ _]?(?:interval|period)|(?:x[ _]?)?increment|[tx]inc|delta[ _]?[tx]|dt|hresolution|"
    r"time[ _]?(?:interval|step))\b"
)
_RATE = re.compile(r"(?i)(?:sampl\w+[ _]?(?:rate|frequency)|fs)\b")
_AMOUNT = re.compile(
    r"[\s:=]*(?:[\[(](\w+)\S*[\])])?[\s:=]*(?:CH\d:\s*)?\+?(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)\s*(\w*)"
)
_RATE_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_NAMES = re.compile(r"(?i)trace ?name|source|channel(?: name)?")
_LABELS = re.compile(r"(?i)labels?")
_UNITS = re.compile(r"(?i)(?:vertical|v|y)[ _]?units?(?:_label)?")
_TIME_UNIT = re.compile(r"(?i)(?:horizontal|h|x)[ _]?units?(?:_label)?")


def is_interval_key(text: str) -> bool:
    return bool(_INTERVAL.match(text))


def stated_interval(statements: list[str]) -> float | None:
    """The seconds between rows, where an instrument states that instead of a time for each."""
    for statement in statements:
        for pattern, power in ((_INTERVAL, 1), (_RATE, -1)):
            key = pattern.search(statement)
            value = key and _AMOUNT.match(statement[key.end() :])
            if value and (amount := float(value[2].replace(",", "."))) > 0:
                unit = value[1] or value[3]
                scale = seconds_in(unit) if power == 1 else _RATE_PREFIXES.get(unit[:1])
                return float((amount * (scale or 1)) ** power)
    return None


@dataclass
class Block:
    rows: list[list[str]]

    def _row(self, key: re.Pattern[str]) -> list[str]:
        """Its cells, column by column, with the key itself blanked. Some repeat it beside each channel."""
        row = next((cells for cells in self.rows if key.fullmatch(cells[0].rstrip(":"))), [])
        return ["" if key.fullmatch(cell.rstrip(":")) else cell for cell in row]

    def names(self) -> list[str]:
        return self._row(_NAMES)

    def labels(self) -> list[str]:
        """What the user has called each input."""
        return self._row(_LABELS)

    def units(self) -> list[str]:
        row = self._row(_UNITS)
        tagged = re.findall(r"\w+\d: ?(\w+)", " ".join(row))  # As in "CH1:V CH2:A".
        return ["", *tagged] if tagged else row

    def time_unit(self) -> str:
        return next((cell for cell in self._row(_TIME_UNIT) if seconds_in(cell)), "")
