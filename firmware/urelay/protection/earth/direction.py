"""An earth fault's direction, judged each half cycle from the zero-sequence power S = 3I0 * conj(V0).

A healthy feeder is a passive capacitor. It can give back no more energy than it was given, so whether V0
rises, restrikes or rings down, its power averaged over the last few cycles stays within about a degree of
90 degrees, or lies on the lossy side. The faulted feeder supplies the rest of the network: its losses in the
steady state, and its stored energy whenever V0 rises. One fading average of S thus holds both kinds of
evidence, and how V0 compares with its own average says which of them is speaking.
"""

from urelay.bus import AHEAD, BEHIND, UNDETERMINED, V0_HOLDING
from urelay.fixed_point import absolute, cross, faded, larger, times
from urelay.protection.earth.slots import (
    ACTIVE,
    ACTIVE_SUM,
    ANGLE,
    BY_TRANSIENT,
    CURRENT_SEEN,
    DISSENT,
    EDGE_COS,
    EDGE_SIN,
    FEEDS_A_FAULT,
    HALVES,
    HOLD_LEFT,
    LEVEL,
    LEVEL_AVERAGE,
    LEVEL_CYCLE_AGO,
    LEVEL_HALF_AGO,
    MARGIN,
    METHOD,
    PEAK,
    PICKUP,
    PRODUCT,
    REACTIVE,
    REACTIVE_SUM,
    SEEDED,
    STALE,
    TRANSIENT,
    TUNED,
    VERDICT,
)
from urelay.timers import count_up, has_lasted
from urelay.viper import const, fixed, inline, micropython, ptr32

_AVERAGE_BITS = const(3)  # The averages fade in 7.5 half cycles.
_SETTLED = const(3)  # half cycles that the published methods wait for the first transient to pass
_PUBLISHED_WINDOW = const(4)  # half cycles that they then look at
_FIRST_VOTE = const(2)  # half cycles; the phasors hold a whole cycle of the fault by then
_OLDEST = const(16)  # half cycles; no rule counts further
_WATCHED_FROM = const(
    4
)  # V0 squared is watched from a quarter of its pickup: a slow rise says most while young.
_RING_DOWN_BITS = const(5)  # Ringing down, V0 squared loses at least a 32nd of itself in a cycle,
_SUNK_BITS = const(3)  # or it is an eighth of itself below its average.
_RISING = fixed(0.1, 6)  # of V0 squared over its average
_LEAPING = fixed(0.5, 6)
# A passive feeder's power leans by 1 / (2 w tau) for each unit of V0**2 / average - 1. With tau at 7.5 half
# cycles that is 22 / 1024; a faulted feeder leans several times as far, the other way.
_LEAN = const(55)
_LARGEST_POWER = const(0x7FFFF)  # that can be multiplied by a Q10 constant


@micropython.viper
def step(own: ptr32, bus: ptr32) -> None:
    _count_half_cycles(own)
    _update_averages(own)
    holding = _v0_holds(own)
    fading = not holding and _may_be_a_lone_strike(own)
    _doubt_the_verdict_after_a_ring_down(own, holding)
    bus[V0_HOLDING] = holding
    has_evidence = own[CURRENT_SEEN] != 0 and (holding or fading) and _has_waited_long_enough(own)
    _begin_the_next_half_cycle(own)
    if not has_evidence:
        return

    rise = _rise_of_v0(own)
    by_transient = rise > _RISING or fading
    vote = UNDETERMINED
    if by_transient or _steady_state_may_vote(own):
        vote = _vote(own, rise, by_transient)
    _count_the_vote(own, vote, by_transient)
    if own[VERDICT] == AHEAD and vote != BEHIND and own[STALE] == 0:
        own[FEEDS_A_FAULT] = holding


@inline
def _is_published(own: ptr32) -> bool:
    return own[METHOD] >= PRODUCT


@inline
def _v0_is_worth_watching(own: ptr32) -> bool:
    return own[LEVEL] * _WATCHED_FROM >= own[PICKUP]


@inline
def _count_half_cycles(own: ptr32) -> None:
    if own[HOLD_LEFT] or (_v0_is_worth_watching(own) and not _is_published(own)):
        count_up(own, HALVES, _OLDEST)
    else:
        own[HALVES] = 0
        own[VERDICT] = UNDETERMINED


@inline
def _update_averages(own: ptr32) -> None:
    if not has_lasted(
        own, SEEDED, 2
    ):  # A fault that was there before the relay was armed has not just risen.
        own[LEVEL_AVERAGE] = own[LEVEL]
    own[LEVEL_AVERAGE] += (own[LEVEL] - own[LEVEL_AVERAGE]) >> _AVERAGE_BITS
    if _is_published(own) and own[HALVES] <= _SETTLED:
        own[ACTIVE] = 0
        own[REACTIVE] = 0
    else:
        own[ACTIVE] = faded(own[ACTIVE], own[ACTIVE_SUM], _AVERAGE_BITS)
        own[REACTIVE] = faded(own[REACTIVE], own[REACTIVE_SUM], _AVERAGE_BITS)


