"""The direction of each sudden change of V0, judged each half cycle from the sums of energy.py.

A healthy feeder is passive: when V0 changes it can only take energy in, into its capacitance and any coil of
its own. The faulted feeder gives energy out, to the rest of the network. That holds for every earthing.
"""

from urelay.bus import AHEAD, BEHIND, CYCLE, MAGNITUDE, RESIDUAL, UNDETERMINED, V0
from urelay.fixed_point import absolute, faded, is_over, larger, times
from urelay.protection.earth.plain_step import excess_current, is_still_changing, looks_plain, shows_a_network
from urelay.protection.earth.slots import (
    ACTIVE,
    AFTER_ONSET_DV,
    AGE,
    BEFORE_ONSET,
    BEFORE_ONSET_DV,
    BEGUN,
    CALM_RESIDUAL,
    CALM_V0,
    CARRIED,
    DELAY,
    DOUBT,
    DRIFT,
    DRIFT_SHARE,
    EDGE_SHARE,
    ENERGY,
    ENERGY_SUM,
    ERROR_SHARE,
    EXCHANGED,
    FALSE_RESIDUAL,
    FINDING,
    FROM_REST,
    GAIN,
    HOLD_LEFT,
    JUDGED,
    KEEP_FOR,
    LAST_CHANGES,
    LAST_GAIN,
    LAST_OFFSET,
    LEAST_CHANGE,
    LEVEL,
    LEVEL_AVERAGE,
    LEVEL_BEFORE,
    LEVEL_CYCLE_AGO,
    NOISE,
    OFFSET,
    ONSET,
    ONSET_DV,
    ONSET_LEVEL,
    OVERLAID,
    PEAK,
    PER_SAMPLE,
    PICKUP,
    PLAIN_FOR,
    PLAIN_FOR_GOOD,
    POLARITY,
    PRIMED,
    RATED_CHANGE,
    REACTIVE,
    RESIDUAL_BEFORE,
    RESIDUAL_CHANGE,
    RESIDUAL_FLOW,
    RESTRUCK,
    SLIGHT_PULSE,
    STANDING_SHARE,
    STEP_EDGE,
    SWING,
    TIMER,
    TRANSIENT_SAYS,
    V0_BEFORE,
    V0_CHANGE,
    V0_FLOW,
    VERDICT,
    WEIGHED,
)
from urelay.viper import const, fixed, inline, micropython, ptr32

# A change is sudden if it is half as much again as the one before, plus this share of the phase voltage:
_LEAST_AT_REST_BITS = const(8)  # 0.4 %, since a fault of many kilohms raises V0 slowly;
_LEAST_IN_FAULT_BITS = const(5)  # 3 %, which a tap changer does not give.
_ANOTHER_FAULT_BITS = const(3)  # A change of under an eighth may be the load's, and no new fault.
_ONSET_BITS = const(5)  # The onset is the first sample that is 3 % of the phase voltage out of the ordinary.
_FROM_STILLNESS = const(8)  # A step this many times what went before has a sharp onset.
_SURE_LEAD = const(16)  # A sample of 8 times the mean noise is sure of its sign.
_LEAD_WEIGHT = const(64)  # The filter may have let through only this small a part of its pulse.
# Leaps of V0 from one sample to the next. Its peak times CYCLE is about three times RATED_CHANGE.
_SLIGHT = fixed(3 / 8, 4)  # an eighth of the peak
_LEAP = fixed(3 / 4, 4)  # a quarter
_LONG_LEAP = fixed(2, 4)  # two thirds
_BARELY = const(32)  # Under a 32nd of the leap, V0 has barely begun to move.
_FOOT = const(8)  # The foot of a step is under an eighth of its next sample.
_STRIKE = fixed(1 / 3, 8)  # of the phase voltage. An arc that goes out changes V0 by less in a cycle.
_RESTLESS = fixed(2 / 3, 8)  # After its first cycle, one lasting fault changes V0 by far less than this.
_ONE_FAULT = fixed(1.125, 8)  # the most, with its ringing
_ONE_CHANGE = fixed(2.5, 8)  # half cycles. A full step differs from the cycle before for two, and rings.
_EDGE_LEFT = fixed(1 / 6, 8)  # of a step's edge, an eighth of a cycle later
# Near V0's zero, a plain step at 90 degrees has an excess of under a 32nd. A small one has noise besides.
_SLIGHT_PULSE_BITS = const(5)
_BEYOND_NOISE = const(6)  # times NOISE, in the four half cycles of a change
_KEPT_FOR = const(64)  # half cycles; the slowest V0 has reached its pickup by then
_MOST_DRIFT = const(8)  # times DRIFT: a standing residual that has slipped by half a turn
_DRIFT_BITS = const(5)  # FALSE_RESIDUAL grows to that in about two seconds, which allows for 0.1 Hz,
_FAST_DRIFT_BITS = const(3)  # or four times as fast, for 0.5 Hz.
_OFF_FREQUENCY_BITS = const(13)  # At 0.1 Hz off, V0_CHANGE is V0 times CYCLE, shifted by this.


