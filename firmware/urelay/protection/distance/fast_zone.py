"""Fast zone 1: a least-squares fit of the line's own equation to the first samples of a fault.

    v = m * u + r * w,    u = R i + L di/dt over the zone's reach,    w = |Z| * the fault's current

The equation holds at every instant, so a decaying offset does not matter and under half a cycle is enough.
Whatever breaks it (a capacitive VT's transient, a saturating CT, the line's own ringing, a spike) leaves a
residue, and the residue is added to the distance. The element then waits, and the adaptive filter decides.
"""

from math import pi, tan

from urelay.bus import (
    AHEAD,
    CYCLE,
    DISTURBANCE_AGE,
    FAST_BITS,
    FAST_ZONE_BIT,
    FIRST_PHASE_LOOP,
    FIRST_ZONE_BIT,
    IA,
    IMPULSE,
    INVERTER_FED,
    LINE_CLOSING,
    LOOP,
    LOOP_DIRECTION,
    MEMORY_LIVE,
    NEWEST,
    ONSET_DIRECTION,
    ONSET_LOOP,
    PICKUPS,
    ROW,
    SWING,
    V0_FALSE,
    VA,
    VT_SUSPECT,
)
from urelay.fixed_point import absolute, larger, next_phase, rough_absolute, smaller, sum_of_phases, times
from urelay.protection.distance.outlines import width
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()
# Sums of products. Each factor is kept below 2**12 by _SHIFT, so that a cycle of them is below 2**29.
_VV = _OWN.slot()
_VU = _OWN.slot()
_VW = _OWN.slot()
_UU = _OWN.slot()
_UW = _OWN.slot()
_WW = _OWN.slot()
_POINTS = _OWN.slot()
_SHIFT = _OWN.slot()
_AGREED = _OWN.slot()  # the last fit found the fault inside
_FIT_SLOTS = _OWN.end()
_FITTED_LOOP = _OWN.slot()
_ARMED = _OWN.slot()
_HOLD_LEFT = _OWN.slot()
_VARIABLES = _OWN.end()

_RESISTIVE = _OWN.slot()  # These five are below 2**10.
_INDUCTIVE = _OWN.slot()
_EARTH_RESISTIVE = _OWN.slot()
_EARTH_INDUCTIVE = _OWN.slot()
_FAULT_WEIGHT = _OWN.slot()
_LINE_SHIFT = _OWN.slot()
_WIDTH = _OWN.slot()  # of r, Q10
_LEAST_POINTS = _OWN.slot()
_VOLTAGE_DOUBT = _OWN.slot()  # what the VT may get wrong without leaving a residue, as v
_BITS = _OWN.slot()

_ROWS = Slots()  # of the history
_BEFORE = _ROWS.slots(ROW)
_MIDDLE = _ROWS.slots(ROW)
_NOW = _ROWS.slots(ROW)

_FIRST_AGE = const(4)  # By then the anti-alias filter has forgotten the time before the fault.
_REACH = fixed(0.85, 10)  # of the zone; the rest is left to the slower, surer element
_NEAREST = fixed(-0.25, 10)  # No fault ahead fits so far behind the relay.
_SMALLEST_SUM = const(32)  # after dropping 10 bits; below it the quotients are too coarse
_ENOUGH_TO_COMPARE = const(4)  # points, against which a wild one stands out
_WIDTH_SHARE = 0.75  # of the zone's, as a margin
_VT_ERROR = 0.02  # per unit, of a wound VT
_CVT_ERROR = 0.3  # and of a capacitive one, in its transient


