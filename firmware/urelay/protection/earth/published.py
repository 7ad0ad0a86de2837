"""The published methods, `product` and `angle`. They wait for the first transient to pass."""

from urelay.bus import AHEAD, BEHIND
from urelay.fixed_point import larger, times
from urelay.protection.earth.slots import (
    ACTIVE,
    AGE,
    ANGLE,
    CURRENT_SEEN,
    DISSENT,
    FEEDS_A_FAULT,
    HOLD_LEFT,
    LEVEL,
    MARGIN,
    METHOD,
    PEAK,
    REACTIVE,
    VERDICT,
)
from urelay.protection.earth.steady import (
    are_opposite,
    average_the_power,
    bits_to_drop,
    past_the_edge,
    size_of_power,
    v0_holds,
)
from urelay.timers import count_up
from urelay.viper import const, inline, micropython, ptr32

_SETTLED = const(3)  # half cycles that they wait
_FIRST_VOTE = const(7)  # after two cycles more


@micropython.viper
def step(own: ptr32, bus: ptr32) -> None:
    if own[HOLD_LEFT]:
        count_up(own, AGE, _FIRST_VOTE)
    else:
        own[AGE] = 0
    holding = v0_holds(own, bus)
    average_the_power(own, True)
    if own[AGE] <= _SETTLED:
        own[ACTIVE] = 0
        own[REACTIVE] = 0
    _doubt_the_verdict_after_a_ring_down(own, holding)
    has_evidence = holding and own[CURRENT_SEEN] != 0 and own[AGE] == _FIRST_VOTE
    own[CURRENT_SEEN] = 0
    own[FEEDS_A_FAULT] = 0
    if not has_evidence:
        return

    vote = _vote(own)
    # The first vote gives the verdict. It takes two in a row to overturn it.
    if are_opposite(vote, own[VERDICT]) and own[DISSENT] == 0:
        own[DISSENT] = 1
        return
    own[DISSENT] = 0
    own[VERDICT] = vote
    if vote == AHEAD:
        own[PEAK] = own[LEVEL]
        own[FEEDS_A_FAULT] = 1


@inline
def _doubt_the_verdict_after_a_ring_down(own: ptr32, holding: bool) -> None:
    """Once V0 squared has halved, the fault has gone out, and its power must not count for the next."""
    if own[LEVEL] > own[PEAK] or own[AGE] == 0:
        own[PEAK] = own[LEVEL]
    if not holding and own[VERDICT] == AHEAD and own[LEVEL] < own[PEAK] >> 1:
        own[ACTIVE] = larger(own[ACTIVE], 0)
        own[REACTIVE] = larger(own[REACTIVE], 0)


@inline
def _vote(own: ptr32) -> int:
    bits = bits_to_drop(size_of_power(own))
    active = own[ACTIVE] >> bits
    reactive = own[REACTIVE] >> bits
    if own[METHOD] == ANGLE:  # Only a plain capacitor is healthy.
        margin = times(reactive, own[MARGIN], 10)
        return BEHIND if active <= margin and active + margin >= 0 else AHEAD
    return AHEAD if past_the_edge(own, active, reactive) > 0 else BEHIND