@micropython.viper
def step(own: ptr32, bus: ptr32) -> None:
    rated = own[RATED_CHANGE]
    gain = _step_in_mean_energy(own, bus)
    age = own[AGE] + 1 if own[AGE] != JUDGED else BEGUN
    if age == BEGUN:
        own[LEVEL_BEFORE] = own[LEVEL_CYCLE_AGO]
        own[GAIN] = own[LAST_GAIN] >> 1  # It is doubled twice below, and counts in two means.
        own[DOUBT] = 0
        own[V0_FLOW] = 0
        own[RESIDUAL_FLOW] = 0
        own[RESTRUCK] = own[TIMER] >= own[DELAY]
    own[V0_FLOW] += own[V0_CHANGE]
    own[RESIDUAL_FLOW] += own[RESIDUAL_CHANGE]
    if age <= WEIGHED:  # It must show in two half cycles running, which a bad sample does not.
        own[GAIN] = 2 * own[GAIN] + gain  # What the first half cycle gained is in the second's mean too.
        own[DOUBT] = 2 * own[DOUBT] + ((own[EXCHANGED] >> 10) + 1) * own[ERROR_SHARE]
        in_fault = own[LEVEL_BEFORE] >= own[PICKUP]
        v0_jumped = _v0_jumped(own, in_fault, rated)
        if own[PRIMED] == 0 or not (v0_jumped or (in_fault and _residual_jumped(own, bus))):
            age = 0
        elif age == WEIGHED:
            own[FROM_REST] = not in_fault
            _weigh(own, bus, v0_jumped, rated)
    elif age == JUDGED:
        _judge(own, bus, rated)
    own[AGE] = age

    restless = _is_restless(own, rated)
    own[OVERLAID] = age == JUDGED - 1 and _a_second_change_overlays_it(own, rated)
    if restless or (age == JUDGED and not _is_a_first_fault_still_rising(own)):
        own[ACTIVE] = 0  # The steady state counts from here.
        own[REACTIVE] = 0
    if restless:
        own[TRANSIENT_SAYS] = UNDETERMINED
        own[PLAIN_FOR] = 0
    elif own[PLAIN_FOR] and own[PLAIN_FOR] < PLAIN_FOR_GOOD and age != BEGUN:
        _watch_the_plain_step(own, bus, rated)
    elif age == 0:
        _rest(own, bus)
    _begin_the_next_half_cycle(own, bus, gain, rated)


@inline
def _step_in_mean_energy(own: ptr32, bus: ptr32) -> int:
    """From the last half cycle to this one. A mean over half a cycle has no ripple."""
    gain = own[CARRIED] + own[ENERGY_SUM]
    own[CARRIED] = (own[ENERGY] >> 6) * bus[CYCLE] - own[ENERGY_SUM]
    return gain


@inline
def _is_a_first_fault_still_rising(own: ptr32) -> bool:
    """Only then is all of the power so far that of the fault which is there now."""
    return own[FROM_REST] != 0 and is_still_changing(own)


@inline
def _is_restless(own: ptr32, rated: int) -> bool:
    """The change that one lasting fault makes in V0 is soon small, and only ever dies away."""
    return (
        own[OVERLAID] != 0
        or is_over(own[V0_CHANGE], _RESTLESS, rated)
        or (own[AGE] == JUDGED and _a_fast_change_has_not_settled(own, rated))
        or (own[AGE] == 0 and own[V0_CHANGE] > own[CALM_V0] + (rated >> _ANOTHER_FAULT_BITS))
    )


