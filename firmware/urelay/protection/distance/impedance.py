"""The selected loop's impedance, as a distance along the line and a resistance beside it.

The loop's voltage is divided by the drop that its current would cause along the whole line. That gives
a + jb in the line's own frame: a bolted fault lies on the real axis, and resistance moves it off.
"""

from math import atan2, degrees, pi, radians, sqrt, tan

from urelay.bus import (
    DISTANCE,
    DISTURBANCE_AGE,
    FIRST_PHASE_LOOP,
    FREQUENCY_RATIO,
    IA,
    IM,
    IM_ADAPTIVE,
    IM_DECAY,
    INVERTER_FED,
    LINE_DROP,
    LOOP,
    LOOP_TYPE,
    MEASURED,
    MHO_DISTANCE,
    MHO_SLOPE,
    POSITION,
    RE,
    RESISTANCE,
    V0,
    VA,
    ZONES_ENTERED,
)
from urelay.dsp.loops import earth_compensation
from urelay.fixed_point import (
    cross,
    dot,
    is_as_large,
    is_within,
    limited,
    next_phase,
    product_im,
    product_re,
    rough_absolute,
    rough_hypotenuse,
    squared,
    sum_of_phases,
    times,
)
from urelay.settings import SettingsError
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()
_PASSES = _OWN.slot()
_IMAGINARY = _OWN.slots(2)  # for each pass, the bus slot of Ia's imaginary part: I1, I1D or I1A
_BY_REACTANCE = _OWN.slot()  # Of two passes, the smaller reactance wins, not the smaller impedance.
_K0_RE = _OWN.slot()  # Q10
_K0_IM = _OWN.slot()
_LINE_RE = _OWN.slot()  # below 2**13 in magnitude
_LINE_IM = _OWN.slot()
_LINE_SHIFT = _OWN.slot()  # leaves the drop in Q4
_COTANGENT = _OWN.slot()  # of the line's angle, Q10
_COTANGENT_LOW = _OWN.slot()
_COTANGENT_HIGH = _OWN.slot()
_COSECANT = _OWN.slot()
_MINIMUM_CURRENT = _OWN.slot()
_CHARGING = _OWN.slot()  # Q15

_FAR = const(0x3FFFF)  # 256 line lengths, beyond every zone
_LEAST_ANGLE = 15  # degrees; below it a line's reactance says too little
# Degrees by which the top line may tilt. More would let an error in an angle move the reach far.
_MOST_TILT_UP = 30
_MOST_TILT_DOWN = 60  # An inverter's current can lead the fault's by this much.
_STEEPEST_MHO = fixed(4, 8)  # tangent; beyond it the remembered voltage is across the line's drop
_HALF = fixed(1 / 2, 7)
_HALF_BY_ROOT_3 = fixed(1 / (2 * sqrt(3)), 7)


def _charging(ratings: Ratings) -> float:
    """The share of V0 to add to an earth loop's voltage, for a fault at the end of the shortest forward zone.

    The healthy phases' charging current passes the relay, but on average only half of it runs beside the
    fault's. That leaves ((g0 x)**2 - (g1 x)**2) / 2 of V0, with g the propagation constants: under 1 %, but
    behind a weak source V0 is many times the loop's voltage.
    """
    settings = ratings.settings
    line = settings["line"]
    reaches = [zone["reach"] for zone in settings["distance"]["zone"] if zone["direction"] == "forward"]
    km = line["length"] * min(reaches + [100]) / 100
    difference = line["z0"][1] * line["c0"] - line["z1"][1] * line["c1"]
    share = -pi * settings["system"]["frequency"] * 1e-9 * difference * km**2
    return float(max(-0.5, min(0.5, share * ratings.codes("va", 1) / ratings.codes("v0", 1))))