def build(ratings: Ratings) -> "list[Stage]":
    distance = ratings.settings["distance"]
    zones = [zone for zone in distance["zone"] if zone["direction"] == "forward" and zone["delay"] == 0]
    if not (zones and distance["fast_zone"]) or distance["inverter"]:
        return []
    zone = zones[0]
    share = zone["reach"] / 100
    line = share * ratings.line_impedance("z1")
    earth = (share * ratings.line_impedance("z0") - line) / 3
    slope = 1 / tan(pi / ratings.cycle)  # from the difference of two samples to the reactance's drop
    weights = [line.real, line.imag * slope, earth.real, earth.imag * slope, abs(line)]
    largest = max(abs(weight) for weight in weights)
    if largest >= 1024:
        return []
    shift = 0
    while largest * (2 << shift) < 1024:
        shift += 1
    rated = ratings.rated_voltage()
    doubt = _CVT_ERROR if distance["capacitive_vt"] else _VT_ERROR
    constants = {
        _RESISTIVE: [weight * (1 << shift) for weight in weights],
        _LINE_SHIFT: shift,
        _WIDTH: 1024
        * min(_WIDTH_SHARE * width(ratings, zone) / share, 0.25 if zone["shape"] == "mho" else 1),
        _LEAST_POINTS: max(6, round(0.4 * ratings.cycle)),
        _VOLTAGE_DOUBT: 4 * 0.707 * rated * doubt,
        _BITS: 1 << FIRST_ZONE_BIT + distance["zone"].index(zone) | 1 << FAST_ZONE_BIT,
    }
    return [Stage("fast zone", _step, _VARIABLES, constants)]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    _arm_at_a_disturbance(own, bus)
    if own[_ARMED] and bus[DISTURBANCE_AGE] >= _FIRST_AGE:
        _add_a_point(own, bus)
    else:
        own[_POINTS] = 0

    if own[_HOLD_LEFT]:  # until the zone itself has taken over
        own[_HOLD_LEFT] -= 1
        if own[_HOLD_LEFT] == 0:
            bus[FAST_BITS] = 0
    elif own[_POINTS] >= own[_LEAST_POINTS]:
        inside = _fit_is_surely_inside(own, bus)
        if inside and own[_AGREED] and _is_permitted(bus):
            own[_ARMED] = 0
            own[_HOLD_LEFT] = bus[CYCLE]
            bus[FAST_BITS] = own[_BITS]
        own[_AGREED] = inside


@inline
def _is_permitted(bus: ptr32) -> bool:
    """An inverter's current is no guide to the grid's current through the fault's resistance."""
    return bus[LOOP_DIRECTION] == AHEAD and (bus[VT_SUSPECT] | bus[IMPULSE] | bus[INVERTER_FED]) == 0


@inline
def _arm_at_a_disturbance(own: ptr32, bus: ptr32) -> None:
    """For one cycle. Only a live, undisturbed line gives changes that can be believed."""
    age = bus[DISTURBANCE_AGE]
    if age == 1:
        own[_ARMED] = 0 if bus[PICKUPS] | bus[LINE_CLOSING] | bus[SWING] else bus[MEMORY_LIVE]
        own[_FITTED_LOOP] = -1
    elif age == 0 or age > bus[CYCLE]:
        own[_ARMED] = 0


@inline
def _add_a_point(own: ptr32, bus: ptr32) -> None:
    if bus[ONSET_LOOP] != own[_FITTED_LOOP]:
        own[_FITTED_LOOP] = bus[ONSET_LOOP]
        for slot in range(_FIT_SLOTS):
            own[slot] = 0
    v, u, w = _terms_of_the_equation(own, bus[bus[NEWEST] - _NOW :], own[_FITTED_LOOP])
    u >>= own[_LINE_SHIFT]
    w = times(w, own[_FAULT_WEIGHT], own[_LINE_SHIFT])

    size = (rough_absolute(v) | rough_absolute(u) | rough_absolute(w)) >> 12
    shift = own[_SHIFT]
    while size >> shift:
        shift += 1
    shrink = smaller(2 * (shift - own[_SHIFT]), 30)
    own[_SHIFT] = shift
    v >>= shift
    u >>= shift
    w >>= shift
    if own[_POINTS] > _ENOUGH_TO_COMPARE and u * u > own[_UU] >> shrink:  # It would decide the fit by itself.
        own[_ARMED] = 0
        own[_POINTS] = 0
    own[_VV] = (own[_VV] >> shrink) + v * v
    own[_VU] = (own[_VU] >> shrink) + v * u
    own[_VW] = (own[_VW] >> shrink) + v * w
    own[_UU] = (own[_UU] >> shrink) + u * u
    own[_UW] = (own[_UW] >> shrink) + u * w
    own[_WW] = (own[_WW] >> shrink) + w * w
    own[_POINTS] += 1


