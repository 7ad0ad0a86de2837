"""Overcurrent stages, with definite time or an inverse curve (ANSI 50, 51, 50N, 51N, 67, 67N, 46)."""

from urelay.bus import (
    AHEAD,
    BEHIND,
    BLOCKED_ELEMENTS,
    COLD_LOAD,
    CT_SUSPECT,
    CURRENT_LEVEL,
    CURRENT_PROVEN,
    CYCLE,
    DISTURBANCE_AGE,
    EARTH_DIRECTION,
    FIRST_STAGE_BIT,
    INRUSH,
    LOOP_DIRECTION,
    ONSET_DIRECTION,
    PICKUPS,
    RECLOSED,
    UNDERCURRENT_BIT,
    VT_SUSPECT,
)
from urelay.dsp import current_levels
from urelay.dsp.current_levels import LEVEL_SLOTS, measure_currents
from urelay.elements import Element, Elements
from urelay.fixed_point import is_over
from urelay.protection.inverse_time import WHOLE_TIME, rate_at, rates
from urelay.settings import SettingsError
from urelay.settings.fields import NAME, REQUIRED, TRIPS, Choice, Flag, Number, Table, TableList
from urelay.stage import PHASE_CURRENTS, PHASE_VOLTAGES, Ratings, Stage, laid_out
from urelay.timers import count_up, publish, threshold
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

USES_FAULTED_LOOP = True
_MOST = const(8)
_CURRENTS = ("phase", "residual", "negative")  # in the order of CURRENT_LEVEL


def _stage_rule(stage: "Settings", path: str) -> None:
    needed, unused = ("delay", "multiplier") if stage["curve"] == "definite" else ("multiplier", "delay")
    if stage[needed] is None:
        raise SettingsError("%s.%s: missing; the curve %s needs it" % (path, needed, stage["curve"]))
    if stage[unused] is not None:
        raise SettingsError("%s.%s: the curve %s takes %s instead" % (path, unused, stage["curve"], needed))
    if stage["current"] == "negative" and stage["direction"] != "none":
        raise SettingsError("%s.direction: a negative-sequence stage has none" % path)


_CURVES = ("definite", "iec_si", "iec_vi", "iec_ei", "iec_lti", "ieee_mi", "ieee_vi", "ieee_ei")

_STAGE = Table(
    REQUIRED,
    "An overcurrent stage.",
    (
        ("name", NAME),
        ("current", Choice("phase", _CURRENTS, "The largest phase current, the residual, or I2.")),
        ("direction", Choice("none", ("none", "forward", "reverse"), "Operates only for this direction.")),
        ("pickup", Number(REQUIRED, 0.001, 500_000, "A", "RMS.")),
        ("curve", Choice("definite", _CURVES, "Definite time, or an inverse curve.")),
        ("delay", Number(None, 0, 3600, "s", "Of the definite curve.")),
        ("multiplier", Number(None, 0.01, 15, "", "Time multiplier or time dial of an inverse curve.")),
        ("reset_time", Number(0, 0, 60, "s", "The elapsed time is kept for this long after a drop-off.")),
        ("inrush_blocking", Flag(False, "Holds the trip back while the current is a magnetising inrush.")),
        ("block_after_reclose", Flag(False, "It cannot operate from the first reclose until the reclaim.")),
        ("trip", TRIPS),
    ),
    _stage_rule,
)

TABLE = Table(
    None,
    "Overcurrent protection.",
    (
        ("inrush_ratio", Number(15, 5, 50, "%", "Second harmonic, of the fundamental, that means inrush.")),
        ("inrush_limit", Number(None, 0.001, 500_000, "A", "RMS. A larger phase current is never inrush.")),
        ("stage", TableList(REQUIRED, 1, _MOST, _STAGE)),
    ),
)

_OWN = Slots()  # The variables have a slot for each stage.
_ABOVE_FOR = _OWN.slots(_MOST)  # steps in a row
# Both kinds of time are kept, since a setting group can change the curve.
_ELAPSED = _OWN.slots(_MOST)  # steps
_PROGRESS = _OWN.slots(_MOST)  # along an inverse curve
_RESET_LEFT = _OWN.slots(_MOST)
_VARIABLES = _OWN.end()
_COUNT = _OWN.slot()
_ALL_BITS = _OWN.slot()
_CONFIRMATION = _OWN.slot()  # steps. I1A reads high for less than half a cycle.
_LONGEST_IMPULSE = _OWN.slot()  # steps for which an impulse stays in the Fourier window
_HELD_AFTER_RECLOSE = _OWN.slot()  # These two are sets of bits.
_HELD_BY_DEAD_CT = _OWN.slot()
_COLD_STAGES = _OWN.slot()  # the slot of the records that hold during a cold load
_LEVELS = _OWN.slots(LEVEL_SLOTS)
_STAGES = _OWN.end()  # A record for each stage, as many again for a cold load, and the curves' tables.