def build(ratings: Ratings) -> Stage:
    line = ratings.line_impedance("z1")
    angle = degrees(atan2(line.imag, line.real))
    if angle < _LEAST_ANGLE:
        raise SettingsError("line.z1: its angle is %.1f degrees; distance needs at least 15" % angle)
    if not 0.002 <= abs(line) <= 16:
        ohms = abs(line) / ratings.ohms(1)
        raise SettingsError(
            "line: its %.4g ohm are outside what the full scales in [inputs] can measure, %.4g to %.4g"
            % (ohms, 0.002 / ratings.ohms(1), 16 / ratings.ohms(1))
        )
    shift = 0
    while abs(line) * (2 << shift) < 8192:
        shift += 1
    k0 = 1024 * earth_compensation(ratings)
    variant = ratings.settings["distance"]["variant"]
    cotangents = [
        1024 / tan(radians(max(_LEAST_ANGLE, angle + tilt))) for tilt in (0, _MOST_TILT_DOWN, -_MOST_TILT_UP)
    ]
    constants = {
        _PASSES: 1 if variant == "adaptive" else 2,
        _IMAGINARY: [IM_ADAPTIVE] if variant == "adaptive" else [IM + IA, IM_DECAY],
        _BY_REACTANCE: int(variant == "smaller_reactance"),
        _K0_RE: k0.real,
        _K0_IM: k0.imag,
        _LINE_RE: line.real * (1 << shift),
        _LINE_IM: line.imag * (1 << shift),
        _LINE_SHIFT: shift - 4,
        _COTANGENT: cotangents[0],
        _COTANGENT_LOW: cotangents[1],
        _COTANGENT_HIGH: cotangents[2],
        _COSECANT: 1024 * abs(line) / line.imag,
        _MINIMUM_CURRENT: ratings.minimum_current(),
        _CHARGING: 32768 * _charging(ratings),
    }
    return Stage("impedance", _step, 0, constants)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    passes = 0
    if _is_due(bus):
        passes = own[_PASSES]
        bus[MEASURED] = 0
        v_re, v_im = _loop_voltage(own, bus)
    turn = 0
    while turn < passes:  # They differ only in which filter gives the currents' imaginary parts.
        i_re, i_im, fault_re, fault_im = _loop_currents(own, bus, bus[own[turn + _IMAGINARY] :])
        turn += 1
        if rough_absolute(i_re) + rough_absolute(i_im) < own[_MINIMUM_CURRENT]:
            continue
        drop_re, drop_im, divisor, drop = _drop_along_the_line(own, bus, i_re, i_im)
        if divisor == 0:
            continue
        a = dot(drop_re, drop_im, v_re, v_im) // divisor
        b = cross(drop_re, drop_im, v_re, v_im) // divisor
        if rough_absolute(a) | rough_absolute(b) > _FAR:
            continue
        distance = a + times(
            b, _cotangent_of_the_fault_current(own, bus, fault_re, fault_im, drop_re, drop_im), 10
        )
        if bus[MEASURED] and not _is_nearer(own, bus, distance, drop):
            continue
        bus[MEASURED] = 1
        bus[DISTANCE] = distance
        bus[RESISTANCE] = times(-b, own[_COSECANT], 10)
        bus[LINE_DROP] = drop
        bus[MHO_DISTANCE] = (
            a + times(b, bus[MHO_SLOPE], 8) if is_within(bus[MHO_SLOPE], _STEEPEST_MHO) else _FAR
        )


@inline
def _is_due(bus: ptr32) -> bool:
    """Load moves slowly, so one sample in four will do for it, and the background can use the time."""
    return bus[DISTURBANCE_AGE] | bus[ZONES_ENTERED] != 0 or bus[POSITION] & 3 == 0


