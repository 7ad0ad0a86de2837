"""Under- and overfrequency, and rate of change (ANSI 81U, 81O, 81R).

The frequency is how far the positive-sequence voltage slips in a rated cycle. That is taken four or five
times a cycle and summed, which cancels the ripple from harmonics and unbalance.
"""

from math import ceil, pi

from urelay.bus import IM, OPERATES, RE, VA
from urelay.dsp.sequences import half_alpha, half_beta
from urelay.elements import Element, Elements
from urelay.fixed_point import absolute, cross, dot, is_as_large, is_within, squared, times
from urelay.protection.confirmed_time import confirmed_time
from urelay.settings import SettingsError
from urelay.settings.fields import NAME, REQUIRED, TRIPS, Choice, Number, Table, TableList
from urelay.stage import PHASE_VOLTAGES, Ratings, Stage, laid_out
from urelay.timers import count_up, threshold, withdraw
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

_MOST = const(8)
_WIDEST = 0.1  # of the rated frequency. The measurement stops at an eighth.
_SLOWEST_RATE = 0.1  # Hz/s; noise reaches a third of it
_FASTEST_RATE = 10


def _stage_rule(stage: "Settings", path: str) -> None:
    if stage["operate"] != "rate":
        if stage["slope"] != "either":
            raise SettingsError("%s.slope: only a rate stage has one" % path)
    elif not _SLOWEST_RATE <= abs(stage["pickup"]) <= _FASTEST_RATE:
        raise SettingsError(
            "%s.pickup: a rate must be from %g to %g Hz/s" % (path, _SLOWEST_RATE, _FASTEST_RATE)
        )
    elif stage["pickup"] < 0 and stage["slope"] == "rising":
        raise SettingsError("%s.slope: a negative pickup means a falling frequency" % path)


_STAGE = Table(
    REQUIRED,
    "A frequency stage.",
    (
        ("name", NAME),
        (
            "operate",
            Choice(REQUIRED, ("under", "over", "rate"), "Below or above a frequency, or on its change."),
        ),
        ("pickup", Number(REQUIRED, -_FASTEST_RATE, 66, "Hz or Hz/s", "A negative rate means falling only.")),
        ("slope", Choice("either", ("either", "falling", "rising"), "Of a rate stage.")),
        ("delay", Number(REQUIRED, 0, 3600, "s", "Definite time.")),
        ("trip", TRIPS),
    ),
    _stage_rule,
)

TABLE = Table(
    None,
    "Frequency protection.",
    (
        ("minimum_voltage", Number(0.5, 0.2, 0.95, "per unit", "Below it, every stage is blocked.")),
        ("stage", TableList(REQUIRED, 1, _MOST, _STAGE)),
    ),
)

_HALF_SPAN = const(3)  # cycles. The rate is taken over two such halves.
_KEPT = const(2 * _HALF_SPAN + 1)
_MOST_LOOKS = const(5)  # in a cycle

# A frequency is the sum of a cycle's slips, in radians, Q15, and is 0 at the rated one.
_OWN = Slots()
_TIMER = _OWN.slots(_MOST)
_LOOK = _OWN.slot()
_SLIPS = _OWN.slot()
_LIVE_FOR = _OWN.slot()  # cycles
_FREQUENCY = _OWN.slots(_KEPT)  # the newest first
_RATE = _OWN.slots(2)  # the change of frequency over the span, and then its size
_OLD_RE = _OWN.slots(_MOST_LOOKS)  # half the voltage, a cycle ago
_OLD_IM = _OWN.slots(_MOST_LOOKS)
_VARIABLES = _OWN.end()
_LOOKS = _OWN.slot()
_THREE_PHASES = _OWN.slot()
_LEAST_VOLTAGE = _OWN.slot()  # the square of its half
_LARGEST_STEP = _OWN.slot()
_COUNT = _OWN.slot()
_ALL_BITS = _OWN.slot()
_STAGES = _OWN.end()

