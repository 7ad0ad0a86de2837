"""CT supervision (ANSI 60CTS): one phase's CT, lead or channel is dead.

The other two phases then go on as they were, so the three add up to a residual as large as the load. A broken
conductor leaves the two equal and opposite instead, unless the loads are earthed. A real residual would show
in a residual CT, or as V0: those are the witnesses.
"""

from urelay.bus import ALARMS, CT_FAILURE_ALARM, CT_SUSPECT, IA, IM, MAGNITUDE, RE, RESIDUAL, V0, VA
from urelay.elements import Element, Elements
from urelay.fixed_point import is_over, is_under, lowest_and_highest, magnitude, sum_of_phases, times
from urelay.settings import SettingsError
from urelay.settings.fields import Flag, Number, Table
from urelay.stage import PHASE_CURRENTS, PHASE_VOLTAGES, Ratings, Stage
from urelay.timers import count_up, has_lasted
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

TABLE = Table(
    None,
    "Supervision of the phase CTs and their channels.",
    (
        ("delay", Number(1, 0.2, 600, "s", "Before the alarm. Stages are held back at once.")),
        (
            "largest_load",
            Number(None, 0.001, 500_000, "A", "RMS. More is a fault. By default a quarter of full scale."),
        ),
        (
            "earthed_loads",
            Flag(None, "Whether load can return by a neutral. By default, with solid earthing."),
        ),
    ),
)
LABELS = ()

_OWN = Slots()
_DEAD_FOR = _OWN.slot()
_HEALTHY_FOR = _OWN.slot()
_LOAD = _OWN.slot()  # when the three phases were last alike
_VARIABLES = _OWN.end()
_LARGEST_LOAD = _OWN.slot()
_HEALTHY_VOLTAGE = _OWN.slot()  # or 0 without VTs
_QUIET_V0 = _OWN.slot()  # or 0 if V0 is no witness
_QUIET_RESIDUAL = _OWN.slot()  # in its own codes for each code of the phases, Q8; or 0 if it is no witness
_DELAY = _OWN.slot()

_EVERY = const(4)
_SURE_AFTER = const(2)  # steps; a breaker's poles part within them
_NO_CURRENT = const(164)  # codes: half a per cent of full scale, well above the noise
_QUARTER_SCALE = const(8192)
_LOADED = const(2 * _NO_CURRENT)
# Shares of the largest phase current:
_DEAD = fixed(1 / 8, 8)
_ALIKE = fixed(0.6, 8)  # Two phases of a load, and so their sum, are no less,
_SUM_AT_MOST = fixed(1.4, 8)  # and the sum is no more.
_UNCHANGED = fixed(1.2, 8)  # of the load before
_QUIET_SHARE = 0.25  # of the phases' sum
_CLIPPING = const(16384)  # A residual CT that reads more may be at its limit.
_HEALTHY_SHARE = 0.8  # per unit
# Per unit. An earth current as large as a load makes more V0; an unearthed network may have this much anyway.
_V0_SHARE = {"solid": 0.02, "resistor": 0.03, "isolated": 0.15, "compensated": 0.15}


def elements(table: "Settings") -> "list[Element]":
    return []


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    ratings.require_zero_sequence("ct_supervision", PHASE_CURRENTS)
    table, earthing = ratings.settings["ct_supervision"], ratings.settings["system"]["earthing"]
    earthed_loads = earthing == "solid" if table["earthed_loads"] is None else table["earthed_loads"]
    has_residual = "residual" in ratings.wired
    if earthed_loads and not has_residual:
        raise SettingsError(
            "ct_supervision: with earthed loads, only a residual CT tells a dead CT from a broken conductor; "
            "wire one, or set earthed_loads = false if no load returns by a neutral"
        )
    has_v0 = ("v0" in ratings.wired or ratings.summed("v0")) and not earthed_loads
    largest = table["largest_load"]
    scale = ratings.codes("residual", 1) / ratings.codes("ia", 1)
    constants = {
        _LARGEST_LOAD: ratings.threshold("ct_supervision.largest_load", "ia", largest)
        if largest
        else _QUARTER_SCALE,
        _HEALTHY_VOLTAGE: _HEALTHY_SHARE * ratings.rated_voltage() if ratings.has(PHASE_VOLTAGES) else 0,
        _QUIET_V0: ratings.codes("v0", _V0_SHARE[earthing] * ratings.phase_voltage) if has_v0 else 0,
        _QUIET_RESIDUAL: min(max(256 * _QUIET_SHARE * scale, 1), 1 << 14) if has_residual else 0,
        _DELAY: ratings.samples(table["delay"], _EVERY),
    }
    stage = Stage("CT supervision", _step, _VARIABLES, constants, every=_EVERY)
    stage.alarms = CT_FAILURE_ALARM
    return [stage]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    lowest, highest = lowest_and_highest(bus, MAGNITUDE + IA)
    sure = False
    dead = False
    if is_over(lowest, _ALIKE, highest):
        own[_LOAD] = highest
        if lowest > _NO_CURRENT:
            _recover(own, bus)
    else:
        own[_HEALTHY_FOR] = 0
        if _one_phase_is_dead(own, lowest, highest):
            summed = magnitude(sum_of_phases(bus, RE + IA), sum_of_phases(bus, IM + IA))
            voltage, _ = lowest_and_highest(bus, MAGNITUDE + VA)
            if _others_carry_on(bus, lowest, highest, summed) and voltage >= own[_HEALTHY_VOLTAGE]:
                sure = _a_witness_denies_it(own, bus, summed)
                dead = sure or _was_seen_to_die_unwitnessed(own, highest)
    if not dead:
        own[_DEAD_FOR] = 0
    else:
        count_up(own, _DEAD_FOR, own[_DELAY])
        if own[_DEAD_FOR] >= own[_DELAY]:
            bus[ALARMS] |= CT_FAILURE_ALARM
    bus[CT_SUSPECT] = sure and own[_DEAD_FOR] >= _SURE_AFTER


@inline
def _recover(own: ptr32, bus: ptr32) -> None:
    if has_lasted(own, _HEALTHY_FOR, own[_DELAY]):
        bus[ALARMS] &= ~CT_FAILURE_ALARM


@inline
def _one_phase_is_dead(own: ptr32, lowest: int, highest: int) -> bool:
    return (
        lowest < _NO_CURRENT
        and is_under(lowest, _DEAD, highest)
        and highest > _LOADED
        and highest < own[_LARGEST_LOAD]
    )


@inline
def _others_carry_on(bus: ptr32, lowest: int, highest: int, summed: int) -> bool:
    """They are alike, and about a third of a turn apart."""
    return (
        is_over(sum_of_phases(bus, MAGNITUDE + IA) - lowest - highest, _ALIKE, highest)
        and is_over(summed, _ALIKE, highest)
        and is_under(summed, _SUM_AT_MOST, highest)
    )


@inline
def _a_witness_denies_it(own: ptr32, bus: ptr32, summed: int) -> bool:
    return bus[MAGNITUDE + V0] < own[_QUIET_V0] or (
        bus[MAGNITUDE + RESIDUAL] < _CLIPPING
        and bus[MAGNITUDE + RESIDUAL] < times(summed, own[_QUIET_RESIDUAL], 8)
    )


@inline
def _was_seen_to_die_unwitnessed(own: ptr32, highest: int) -> bool:
    """With three CTs and nothing else, it is enough for an alarm that the others did not rise as it went."""
    return own[_QUIET_V0] | own[_QUIET_RESIDUAL] == 0 and is_under(highest, _UNCHANGED, own[_LOAD])