@inline
def _v0_holds(own: ptr32) -> bool:
    """A V0 that is ringing down says nothing about where the fault was."""
    level = own[LEVEL]
    falling = level + (level >> _RING_DOWN_BITS) < own[LEVEL_CYCLE_AGO]
    sunk = level + (level >> _SUNK_BITS) < own[LEVEL_AVERAGE]
    return _v0_is_worth_watching(own) and not falling and not sunk


@inline
def _may_be_a_lone_strike(own: ptr32) -> bool:
    """On an isolated network one strike is over within a cycle, and must be judged as it fades."""
    return own[HALVES] <= _SETTLED and own[TUNED] == 0 and own[VERDICT] == UNDETERMINED


@inline
def _doubt_the_verdict_after_a_ring_down(own: ptr32, holding: bool) -> None:
    """Once V0 squared has halved, the fault has gone out. Only a new forward vote lets it operate."""
    if own[LEVEL] > own[PEAK] or own[HALVES] == 0:
        own[PEAK] = own[LEVEL]
    if not holding and own[VERDICT] == AHEAD and own[LEVEL] < own[PEAK] >> 1:
        own[STALE] = 1
        own[ACTIVE] = larger(own[ACTIVE], 0)
        own[REACTIVE] = larger(own[REACTIVE], 0)


@inline
def _has_waited_long_enough(own: ptr32) -> bool:
    return own[HALVES] >= (_SETTLED + _PUBLISHED_WINDOW if _is_published(own) else _FIRST_VOTE)


@inline
def _begin_the_next_half_cycle(own: ptr32) -> None:
    own[LEVEL_CYCLE_AGO] = own[LEVEL_HALF_AGO]
    own[LEVEL_HALF_AGO] = own[LEVEL]
    own[ACTIVE_SUM] = 0
    own[REACTIVE_SUM] = 0
    own[CURRENT_SEEN] = 0
    own[FEEDS_A_FAULT] = 0


@inline
def _rise_of_v0(own: ptr32) -> int:
    """V0 squared over its average, less one. Q6, and at most 7."""
    if own[LEVEL] <= own[LEVEL_AVERAGE]:
        return 0
    return (own[LEVEL] - own[LEVEL_AVERAGE]) // ((own[LEVEL_AVERAGE] >> 6) + 1)


@inline
def _steady_state_may_vote(own: ptr32) -> bool:
    return own[METHOD] != TRANSIENT and own[HOLD_LEFT] != 0


@inline
def _vote(own: ptr32, rise: int, by_transient: bool) -> int:
    active = own[ACTIVE]
    reactive = own[REACTIVE]
    if absolute(active) + absolute(reactive) > _LARGEST_POWER:
        active >>= 10
        reactive >>= 10
    margin = times(reactive, own[MARGIN], 10)  # the active power that the sensors' errors could make
    past_the_edge = cross(own[EDGE_COS], own[EDGE_SIN], active, reactive) >> 10
    if own[METHOD] == ANGLE:  # Only a plain capacitor is healthy.
        return BEHIND if active <= margin and active + margin >= 0 else AHEAD
    if own[TUNED] and reactive > 0:
        lean = times(reactive, times(rise, _LEAN, 6), 10)
        return _vote_beside_a_coil(own, active, margin, past_the_edge, lean, rise, by_transient)
    return AHEAD if past_the_edge > 0 else BEHIND


@inline
def _vote_beside_a_coil(
    own: ptr32, active: int, margin: int, past_the_edge: int, lean: int, rise: int, by_transient: bool
) -> int:
    """Here the faulted feeder looks capacitive too, and only its active power tells.

    `lean` allows for a test set, which switches both signals on at once and so skips the charging pulse.
    """
    if past_the_edge > lean:
        return AHEAD
    if active > (0 if rise > _LEAPING else margin):
        return BEHIND
    if by_transient and own[VERDICT] == UNDETERMINED and active + (lean >> 1) + (margin >> 1) > 0:
        return BEHIND  # A faulted feeder would have leant forward by now.
    return UNDETERMINED


@inline
def _count_the_vote(own: ptr32, vote: int, by_transient: bool) -> None:
    """The first vote gives the verdict. It takes two in a row to overturn it."""
    if vote == UNDETERMINED or vote == own[VERDICT]:
        own[DISSENT] = 0
    elif own[VERDICT] != UNDETERMINED and own[DISSENT] == 0:
        own[DISSENT] = 1
    else:
        own[DISSENT] = 0
        own[VERDICT] = vote
        own[BY_TRANSIENT] = by_transient and not _is_published(own)
    if vote == AHEAD:
        own[STALE] = 0
        own[PEAK] = own[LEVEL]