_RECORD = Slots()
_BIT = _RECORD.slot()
_LEVEL = _RECORD.slot()  # its slot
_SIDE = _RECORD.slot()  # 1 for over, and -1 for under. The next two are multiplied by it.
_PICKUP = _RECORD.slot()
_DROP_OFF = _RECORD.slot()
_DELAY = _RECORD.slot()  # cycles
_RECORD_SLOTS = _RECORD.end()

_CONFIRMATION = const(4)  # cycles after the first. A phase jump spoils four readings at most.
_FILLING = const(4)  # cycles from the voltage's return until a reading holds nothing from before it
_FASTEST_CHANGE = 15  # Hz/s. A reading that moves faster shows a phase jump, and not the machines' speed.
_HYSTERESIS = 0.02  # Hz
_RATE_RESET_RATIO = 0.85
_EIGHTH_OF_A_TURN = fixed(pi / 4, 15)
_WELL_SCALED = const(1 << 27)
_ONE = const(1 << 15)


def elements(table: "Settings") -> "list[Element]":
    return [Element(stage["name"], stage["trip"]) for stage in table["stage"]]


def _limits(
    stage: "Settings", key: str, rated: int, hertz: float, hertz_a_second: float
) -> "dict[int, float]":
    pickup = stage["pickup"]
    if stage["operate"] == "rate":
        side = -1 if pickup < 0 or stage["slope"] == "falling" else 1
        level = _RATE + int(side > 0 and stage["slope"] == "either")
        pickup = abs(pickup) * hertz_a_second
        return {_LEVEL: level, _SIDE: side, _PICKUP: pickup, _DROP_OFF: _RATE_RESET_RATIO * pickup}
    side = 1 if stage["operate"] == "over" else -1
    beyond = side * (pickup - rated)
    if not _HYSTERESIS < beyond <= _WIDEST * rated + 0.001:
        raise SettingsError(
            "%s.pickup: %g Hz must be %s the rated %d Hz, by %g to %g Hz"
            % (key, pickup, stage["operate"], rated, _HYSTERESIS, _WIDEST * rated)
        )
    return {
        _LEVEL: _FREQUENCY,
        _SIDE: side,
        _PICKUP: beyond * hertz,
        _DROP_OFF: (beyond - _HYSTERESIS) * hertz,
    }


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    ratings.require("frequency", ("va",))
    table, rated = ratings.settings["frequency"], ratings.settings["system"]["frequency"]
    every = 3 if ratings.cycle == 12 else 4  # Three looks a cycle would all see the same fifth and seventh.
    looks = ratings.cycle // every
    hertz = 2 * pi / rated * _ONE * looks
    hertz_a_second = hertz * 2 * _HALF_SPAN / rated
    records: list[float] = []
    for index, stage in enumerate(table["stage"]):
        record = _limits(stage, "frequency.stage[%d]" % (index + 1), rated, hertz, hertz_a_second)
        record[_BIT] = elements.mask(stage["name"])
        record[_DELAY] = max(_CONFIRMATION, ceil(stage["delay"] * rated - 0.01))
        records += laid_out(record)
    constants = {
        _LOOKS: looks,
        _THREE_PHASES: int(ratings.has(PHASE_VOLTAGES)),
        _LEAST_VOLTAGE: (table["minimum_voltage"] * ratings.rated_voltage() / 2) ** 2,
        _LARGEST_STEP: _FASTEST_CHANGE / rated * hertz,
        _COUNT: len(table["stage"]),
        _ALL_BITS: elements.mask(*[stage["name"] for stage in table["stage"]]),
        _STAGES: records,
    }
    stages = Stage("frequency stages", _step, _VARIABLES, constants, every=ratings.cycle, offset=7)
    stages.readings = (("rate_of_change", _RATE, 1 / hertz_a_second),)
    return [stages.second_step("frequency slip", _add_a_slip, every, offset=2), stages]


