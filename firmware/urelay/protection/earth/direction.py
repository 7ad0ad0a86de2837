"""An earth fault's direction, voted on each half cycle by the transient and the steady state.

The transient comes first, for as long as it is about the fault that is there now. Without one, the steady
state decides by the sector that suits the earthing. Only a forward vote about the present fault lets it trip.
"""

from urelay.bus import (
    AHEAD,
    ALARMS,
    BEHIND,
    CT_FAILURE_ALARM,
    CT_SUSPECT,
    CYCLE,
    EARTH_CONFLICT,
    MAGNITUDE,
    UNDETERMINED,
    V0,
)
from urelay.fixed_point import absolute, larger, times
from urelay.protection.earth.slots import (
    ACTIVE,
    AGE,
    BEGUN,
    BY_TRANSIENT,
    COMBINED,
    CONFLICT,
    CURRENT_SEEN,
    DISSENT,
    FALSE_RESIDUAL,
    FEEDS_A_FAULT,
    FINDING,
    FROM_REST,
    HOLD_LEFT,
    JUDGED,
    LAST_CHANGES,
    LEVEL,
    LEVEL_AVERAGE,
    LEVEL_BEFORE,
    MARGIN,
    METHOD,
    NOISE,
    OPERATE_LEFT,
    PEAK,
    PICKUP,
    PLAIN_FOR,
    PLAIN_FOR_GOOD,
    POLARITY,
    RATED_CHANGE,
    RATED_LEVEL,
    REACTIVE,
    REAL_NETWORK,
    RESIDUAL_IS_SUMMED,
    RESTRUCK,
    SLIGHT_PULSE,
    SOLID,
    TRANSIENT,
    TRANSIENT_SAYS,
    TUNED,
    VERDICT,
)
from urelay.protection.earth.steady import (
    are_opposite,
    average_the_power,
    bits_to_drop,
    past_the_edge,
    side,
    size_of_power,
    v0_holds,
    v0_is_rising,
)
from urelay.timers import has_lasted
from urelay.viper import const, fixed, inline, micropython, ptr32

# Patience: the votes against the verdict that are let pass, with none for it between. The next changes it.
_AT_ONCE = const(0)
_AT_THE_SECOND_VOTE = const(1)
_FOR_A_CYCLE = const(2)
_FOR_TWO_CYCLES = const(3)
_SLOW = const(3)  # A slow rise gains less than a third of the phase voltage in a cycle.
_SETTLED = const(8)  # V0 has settled when it changes by under an eighth of the phase voltage in a cycle.
# While it settles, a lasting fault's V0 squared falls back by at most 0.12 of the phase voltage squared.
_RUNG_DOWN = fixed(1 / 6, 4)
# Its average then starts again a quarter above it, so that a weaker fault is seen to hold in three cycles.
_STILL_SINKING_BITS = const(2)


@micropython.viper
def step(own: ptr32, bus: ptr32) -> None:
    holding = v0_holds(own, bus)
    average_the_power(own, holding or own[TUNED] == 0)  # Ringing down, a feeder's own coil gives energy out.
    own[FEEDS_A_FAULT] = 0
    if _a_dead_ct_falsifies_the_residual(own, bus):
        own[CURRENT_SEEN] = 0
    if own[HOLD_LEFT] == 0:
        _forget_the_fault(own)
    being_judged = own[AGE] != 0 and own[AGE] != JUDGED

    # The steady state gives two answers: by the sign of the active power, and by the earthing's sector.
    size = size_of_power(own)
    bits = bits_to_drop(size)
    active = own[ACTIVE] >> bits
    reactive = own[REACTIVE] >> bits
    margin = times(absolute(reactive), own[MARGIN], 10)  # the active power that sensors' errors could make
    doubt = (size >> 1 if being_judged and own[TUNED] == 0 else _power_of_false_residual(own, bus)) >> bits
    beside_a_coil = own[TUNED] != 0 and reactive > 0  # Here the faulted feeder looks capacitive too.
    by_power = side(-active, margin + doubt)
    by_sector = by_power if beside_a_coil else side(past_the_edge(own, active, reactive), doubt)
    if being_judged:
        if own[CURRENT_SEEN]:
            _answer_early(own, by_sector, holding)
        return
    if not holding:
        by_power = UNDETERMINED
        by_sector = UNDETERMINED

    settled = holding and own[LAST_CHANGES] * _SETTLED < own[RATED_CHANGE]
    in_dispute = _only_the_setting_says_solid(own, by_sector, by_power)
    if in_dispute and own[SLIGHT_PULSE] > own[LAST_CHANGES]:  # more than being off frequency could give
        own[PLAIN_FOR] = 0
        own[TRANSIENT_SAYS] = own[FINDING]
    if _is_a_slow_rise(own, by_power):
        own[TRANSIENT_SAYS] = by_power
    transient = _what_the_transient_says(own)
    if own[PLAIN_FOR] == 0 or own[PLAIN_FOR] == PLAIN_FOR_GOOD:
        _watch_for_a_ring_down(own)

    if transient:
        own[REAL_NETWORK] = 1
        vote = _vote_with_a_transient(own, transient, by_sector, by_power, settled)
        patience = _patience_with_a_transient(own, transient, vote)
    elif own[PLAIN_FOR]:
        vote = _vote_on_a_plain_step(own, by_sector, holding and beside_a_coil, active, margin)
        patience = _FOR_A_CYCLE if in_dispute else _AT_ONCE
    else:
        vote = by_sector if _steady_state_may_vote(own, by_sector, by_power, reactive) else UNDETERMINED
        patience = _AT_THE_SECOND_VOTE
    if own[CURRENT_SEEN]:
        own[CURRENT_SEEN] = 0
        _count_the_vote(own, bus, vote, transient, patience)
        _let_it_trip(own, bus, vote, transient, holding)


