"""Under- and overvoltage stages (ANSI 27, 59, 59N, 47)."""

from math import sqrt

from urelay.bus import IM, MAGNITUDE, RE, V0, V0_FALSE, VA, VAB, VT_FAILED
from urelay.dsp.sequences import half_alpha, half_beta
from urelay.elements import Element, Elements
from urelay.fixed_point import is_under, lowest_and_highest, squared
from urelay.protection.confirmed_time import confirmed_time
from urelay.settings import SettingsError
from urelay.settings.fields import NAME, REQUIRED, TRIPS, Choice, Number, Table, TableList
from urelay.stage import PHASE_VOLTAGES, Ratings, Stage, laid_out
from urelay.timers import threshold, withdraw
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

USES_FAULTED_LOOP = True  # for the VT supervision
_MOST = const(8)
_VOLTAGES = ("phase_to_phase", "phase", "v0", "negative")


def _stage_rule(stage: "Settings", path: str) -> None:
    if stage["operate"] == "under" and stage["voltage"] in ("v0", "negative"):
        raise SettingsError(
            "%s.operate: a healthy network has no %s voltage to be under" % (path, stage["voltage"])
        )


def _rule(table: "Settings", path: str) -> None:
    for index, stage in enumerate(table["stage"]):
        if stage["operate"] == "under" and stage["pickup"] <= table["dead_voltage"]:
            raise SettingsError(
                "%s.stage[%d].pickup: must be above %s.dead_voltage, or it can never operate"
                % (path, index + 1, path)
            )


_STAGE = Table(
    REQUIRED,
    "A voltage stage.",
    (
        ("name", NAME),
        ("operate", Choice(REQUIRED, ("under", "over"), "On which side of the pickup.")),
        ("voltage", Choice("phase_to_phase", _VOLTAGES, "What it measures.")),
        ("phases", Choice("any", ("any", "all"), "How many of the three must be beyond the pickup.")),
        ("pickup", Number(REQUIRED, 0.01, 2, "per unit", "V0 and V2 are per unit of the phase voltage.")),
        ("delay", Number(REQUIRED, 0, 3600, "s", "Definite time.")),
        ("trip", TRIPS),
    ),
    _stage_rule,
)

TABLE = Table(
    None,
    "Under- and overvoltage protection.",
    (
        (
            "dead_voltage",
            Number(0.2, 0, 0.8, "per unit", "With every phase below it, there is no undervoltage."),
        ),
        ("stage", TableList(REQUIRED, 1, _MOST, _STAGE)),
    ),
    _rule,
)

_OWN = Slots()
_TIMER = _OWN.slots(_MOST)
# The levels are squares of codes. Those between phases are of half the voltage, to stay within 31 bits.
_BETWEEN_PHASES = _OWN.slots(2)  # the lowest of the three, then the highest
_TO_EARTH = _OWN.slots(2)
_ZERO_SEQUENCE = _OWN.slot()
_NEGATIVE_SEQUENCE = _OWN.slot()
_EACH_PHASE = _OWN.slots(3)
_VARIABLES = _OWN.end()
_USED = _OWN.slot()  # A bit for each of _VOLTAGES.
_COUNT = _OWN.slot()
_ALL_BITS = _OWN.slot()
_HELD_BY_FUSE = _OWN.slot()  # These two are sets of bits.
_HELD_BY_DEAD_LINE = _OWN.slot()
_DEAD_VOLTAGE = _OWN.slot()  # codes between phases, as is the next
_ONE_FUSE_LEFT = _OWN.slot()
_STAGES = _OWN.end()

_RECORD = Slots()
_BIT = _RECORD.slot()
_LEVEL = _RECORD.slot()  # its slot
_SIDE = _RECORD.slot()  # 1 for over, and -1 for under. The next two are multiplied by it.
_PICKUP = _RECORD.slot()
_DROP_OFF = _RECORD.slot()
_CONFIRMATION = _RECORD.slot()
_DELAY = _RECORD.slot()
_RECORD_SLOTS = _RECORD.end()

_USES_BETWEEN_PHASES = const(1)
_USES_TO_EARTH = const(2)
_USES_NEGATIVE = const(8)
_EVERY = const(4)
_HYSTERESIS = 0.02  # of the pickup: twice the error of the measurement
_UNEVEN = fixed(7 / 8, 8)  # of the highest voltage, as in the VT supervision
_TWO_FUSES_LEAVE = 0.5  # per unit; they leave 0.58 between the last phase and the others
# Cycles before a pickup. A line dies or comes alive within one, and a blown fuse is known within two.
_SETTLING = 0.5
_SETTLING_OF_A_LOSS = 2


def elements(table: "Settings") -> "list[Element]":
    return [Element(stage["name"], stage["trip"]) for stage in table["stage"]]


def _pickup_codes(ratings: Ratings, stage: "Settings", key: str) -> float:
    voltage = stage["voltage"]
    if voltage == "phase":
        ratings.require_zero_sequence(key, PHASE_VOLTAGES)
    else:
        ratings.require(key, ("v0",) if voltage == "v0" else PHASE_VOLTAGES)
    volts = stage["pickup"] * ratings.phase_voltage
    codes = ratings.threshold(key + ".pickup", "v0" if voltage == "v0" else "va", volts)
    return codes * sqrt(3) / 2 if voltage == "phase_to_phase" else codes


