"""The distance zones: outlines, confirmation, delays, load encroachment and switch-onto-fault."""

from math import radians, tan

from urelay.bus import (
    AHEAD,
    BEHIND,
    CYCLE,
    DISTANCE,
    DISTURBANCE_AGE,
    FAST_BITS,
    FAST_ZONE_BIT,
    FIRST_ZONE_BIT,
    HARMONIC_IA,
    IA,
    IMPULSE,
    LINE_CLOSING,
    LINE_DROP,
    LOAD_TILT,
    LOOP_DIRECTION,
    LOOP_TYPE,
    MAGNITUDE,
    MEASURED,
    MHO_DISTANCE,
    RESISTANCE,
    SWING,
    SWITCH_ONTO_FAULT_BIT,
    THREE_PHASE_TYPE,
    VT_SUSPECT,
    ZONES_ENTERED,
    ZONES_HELD,
)
from urelay.fixed_point import absolute, is_over, is_within, sum_of_phases, times
from urelay.protection.distance.outlines import MOST_ZONES, closing_zone, width
from urelay.settings import SettingsError
from urelay.stage import Ratings, Stage, laid_out
from urelay.timers import count_up, publish
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

_OWN = Slots()  # The first three have a slot for each zone, and one for switch-onto-fault.
_INSIDE_FOR = _OWN.slots(MOST_ZONES + 1)  # samples in a row
_TIMER = _OWN.slots(MOST_ZONES + 1)
_HOLD_LEFT = _OWN.slots(
    MOST_ZONES + 1
)  # a short excursion, as when a fault evolves, does not reset the timer
_CONFIRMED = _OWN.slot()  # bits as in PICKUPS
_VARIABLES = _OWN.end()
_COUNT = _OWN.slot()
_ALL_BITS = _OWN.slot()
_LINE_COS = _OWN.slot()  # Q10
_LINE_SIN = _OWN.slot()
_LOAD_RESISTANCE = _OWN.slot()  # as RESISTANCE
_LOAD_SLOPE = _OWN.slot()  # Q10
_ZONES = _OWN.end()

_RECORD = Slots()
_BIT = _RECORD.slot()
_SIDE = _RECORD.slot()  # AHEAD or BEHIND
_REACH = _RECORD.slot()  # as DISTANCE
_WIDTH = _RECORD.slot()  # as RESISTANCE; 0 for a mho
_CONFIRMATION = _RECORD.slot()
_DELAY = _RECORD.slot()
_TRUSTED_DROP = _RECORD.slot()  # With less LINE_DROP, a capacitive VT's transient could outweigh the voltage.
_RECORD_SLOTS = _RECORD.end()

_NEVER = 1 << 29
_WIDEST = 250  # times the line's impedance; no larger resistance is measured
_TRUSTED_VOLTAGE = 0.7  # per unit, at the zone's reach
_CVT_CYCLES = fixed(2, 2)  # A capacitive VT's transient is over by then.
_CVT_LATE_CYCLES = fixed(1.25, 2)  # Later, what is left of it circles the true reading within this time.
_EDGE_BITS = const(5)  # The very edge is the last 32nd of the reach.
_CLEAR_OF_SATURATION = fixed(0.6, 8)  # of the reach; no saturating CT brings a fault from outside so near
_OFFSET_HARMONIC = fixed(0.04, 8)  # A decaying offset alone gives this share of second harmonic.
_SATURATION_ERROR = const(2)  # A reading can be short by this many times the share of second harmonic.
_BEHIND_THE_ORIGIN = const(4)  # A quadrilateral reaches back by its reach and the offset, divided by this.


def _outline(ratings: Ratings, zone: "Settings", bit: int) -> "dict[int, float]":
    return {
        _BIT: 1 << bit,
        _SIDE: AHEAD if zone["direction"] == "forward" else BEHIND,
        _REACH: zone["reach"] * 10.24,
        _WIDTH: max(1, 1024 * width(ratings, zone)),
        _CONFIRMATION: ratings.cycle,
        _DELAY: 0,
        _TRUSTED_DROP: 0,
    }


def _zone_record(ratings: Ratings, index: int, zone: "Settings") -> "list[float]":
    distance = ratings.settings["distance"]
    if width(ratings, zone) > _WIDEST:
        raise SettingsError(
            "distance.zone[%d].resistance: over %d times the line's impedance" % (index + 1, _WIDEST)
        )
    record = _outline(ratings, zone, FIRST_ZONE_BIT + index)
    record[_CONFIRMATION] = round(distance["confirmation"] * ratings.cycle) + 1
    record[_DELAY] = ratings.samples(zone["delay"])
    if zone["shape"] == "mho":
        record[_WIDTH] = 0
    if distance["capacitive_vt"]:
        record[_TRUSTED_DROP] = _TRUSTED_VOLTAGE * ratings.rated_voltage() * 100 / zone["reach"]
    return laid_out(record)


