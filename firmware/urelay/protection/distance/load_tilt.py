"""Tilts the quadrilaterals' top line for three-phase and double-earth faults, where I2 is no guide.

Exported load makes the relay's current lead the fault's own, so the fault's resistance reads partly as a
shorter line. The fault's own current is the change from the remembered load. The tilt only ever shortens the
reach, so a stale memory cannot cause a trip.
"""

from math import cos, radians, sin, tan

from urelay.bus import (
    DISTURBANCE_AGE,
    FIRST_DOUBLE_EARTH_TYPE,
    FIRST_PHASE_LOOP,
    IA,
    IM,
    IM_DECAY,
    LOAD_TILT,
    LOOP,
    LOOP_TYPE,
    RE,
    STEP_COS,
    STEP_SIN,
    ZONES_ENTERED,
)
from urelay.fixed_point import (
    cross,
    dot,
    next_phase,
    product_im,
    product_re,
    rounded,
    smaller,
    squared,
    times,
)
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()
_LOAD_RE = _OWN.slot()  # of phase A
_LOAD_IM = _OWN.slot()
_VARIABLES = _OWN.end()
_LINE_COS = _OWN.slot()  # Q8
_LINE_SIN = _OWN.slot()
_TURNS = _OWN.slots(6)  # from Ia to Iab, Ibc and Ica: real and imaginary parts, Q10

_STEEPEST = fixed(tan(radians(30)), 8)  # as the tilt by the negative sequence
_FOLLOW_LOAD = fixed(1 / 4, 7)  # of the way to the present current, each step
_FADE_IN_A_FAULT = fixed(1 / 128, 7)  # It shrinks the change, and leaves its angle as it is.
_LEAST_CHANGE_BITS = const(3)  # A change under an eighth of the current has no angle to trust.


def build(ratings: Ratings) -> Stage:
    line = ratings.line_impedance("z1")
    turns: list[float] = []
    for degrees in (30, -90, 150):
        turns += (1024 * 1.732 * cos(radians(degrees)), 1024 * 1.732 * sin(radians(degrees)))
    constants = {
        _LINE_COS: 256 * line.real / abs(line),
        _LINE_SIN: 256 * line.imag / abs(line),
        _TURNS: turns,
    }
    return Stage("load tilt", _step, _VARIABLES, constants, every=4, offset=2)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    load_re = rounded(product_re(own[_LOAD_RE], own[_LOAD_IM], bus[STEP_COS], bus[STEP_SIN]), 14)
    load_im = rounded(product_im(own[_LOAD_RE], own[_LOAD_IM], bus[STEP_COS], bus[STEP_SIN]), 14)
    faulted = bus[DISTURBANCE_AGE] | bus[ZONES_ENTERED]
    weight = _FADE_IN_A_FAULT if faulted else _FOLLOW_LOAD
    own[_LOAD_RE] = load_re + rounded((bus[RE + IA] - load_re) * weight, 7)
    own[_LOAD_IM] = load_im + rounded((bus[IM + IA] - load_im) * weight, 7)
    bus[LOAD_TILT] = 0
    if faulted and bus[LOOP_TYPE] >= FIRST_DOUBLE_EARTH_TYPE:
        tangent = _lead_over_the_change(own, bus, load_re, load_im)
        if tangent:
            bus[LOAD_TILT] = (tangent << 8) // (own[_LINE_SIN] + times(tangent, own[_LINE_COS], 8))


@inline
def _lead_over_the_change(own: ptr32, bus: ptr32, load_re: int, load_im: int) -> int:
    """The tangent, Q8, of the angle by which the loop's current leads its change. 0 if it lags."""
    first = bus[LOOP] - FIRST_PHASE_LOOP
    phase = bus[first:]
    other = bus[next_phase(first) :]
    re = (phase[RE + IA] - other[RE + IA]) >> 4  # The current and its load are both divided by 16.
    im = (phase[IM_DECAY] - other[IM_DECAY]) >> 4
    turn = own[2 * first + _TURNS :]
    before_re = product_re(load_re, load_im, turn[0], turn[1]) >> 14
    before_im = product_im(load_re, load_im, turn[0], turn[1]) >> 14
    square = squared(re, im)
    along = square - dot(re, im, before_re, before_im)
    across = cross(re, im, before_re, before_im)
    if across > 0 and along > (square >> _LEAST_CHANGE_BITS) + 255:
        return smaller(across // (along >> 8), _STEEPEST)
    return 0