@inline
def _a_dead_ct_falsifies_the_residual(own: ptr32, bus: ptr32) -> bool:
    """The alarm counts too, because a fault's V0 ends the suspicion."""
    return own[RESIDUAL_IS_SUMMED] != 0 and bus[CT_SUSPECT] | bus[ALARMS] & CT_FAILURE_ALARM != 0


@inline
def _forget_the_fault(own: ptr32) -> None:
    own[REAL_NETWORK] = 0
    own[DISSENT] = 0
    own[PEAK] = own[LEVEL]


@inline
def _power_of_false_residual(own: ptr32, bus: ptr32) -> int:
    """The most that noise and a standing residual could add to the averages."""
    return (bus[MAGNITUDE + V0] >> 6) * larger(own[FALSE_RESIDUAL], own[NOISE] >> 1)


@inline
def _answer_early(own: ptr32, by_sector: int, holding: bool) -> None:
    """With no coil, a power that lies deep inside its sector need not wait for the judgement."""
    if own[AGE] == BEGUN or own[TUNED]:  # Strikes may follow each other too closely to be judged at all.
        if holding and by_sector == AHEAD and own[VERDICT] == AHEAD and not _had_rung_down(own):
            own[FEEDS_A_FAULT] = 1
            own[DISSENT] = 0
    elif own[VERDICT] == UNDETERMINED and (own[FROM_REST] == 0 or _the_transient_agrees(own, by_sector)):
        own[VERDICT] = by_sector
        own[BY_TRANSIENT] = own[FROM_REST]


@inline
def _had_rung_down(own: ptr32) -> bool:
    """Behind a coil V0 lingers, so this is no close strike. It may be another fault, and must be judged."""
    return own[TUNED] != 0 and own[LEVEL_BEFORE] < own[PICKUP]


@inline
def _the_transient_agrees(own: ptr32, by_sector: int) -> bool:
    return by_sector == own[FINDING] and not are_opposite(by_sector, own[POLARITY])


@inline
def _only_the_setting_says_solid(own: ptr32, by_sector: int, by_power: int) -> bool:
    """A plain step with no active power, whose energy is that of an isolated or compensated network."""
    return (
        own[SOLID] != 0 and own[PLAIN_FOR] != 0 and by_power == UNDETERMINED and by_sector * own[FINDING] < 0
    )


@inline
def _is_a_slow_rise(own: ptr32, by_power: int) -> bool:
    """As behind a coil, whatever the setting. The power then includes the energy that is being stored."""
    return (
        not (own[AGE] or own[TRANSIENT_SAYS] or own[PLAIN_FOR])
        and own[CURRENT_SEEN] != 0
        and own[LAST_CHANGES] * _SLOW < own[RATED_CHANGE]
        and v0_is_rising(own)
        and _nothing_else_is_known(own, by_power)
    )


@inline
def _nothing_else_is_known(own: ptr32, by_power: int) -> bool:
    """Or the same power has set the verdict already, as a second fault does that rises under a ring-down."""
    return not (own[VERDICT] or own[REAL_NETWORK]) or (own[VERDICT] == by_power and own[BY_TRANSIENT] == 0)


@inline
def _what_the_transient_says(own: ptr32) -> int:
    """A strike that left V0 restless still counts at its judgement, unless it is against the verdict."""
    return (
        own[FINDING]
        if _left_v0_restless(own) and not are_opposite(own[FINDING], own[VERDICT])
        else own[TRANSIENT_SAYS]
    )


