"""VT supervision (ANSI 60). A blown fuse takes the voltage away, and the currents do not notice.

A machine answers a fault with a large, unbalanced current. An inverter keeps its current balanced and near
its rating, and gives the fault away only by the step in that current, mostly in angle.
"""

from math import sqrt

from urelay.bus import (
    CHANGE,
    CYCLE,
    IA,
    IAB,
    MAGNITUDE,
    NEWEST,
    POSITION,
    RESIDUAL,
    ROW,
    SWING,
    UNBALANCE,
    V0,
    V0_FALSE,
    VA,
    VAB,
    VT_FAILED,
    VT_SUSPECT,
)
from urelay.fixed_point import (
    is_over,
    is_under,
    is_within,
    lowest_and_highest,
    rough_absolute,
    sum_of_phases,
)
from urelay.stage import LEAST_CURRENT, PHASE_CURRENTS, Ratings, Stage
from urelay.timers import count_down, has_lasted
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

# A voltage here is phase to phase, and a current is the sum of the three phase-to-phase currents.
_OWN = Slots()
_LAST_VOLTAGE = _OWN.slot()  # the lowest, at the last start of a cycle
_LAST_CURRENT = _OWN.slot()
_OLD_VOLTAGE = _OWN.slot()  # and at the one before
_OLD_CURRENT = _OWN.slot()
_WAS_STEADY = _OWN.slot()  # the voltage had not been moving up to then, as it does in a swing
_COLLAPSED = _OWN.slot()  # the current under which the voltage suddenly fell, or 0
_LOAD = _OWN.slot()  # the current while the voltage was healthy
_STEPPED = _OWN.slot()  # steps for which the currents' last step still counts
_FALLING = _OWN.slot()  # steps for which the voltage's fall is still new
_FAULTED = _OWN.slot()  # steps for which a fault still explains the voltage
_EVIDENCE = _OWN.slot()
_HEALTHY_FOR = _OWN.slot()
_VARIABLES = _OWN.end()
_RATED = _OWN.slot()
_MINIMUM_CURRENT = _OWN.slot()
_MINIMUM_RESIDUAL = _OWN.slot()
_ENOUGH = _OWN.slot()
_LONGEST_FAULT = _OWN.slot()
_FUSE_V0 = _OWN.slot()
_RISEN = _OWN.slot()

_HEALTHY = fixed(3 / 4, 8)  # of rated
_ALIVE = fixed(1 / 2, 8)  # of rated: at least two phases have their voltage
# Of the highest voltage:
_UNEVEN = fixed(7 / 8, 8)  # A back-fed phase may keep enough for distance, and still falsify V0.
_LOPSIDED = fixed(3 / 4, 8)  # enough to bring load into a zone
_BALANCED = fixed(0.1, 8)  # I2 / I1 of any load
_STEP_OF_LOAD = fixed(3 / 2, 8)  # A current that grows by more, or halves, is a fault's or a breaker's.
_FAULT_OVER_LOAD = const(3)  # times the load; so large a step is a fault's, whatever the voltages are
# Each of these divides the rated voltage,
_STEADY = const(16)  # for what it may drift in a cycle,
_SUDDEN_FALL = const(6)
_GONE = const(3)  # and for what blown fuses leave.
_GOING = fixed(0.7 / sqrt(3), 8)  # A phase has under 70 % of its own voltage.
# These divide the current,
_UNCHANGED = const(8)
_STEP = const(24)  # for the sum of the changes when the phasors have moved by a ninth.
# And these divide the sum of the phase currents,
_OPEN_POLE = const(5)  # for an open pole's phasor,
_STOPPED = const(16)  # and for the sum of two of its samples, which show it half a cycle sooner.
_TOGETHER_BITS = const(3)  # A fall and a step belong together within half a cycle: CYCLE / 8 steps.
_UNDER_LOAD = const(32)  # Evidence for each step. It is 1 when a fault elsewhere could look the same.
_ALARM_CYCLES = 3  # under load
_LONGEST_FAULT_SECONDS = 10  # Some back-up has cleared any fault by then.
_FUSE_V0_SHARE = 0.06  # per unit; a phase that is low enough to be uneven gives 0.08
_RISEN_SHARE = 1.3  # per unit; an earth fault on an unearthed network lifts a phase to 1.5 or more