_RECORD = Slots()
_BIT = _RECORD.slot()
_CURRENT = _RECORD.slot()  # its place in CURRENT_LEVEL: 0 for the phases
_PICKUP = _RECORD.slot()
_DROP_OFF = _RECORD.slot()
_SIDE = _RECORD.slot()  # AHEAD, BEHIND, or 0 for any direction
_DELAY = _RECORD.slot()  # steps of definite time
_CURVE = _RECORD.slot()  # the slot of its table of rates, or 0 for definite time
_RESET_TIME = _RECORD.slot()
_BLOCKED_BY_INRUSH = _RECORD.slot()
_RECORD_SLOTS = _RECORD.end()

_EVERY = const(2)
_RESET_RATIO = 0.96
# A decaying offset cannot lift the proven current to this times the true one.
_OFFSET_CAN_ADD = fixed(1.25, 8)


def elements(table: "Settings") -> "list[Element]":
    listed = []
    for index, stage in enumerate(table["stage"]):
        direction = stage["direction"]
        if direction == "none":
            direction = "forward" if stage["current"] == "residual" else "either"
        bit = FIRST_STAGE_BIT + index
        listed.append(
            Element(stage["name"], stage["trip"], direction, True, bit if bit < UNDERCURRENT_BIT else -1)
        )
    return listed


def _require_channels(ratings: Ratings, stage: "Settings", key: str) -> None:
    if stage["current"] == "residual":
        ratings.require(key, ("residual",))
        if stage["direction"] != "none" and not ratings.settings["earth_fault"]:
            raise SettingsError("%s.direction: needs [earth_fault], which may have trip = false" % key)
    elif stage["direction"] != "none":
        ratings.require(key, PHASE_VOLTAGES + PHASE_CURRENTS)
    elif stage["current"] == "negative" or not any(name in ratings.wired for name in PHASE_CURRENTS):
        ratings.require(key, PHASE_CURRENTS)


def _pickups(ratings: Ratings, stage: "Settings", key: str, factor: float) -> "dict[int, float]":
    channel = "residual" if stage["current"] == "residual" else "ia"
    pickup = ratings.threshold(key, channel, factor * stage["pickup"])
    return {_PICKUP: pickup, _DROP_OFF: _RESET_RATIO * pickup}


def _bits_held(ratings: Ratings, elements: Elements) -> "dict[int, int]":
    after_reclose = by_dead_ct = 0
    for index, stage in enumerate(ratings.settings["overcurrent"]["stage"]):
        if stage.get("block_after_reclose"):
            if not ratings.settings["reclose"]:
                raise SettingsError(
                    "overcurrent.stage[%d].block_after_reclose: needs [reclose]" % (index + 1)
                )
            after_reclose |= elements.mask(stage["name"])
        if stage["current"] == "negative" or ratings.summed(stage["current"]):
            by_dead_ct |= elements.mask(stage["name"])
    return {_HELD_AFTER_RECLOSE: after_reclose, _HELD_BY_DEAD_CT: by_dead_ct}


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    stages = ratings.settings["overcurrent"]["stage"]
    cold_load = ratings.settings.get("cold_load")
    levels = current_levels.constants(ratings)
    first_cold = _STAGES + (_RECORD_SLOTS * len(stages) if cold_load else 0)
    first_table = first_cold + _RECORD_SLOTS * len(stages)
    records: list[float] = []
    cold_records: list[float] = []
    tables: list[float] = []
    for index, stage in enumerate(stages):
        key = "overcurrent.stage[%d]" % (index + 1)
        _require_channels(ratings, stage, key)
        definite = stage["curve"] == "definite"
        record: dict[int, float] = {
            _BIT: elements.mask(stage["name"]),
            _CURRENT: _CURRENTS.index(stage["current"]),
            _SIDE: {"forward": AHEAD, "reverse": BEHIND, "none": 0}[stage["direction"]],
            _DELAY: ratings.samples(stage["delay"], _EVERY) if definite else 0,
            _CURVE: 0 if definite else first_table + len(tables),
            _RESET_TIME: ratings.samples(stage["reset_time"], _EVERY) + 1,
            _BLOCKED_BY_INRUSH: int(stage["inrush_blocking"]),
        }
        record.update(_pickups(ratings, stage, key + ".pickup", 1))
        records += laid_out(record)
        if cold_load:
            if stage["name"] in cold_load["stages"]:
                record.update(_pickups(ratings, stage, "cold_load.factor", cold_load["factor"]))
            cold_records += laid_out(record)
        if not definite:
            tables += rates(stage["curve"], stage["multiplier"], ratings.rate / _EVERY)
    constants = {
        _COUNT: len(stages),
        _ALL_BITS: elements.mask(*[stage["name"] for stage in stages]),
        _CONFIRMATION: ratings.cycle // 4 + 1,
        _LONGEST_IMPULSE: ratings.cycle // 2 + 3,
        _COLD_STAGES: first_cold,
        _LEVELS: levels,
        _STAGES: records + cold_records + tables,
    }
    constants.update(_bits_held(ratings, elements))
    built = [Stage("overcurrent", _step, _VARIABLES, constants, every=_EVERY, offset=1)]
    if any(stage["current"] == "negative" for stage in stages):
        from urelay.dsp import sequences

        built.insert(0, sequences.build())
    return built


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    measure_currents(own[_LEVELS:], bus)
    pickups = 0
    operates = 0
    held = _held_back(own, bus)
    stage = own[own[_COLD_STAGES] if bus[COLD_LOAD] else _STAGES :]
    state = own
    left = own[_COUNT]
    while left:
        level = bus[stage[_CURRENT] + CURRENT_LEVEL]
        agreement = _agreement(bus, stage)
        confirmed = state[_ABOVE_FOR] >= own[_CONFIRMATION]
        if agreement < 0 or level <= threshold(confirmed, stage[_PICKUP], stage[_DROP_OFF]):
            _reset(state)
        else:
            proven = bus[stage[_CURRENT] + CURRENT_PROVEN]
            confirmed = _confirm(own, stage, state, proven)
            if held & stage[_BIT]:
                _restart_time(state)
            if confirmed and agreement:
                pickups |= stage[_BIT]
                state[_RESET_LEFT] = stage[_RESET_TIME]
                if (
                    _time_is_up(stage, state)
                    and not _is_inrush(bus, stage)
                    and _is_no_impulse(own, stage, state, proven)
                ):
                    operates |= stage[_BIT]
            _advance_time(own, stage, state, level)  # It runs while the direction is still being found.
        stage = stage[_RECORD_SLOTS:]
        state = state[1:]
        left -= 1
    publish(bus, own[_ALL_BITS], pickups, operates & ~held)


