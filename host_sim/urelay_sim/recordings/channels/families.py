"""Three-phase sets as simulators name them: three names that differ only in A, B and C, or in a count."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from urelay_sim.recordings.model import Channel

Family = tuple[Channel, Channel, Channel]
_VECTOR = re.compile(r"abc|[:(\[]\s*\d\s*[\])]?$")  # As in Vabc_1, Ia:1 and Vs(1).
_PARTS = 8  # The recording is judged in this many parts, so that one is likely to be free of the fault.
_BALANCE = 0.25


def _follows(first: str, later: str, letter: str) -> bool:
    changes = {pair for pair in zip(first, later, strict=True) if pair[0] != pair[1]}
    return changes == {("a", letter)}


def lettered(names: dict[Channel, str]) -> Iterator[Family]:
    """Such as BUSA, BUSB and BUSC, or iX1aY1a, iX1bY1b and iX1cY1c. The names are in lower case."""
    alike: dict[tuple[str, str], dict[str, Channel]] = defaultdict(dict)
    for channel, name in names.items():
        alike[re.sub("[abc]", "*", name), channel.unit][name] = channel
    for group in alike.values():
        for first, a in group.items():
            for second, b in group.items():
                third = "".join(x if x == y else "c" for x, y in zip(first, second, strict=True))
                if _follows(first, second, "b") and third in group:
                    yield a, b, group[third]


def _is_balanced(family: Family) -> bool:
    """Whether, for a while at least, the three are of one size and add up to nothing."""
    for part in np.array_split(np.nan_to_num([channel.values for channel in family]), _PARTS, axis=1):
        sizes = np.linalg.norm(part, axis=1)
        if max(np.linalg.norm(part.sum(0)), np.ptp(sizes)) < _BALANCE * sizes.max():
            return True
    return False


def counted(names: dict[Channel, str]) -> Iterator[Family]:
    """Such as Vabc:1, Vabc:2 and Vabc:3. A count may mean anything, so others must behave as phases."""
    alike: dict[tuple[str, str, str], dict[int, Channel]] = defaultdict(dict)
    for channel, name in names.items():
        if parts := re.fullmatch(r"(.*?)(\d{1,4})(\D*)", name):
            alike[parts[1], parts[3], channel.unit][int(parts[2])] = channel
    for group in alike.values():
        for first in sorted(group):
            if all(first + step in group for step in range(3)):
                family = group[first], group[first + 1], group[first + 2]
                if len(group) == 3 and _VECTOR.search(names[family[0]]) or _is_balanced(family):
                    yield family
                    del group[first + 1], group[first + 2]
