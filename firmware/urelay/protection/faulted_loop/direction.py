"""The direction of the selected loop's current, against a memory of the positive-sequence voltage.

The memory turns at the measured frequency and fades towards the present voltage, so a close fault, which
leaves no voltage of its own, is still told from one just behind the relay.
"""

from math import cos, radians, sin, sqrt

from urelay.bus import (
    AHEAD,
    BEHIND,
    CYCLE,
    DISTURBANCE_AGE,
    EARTH_LOOP_IA,
    FIRST_PHASE_LOOP,
    IAB,
    IM,
    INVERTER_FED,
    LINE_CLOSING,
    LOOP,
    LOOP_DIRECTION,
    MAGNITUDE,
    MEMORY_LIVE,
    MHO_SLOPE,
    ONSET_DIRECTION,
    RE,
    STEP_COS,
    STEP_SIN,
    UNDETERMINED,
    VAB,
)
from urelay.fixed_point import cross, dot, faded, product_im, product_re, rounded, squared
from urelay.stage import Ratings, Stage
from urelay.timers import count_down
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()
_MEMORY_RE = _OWN.slot()
_MEMORY_IM = _OWN.slot()
_COASTED = _OWN.slot()  # steps without a voltage to follow
_GUARD = _OWN.slot()  # forward steps still needed, after a disturbance that began behind the relay
_VARIABLES = _OWN.end()
_LEAST_VOLTAGE = _OWN.slot()  # (V / 2) squared, as is the next
_LIVE_VOLTAGE = _OWN.slot()
_LONGEST_COAST = _OWN.slot()
_MINIMUM_CURRENT = _OWN.slot()
_LINE_COS = _OWN.slot()  # Q8
_LINE_SIN = _OWN.slot()
_TURNS = _OWN.slots(12)  # for each loop, Q12: cosine and sine from phase A to the loop's voltage

_LEAST_SHARE = 0.02  # per unit; a smaller voltage may be an arc's
_LIVE_SHARE = 0.7
_COAST_SECONDS = 0.5  # By then an error in the frequency has turned the memory too far.
_FOLLOW_BITS = const(3)  # The memory moves an eighth of the way each step.
# The current is most forward when it lags by 55 degrees, between a resistive fault and a bolted one.
_LAG_COS = fixed(cos(radians(55)), 7)
_LAG_SIN = fixed(sin(radians(55)), 7)
_SIXTH = fixed(1 / 6, 12)
_HALF_BY_ROOT_3 = fixed(1 / (2 * sqrt(3)), 12)
_NO_MHO = fixed(-16, 8)  # a slope that no mho takes


def build(ratings: Ratings) -> Stage:
    rated = ratings.rated_voltage()
    line = complex(*ratings.settings["line"]["z1"]) if ratings.settings["line"] else 1j
    turns: list[float] = []
    for degrees in (0, -120, 120, 30, -90, 150):
        turns += (4096 * cos(radians(degrees)), 4096 * sin(radians(degrees)))
    constants = {
        _LEAST_VOLTAGE: (_LEAST_SHARE * rated / 2) ** 2,
        _LIVE_VOLTAGE: (_LIVE_SHARE * rated / 2) ** 2,
        _LONGEST_COAST: ratings.samples(_COAST_SECONDS, 4),
        _MINIMUM_CURRENT: ratings.minimum_current(),
        _LINE_COS: 256 * line.real / abs(line),
        _LINE_SIN: 256 * line.imag / abs(line),
        _TURNS: turns,
    }
    return Stage("direction", _step, _VARIABLES, constants, every=4, offset=2)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    loop = bus[LOOP]
    current = bus[loop + EARTH_LOOP_IA if loop < FIRST_PHASE_LOOP else loop + (IAB - FIRST_PHASE_LOOP) :]
    flowing = current[MAGNITUDE] > own[_MINIMUM_CURRENT]
    _update_the_memory(own, bus, flowing)
    turn = own[2 * loop + _TURNS :]
    re = product_re(own[_MEMORY_RE], own[_MEMORY_IM], turn[0], turn[1]) >> 12
    im = product_im(own[_MEMORY_RE], own[_MEMORY_IM], turn[0], turn[1]) >> 12
    level = squared(re >> 1, im >> 1)
    bus[MEMORY_LIVE] = level > own[_LIVE_VOLTAGE]

    direction = UNDETERMINED
    if flowing and level > own[_LEAST_VOLTAGE] >> 1:
        direction = _compare_angles(own, bus, current, re, im)
    elif flowing and own[_COASTED] == own[_LONGEST_COAST]:
        return  # The memory has run out with the fault still on, and the fault has not moved.
    if direction == BEHIND and bus[LINE_CLOSING] and not bus[MEMORY_LIVE]:
        direction = UNDETERMINED  # The memory is of whatever was left on the open line.
    _guard_against_saturation(own, bus, direction)
    bus[LOOP_DIRECTION] = UNDETERMINED if direction == AHEAD and own[_GUARD] else direction