@inline
def _loop_voltage(own: ptr32, bus: ptr32) -> "tuple[int, int]":
    table = bus[RE:]
    if bus[LOOP] < FIRST_PHASE_LOOP:
        phase = table[bus[LOOP] :]
        return (
            phase[VA] + times(table[V0], own[_CHARGING], 15),
            phase[IM - RE + VA] + times(table[IM - RE + V0], own[_CHARGING], 15),
        )
    first = bus[LOOP] - FIRST_PHASE_LOOP
    phase = table[first:]
    other = table[next_phase(first) :]
    return phase[VA] - other[VA], phase[IM - RE + VA] - other[IM - RE + VA]


@inline
def _loop_currents(own: ptr32, bus: ptr32, imaginary: ptr32) -> "tuple[int, int, int, int]":
    """The loop's current, and one with the angle of the fault's own: 3I0, or the negative sequence."""
    real = bus[RE + IA :]
    sum_re = sum_of_phases(real, 0)
    sum_im = sum_of_phases(imaginary, 0)
    loop = bus[LOOP]
    if loop < FIRST_PHASE_LOOP:
        return (
            real[loop] + (product_re(own[_K0_RE], own[_K0_IM], sum_re, sum_im) >> 10),
            imaginary[loop] + (product_im(own[_K0_RE], own[_K0_IM], sum_re, sum_im) >> 10),
            sum_re,
            sum_im,
        )
    first = loop - FIRST_PHASE_LOOP
    second = next_phase(first)
    third = 3 - first - second
    re = real[first] - real[second]
    im = imaginary[first] - imaginary[second]
    # For the loop BC, it is Ibc / 2 + j (2 Ia - Ib - Ic) / (2 sqrt(3)).
    return (
        re,
        im,
        (re * _HALF - (3 * imaginary[third] - sum_im) * _HALF_BY_ROOT_3) >> 7,
        (im * _HALF + (3 * real[third] - sum_re) * _HALF_BY_ROOT_3) >> 7,
    )


@inline
def _drop_along_the_line(own: ptr32, bus: ptr32, i_re: int, i_im: int) -> "tuple[int, int, int, int]":
    """Its direction as a vector below 2**11, what to divide a product with that by for Q10, and its size."""
    size = rough_absolute(i_re) + rough_absolute(i_im)
    halved = 0
    while size >> 16:
        size >>= 1
        i_re >>= 1
        i_im >>= 1
        halved += 1
    line_im = times(own[_LINE_IM], bus[FREQUENCY_RATIO], 14)  # What is fixed is the line's inductance.
    re = product_re(i_re, i_im, own[_LINE_RE], line_im) >> own[_LINE_SHIFT]
    im = product_im(i_re, i_im, own[_LINE_RE], line_im) >> own[_LINE_SHIFT]
    size = rough_hypotenuse(rough_absolute(re), rough_absolute(im))
    scale = (size >> 11) + 1
    re //= scale
    im //= scale
    return re, im, times(squared(re, im) >> 7, scale, 7) << halved, (size >> 4) << halved


@inline
def _cotangent_of_the_fault_current(
    own: ptr32, bus: ptr32, fault_re: int, fault_im: int, drop_re: int, drop_im: int
) -> int:
    """A fault's resistance carries the fault's current. The loop's also holds load, which tilts the reach."""
    cotangent = own[_COTANGENT]
    if bus[INVERTER_FED]:  # The grid's current into the fault lags the remembered voltage by a right angle.
        cotangent = bus[MHO_SLOPE] << 2
    elif bus[LOOP_TYPE] == bus[LOOP] + 1:  # A fault of this loop alone.
        across = cross(fault_re, fault_im, drop_re, drop_im) >> 10
        if across > 0:
            cotangent = dot(fault_re, fault_im, drop_re, drop_im) // across
    return limited(cotangent, own[_COTANGENT_LOW], own[_COTANGENT_HIGH])


@inline
def _is_nearer(own: ptr32, bus: ptr32, distance: int, drop: int) -> bool:
    """Than the first pass's result. With one voltage, the larger drop is the smaller impedance."""
    return not is_as_large(distance, bus[DISTANCE]) if own[_BY_REACTANCE] else drop > bus[LINE_DROP]