@inline
def _value(rows: ptr32, channel: int) -> int:
    """Of three samples, weighted 1 2 1, which damps ringing."""
    return rows[_NOW + channel] + 2 * rows[_MIDDLE + channel] + rows[_BEFORE + channel]


@inline
def _slope(rows: ptr32, channel: int) -> int:
    return rows[_NOW + channel] - rows[_BEFORE + channel]


@inline
def _terms_of_the_equation(own: ptr32, rows: ptr32, loop: int) -> "tuple[int, int, int]":
    """v, u and the fault's current."""
    phase = rows[loop if loop < FIRST_PHASE_LOOP else loop - FIRST_PHASE_LOOP :]
    voltage = _value(phase, VA)
    current = _value(phase, IA)
    slope = _slope(phase, IA)
    if loop < FIRST_PHASE_LOOP:
        now = sum_of_phases(rows, _NOW + IA)
        before = sum_of_phases(rows, _BEFORE + IA)
        fault = now + 2 * sum_of_phases(rows, _MIDDLE + IA) + before
        earth_drop = fault * own[_EARTH_RESISTIVE] + (now - before) * own[_EARTH_INDUCTIVE]
    else:
        other = rows[next_phase(loop - FIRST_PHASE_LOOP) :]
        voltage -= _value(other, VA)
        current -= _value(other, IA)
        slope -= _slope(other, IA)
        fault = current
        earth_drop = 0
    return voltage, current * own[_RESISTIVE] + slope * own[_INDUCTIVE] + earth_drop, fault


@inline
def _fit_is_surely_inside(own: ptr32, bus: ptr32) -> bool:
    ww = own[_WW] >> 10
    if bus[ONSET_DIRECTION] != AHEAD or ww < _SMALLEST_SUM or _loop_is_withheld(own, bus):
        return False
    # Take out what w explains, then fit u to the rest. Quotients are Q10, and uu and ww have dropped 10 bits.
    u_on_w = own[_UW] // ww
    v_on_w = own[_VW] // ww
    uu = (own[_UU] - u_on_w * (own[_UW] >> 10)) >> 10
    if uu < _SMALLEST_SUM or uu < own[_UU] >> 13:  # With under an eighth left, u and w are too alike to part.
        return False
    vu = own[_VU] - v_on_w * (own[_UW] >> 10)
    m = vu // uu
    if m > _REACH or m < _NEAREST:
        return False
    r = v_on_w - times(m, u_on_w, 10)
    residue = larger(own[_VV] - v_on_w * (own[_VW] >> 10) - m * (vu >> 10), 0)
    return (
        _is_within_the_width(own, r)
        and _is_inside_despite(residue, _REACH - absolute(m), uu)
        and _outweighs_the_vt_error(own, 1024 - m, uu)
    )


@inline
def _loop_is_withheld(own: ptr32, bus: ptr32) -> bool:
    """An earth loop needs the slower selection's consent. And an open pole's looks like a close fault's."""
    return own[_FITTED_LOOP] < FIRST_PHASE_LOOP and (own[_FITTED_LOOP] != bus[LOOP] or bus[V0_FALSE] != 0)


@inline
def _is_within_the_width(own: ptr32, r: int) -> bool:
    """A resistance reads negative only through errors, so a quarter of the width will do there."""
    return r <= own[_WIDTH] and r * 4 + own[_WIDTH] >= 0


@inline
def _is_inside_despite(residue: int, room: int, uu: int) -> bool:
    """The fit's own uncertainty, 4 sqrt(residue / uu), is less than the room that is left to the reach."""
    return residue >> 4 < times(times(room, room, 10), uu, 8)


@inline
def _outweighs_the_vt_error(own: ptr32, room: int, uu: int) -> bool:
    """The voltage that is missing, for a fault at the zone's end, is more than the VT could have lost."""
    return _doubt(own) <= 4096 and _doubt(own) * _doubt(own) * own[_POINTS] < times(room, room, 10) * uu


@inline
def _doubt(own: ptr32) -> int:
    return own[_VOLTAGE_DOUBT] >> own[_SHIFT]