def _fuse_can_fool(ratings: Ratings, stage: "Settings") -> bool:
    return stage["operate"] == "under" or stage["voltage"] == "negative" or ratings.summed(stage["voltage"])


def _record(ratings: Ratings, stage: "Settings", key: str, bit: int) -> "list[float]":
    pickup = _pickup_codes(ratings, stage, key)
    side = 1 if stage["operate"] == "over" else -1
    level = (_BETWEEN_PHASES, _TO_EARTH, _ZERO_SEQUENCE, _NEGATIVE_SEQUENCE)[
        _VOLTAGES.index(stage["voltage"])
    ]
    takes_highest = level < _ZERO_SEQUENCE and (side > 0) == (stage["phases"] == "any")
    settling = _SETTLING_OF_A_LOSS if _fuse_can_fool(ratings, stage) else _SETTLING
    confirmation = round(settling * ratings.cycle / _EVERY)
    return laid_out(
        {
            _BIT: bit,
            _LEVEL: level + int(takes_highest),
            _SIDE: side,
            _PICKUP: side * pickup**2,
            _DROP_OFF: side * (pickup * (1 - side * _HYSTERESIS)) ** 2,
            _CONFIRMATION: confirmation,
            _DELAY: max(confirmation, ratings.samples(stage["delay"], _EVERY)),
        }
    )


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    table = ratings.settings["voltage"]
    records: list[float] = []
    used = bits = by_fuse = by_dead_line = 0
    for index, stage in enumerate(table["stage"]):
        bit = elements.mask(stage["name"])
        records += _record(ratings, stage, "voltage.stage[%d]" % (index + 1), bit)
        used |= 1 << _VOLTAGES.index(stage["voltage"])
        bits |= bit
        by_fuse |= bit if _fuse_can_fool(ratings, stage) else 0
        by_dead_line |= bit if stage["operate"] == "under" else 0
    rated = sqrt(3) * ratings.codes("va", ratings.phase_voltage)
    constants = {
        _USED: used,
        _COUNT: len(table["stage"]),
        _ALL_BITS: bits,
        _HELD_BY_FUSE: by_fuse,
        _HELD_BY_DEAD_LINE: by_dead_line,
        _DEAD_VOLTAGE: table["dead_voltage"] * rated,
        _ONE_FUSE_LEFT: _TWO_FUSES_LEAVE * rated,
        _STAGES: records,
    }
    stages = Stage("voltage stages", _step, _VARIABLES, constants, every=_EVERY, offset=1)
    return [stages.second_step("voltage levels", _measure, every=_EVERY), stages]


@micropython.viper
def _measure(own: ptr32, bus: ptr32) -> None:
    """It runs on the sample that renews the voltages between phases."""
    if own[_USED] & _USES_BETWEEN_PHASES:
        _three_levels(own, _BETWEEN_PHASES, bus[RE + VAB :], 1)
    if own[_USED] & _USES_TO_EARTH:
        _three_levels(own, _TO_EARTH, bus[RE + VA :], 0)
    own[_ZERO_SEQUENCE] = squared(bus[RE + V0], bus[IM + V0])
    if own[_USED] & _USES_NEGATIVE:
        re = bus[RE + VA :]
        im = bus[IM + VA :]
        negative_re = half_alpha(re, 0) + half_beta(im, 0)
        negative_im = half_alpha(im, 0) - half_beta(re, 0)
        own[_NEGATIVE_SEQUENCE] = squared(negative_re, negative_im)


@inline
def _three_levels(own: ptr32, levels: int, phasors: ptr32, halved: int) -> None:
    for phase in range(3):
        own[phase + _EACH_PHASE] = squared(phasors[phase] >> halved, phasors[phase + (IM - RE)] >> halved)
    lowest, highest = lowest_and_highest(own, _EACH_PHASE)
    own[levels] = lowest
    own[levels + 1] = highest


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    held = _held_back(own, bus)
    withdraw(bus, own[_ALL_BITS])
    stage = own[_STAGES:]
    state = own
    left = own[_COUNT]
    while left:
        limit = threshold(state[_TIMER] >= stage[_CONFIRMATION], stage[_PICKUP], stage[_DROP_OFF])
        if own[stage[_LEVEL]] * stage[_SIDE] > limit and not held & stage[_BIT]:
            confirmed_time(bus, stage[_BIT], state, _TIMER, stage[_CONFIRMATION], stage[_DELAY])
        else:
            state[_TIMER] = 0
        stage = stage[_RECORD_SLOTS:]
        state = state[1:]
        left -= 1


@inline
def _held_back(own: ptr32, bus: ptr32) -> int:
    lowest, highest = lowest_and_highest(bus, MAGNITUDE + VAB)
    held = own[_HELD_BY_DEAD_LINE] if highest < own[_DEAD_VOLTAGE] else 0
    if bus[VT_FAILED] or _looks_like_a_fuse(own, bus, lowest, highest):
        held |= own[_HELD_BY_FUSE]
    return held


@inline
def _looks_like_a_fuse(own: ptr32, bus: ptr32, lowest: int, highest: int) -> bool:
    """The VT supervision also doubts a balanced sag under a steady load, but that is what a stage is for."""
    return bus[V0_FALSE] != 0 and highest > own[_ONE_FUSE_LEFT] and is_under(lowest, _UNEVEN, highest)
