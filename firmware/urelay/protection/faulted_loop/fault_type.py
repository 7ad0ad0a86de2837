"""Names the type and direction of a fault, once the filters have settled on it."""

from urelay.bus import (
    CYCLE,
    DISTURBANCE_AGE,
    EARTH_DIRECTION,
    FAULT_DIRECTION,
    FAULT_TYPE,
    INRUSH,
    LOOP_DIRECTION,
    LOOP_TYPE,
    MAGNITUDE,
    OPERATES,
    PICKUPS,
    UNBALANCE,
    UNDETERMINED,
    V0,
    V0_HOLDING,
    VA,
    VT_SUSPECT,
    ZONES_ENTERED,
)
from urelay.elements import Elements
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, inline, micropython, ptr32

_OWN = Slots()
_CANDIDATE = _OWN.slot()
_STEADY_FOR = _OWN.slot()  # samples
_VARIABLES = _OWN.end()
_EARTHED_VOLTAGE = _OWN.slot()
_SHORT_CIRCUIT_BITS = _OWN.slot()
_LEAST_V0 = _OWN.slot()

_EARTHED_SHARE = 0.45  # per unit; no healthy phase falls so low in an earth fault
_V0_SHARE = 0.008  # per unit; a fault on earth gives more, even behind a strong source
_LAG = const(7)  # samples: two in the anti-alias filter, and five since LOOP_TYPE's magnitudes were taken
_EARTH_CURRENT = const(256)  # what UNBALANCE is set to when there is some
_UNCLEAR = const(-1)


def build(ratings: Ratings, elements: Elements) -> Stage:
    constants = {
        _EARTHED_VOLTAGE: _EARTHED_SHARE * ratings.rated_voltage(),
        _SHORT_CIRCUIT_BITS: elements.faults & ~elements.having("earth_fault"),
        _LEAST_V0: _V0_SHARE * ratings.rated_voltage() if ratings.summed("v0") else 0,
    }
    return Stage("fault type", _step, _VARIABLES, constants, every=4, offset=1)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    if bus[PICKUPS] | bus[ZONES_ENTERED] == 0:
        bus[FAULT_TYPE] = 0
        bus[FAULT_DIRECTION] = UNDETERMINED
        own[_STEADY_FOR] = 0
        return
    candidate = 0
    short_circuit = bus[PICKUPS] & own[_SHORT_CIRCUIT_BITS]
    if bus[VT_SUSPECT]:
        pass
    elif short_circuit | bus[ZONES_ENTERED]:
        if (bus[ZONES_ENTERED] or not bus[INRUSH]) and not _earth_current_is_false(own, bus):
            candidate = bus[LOOP_TYPE]
        if bus[OPERATES] & short_circuit and bus[FAULT_DIRECTION] == UNDETERMINED:
            bus[FAULT_DIRECTION] = bus[LOOP_DIRECTION]
    elif bus[EARTH_DIRECTION] and bus[V0_HOLDING]:
        # In a ring-down, or with more resistance, the lowest voltage need not be the faulted phase's.
        candidate = _the_one_earthed_phase(own, bus)
    if candidate != own[_CANDIDATE] or candidate <= 0:
        own[_CANDIDATE] = candidate
        own[_STEADY_FOR] = 0
    elif own[_STEADY_FOR] < 2 * bus[CYCLE]:
        own[_STEADY_FOR] += 4

    # As a fault clears, pole by pole, it looks like others. So a second name takes longer than the first.
    needed = 2 * bus[CYCLE] if bus[FAULT_TYPE] or not short_circuit else bus[CYCLE] >> 2
    if own[_STEADY_FOR] >= needed and _filters_have_settled(bus) and bus[PICKUPS]:
        bus[FAULT_TYPE] = candidate
        if short_circuit and bus[LOOP_DIRECTION]:
            bus[FAULT_DIRECTION] = bus[LOOP_DIRECTION]


@inline
def _earth_current_is_false(own: ptr32, bus: ptr32) -> bool:
    """A saturating CT makes a residual, but no V0."""
    return bus[UNBALANCE] == _EARTH_CURRENT and bus[MAGNITUDE + V0] < own[_LEAST_V0]


@inline
def _the_one_earthed_phase(own: ptr32, bus: ptr32) -> int:
    found = 0
    for phase in range(3):
        if bus[phase + (MAGNITUDE + VA)] < own[_EARTHED_VOLTAGE]:
            found = _UNCLEAR if found else phase + 1
    return found


@inline
def _filters_have_settled(bus: ptr32) -> bool:
    return bus[DISTURBANCE_AGE] == 0 or bus[DISTURBANCE_AGE] > bus[CYCLE] + _LAG