def build(ratings: Ratings) -> Stage:
    rated = ratings.rated_voltage()
    constants = {
        _RATED: 1.732 * rated,
        _MINIMUM_CURRENT: ratings.minimum_current(),
        # Without phase currents, only the residual can show that an unbalance is a real earth fault.
        _MINIMUM_RESIDUAL: 1 << 20 if ratings.has(PHASE_CURRENTS) else LEAST_CURRENT,
        _ENOUGH: _ALARM_CYCLES * ratings.cycle // 4 * _UNDER_LOAD,
        _LONGEST_FAULT: ratings.samples(_LONGEST_FAULT_SECONDS, 4),
        _FUSE_V0: _FUSE_V0_SHARE * rated if ratings.summed("v0") else 1 << 20,
        _RISEN: _RISEN_SHARE * rated,
    }
    return Stage("VT supervision", _step, _VARIABLES, constants, every=4, offset=3)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    sizes = bus[MAGNITUDE:]
    lowest, highest = lowest_and_highest(sizes, VAB)
    current = sum_of_phases(sizes, IAB)
    if bus[POSITION] == 3:
        _remember_this_cycle(own, bus, lowest, current)
    _watch_for_a_step(own, bus, bus[CHANGE:], current)
    alive = is_over(highest, _ALIVE, own[_RATED])
    uneven = alive and is_under(lowest, _UNEVEN, highest)
    if is_over(lowest, _HEALTHY, own[_RATED]) and not uneven:
        _recover(own, bus)
        return

    own[_HEALTHY_FOR] = 0
    _watch_for_a_fault(own)
    loaded = current > 3 * own[_MINIMUM_CURRENT]
    _watch_for_a_collapse(own, lowest, current, loaded)
    pole_open, risen = _look_at_each_phase(own, sizes, bus[bus[NEWEST] - 2 * ROW :])
    fault_explains_it = own[_FAULTED] != 0 and (risen or not _may_be_a_step_of_load(own, sizes, current))
    unexplained = uneven and _currents_are_balanced(own, bus, sizes) and not fault_explains_it
    lopsided = alive and is_under(lowest, _LOPSIDED, highest)
    suspect = own[_COLLAPSED] != 0 or (lopsided and unexplained)
    # Fuses leave no balanced voltage; a sag does.
    plain = suspect and (lopsided or lowest * _GONE < own[_RATED])
    if not (plain or unexplained):
        own[_EVIDENCE] = 0
    elif own[_EVIDENCE] < own[_ENOUGH]:
        own[_EVIDENCE] += _UNDER_LOAD if loaded and plain and not own[_FAULTED] else 1
    else:
        bus[VT_FAILED] = 1  # From here on, a fault's current no longer lifts the block.
    bus[VT_SUSPECT] = suspect or bus[VT_FAILED] != 0
    bus[V0_FALSE] = bus[VT_SUSPECT] != 0 or unexplained or not alive or (loaded and pole_open)


@inline
def _remember_this_cycle(own: ptr32, bus: ptr32, lowest: int, current: int) -> None:
    drift = (own[_OLD_VOLTAGE] - own[_LAST_VOLTAGE]) * _STEADY
    own[_WAS_STEADY] = is_within(drift, own[_RATED]) and bus[SWING] == 0
    own[_OLD_VOLTAGE] = own[_LAST_VOLTAGE]
    own[_OLD_CURRENT] = own[_LAST_CURRENT]
    own[_LAST_VOLTAGE] = lowest
    own[_LAST_CURRENT] = current


