"""Inverse-time curves. A stage adds up 1 / t(I) each step, so a varying current is timed right."""

from urelay.fixed_point import smaller, times
from urelay.viper import const, inline, ptr32

# t = multiplier * (k / (M**power - 1) + c), with the constants of IEC 60255-151 and IEEE C37.112.
CURVES = {
    "iec_si": (0.14, 0.02, 0),
    "iec_vi": (13.5, 1, 0),
    "iec_ei": (80, 2, 0),
    "iec_lti": (120, 1, 0),
    "ieee_mi": (0.0515, 0.02, 0.114),
    "ieee_vi": (19.61, 2, 0.491),
    "ieee_ei": (28.2, 2, 0.1217),
}

WHOLE_TIME = const(1 << 28)  # The sum at which a stage operates.
_OCTAVES = const(5)  # Above 32 times the pickup the time stays the same.
_POINTS = const(16)  # of the table, in each octave


def rates(curve: str, multiplier: float, step_rate: float) -> "list[float]":
    """The table of what one step adds, against the multiple of the pickup."""
    k, power, c = CURVES[curve]
    table = [0.0]
    for point in range(1, _POINTS * _OCTAVES + 2):
        multiple = (1 << point // _POINTS) * (1 + point % _POINTS / _POINTS)
        steps = multiplier * (k / (multiple**power - 1) + c) * step_rate
        table.append(WHOLE_TIME / max(steps, 2))
    return table


@inline
def rate_at(table: ptr32, level: int, pickup: int) -> int:
    """For a level above the pickup."""
    multiple = smaller((level << 12) // pickup, 4096 << _OCTAVES)  # Q12
    while multiple >= 8192:
        multiple >>= 1
        table = table[_POINTS:]
    table = table[(multiple >> 8) - _POINTS :]
    return table[0] + times(table[1] - table[0], multiple & 255, 8)
