"""Compares a relay's settings with a file's."""

import math
from typing import Any, NamedTuple

from urelay.comms.commands.keys import leaves

_SINGLE_PRECISION = 1e-6  # What a board's own rounding may do to a number.


class Difference(NamedTuple):
    key: str
    relay: Any
    file: Any


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if type(first) in (int, float) and type(second) in (int, float):
        return math.isclose(first, second, rel_tol=_SINGLE_PRECISION)
    return bool(first == second)


def _differences(present: dict[str, Any], wanted: dict[str, Any], by_name: bool) -> list[Difference]:
    relay, file = dict(leaves(present, by_name=by_name)), dict(leaves(wanted, by_name=by_name))
    return [
        Difference(key, relay.get(key), file.get(key))
        for key in sorted(relay | file)
        if not _same(relay.get(key), file.get(key))
    ]


def compare(present: dict[str, Any], wanted: dict[str, Any]) -> list[Difference]:
    """Zones and stages go by name. If only their order differs, which moves their points, it is by place."""
    return _differences(present, wanted, True) or _differences(present, wanted, False)