@inline
def _a_fast_change_has_not_settled(own: ptr32, rated: int) -> bool:
    """A cycle after one fault has moved V0 so far at once, its change is under half the phase voltage."""
    return is_over(own[SWING], _RESTLESS, rated) and 2 * own[V0_CHANGE] > rated


@inline
def _a_second_change_overlays_it(own: ptr32, rated: int) -> bool:
    """The change has grown by half again, and is more than one lasting fault can give.

    After a charging pulse that is less, because such a fault has made its whole step at once.
    """
    return 2 * own[V0_CHANGE] > 3 * own[SWING] and is_over(
        own[V0_CHANGE], _RESTLESS if own[POLARITY] else _ONE_FAULT, rated
    )


@inline
def _v0_jumped(own: ptr32, in_fault: bool, rated: int) -> bool:
    least = rated >> (_LEAST_IN_FAULT_BITS if in_fault else _LEAST_AT_REST_BITS)
    return own[V0_CHANGE] > own[CALM_V0] + (own[CALM_V0] >> 1) + least


@inline
def _residual_jumped(own: ptr32, bus: ptr32) -> bool:
    """By 40 % of itself. Switching can move a fault to another feeder and leave V0 as it was."""
    return own[RESIDUAL_CHANGE] > (
        2 * own[CALM_RESIDUAL] + own[LEAST_CHANGE] + times(own[RESIDUAL_BEFORE], bus[CYCLE], 3)
    )


@inline
def _weigh(own: ptr32, bus: ptr32, v0_jumped: bool, rated: int) -> None:
    """What was known is about another fault, or another strike. The energy speaks for this one."""
    if own[V0_CHANGE] > rated >> _ANOTHER_FAULT_BITS or not v0_jumped:
        own[TRANSIENT_SAYS] = UNDETERMINED
        own[PLAIN_FOR] = 0
    own[SWING] = own[V0_CHANGE]
    own[STEP_EDGE] = times(own[SWING], own[EDGE_SHARE], 8)
    if 4 * own[V0_FLOW] > 5 * own[SWING]:  # It began early in its first half cycle.
        own[STEP_EDGE] = times(own[STEP_EDGE], _EDGE_LEFT, 8)
    own[FINDING] = UNDETERMINED
    own[POLARITY] = UNDETERMINED
    if v0_jumped and 3 * own[SWING] > own[V0_FLOW]:  # If it has ebbed already, it began before it was seen.
        energy = absolute(own[GAIN])
        if own[VERDICT]:  # The fault before spoils it and hides the onset, so it takes twice as much.
            energy >>= 1
        if energy > own[DOUBT] + _energy_of_stray_current(own):
            own[FINDING] = BEHIND if own[GAIN] > 0 else AHEAD
        pulse = _current_at_the_onset(own, bus, rated)
        if _is_a_charging_pulse(own, pulse, rated):
            polarity = AHEAD if pulse ^ own[ONSET_DV] < 0 else BEHIND
            if _came_from_stillness(own):
                own[POLARITY] = polarity
            elif polarity != own[FINDING]:  # A ring-down can hide the true onset, so it may only object.
                own[FINDING] = UNDETERMINED


@inline
def _came_from_stillness(own: ptr32) -> bool:
    """Of the residual too, in which an earlier fault's current shows for a cycle after it has ended."""
    return own[CALM_V0] * _FROM_STILLNESS < own[SWING] and (
        own[CALM_RESIDUAL] * _FROM_STILLNESS < own[RESIDUAL_FLOW]
    )


@inline
def _energy_of_stray_current(own: ptr32) -> int:
    """The most that noise could give, or a change that was in the residual before and was not V0's doing."""
    volts = own[V0_CHANGE] >> 2  # A stray current lasts through both of the half cycles that GAIN sums.
    before = volts * ((own[CALM_RESIDUAL] - 2 * own[NOISE]) >> 1)
    return larger(before - (own[CALM_V0] >> 2) * (own[RESIDUAL_CHANGE] >> 1), volts * (own[NOISE] >> 2))