@inline
def _left_v0_restless(own: ptr32) -> bool:
    return own[AGE] == JUDGED and own[TRANSIENT_SAYS] == UNDETERMINED and own[PLAIN_FOR] == 0


@inline
def _vote_with_a_transient(own: ptr32, transient: int, by_sector: int, by_power: int, settled: bool) -> int:
    if are_opposite(transient, own[VERDICT]) and not settled and own[AGE] != JUDGED:
        return UNDETERMINED  # One strike may have aliased. It takes another, or a fault that lasts.
    if not are_opposite(transient, by_sector) or own[METHOD] == TRANSIENT:
        return transient
    # The sector alone may be that of a wrong setting. The sign of the active power holds for any earthing.
    if settled and not (own[FROM_REST] or own[TUNED] or own[SOLID]) and by_power != transient:
        return AHEAD if by_sector == AHEAD else CONFLICT  # The fault before may have misled the transient.
    return CONFLICT if by_power == by_sector else transient


@inline
def _patience_with_a_transient(own: ptr32, transient: int, vote: int) -> int:
    return (
        _FOR_TWO_CYCLES
        if vote != transient
        else _AT_THE_SECOND_VOTE
        if are_opposite(vote, own[VERDICT])
        else _AT_ONCE
    )


@inline
def _steady_state_may_vote(own: ptr32, by_sector: int, by_power: int, reactive: int) -> bool:
    """After a transient, only with what holds for any earthing: the active power, or a lagging current.

    Nor is a lagging current reverse on the word of the `solid` setting alone.
    """
    return own[METHOD] == COMBINED and (
        by_sector == by_power
        or (reactive < 0 and by_sector == AHEAD)
        or (reactive >= 0 and own[REAL_NETWORK] == 0)
    )


@inline
def _vote_on_a_plain_step(own: ptr32, by_sector: int, beside_a_coil: bool, active: int, margin: int) -> int:
    """A test set gets the sector's answer, and reverse for a capacitor's angle."""
    vote = by_sector
    if vote == UNDETERMINED and beside_a_coil:
        if own[FINDING] == AHEAD:  # Only its losses tell a real fault from this.
            margin >>= 3
        if active + margin > 0:
            vote = BEHIND
    # It may yet prove to be a network. Forward waits for that only where a feeder's own coil could give it.
    may_wait = vote == BEHIND or (own[TUNED] != 0 and active + margin > 0)
    if may_wait and are_opposite(vote, own[FINDING]) and own[PLAIN_FOR] < PLAIN_FOR_GOOD:
        return UNDETERMINED
    return vote


@inline
def _count_the_vote(own: ptr32, bus: ptr32, vote: int, transient: int, patience: int) -> None:
    if vote == UNDETERMINED:
        return
    if vote == own[VERDICT]:
        own[DISSENT] = 0
    elif has_lasted(own, DISSENT, patience):
        own[DISSENT] = 0
        own[VERDICT] = vote
        own[BY_TRANSIENT] = transient != UNDETERMINED
        if patience == _FOR_TWO_CYCLES:
            own[TRANSIENT_SAYS] = vote
        bus[EARTH_CONFLICT] = vote == CONFLICT
        if vote == CONFLICT:
            own[VERDICT] = UNDETERMINED


@inline
def _let_it_trip(own: ptr32, bus: ptr32, vote: int, transient: int, holding: bool) -> None:
    """While a fault that is voted forward holds V0 up, or on a forward strike after the delay."""
    if own[VERDICT] == AHEAD:
        own[FEEDS_A_FAULT] = vote == AHEAD and holding and transient == own[TRANSIENT_SAYS]
        if own[AGE] == JUDGED and own[RESTRUCK] and transient == AHEAD:
            own[OPERATE_LEFT] = bus[CYCLE]  # A strike is over by the time that it is judged.


@inline
def _watch_for_a_ring_down(own: ptr32) -> None:
    """The fault has then gone out, and whatever holds V0 up afterwards may be another."""
    level = own[LEVEL]
    if level + times(own[RATED_LEVEL], _RUNG_DOWN, 4) < own[PEAK] or level < own[PEAK] >> 2:
        own[TRANSIENT_SAYS] = UNDETERMINED
        own[ACTIVE] = 0
        own[REACTIVE] = 0
        own[PEAK] = level
        own[LEVEL_AVERAGE] = level + (level >> _STILL_SINKING_BITS)
    own[PEAK] = larger(own[PEAK], level)
