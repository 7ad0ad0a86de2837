"""A thermal replica (ANSI 49), modelled on IEC 60255-149.

Each phase's heat follows its true RMS current:  time_constant * d(heat)/dt = (I / current)**2 - heat.
"""

from math import log

from urelay.bus import (
    ALARMS,
    BLOCKED,
    CYCLE,
    IA,
    NEWEST,
    OPERATES,
    OUTPUTS,
    POSITION,
    READY,
    ROW,
    TEST_LEFT,
    THERMAL_ALARM,
)
from urelay.elements import Element, Elements
from urelay.fixed_point import lowest_and_highest, rounded, smaller
from urelay.settings.fields import REQUIRED, TRIPS, Number, Table
from urelay.stage import PHASE_CURRENTS, Ratings, Stage
from urelay.timers import publish, threshold
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

TABLE = Table(
    None,
    "Thermal overload of a cable, line or transformer.",
    (
        ("current", Number(REQUIRED, 0.001, 500_000, "A", "RMS. The largest that it carries for good.")),
        ("time_constant", Number(REQUIRED, 1, 36_000, "s", "Of its heating and cooling.")),
        ("alarm", Number(90, 10, 100, "%", "The level that raises the alarm. It operates at 100.")),
        ("initial", Number(0, 0, 95, "%", "The level that it assumes when the relay starts.")),
        ("trip", TRIPS),
    ),
)

# Heat and heating are Q16, and 1 is what `current` gives for good.
_OWN = Slots()
_HEAT = _OWN.slots(3)
_COUNTED_IN = _OWN.slots(3)  # the _RATING that the heat is a share of; 0 at the start
_MEMORY = _OWN.end()
_BEFORE_TEST = _OWN.slots(_MEMORY)
_IN_TEST = _OWN.slot()
_REMAINDER = _OWN.slots(3)  # of the division by the time constant, so that slow heating is not lost
_HEATING = _OWN.slots(3)
_LEVEL = _OWN.slot()  # the hottest phase's heat
_VARIABLES = _OWN.end()
_BIT = _OWN.slot()
_RATING = _OWN.slot()  # the logarithm of `current` squared, in notches of 1/256
_RATED_SQUARES = _OWN.slot()  # what _sum_of_squares gives at `current`
_SHIFT = _OWN.slot()  # brings that under 2**15
_TIME_CONSTANT = _OWN.slot()  # cycles
_ALARM = _OWN.slot()
_INITIAL = _OWN.slot()

_FULL = const(1 << 16)
_HYSTERESIS = fixed(0.02, 16)
_NO_CURRENT = fixed(0.01, 16)  # of heating: a tenth of `current`
_HOTTEST = const(1 << 26)  # It keeps the arithmetic within 31 bits, as does the next.
_LARGEST_HEATING = const(1 << 13)  # whole units: 90 times `current`
_SQUARE_BITS = const(5)  # Twenty squares of full scale fit once this many bits are dropped.
_LEAST_CODES = const(100)  # Below it, dropping those bits would cost over 0.1 % of the current.
_NOTCH_BITS = const(8)
_NOTCHES_A_STEP = const(16)  # A doubled rating takes 22 cycles.
_SMALLEST_RATING = 0.0005  # A; it keeps _RATING above 0


def elements(table: "Settings") -> "list[Element]":
    return [Element("thermal", table["trip"])]


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    if not any(name in ratings.wired for name in PHASE_CURRENTS):
        ratings.require("thermal", PHASE_CURRENTS)
    table = ratings.settings["thermal"]
    peak = ratings.threshold("thermal.current", "ia", table["current"], _LEAST_CODES)
    squares = round(peak**2 / 2 * ratings.cycle / (1 << _SQUARE_BITS))
    shift = 0
    while squares >> shift >= 1 << 15:
        shift += 1
    constants = {
        _BIT: elements.mask("thermal"),
        _RATING: 2 * log(table["current"] / _SMALLEST_RATING) / -log(1 - 1 / (1 << _NOTCH_BITS)),
        _RATED_SQUARES: squares,
        _SHIFT: shift,
        _TIME_CONSTANT: ratings.samples(table["time_constant"], ratings.cycle),
        _ALARM: table["alarm"] / 100 * _FULL,
        _INITIAL: table["initial"] / 100 * _FULL,
    }
    heating = Stage("thermal heating", _heat_one_phase, _VARIABLES, constants, every=4, offset=3)
    judging = heating.second_step("thermal level", _step, ratings.cycle, offset=5)
    heating.lasting = judging.lasting = True
    judging.alarms = THERMAL_ALARM
    judging.readings = (("thermal", _LEVEL, 100 / _FULL),)
    return [heating, judging]


