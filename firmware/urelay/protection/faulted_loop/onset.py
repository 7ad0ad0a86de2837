"""Reads direction and faulted loop from the changes in the first samples of a disturbance.

The changes hold no load, and come before a CT can saturate. For a fault ahead, the change of voltage is minus
the change of current times the source impedance.
"""

from urelay.bus import (
    AHEAD,
    BEHIND,
    CHANGE,
    CYCLE,
    DISTURBANCE_AGE,
    FIRST_PHASE_LOOP,
    NEWEST,
    ONSET_DIRECTION,
    ONSET_LOOP,
    UNDETERMINED,
    VA,
)
from urelay.dsp import disturbance
from urelay.dsp.disturbance import (
    DISTURBANCE_SLOTS,
    change_in_a_period,
    period_fraction,
    row_before_a_period_ago,
    watch_for_a_disturbance,
)
from urelay.fixed_point import absolute, is_under, is_within, sum_of_phases, times
from urelay.stage import Ratings, Stage, laid_out
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()
_LAST_VOLTAGE = _OWN.slots(3)  # the last sample's changes
_LAST_CURRENT = _OWN.slots(3)
_SUM_AB = _OWN.slots(3)  # of the sizes of the changes; then BC and CA
_SUM_RESIDUAL = _OWN.slot()
_ENERGY = _OWN.slot()
_VARIABLES = _OWN.end()  # Each disturbance clears them.
_REACTANCE = _OWN.slot()  # weighs di/dt against i, for a source angle near 50 degrees
_QUARTER = _OWN.slot()

_LEAST_ENERGY = const(64)  # more than noise gives
_FIRST_CHOICE = const(3)  # samples; fewer cannot tell the loops apart
_ALIKE = const(6)  # Two phases change alike if their difference is this many times less than the largest.
_GIVES_WAY = fixed(3 / 4, 8)  # A phase loop stays chosen until it has less than this of the largest change.


def build(ratings: Ratings) -> Stage:
    constants = {_REACTANCE: ratings.cycle * 0.375, _QUARTER: max(4, ratings.cycle // 4)}
    return disturbance.build(ratings).followed_by("disturbance and onset", _step, laid_out(constants))


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    watch_for_a_disturbance(own, bus)
    own = own[DISTURBANCE_SLOTS:]
    age = bus[DISTURBANCE_AGE]
    if age == 0 or age * 2 > bus[CYCLE]:
        return
    if age == 1:
        for slot in range(_VARIABLES):
            own[slot] = 0
        bus[ONSET_DIRECTION] = UNDETERMINED
        bus[ONSET_LOOP] = -1
    _sum_the_changes(own, bus[CHANGE:])
    if age <= own[_QUARTER]:
        _sum_the_energy(own, bus)
    if age == own[_QUARTER] and not is_within(own[_ENERGY], _LEAST_ENERGY + 1):
        bus[ONSET_DIRECTION] = AHEAD if own[_ENERGY] < 0 else BEHIND
    if age >= _FIRST_CHOICE:
        _choose_the_loop(own, bus)


@inline
def _sum_the_changes(own: ptr32, change: ptr32) -> None:
    own[_SUM_AB] += absolute(change[0] - change[1])
    own[_SUM_AB + 1] += absolute(change[1] - change[2])
    own[_SUM_AB + 2] += absolute(change[2] - change[0])
    own[_SUM_RESIDUAL] += absolute(sum_of_phases(change, 0))


@inline
def _sum_the_energy(own: ptr32, bus: ptr32) -> None:
    """The change of voltage times the drop that the change of current would cause in a typical source."""
    newest = bus[bus[NEWEST] :]
    earlier = bus[row_before_a_period_ago(bus) :]
    fraction = period_fraction(bus)
    change = bus[CHANGE:]
    last = own
    left = 3
    while left:
        voltage = change_in_a_period(newest, earlier, VA, fraction)
        current = change[0]
        drop = (
            current + last[_LAST_CURRENT] + (current - last[_LAST_CURRENT]) * own[_REACTANCE]
        )  # below 2**21
        own[_ENERGY] += times(drop >> 5, (voltage + last[_LAST_VOLTAGE]) >> 3, 4)
        last[_LAST_VOLTAGE] = voltage
        last[_LAST_CURRENT] = current
        newest = newest[1:]
        earlier = earlier[1:]
        change = change[1:]
        last = last[1:]
        left -= 1


@inline
def _choose_the_loop(own: ptr32, bus: ptr32) -> None:
    sums = own[_SUM_AB:]
    most = 0
    least = 0
    loop = 1
    while loop < 3:
        if sums[loop] > sums[most]:
            most = loop
        elif sums[loop] < sums[least]:
            least = loop
        loop += 1
    chosen = bus[ONSET_LOOP] - FIRST_PHASE_LOOP
    if sums[least] * _ALIKE < sums[most] and own[_SUM_RESIDUAL] * 2 > sums[most]:
        bus[ONSET_LOOP] = least - 1 if least else 2  # One phase to earth: the two healthy ones change alike.
    elif chosen < 0 or is_under(sums[chosen], _GIVES_WAY, sums[most]):
        bus[ONSET_LOOP] = most + FIRST_PHASE_LOOP
