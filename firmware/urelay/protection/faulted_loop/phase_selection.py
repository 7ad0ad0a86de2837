"""Picks which of the six loops holds the fault.

The faulted loop has the largest admittance. Between the best earth loop and the best phase loop, the angle
between I2 and I0 decides: they are in phase only for the one phase that is alone on earth. A fault between
two phases and earth is measured on its phase loop, because resistance makes the leading earth loop overreach.

An inverter may give no I2 at all. Then the voltages tell a fault between two phases from one on all three.
"""

from math import sqrt

from urelay.bus import (
    AHEAD,
    BEHIND,
    CYCLE,
    DISTURBANCE_AGE,
    EARTH_LOOP_IA,
    FAULT_DIRECTION,
    FIRST_DOUBLE_EARTH_TYPE,
    FIRST_PHASE_LOOP,
    IA,
    IAB,
    IM,
    IM_DECAY,
    INVERTER_FED,
    LOOP,
    LOOP_TYPE,
    MAGNITUDE,
    ONSET_DIRECTION,
    ONSET_LOOP,
    RE,
    SUMMED_RESIDUAL,
    THREE_PHASE_TYPE,
    UNBALANCE,
    V0,
    VA,
    VAB,
    ZONES_ENTERED,
)
from urelay.fixed_point import (
    cross,
    dot,
    is_under,
    is_within,
    next_phase,
    rough_absolute,
    rough_hypotenuse,
    sum_of_phases,
    times_root_3,
)
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()
_HIDING = _OWN.slot()  # 1 + the loop of a fault behind the relay that would hide a later one ahead
_LOAD = _OWN.slot()  # the phase-to-phase current before the fault
_VARIABLES = _OWN.end()
_VOLTAGE_FLOOR = _OWN.slot()  # Added to each loop's voltage, so that noise cannot choose among dead ones.
_MINIMUM_CURRENT = _OWN.slot()
_EARTH_BELOW = _OWN.slot()  # Earth loops need a phase-to-phase voltage below this.
_NEEDS_ACTIVE_CURRENT = _OWN.slot()
_LEAST_TRIANGLE = _OWN.slot()
_LEAST_V0 = _OWN.slot()
_INVERTER_IS_SET = _OWN.slot()

_FLOOR_SHARE = 0.01  # per unit
_BROKEN_TRIANGLE = 0.8  # per unit; a short circuit lowers a phase-to-phase voltage below this
_TRIANGLE_SHARE = 0.3  # per unit; the mean of its three sides, below which a triangle has no shape to trust
_LOPSIDED = fixed(0.3, 8)  # of the three sides' sum, of which a balanced side has a third
_V0_SHARE = 0.025  # per unit; the VTs' own errors give less
_GAINED = const(4)  # A loop that has gained the residual divided by this has a part in the fault.
_SOME_I2 = const(4)  # 6 I2 under the residual divided by this, an eighth of I0, has no angle to trust.
_OPEN_POLE = const(5)  # A phase with less than the residual divided by this is open, not faulted.
_FALSE_RESIDUAL = const(11)  # Unequal CTs can make a residual of the loop's current divided by this.
_COLLAPSED = const(16)  # times the voltage floor
_BALANCED = fixed(0.22, 8)  # I2 / I1; a three-phase fault has less, even with its offsets
_EARTH_CURRENT = fixed(1, 8)  # what UNBALANCE is set to when there is some
_TO_UNBALANCE = fixed(sqrt(3) / 6, 8)  # from 6 I2 over a phase-to-phase current
# How many times the best phase loop's admittance an earth loop needs:
_LEAD_IF_ALONE = const(1)  # with I2 and I0 in phase
_LEAD_TO_STAY = const(2)
_LEAD_TO_TAKE_OVER = const(3)
_LEAD_BESIDE_HIDING = fixed(1.5, 1)


