"""Which stages run on which sample of the cycle.

The worst sample is what counts, so slow stages take turns. Each call into the runtime costs as much as many
lines of a step, so calls are unpacked four at a time, and arrays are passed by address.
"""

from urelay.bus import CLEARING_SAMPLES
from urelay.stage import Stage
from urelay.viper import addressof

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    # A chain of links that hold (step, own) four times, and one of links that hold it once. Each link ends
    # with the next, or None.
    Calls = tuple[Any, Any]


def _chain(flat: "list[Any]", width: int) -> "Any":
    link = None
    for start in range(len(flat) - width, -1, -width):
        link = tuple(flat[start : start + width] + [link])
    return link


def _calls(stages: "list[Stage]") -> "Calls":
    flat = [part for stage in stages for part in (stage.step, addressof(stage.own))]
    whole = len(flat) // 8 * 8
    return _chain(flat[:whole], 8), _chain(flat[whole:], 2)


def calls_by_position(stages: "list[Stage]", cycle: int) -> "tuple[Calls, ...]":
    """The caller must keep `stages` for as long as it uses the result, which holds only their addresses."""
    due = [
        tuple(stage for stage in stages if position % stage.every == stage.offset)
        for position in range(cycle)
    ]
    calls = {group: _calls(list(group)) for group in set(due)}
    return tuple(calls[group] for group in due)


def clearing_by_sample(measuring: "list[Stage]", elements: "list[Stage]") -> "tuple[Any, ...]":
    """(own, variables) to clear on each of the first samples of re-arming, the filters' first."""
    later = CLEARING_SAMPLES - 1
    groups = [measuring] + [elements[start::later] for start in range(later)]
    return tuple(
        tuple((stage.own, stage.variables) for stage in group if stage.variables) for group in groups
    )