@inline
def _watch_for_a_step(own: ptr32, bus: ptr32, changes: ptr32, current: int) -> None:
    """The samples differ from those a period ago, so the currents have changed in size or in angle."""
    change = rough_absolute(changes[0]) + rough_absolute(changes[1]) + rough_absolute(changes[2])
    if change > own[_MINIMUM_CURRENT] and change * _STEP > current:
        own[_STEPPED] = (bus[CYCLE] >> _TOGETHER_BITS) + 1
    else:
        count_down(own, _STEPPED)


@inline
def _recover(own: ptr32, bus: ptr32) -> None:
    own[_FALLING] = (bus[CYCLE] >> _TOGETHER_BITS) + 2
    own[_LOAD] = own[_OLD_CURRENT]
    own[_COLLAPSED] = 0
    own[_EVIDENCE] = 0
    # Four cycles of steps. Beside a series capacitor, a fault's voltage comes and goes faster than that.
    if has_lasted(own, _HEALTHY_FOR, bus[CYCLE]):
        own[_FAULTED] = 0
        bus[VT_FAILED] = 0
    bus[VT_SUSPECT] = bus[VT_FAILED]
    bus[V0_FALSE] = bus[VT_FAILED]


@inline
def _watch_for_a_fault(own: ptr32) -> None:
    """The voltage fell and the currents stepped, both at once."""
    count_down(own, _FAULTED)
    if own[_FALLING]:
        own[_FALLING] -= 1
        if own[_STEPPED]:
            own[_FAULTED] = own[_LONGEST_FAULT]
            own[_COLLAPSED] = 0


@inline
def _watch_for_a_collapse(own: ptr32, lowest: int, current: int, loaded: bool) -> None:
    """A steady voltage that falls at once, under a load that does not change, is lost and not faulted."""
    if own[_STEPPED] | own[_FAULTED]:
        if is_over(current, _STEP_OF_LOAD, own[_COLLAPSED]) or current * 2 < own[_COLLAPSED]:
            own[_COLLAPSED] = 0
    elif loaded and own[_WAS_STEADY]:
        fell = (own[_OLD_VOLTAGE] - lowest) * _SUDDEN_FALL > own[_RATED]
        if fell and is_within((current - own[_OLD_CURRENT]) * _UNCHANGED, current):
            own[_COLLAPSED] = current


@inline
def _look_at_each_phase(own: ptr32, sizes: ptr32, rows: ptr32) -> "tuple[bool, bool]":
    """An opening pole loses its current with its voltage. And no fuse makes another phase's voltage rise."""
    total = sum_of_phases(sizes, IA)
    pole_open = False
    risen = False
    left = 3
    while left:
        if sizes[VA] > own[_RISEN]:
            risen = True
        elif is_under(sizes[VA], _GOING, own[_RATED]) and _current_has_stopped(sizes, rows, total):
            pole_open = True
        rows = rows[1:]
        sizes = sizes[1:]
        left -= 1
    return pole_open, risen


@inline
def _current_has_stopped(sizes: ptr32, rows: ptr32, total: int) -> bool:
    """The two samples are two apart, so a current that still flows cannot be near zero in both."""
    return (
        sizes[IA] * _OPEN_POLE < total
        or (rough_absolute(rows[IA]) + rough_absolute(rows[2 * ROW + IA])) * _STOPPED < total
    )


@inline
def _may_be_a_step_of_load(own: ptr32, sizes: ptr32, current: int) -> bool:
    """Load can step just as a fuse blows. The fuse gives a V0, which a fault between phases does not."""
    return sizes[V0] > own[_FUSE_V0] and current < own[_LOAD] * _FAULT_OVER_LOAD


@inline
def _currents_are_balanced(own: ptr32, bus: ptr32, sizes: ptr32) -> bool:
    return bus[UNBALANCE] < _BALANCED and sizes[RESIDUAL] < own[_MINIMUM_RESIDUAL]
