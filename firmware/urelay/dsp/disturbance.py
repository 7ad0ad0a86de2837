"""Notices a sudden change in the phase currents, by comparing each sample with the one a period before.

The threshold rides on the recent changes, so a swing, an arc furnace or a drifting frequency raises it
instead of setting it off.
"""

from urelay.bus import CHANGE, CYCLE, DISTURBANCE_AGE, IA, IMPULSE, NEWEST, PERIOD, POSITION, ROW
from urelay.fixed_point import larger, rough_absolute, times
from urelay.stage import Ratings, Stage
from urelay.timers import count_up
from urelay.viper import Slots, const, inline, micropython, ptr32

_OWN = Slots()
_THIS_HALF = _OWN.slot()  # the largest change in this half cycle,
_LAST_HALF = _OWN.slot()  # in the one before,
_RECENT = _OWN.slot()  # and in the two before
_HALVES_SEEN = _OWN.slot()
_PEAK = _OWN.slot()  # of this disturbance
_STRONG_SAMPLES = _OWN.slot()
_VARIABLES = _OWN.end()
_FLOOR = _OWN.slot()
DISTURBANCE_SLOTS = _OWN.end()

_OVER_RECENT = const(2)  # A sudden change is this many times the recent ones, and the floor besides.
_LIFE_CYCLES = const(3)  # By then every filter has settled on the new state.
_WEAK = const(8)  # A sample is strong if it is over the disturbance's peak divided by this.
_LONGEST_IMPULSE = const(5)  # strong samples: what the anti-alias filter makes of one surge


def build(ratings: Ratings) -> Stage:
    return Stage("disturbance", _step, _VARIABLES, {_FLOOR: ratings.minimum_current()})


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    watch_for_a_disturbance(own, bus)


@inline
def watch_for_a_disturbance(own: ptr32, bus: ptr32) -> None:
    largest = _measure_changes(bus)
    age = bus[DISTURBANCE_AGE]
    if (age == 0 or age > bus[CYCLE]) and _is_sudden(own, largest):
        age = 1
        own[_PEAK] = 0
        own[_STRONG_SAMPLES] = 0
    elif age:
        age = age + 1 if age < _LIFE_CYCLES * bus[CYCLE] else 0
    bus[DISTURBANCE_AGE] = age
    bus[IMPULSE] = _may_be_an_impulse(own, bus, age, largest)
    _follow_recent_changes(own, bus, largest)


@inline
def _is_sudden(own: ptr32, largest: int) -> bool:
    return largest > own[_FLOOR] + _OVER_RECENT * own[_RECENT] and own[_HALVES_SEEN] == 2


@inline
def change_in_a_period(newest: ptr32, earlier: ptr32, channel: int, fraction: int) -> int:
    """A period ago lies between the row `earlier` and the next, `fraction` (Q8) of the way back."""
    return (
        newest[channel]
        - earlier[ROW + channel]
        - times(earlier[channel] - earlier[ROW + channel], fraction, 8)
    )


@inline
def row_before_a_period_ago(bus: ptr32) -> int:
    return bus[NEWEST] - ROW - (bus[PERIOD] >> 12) * ROW


@inline
def period_fraction(bus: ptr32) -> int:
    return (bus[PERIOD] >> 4) & 255


@inline
def _measure_changes(bus: ptr32) -> int:
    """Fills CHANGE, and gives the size of the largest."""
    newest = bus[bus[NEWEST] :]
    earlier = bus[row_before_a_period_ago(bus) :]
    fraction = period_fraction(bus)
    a = change_in_a_period(newest, earlier, IA, fraction)
    b = change_in_a_period(newest, earlier, IA + 1, fraction)
    c = change_in_a_period(newest, earlier, IA + 2, fraction)
    bus[CHANGE] = a
    bus[CHANGE + 1] = b
    bus[CHANGE + 2] = c
    return larger(larger(rough_absolute(a), rough_absolute(b)), rough_absolute(c))


@inline
def _may_be_an_impulse(own: ptr32, bus: ptr32, age: int, largest: int) -> bool:
    if age == 0 or age >= bus[CYCLE] + 4:  # An impulse would have left the Fourier window.
        return False
    if largest > own[_PEAK]:
        own[_PEAK] = largest
    if largest * _WEAK > own[_PEAK] and age <= bus[CYCLE]:
        own[_STRONG_SAMPLES] += 1
    return own[_STRONG_SAMPLES] <= _LONGEST_IMPULSE


@inline
def _follow_recent_changes(own: ptr32, bus: ptr32, largest: int) -> None:
    if largest > own[_THIS_HALF]:
        own[_THIS_HALF] = largest
    if bus[POSITION] == 0 or bus[POSITION] * 2 == bus[CYCLE]:
        own[_RECENT] = larger(own[_THIS_HALF], own[_LAST_HALF])
        own[_LAST_HALF] = own[_THIS_HALF]
        own[_THIS_HALF] = 0
        count_up(own, _HALVES_SEEN, 2)