@micropython.viper
def _add_a_slip(own: ptr32, bus: ptr32) -> None:
    re, im = _half_the_voltage(own, bus[RE + VA :], bus[IM + VA :])
    old = own[own[_LOOK] :]
    along = dot(old[_OLD_RE], old[_OLD_IM], re, im)
    across = cross(old[_OLD_RE], old[_OLD_IM], re, im)
    old[_OLD_RE] = re
    old[_OLD_IM] = im
    own[_LOOK] = own[_LOOK] + 1 if own[_LOOK] + 1 < own[_LOOKS] else 0
    if squared(re, im) < own[_LEAST_VOLTAGE]:
        own[_LIVE_FOR] = 0
    else:
        slip = _angle(along, across)
        own[_SLIPS] += slip


@inline
def _half_the_voltage(own: ptr32, real: ptr32, imaginary: ptr32) -> "tuple[int, int]":
    """The positive sequence, or with fewer than three VTs, Va."""
    re = real[0]
    im = imaginary[0]
    if own[_THREE_PHASES]:
        re = half_alpha(real, 0) - half_beta(imaginary, 0)
        im = half_alpha(imaginary, 0) + half_beta(real, 0)
    return re >> 1, im >> 1


@inline
def _angle(along: int, across: int) -> int:
    """Radians, Q15, as far as an eighth of a turn: atan t = t (15 + 4 t**2) / (15 + 9 t**2)."""
    if not is_within(across, along):
        return _EIGHTH_OF_A_TURN if across > 0 else -_EIGHTH_OF_A_TURN
    while along < _WELL_SCALED:
        along <<= 2
        across <<= 2
    tangent = across // (along >> 15)
    square = times(tangent, tangent, 15)
    return tangent - times(tangent, (square << 15) // (3 * _ONE + 9 * square // 5), 15)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    _take_the_reading(own)
    live = own[_LIVE_FOR] >= _FILLING
    steady = _is_steady(own)
    operating = bus[OPERATES]
    withdraw(bus, own[_ALL_BITS])
    stage = own[_STAGES:]
    state = own
    left = own[_COUNT]
    while left:
        picked_up = state[_TIMER] > _CONFIRMATION or operating & stage[_BIT] != 0
        beyond = own[stage[_LEVEL]] * stage[_SIDE] > threshold(picked_up, stage[_PICKUP], stage[_DROP_OFF])
        # A phase jump neither ends a pickup, nor begins one or an operation.
        if not live or not (beyond or (picked_up and not steady)):
            state[_TIMER] = 0
        elif steady or picked_up or state[_TIMER] < _CONFIRMATION:
            confirmed_time(bus, stage[_BIT], state, _TIMER, _CONFIRMATION, stage[_DELAY])
        stage = stage[_RECORD_SLOTS:]
        state = state[1:]
        left -= 1
    if not steady:
        bus[OPERATES] &= operating | ~own[_ALL_BITS]


@inline
def _take_the_reading(own: ptr32) -> None:
    older = _FREQUENCY + _KEPT - 1
    while older > _FREQUENCY:
        own[older] = own[older - 1]
        older -= 1
    own[_FREQUENCY] = own[_SLIPS]
    own[_SLIPS] = 0
    count_up(own, _LIVE_FOR, _FILLING + _KEPT)
    rate = 0
    if own[_LIVE_FOR] == _FILLING + _KEPT:
        middle = own[_FREQUENCY + _HALF_SPAN]
        rate = _agreed_change(own[_FREQUENCY] - middle, middle - own[_FREQUENCY + 2 * _HALF_SPAN])
    own[_RATE] = rate
    own[_RATE + 1] = absolute(rate)


@inline
def _agreed_change(first: int, second: int) -> int:
    """A ramp changes both halves of the span alike. A step changes one, and a phase jump both oppositely."""
    if first ^ second < 0:
        return 0
    if is_as_large(first, 2 * second):
        return 2 * second
    return 2 * first if is_as_large(second, 2 * first) else first + second


@inline
def _is_steady(own: ptr32) -> bool:
    return is_within(own[_FREQUENCY] - own[_FREQUENCY + 1], own[_LARGEST_STEP]) and is_within(
        own[_FREQUENCY + 1] - own[_FREQUENCY + 2], own[_LARGEST_STEP]
    )
