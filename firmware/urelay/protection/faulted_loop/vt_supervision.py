"""Tells a blown VT fuse from a fault: the voltage goes, and the currents do not notice."""

from urelay.bus import (
    CYCLE,
    DISTURBANCE_AGE,
    IA,
    IAB,
    MAGNITUDE,
    POSITION,
    RESIDUAL,
    SWING,
    UNBALANCE,
    V0_FALSE,
    VA,
    VAB,
    VT_FAILED,
    VT_SUSPECT,
)
from urelay.fixed_point import is_over, is_under, is_within, lowest_and_highest, sum_of_phases
from urelay.stage import LEAST_CURRENT, PHASE_CURRENTS, Ratings, Stage
from urelay.timers import has_lasted
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

# A voltage here is phase to phase, and a current is the sum of the three phase-to-phase currents.
_OWN = Slots()
_LAST_VOLTAGE = _OWN.slot()  # the lowest, at the last start of a cycle
_LAST_CURRENT = _OWN.slot()
_OLD_VOLTAGE = _OWN.slot()  # and at the one before
_OLD_CURRENT = _OWN.slot()
_WAS_STEADY = _OWN.slot()  # the voltage had not been moving up to then, as it does in a swing
_COLLAPSED = _OWN.slot()  # the current under which the voltage suddenly fell, or 0
_EVIDENCE = _OWN.slot()
_HEALTHY_FOR = _OWN.slot()
_VARIABLES = _OWN.end()
_RATED = _OWN.slot()
_MINIMUM_CURRENT = _OWN.slot()
_MINIMUM_RESIDUAL = _OWN.slot()
_ENOUGH = _OWN.slot()

_HEALTHY = fixed(3 / 4, 8)  # of rated
_ALIVE = fixed(1 / 2, 8)  # of rated: at least two phases have their voltage
_UNEVEN = fixed(
    7 / 8, 8
)  # of the highest. A back-fed phase may keep enough for distance, and still falsify V0.
_LOPSIDED = fixed(3 / 4, 8)  # of the highest; no fault does this and leaves the currents balanced
_BALANCED = fixed(0.1, 8)  # I2 / I1 of any load
_STEP_OF_LOAD = fixed(3 / 2, 8)  # A current that grows by more, or halves, is a fault's or a breaker's.
# Each of these divides the rated voltage,
_STEADY = const(16)  # for what it may drift in a cycle,
_SUDDEN_FALL = const(6)
_GONE = const(3)  # and for what blown fuses leave.
# These divide the current,
_UNCHANGED = const(8)
_OPEN_POLE = const(5)
_UNDER_LOAD = const(
    32
)  # Evidence for each step. Without load it is 1, since a fault elsewhere looks the same.
_ALARM_CYCLES = 3  # under load


def build(ratings: Ratings) -> Stage:
    constants = {
        _RATED: 1.732 * ratings.rated_voltage(),
        _MINIMUM_CURRENT: ratings.minimum_current(),
        # Without phase currents, only the residual can show that an unbalance is a real earth fault.
        _MINIMUM_RESIDUAL: 1 << 20 if ratings.has(PHASE_CURRENTS) else LEAST_CURRENT,
        _ENOUGH: _ALARM_CYCLES * ratings.cycle // 4 * _UNDER_LOAD,
    }
    return Stage("VT supervision", _step, _VARIABLES, constants, every=4, offset=3)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    lowest, highest = lowest_and_highest(bus, MAGNITUDE + VAB)
    current = sum_of_phases(bus, MAGNITUDE + IAB)
    if bus[POSITION] == 3:
        _remember_this_cycle(own, bus, lowest, current)
    alive = is_over(highest, _ALIVE, own[_RATED])
    unexplained = _currents_are_balanced(own, bus)
    uneven = alive and unexplained and is_under(lowest, _UNEVEN, highest)
    if is_over(lowest, _HEALTHY, own[_RATED]) and not uneven:
        _recover(own, bus)
        return

    own[_HEALTHY_FOR] = 0
    loaded = current > 3 * own[_MINIMUM_CURRENT]
    _watch_for_a_collapse(own, bus, lowest, current, loaded)
    lopsided = alive and is_under(lowest, _LOPSIDED, highest)
    suspect = own[_COLLAPSED] != 0 or (lopsided and unexplained)
    plain = suspect and (
        lopsided or lowest * _GONE < own[_RATED]
    )  # Fuses leave no balanced voltage; a sag does.
    if not (plain or uneven):
        own[_EVIDENCE] = 0
    elif own[_EVIDENCE] < own[_ENOUGH]:
        own[_EVIDENCE] += _UNDER_LOAD if loaded and plain else 1
    else:
        bus[VT_FAILED] = 1  # From here on, a fault's current no longer lifts the block.
    bus[VT_SUSPECT] = suspect or bus[VT_FAILED] != 0
    pole_open = _a_pole_is_open(own, bus)
    bus[V0_FALSE] = (
        bus[VT_SUSPECT] != 0 or uneven or is_under(highest, _ALIVE, own[_RATED]) or (loaded and pole_open)
    )


@inline
def _remember_this_cycle(own: ptr32, bus: ptr32, lowest: int, current: int) -> None:
    drift = (own[_OLD_VOLTAGE] - own[_LAST_VOLTAGE]) * _STEADY
    own[_WAS_STEADY] = is_within(drift, own[_RATED]) and bus[SWING] == 0
    own[_OLD_VOLTAGE] = own[_LAST_VOLTAGE]
    own[_OLD_CURRENT] = own[_LAST_CURRENT]
    own[_LAST_VOLTAGE] = lowest
    own[_LAST_CURRENT] = current


@inline
def _currents_are_balanced(own: ptr32, bus: ptr32) -> bool:
    return bus[UNBALANCE] < _BALANCED and bus[MAGNITUDE + RESIDUAL] < own[_MINIMUM_RESIDUAL]


@inline
def _recover(own: ptr32, bus: ptr32) -> None:
    own[_COLLAPSED] = 0
    own[_EVIDENCE] = 0
    if has_lasted(own, _HEALTHY_FOR, bus[CYCLE]):  # four cycles of steps
        bus[VT_FAILED] = 0
    bus[VT_SUSPECT] = bus[VT_FAILED]
    bus[V0_FALSE] = bus[VT_FAILED]


@inline
def _watch_for_a_collapse(own: ptr32, bus: ptr32, lowest: int, current: int, loaded: bool) -> None:
    """A steady voltage that falls at once, under a load that does not change, is lost and not faulted."""
    if bus[DISTURBANCE_AGE]:
        if is_over(current, _STEP_OF_LOAD, own[_COLLAPSED]) or current * 2 < own[_COLLAPSED]:
            own[_COLLAPSED] = 0
    elif loaded and own[_WAS_STEADY]:
        fell = (own[_OLD_VOLTAGE] - lowest) * _SUDDEN_FALL > own[_RATED]
        if fell and is_within((current - own[_OLD_CURRENT]) * _UNCHANGED, current):
            own[_COLLAPSED] = current


@inline
def _a_pole_is_open(own: ptr32, bus: ptr32) -> bool:
    """An opening pole loses its current with its voltage. A faulted one gains current."""
    total = sum_of_phases(bus, MAGNITUDE + IA)
    found = False
    for phase in range(3):
        sizes = bus[phase + MAGNITUDE :]
        if sizes[VA] * _GONE < own[_RATED] and sizes[IA] * _OPEN_POLE < total:
            found = True
    return found