def build(ratings: Ratings) -> Stage:
    rated = ratings.rated_voltage()
    earthing = ratings.settings["system"]["earthing"]
    distance = ratings.settings["distance"]
    unearthed = earthing in ("isolated", "compensated")  # There a single earth fault is no short circuit.
    constants = {
        _VOLTAGE_FLOOR: _FLOOR_SHARE * rated,
        _MINIMUM_CURRENT: ratings.minimum_current(),
        _EARTH_BELOW: _BROKEN_TRIANGLE * 1.732 * rated if unearthed else 1 << 20,
        _NEEDS_ACTIVE_CURRENT: int(earthing == "resistor"),
        _LEAST_TRIANGLE: 3 * _TRIANGLE_SHARE * 1.732 * rated,
        _LEAST_V0: _V0_SHARE * ratings.codes("v0", ratings.phase_voltage),
        _INVERTER_IS_SET: int(bool(distance and distance["inverter"])),
    }
    return Stage("phase selection", _step, _VARIABLES, constants, every=4, offset=2)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    sizes = bus[MAGNITUDE:]
    earth_loop, earth_admittance = _best_earth_loop(own, sizes)
    phase_loop, phase_admittance = _best_phase_loop(own, bus, sizes)
    chosen = sizes[phase_loop:]  # Its VAB and IAB are the best phase loop's.
    residual_re = sum_of_phases(bus[RE + IA :], 0)  # of this sample, as I2 will be
    residual_im = sum_of_phases(bus[IM + IA :], 0)
    earthed = _has_earth_current(own, sizes, chosen)
    if earthed and own[_NEEDS_ACTIVE_CURRENT] and _is_charging_current(bus, sizes, residual_re, residual_im):
        earthed = False
    if bus[DISTURBANCE_AGE] | bus[ZONES_ENTERED] == 0:
        own[_LOAD] = chosen[IAB]
    if _looks_past_a_fault_behind(own, bus, sizes, earth_loop, earth_admittance, earthed):
        return

    negative_re, negative_im = _six_times_i2(bus, earth_loop)
    negative = rough_hypotenuse(rough_absolute(negative_re), rough_absolute(negative_im))
    bus[INVERTER_FED] = 0
    if earthed:
        bus[UNBALANCE] = _EARTH_CURRENT
        lead = _LEAD_TO_STAY if bus[LOOP] == earth_loop else _LEAD_TO_TAKE_OVER
        if _i2_is_in_phase_with_i0(sizes, negative, negative_re, negative_im, residual_re, residual_im):
            lead = _LEAD_IF_ALONE
        if (
            earth_admittance > lead * phase_admittance
            and not _two_voltages_have_collapsed(own, chosen)
            and not _residual_may_be_saturation(own, sizes, earth_loop)
        ):
            bus[LOOP] = earth_loop
            bus[LOOP_TYPE] = earth_loop + 1
            return

    bus[LOOP] = phase_loop + FIRST_PHASE_LOOP
    bus[LOOP_TYPE] = bus[LOOP] + 1
    unbalance = negative * _TO_UNBALANCE // (chosen[IAB] + own[_MINIMUM_CURRENT])
    if unbalance < _BALANCED:
        if _voltages_are_lopsided(own, sizes, chosen):
            bus[INVERTER_FED] = 1
        else:
            bus[INVERTER_FED] = own[_INVERTER_IS_SET]  # A three-phase fault cannot show it.
            bus[LOOP_TYPE] = THREE_PHASE_TYPE
    if earthed:
        bus[LOOP_TYPE] = phase_loop + FIRST_DOUBLE_EARTH_TYPE
    else:
        bus[UNBALANCE] = unbalance


@inline
def _admittance(own: ptr32, current: int, voltage: int) -> int:
    return (current << 11) // (voltage + own[_VOLTAGE_FLOOR])


@inline
def _best_earth_loop(own: ptr32, sizes: ptr32) -> "tuple[int, int]":
    best = 0
    highest = -1
    phase = 0
    while phase < 3:
        tried = sizes[phase:]
        admittance = _admittance(own, tried[EARTH_LOOP_IA], tried[VA])
        # An open pole has no voltage either, and only the others' residual in its loop.
        if (
            admittance > highest
            and tried[IA] * _OPEN_POLE > sizes[SUMMED_RESIDUAL]
            and phase + 1 != own[_HIDING]
        ):
            best = phase
            highest = admittance
        phase += 1
    return best, highest


@inline
def _best_phase_loop(own: ptr32, bus: ptr32, sizes: ptr32) -> "tuple[int, int]":
    """In a three-phase fault the offsets flatter each in turn, so the present one gets a quarter more."""
    best = 0
    its_admittance = 0
    highest = -1
    phase = 0
    while phase < 3:
        tried = sizes[phase:]
        admittance = _admittance(own, tried[IAB], tried[VAB])
        favoured = admittance + (admittance >> 2) if phase + FIRST_PHASE_LOOP == bus[LOOP] else admittance
        if favoured > highest:
            best = phase
            its_admittance = admittance
            highest = favoured
        phase += 1
    return best, its_admittance