@inline
def _current_at_the_onset(own: ptr32, bus: ptr32, rated: int) -> int:
    """The current comes first, so the sample before counts double: it has had no time to ring.

    If V0 leapt between two samples, the pulse fell between them, and only the first of them has its sign.
    """
    lead = own[BEFORE_ONSET]
    pulse = own[ONSET] + 2 * lead
    if _v0_leapt_to_the_onset(own, bus, rated) and _is_out_of_the_noise(own, bus, lead):
        pulse = own[ONSET] + lead * _LEAD_WEIGHT
    elif _v0_leapt_after_the_onset(own, bus, rated) and _is_out_of_the_noise(own, bus, own[ONSET]):
        pulse += own[ONSET] * _FOOT
    elif _v0_turned_back_at_the_onset(own, bus, rated):
        pulse = 0
    return pulse


@inline
def _v0_leapt_to_the_onset(own: ptr32, bus: ptr32, rated: int) -> bool:
    """By two thirds of its peak; or by a quarter, if it had barely begun to move, and the same way."""
    onset = absolute(own[ONSET_DV])
    before = own[BEFORE_ONSET_DV] if own[ONSET_DV] > 0 else -own[BEFORE_ONSET_DV]
    return _is_a_leap(onset, _LONG_LEAP, bus, rated) or (
        _is_a_leap(onset, _LEAP, bus, rated) and before >= -1 and before * _BARELY < onset
    )


@inline
def _v0_leapt_after_the_onset(own: ptr32, bus: ptr32, rated: int) -> bool:
    """The onset then caught only the foot of the step, and of its pulse."""
    after = own[AFTER_ONSET_DV] if own[ONSET_DV] > 0 else -own[AFTER_ONSET_DV]
    return after > _FOOT * absolute(own[ONSET_DV]) and _is_a_leap(after, _LEAP, bus, rated)


@inline
def _v0_turned_back_at_the_onset(own: ptr32, bus: ptr32, rated: int) -> bool:
    """The fault struck just before the voltage's zero. Its slight pulse is over by then."""
    is_slight = not _is_a_leap(absolute(own[ONSET_DV]), _SLIGHT, bus, rated)
    return is_slight and own[AFTER_ONSET_DV] ^ own[ONSET_DV] < 0


@inline
def _is_a_leap(dv: int, least: int, bus: ptr32, rated: int) -> bool:
    return dv * bus[CYCLE] > times(rated, least, 4)


@inline
def _is_out_of_the_noise(own: ptr32, bus: ptr32, di: int) -> bool:
    return absolute(di) * bus[CYCLE] > _SURE_LEAD * own[CALM_RESIDUAL]


@inline
def _is_a_charging_pulse(own: ptr32, pulse: int, rated: int) -> bool:
    """The step is large, and its first current is half that which follows, beyond what was there before."""
    return own[SWING] * 4 > rated and absolute(pulse) > times(
        own[RESIDUAL_CHANGE] + 4 * own[CALM_RESIDUAL], own[PER_SAMPLE], 8
    )


@inline
def _judge(own: ptr32, bus: ptr32, rated: int) -> None:
    if own[TRANSIENT_SAYS] == UNDETERMINED:
        own[PEAK] = own[LEVEL]
    own[KEEP_FOR] = _KEPT_FOR
    v0 = bus[MAGNITUDE + V0]
    residual = bus[MAGNITUDE + RESIDUAL]
    if _a_fault_went_out(own, v0, residual):
        own[FINDING] = UNDETERMINED
        own[LEVEL_AVERAGE] = own[LEVEL]  # What is left is no ring-down.
    elif own[POLARITY]:  # A bolted fault rings faster than the relay samples, and that spoils the energy.
        own[FINDING] = own[POLARITY]
    if _another_fault_may_have_followed(own, bus, v0, rated):
        own[FROM_REST] = 0
    # A test set may hold its current and switch V0 alone. In a network, the residual changes with V0.
    if own[FROM_REST] and own[RESIDUAL_FLOW] > _BEYOND_NOISE * own[NOISE]:
        own[FALSE_RESIDUAL] = own[RESIDUAL_BEFORE] * own[STANDING_SHARE]
    excess = excess_current(own, v0, residual)
    own[SLIGHT_PULSE] = excess - ((own[V0_FLOW] + (rated >> 1)) >> _SLIGHT_PULSE_BITS)
    if looks_plain(own, bus, v0, excess):
        own[PLAIN_FOR] = 1
        own[TRANSIENT_SAYS] = UNDETERMINED
    elif own[FINDING]:
        own[PLAIN_FOR] = 0
        own[TRANSIENT_SAYS] = own[FINDING]
    if own[LEVEL] < own[LEVEL_BEFORE] and not is_over(own[SWING], _STRIKE, rated):
        own[RESTRUCK] = 0