@inline
def _held_back(own: ptr32, bus: ptr32) -> int:
    """The stages that may pick up, but neither time nor operate."""
    held = bus[BLOCKED_ELEMENTS]
    if bus[RECLOSED]:
        held |= own[_HELD_AFTER_RECLOSE]
    if bus[CT_SUSPECT]:
        held |= own[_HELD_BY_DEAD_CT]
    return held


@inline
def _agreement(bus: ptr32, stage: ptr32) -> int:
    """1 if the direction suits the stage, -1 if it does not, and 0 while it is unknown."""
    if stage[_SIDE] == 0:
        return 1
    if stage[_CURRENT]:
        return bus[EARTH_DIRECTION] * stage[_SIDE]
    if bus[VT_SUSPECT]:
        return -1
    return 0 if _direction_is_unsettled(bus, stage) else bus[LOOP_DIRECTION] * stage[_SIDE]


@inline
def _direction_is_unsettled(bus: ptr32, stage: ptr32) -> bool:
    """In a fault's first cycle the phasors can point either way, so a new pickup needs the onset to agree."""
    return (
        bus[LOOP_DIRECTION] != bus[ONSET_DIRECTION]
        and bus[DISTURBANCE_AGE] != 0
        and bus[DISTURBANCE_AGE] <= bus[CYCLE]
        and bus[PICKUPS] & stage[_BIT] == 0
    )


@inline
def _confirm(own: ptr32, stage: ptr32, state: ptr32, proven: int) -> bool:
    """Whether the current has been high for long enough, or is high enough, to be believed."""
    count_up(state, _ABOVE_FOR, own[_LONGEST_IMPULSE])
    if state[_ABOVE_FOR] < own[_CONFIRMATION] and is_over(proven, _OFFSET_CAN_ADD, stage[_PICKUP]):
        state[_ABOVE_FOR] = own[_CONFIRMATION]
    return state[_ABOVE_FOR] >= own[_CONFIRMATION]


@inline
def _time_is_up(stage: ptr32, state: ptr32) -> bool:
    return state[_PROGRESS] >= WHOLE_TIME if stage[_CURVE] else state[_ELAPSED] >= stage[_DELAY]


@inline
def _is_inrush(bus: ptr32, stage: ptr32) -> bool:
    return stage[_BLOCKED_BY_INRUSH] != 0 and bus[INRUSH] != 0


@inline
def _is_no_impulse(own: ptr32, stage: ptr32, state: ptr32, proven: int) -> bool:
    return state[_ABOVE_FOR] == own[_LONGEST_IMPULSE] or proven > stage[_PICKUP]


@inline
def _advance_time(own: ptr32, stage: ptr32, state: ptr32, level: int) -> None:
    count_up(state, _ELAPSED, WHOLE_TIME)
    if stage[_CURVE] and level > stage[_PICKUP] and state[_PROGRESS] < WHOLE_TIME:
        state[_PROGRESS] += rate_at(own[stage[_CURVE] :], level, stage[_PICKUP])


@inline
def _reset(state: ptr32) -> None:
    state[_ABOVE_FOR] = 0
    if state[_RESET_LEFT] > 1:
        state[_RESET_LEFT] -= 1
    else:
        _restart_time(state)


@inline
def _restart_time(state: ptr32) -> None:
    state[_ELAPSED] = 0
    state[_PROGRESS] = 0