@inline
def _has_earth_current(own: ptr32, sizes: ptr32, chosen: ptr32) -> bool:
    return (
        sizes[SUMMED_RESIDUAL] > own[_MINIMUM_CURRENT]
        and sizes[SUMMED_RESIDUAL] * _FALSE_RESIDUAL > chosen[IAB]
        and chosen[VAB] < own[_EARTH_BELOW]
    )


@inline
def _is_charging_current(bus: ptr32, sizes: ptr32, residual_re: int, residual_im: int) -> bool:
    """Under an eighth of it is in phase with V0. On a healthy feeder it would pass for a close fault."""
    return is_within(
        dot(bus[RE + V0] >> 3, bus[IM + V0] >> 3, residual_re, residual_im),
        (sizes[V0] >> 6) * sizes[SUMMED_RESIDUAL],
    )


@inline
def _looks_past_a_fault_behind(
    own: ptr32, bus: ptr32, sizes: ptr32, earth_loop: int, earth_admittance: int, earthed: bool
) -> bool:
    """A fault ahead that follows one behind is chosen among the loops that the first has no part in."""
    age = bus[DISTURBANCE_AGE]
    hiding = own[_HIDING] - 1
    if bus[ONSET_DIRECTION] != AHEAD or (age | bus[ZONES_ENTERED]) == 0:
        own[_HIDING] = 0
    elif hiding >= 0:
        loop = bus[ONSET_LOOP]
        if hiding < FIRST_PHASE_LOOP:
            others = next_phase(hiding)  # the loop between the other two phases
            tried = sizes[others:]
            beside = _admittance(own, tried[IAB], tried[VAB])
            loop = (
                earth_loop
                if earth_admittance << 1 > beside * _LEAD_BESIDE_HIDING
                else others + FIRST_PHASE_LOOP
            )
        if earthed or loop >= FIRST_PHASE_LOOP:
            bus[LOOP] = loop
            bus[LOOP_TYPE] = loop + 1
            return True
    elif age and age < bus[CYCLE] and bus[FAULT_DIRECTION] == BEHIND and bus[ONSET_LOOP] != bus[LOOP]:
        own[_HIDING] = bus[LOOP] + 1
    return False


@inline
def _six_times_i2(bus: ptr32, phase: int) -> "tuple[int, int]":
    """Referred to this phase. For A it is (2 Ia - Ib - Ic) - j sqrt(3) (Ib - Ic)."""
    second = next_phase(phase)
    third = 3 - phase - second
    re = bus[RE + IA :]
    im = bus[IM_DECAY:]
    b_re, b_im, c_re, c_im = re[second], im[second], re[third], im[third]
    return (
        2 * re[phase] - b_re - c_re + times_root_3(b_im - c_im),
        2 * im[phase] - b_im - c_im - times_root_3(b_re - c_re),
    )


@inline
def _i2_is_in_phase_with_i0(
    sizes: ptr32, size: int, re: int, im: int, residual_re: int, residual_im: int
) -> bool:
    """Within 45 degrees."""
    scale = (size >> 10) + 1
    re //= scale
    im //= scale
    return size * _SOME_I2 > sizes[SUMMED_RESIDUAL] and is_within(
        cross(re, im, residual_re, residual_im), dot(re, im, residual_re, residual_im)
    )


@inline
def _voltages_are_lopsided(own: ptr32, sizes: ptr32, chosen: ptr32) -> bool:
    """The chosen side of the triangle is short, and the others are not."""
    triangle = sum_of_phases(sizes, VAB)
    return triangle > own[_LEAST_TRIANGLE] and is_under(chosen[VAB], _LOPSIDED, triangle)


@inline
def _two_voltages_have_collapsed(own: ptr32, chosen: ptr32) -> bool:
    """Then admittances only compare currents, and an earth loop's may be the largest."""
    return chosen[VAB] <= _COLLAPSED * own[_VOLTAGE_FLOOR]


@inline
def _residual_may_be_saturation(own: ptr32, sizes: ptr32, phase: int) -> bool:
    """What one CT loses shows as a residual, and would make its earth loop overreach.

    One phase on earth gives a V0, and leaves the current between the other two as it was.
    """
    return (
        sizes[V0] < own[_LEAST_V0]
        and (sizes[next_phase(phase) + IAB] - own[_LOAD]) * _GAINED > sizes[SUMMED_RESIDUAL]
    )