@micropython.viper
def _heat_one_phase(own: ptr32, bus: ptr32) -> None:
    """The phases take turns, and each has one a cycle."""
    number = bus[POSITION] >> 2
    if number < 3 and not bus[BLOCKED]:
        _keep_a_test_apart(own, bus)
        phase = own[number:]
        if phase[_COUNTED_IN] != own[_RATING]:
            _follow_the_rating(own, phase)
        squares = _sum_of_squares(bus[bus[NEWEST] + IA + number - bus[CYCLE] * ROW :], bus[CYCLE])
        phase[_HEATING] = _heating(own, squares)
        _warm_or_cool(own, phase)


@inline
def _keep_a_test_apart(own: ptr32, bus: ptr32) -> None:
    """An injected current has heated nothing, so after test mode the memory is what it was before."""
    testing = 1 if bus[TEST_LEFT] else 0
    if testing != own[_IN_TEST]:
        own[_IN_TEST] = testing
        for slot in range(_MEMORY):
            if testing:
                own[slot + _BEFORE_TEST] = own[slot]
            else:
                own[slot] = own[slot + _BEFORE_TEST]


@inline
def _follow_the_rating(own: ptr32, phase: ptr32) -> None:
    """A new `current` leaves the conductor as warm as it was, which is another share of what it may be."""
    if phase[_COUNTED_IN] == 0:
        phase[_COUNTED_IN] = own[_RATING]
        phase[_HEAT] = own[_INITIAL]
    heat = phase[_HEAT]
    left = _NOTCHES_A_STEP
    while left and phase[_COUNTED_IN] != own[_RATING]:
        notch = rounded(heat, _NOTCH_BITS)
        if phase[_COUNTED_IN] < own[_RATING]:
            phase[_COUNTED_IN] += 1
            heat -= notch
        else:
            phase[_COUNTED_IN] -= 1
            heat += notch + rounded(notch, _NOTCH_BITS)
        left -= 1
    phase[_HEAT] = smaller(heat, _HOTTEST)


@inline
def _sum_of_squares(sample: ptr32, left: int) -> int:
    """Of a cycle, up to the last sample that has been checked for a spike."""
    squares = 0
    while left:
        squares += rounded(sample[0] * sample[0], _SQUARE_BITS)
        sample = sample[ROW:]
        left -= 1
    return squares


@inline
def _heating(own: ptr32, squares: int) -> int:
    whole = squares // own[_RATED_SQUARES]
    rest = (squares - whole * own[_RATED_SQUARES]) >> own[_SHIFT]
    return (smaller(whole, _LARGEST_HEATING) << 16) + (rest << 16) // (own[_RATED_SQUARES] >> own[_SHIFT])


@inline
def _warm_or_cool(own: ptr32, phase: ptr32) -> None:
    surplus = phase[_HEATING] - phase[_HEAT]
    if phase[_REMAINDER] < own[_TIME_CONSTANT]:  # A larger one is left from a longer time constant.
        surplus += phase[_REMAINDER]
    rise = surplus // own[_TIME_CONSTANT]
    phase[_REMAINDER] = surplus - rise * own[_TIME_CONSTANT]
    phase[_HEAT] = smaller(phase[_HEAT] + rise, _HOTTEST)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    _, level = lowest_and_highest(own, _HEAT)
    _, heating = lowest_and_highest(own, _HEATING)
    own[_LEVEL] = level
    if level >= own[_ALARM]:
        bus[ALARMS] |= THERMAL_ALARM
    elif level < own[_ALARM] - _HYSTERESIS:
        bus[ALARMS] &= ~THERMAL_ALARM
    too_hot = level >= threshold(bus[OPERATES] & own[_BIT] != 0, _FULL, _FULL - _HYSTERESIS)
    # With the breaker open there is nothing left to trip.
    bit = own[_BIT] if too_hot and heating > _NO_CURRENT and bus[OUTPUTS] & READY else 0
    publish(bus, own[_BIT], bit, bit)