@inline
def _a_fault_went_out(own: ptr32, v0: int, residual: int) -> bool:
    """Or an open pole closed. The change is then what has ended, and says nothing of what is left."""
    return own[FROM_REST] == 0 and (own[RESIDUAL_BEFORE] > 2 * residual or own[V0_BEFORE] > 2 * v0)


@inline
def _another_fault_may_have_followed(own: ptr32, bus: ptr32, v0: int, rated: int) -> bool:
    """V0 changed enough for two. Or it is gone again, and the strike still hides the next fault's onset."""
    return is_over(own[V0_FLOW], _ONE_CHANGE, rated) or 2 * (v0 >> 5) * bus[CYCLE] < own[V0_FLOW]


@inline
def _watch_the_plain_step(own: ptr32, bus: ptr32, rated: int) -> None:
    own[PLAIN_FOR] += 1
    if own[AGE] == 0:
        if shows_a_network(own, bus, rated):
            own[PLAIN_FOR] = 0
            own[TRANSIENT_SAYS] = own[FINDING]
        own[STEP_EDGE] = 0


@inline
def _rest(own: ptr32, bus: ptr32) -> None:
    """Between changes. With no fault either, it forgets the last one and learns the residual's errors."""
    own[OFFSET] -= own[OFFSET] >> 4
    if own[HOLD_LEFT]:
        own[KEEP_FOR] = 0
        if own[FALSE_RESIDUAL] < _MOST_DRIFT * own[DRIFT]:
            bits = _FAST_DRIFT_BITS if _may_be_off_frequency(own, bus) else _DRIFT_BITS
            own[FALSE_RESIDUAL] += (own[DRIFT] >> bits) + 1
    elif own[KEEP_FOR]:
        own[KEEP_FOR] -= 1
    else:
        own[TRANSIENT_SAYS] = UNDETERMINED
        own[PLAIN_FOR] = 0
        own[NOISE] = faded(own[NOISE], own[CALM_RESIDUAL], 2) if own[PRIMED] else own[RESIDUAL_CHANGE]
        own[DRIFT] = own[RESIDUAL_BEFORE] * own[DRIFT_SHARE]
        own[FALSE_RESIDUAL] = own[DRIFT]


@inline
def _may_be_off_frequency(own: ptr32, bus: ptr32) -> bool:
    """A steady V0 then differs from the cycle before, and the standing residual slips as well."""
    return own[V0_CHANGE] > times(bus[MAGNITUDE + V0], bus[CYCLE], _OFF_FREQUENCY_BITS)


@inline
def _begin_the_next_half_cycle(own: ptr32, bus: ptr32, gain: int, rated: int) -> None:
    afresh = own[AGE] == JUDGED or own[PRIMED] == 0  # Nothing earlier is calm.
    at_rest = own[AGE] == 0
    own[PRIMED] = 1
    for index in range(4):
        now = own[index + V0_CHANGE] if index < 2 else bus[index + (MAGNITUDE + V0 - 2)]
        if afresh:
            own[index + CALM_V0] = now
        elif at_rest:
            own[index + CALM_V0] = own[index + LAST_CHANGES]
        own[index + LAST_CHANGES] = now
    own[LAST_GAIN] = 0 if afresh else gain
    ordinary = 2 * own[CALM_V0] + (rated >> _ONSET_BITS)
    if (at_rest or afresh) and own[V0_CHANGE] < ordinary:  # Only a change's very first samples are its onset.
        own[ONSET] = 0
        own[BEFORE_ONSET] = 0
        own[ONSET_LEVEL] = times(ordinary, own[PER_SAMPLE], 8)
    own[LAST_OFFSET] = own[OFFSET]
    own[ENERGY] = 0
    own[ENERGY_SUM] = 0
    own[EXCHANGED] = 0
    own[V0_CHANGE] = 0
    own[RESIDUAL_CHANGE] = 0