def build(ratings: Ratings) -> Stage:
    distance = ratings.settings["distance"]
    records: list[float] = []
    for index, zone in enumerate(distance["zone"]):
        records += _zone_record(ratings, index, zone)
    zone = closing_zone(distance)
    if zone:  # With no voltage there is no mho circle, and a whole cycle lets the closing transient pass.
        records += laid_out(_outline(ratings, zone, SWITCH_ONTO_FAULT_BIT))
    line = ratings.line_impedance("z1")
    load = distance["load_resistance"]
    constants = {
        _COUNT: len(records) // _RECORD_SLOTS,
        _ALL_BITS: sum(records[slot] for slot in range(_BIT, len(records), _RECORD_SLOTS))
        + (1 << FAST_ZONE_BIT),
        _LINE_COS: 1024 * line.real / abs(line),
        _LINE_SIN: 1024 * line.imag / abs(line),
        _LOAD_RESISTANCE: min(_NEVER, 1024 * ratings.ohms(load) / abs(line)) if load else _NEVER,
        _LOAD_SLOPE: 1024 * tan(radians(distance["load_angle"])),
        _ZONES: records,
    }
    return Stage("zones", _step, _VARIABLES, constants)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    measured = bus[MEASURED] != 0
    if measured and bus[LOOP_TYPE] == THREE_PHASE_TYPE:
        measured = _is_clear_of_load(own, bus)
    blocked = bus[VT_SUSPECT] | bus[ZONES_HELD] | bus[IMPULSE]
    offset = absolute(bus[RESISTANCE])  # from the line's own impedance
    farther = times(offset, bus[LOAD_TILT], 8)
    sizes = bus[MAGNITUDE:]
    entered = 0
    operates = 0
    zone = own[_ZONES:]
    state = own
    left = own[_COUNT]
    while left:
        inside = False
        along = 0  # how far into the zone's reach the fault is
        if measured and _is_enabled(bus, zone):
            if zone[_WIDTH]:
                along = bus[DISTANCE] * zone[_SIDE] + farther
                inside = _is_in_quadrilateral(zone, along, offset)
            else:
                along = bus[MHO_DISTANCE] * zone[_SIDE]
                inside = _is_in_mho(zone, along)

        if inside:
            entered |= zone[_BIT]
            steady = _has_stayed_inside(bus, zone, state)
            if (
                steady
                and not blocked
                and not _may_be_a_passing_overreach(bus, zone, along)
                and not _may_be_a_saturating_ct(sizes, zone, along)
            ):
                own[_CONFIRMED] |= zone[_BIT]
                if state[_TIMER] >= zone[_DELAY]:
                    operates |= zone[_BIT]
            count_up(state, _TIMER, zone[_DELAY])
        elif state[_HOLD_LEFT]:
            _ride_through_an_excursion(own, zone, state)
        zone = zone[_RECORD_SLOTS:]
        state = state[1:]
        left -= 1
    if bus[VT_SUSPECT] | bus[SWING]:
        own[_CONFIRMED] = 0
    bus[ZONES_ENTERED] = entered
    publish(bus, own[_ALL_BITS], own[_CONFIRMED] | bus[FAST_BITS], operates | bus[FAST_BITS])


@inline
def _is_clear_of_load(own: ptr32, bus: ptr32) -> bool:
    """Load lies beyond the load resistance and within the load angle of the R axis, on either side."""
    r = absolute(bus[RESISTANCE] + times(bus[DISTANCE], own[_LINE_COS], 10))
    x = times(bus[DISTANCE], own[_LINE_SIN], 10)
    return r <= own[_LOAD_RESISTANCE] or not is_within(x, times(r >> 2, own[_LOAD_SLOPE], 8))


@inline
def _is_enabled(bus: ptr32, zone: ptr32) -> bool:
    """A zone needs its own direction. Switch-onto-fault needs none, but only a line that was dead."""
    return (
        bus[LINE_CLOSING] != 0 if zone[_BIT] >> SWITCH_ONTO_FAULT_BIT else zone[_SIDE] == bus[LOOP_DIRECTION]
    )


@inline
def _is_in_quadrilateral(zone: ptr32, along: int, offset: int) -> bool:
    return (
        along <= zone[_REACH]
        and offset <= zone[_WIDTH]
        and along * _BEHIND_THE_ORIGIN + zone[_REACH] + offset >= 0
    )


@inline
def _is_in_mho(zone: ptr32, along: int) -> bool:
    return along <= zone[_REACH] and along + zone[_REACH] >= 0


@inline
def _has_stayed_inside(bus: ptr32, zone: ptr32, state: ptr32) -> bool:
    state[_HOLD_LEFT] = bus[CYCLE] >> 1
    needed = zone[_CONFIRMATION]
    if bus[LINE_DROP] < zone[_TRUSTED_DROP]:
        needed = times(bus[CYCLE], _CVT_CYCLES if bus[DISTURBANCE_AGE] else _CVT_LATE_CYCLES, 2)
    count_up(state, _INSIDE_FOR, needed)
    return state[_INSIDE_FOR] >= needed


@inline
def _may_be_a_passing_overreach(bus: ptr32, zone: ptr32, along: int) -> bool:
    """While the fault is young, a reading on the very edge may be on its way out."""
    return bus[DISTURBANCE_AGE] != 0 and along > zone[_REACH] - (zone[_REACH] >> _EDGE_BITS)


@inline
def _may_be_a_saturating_ct(sizes: ptr32, zone: ptr32, along: int) -> bool:
    """Its current leads the true one, so a fault reads nearer. An undelayed zone draws back meanwhile."""
    return (
        zone[_DELAY] == 0
        and is_over(along, _CLEAR_OF_SATURATION, zone[_REACH])
        and ((zone[_REACH] - along) << 8) // zone[_REACH] < _SATURATION_ERROR * _excess_second_harmonic(sizes)
    )


@inline
def _excess_second_harmonic(sizes: ptr32) -> int:
    """As a share of the fundamental, Q8."""
    return (sum_of_phases(sizes, HARMONIC_IA) << 8) // (sum_of_phases(sizes, IA) + 1) - _OFFSET_HARMONIC


@inline
def _ride_through_an_excursion(own: ptr32, zone: ptr32, state: ptr32) -> None:
    """The timer runs on for half a cycle outside. Then the zone drops off."""
    state[_INSIDE_FOR] = 0
    state[_HOLD_LEFT] -= 1
    if state[_HOLD_LEFT]:
        count_up(state, _TIMER, zone[_DELAY])
    else:
        state[_TIMER] = 0
        own[_CONFIRMED] &= ~zone[_BIT]