@inline
def _update_the_memory(own: ptr32, bus: ptr32, flowing: bool) -> None:
    # V1 = (Vab - Vca) / 6 + j Vbc / (2 sqrt(3))
    real = bus[RE + VAB :]
    imaginary = bus[IM + VAB :]
    re = ((real[0] - real[2]) * _SIXTH - imaginary[1] * _HALF_BY_ROOT_3) >> 12
    im = ((imaginary[0] - imaginary[2]) * _SIXTH + real[1] * _HALF_BY_ROOT_3) >> 12
    memory_re = rounded(product_re(own[_MEMORY_RE], own[_MEMORY_IM], bus[STEP_COS], bus[STEP_SIN]), 14)
    memory_im = rounded(product_im(own[_MEMORY_RE], own[_MEMORY_IM], bus[STEP_COS], bus[STEP_SIN]), 14)
    if squared(re >> 1, im >> 1) > own[_LEAST_VOLTAGE]:
        memory_re = faded(memory_re, re, _FOLLOW_BITS)
        memory_im = faded(memory_im, im, _FOLLOW_BITS)
        own[_COASTED] = 0
    elif flowing and own[_COASTED] < own[_LONGEST_COAST]:
        own[_COASTED] += 1
    else:
        memory_re = 0
        memory_im = 0
    own[_MEMORY_RE] = memory_re
    own[_MEMORY_IM] = memory_im


@inline
def _compare_angles(own: ptr32, bus: ptr32, current: ptr32, re: int, im: int) -> int:
    """The direction of the current against the remembered voltage. It also sets MHO_SLOPE."""
    scale = (current[MAGNITUDE] >> 7) + 1
    i_re = current[RE] // scale
    i_im = current[IM] // scale
    active = dot(i_re, i_im, re, im)  # below 2**23
    reactive = cross(i_re, i_im, re, im)
    direction = AHEAD if dot(active, reactive, _LAG_COS, _LAG_SIN) > 0 else BEHIND
    along = dot(own[_LINE_COS], own[_LINE_SIN], active, reactive) >> 8
    across = cross(own[_LINE_COS], own[_LINE_SIN], active, reactive)
    bus[MHO_SLOPE] = across // along if along * direction > 0 else _NO_MHO
    return direction


@inline
def _guard_against_saturation(own: ptr32, bus: ptr32, direction: int) -> None:
    """A saturating CT can swing the phasor round for part of a cycle, but not for a whole one."""
    # An inverter's first changes can point either way, and no saturated currents are as balanced as its own.
    if bus[ONSET_DIRECTION] != BEHIND or bus[INVERTER_FED]:
        own[_GUARD] = 0
    elif direction != AHEAD or (bus[DISTURBANCE_AGE] and bus[DISTURBANCE_AGE] < bus[CYCLE]):
        own[_GUARD] = bus[CYCLE] >> 2
    else:
        count_down(own, _GUARD)
