"""Finds the slow oscillation that a series capacitor puts in a fault's current, in place of an offset."""

import cmath
import math

from urelay.location.arrays import dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.arrays import Array

_SLOWEST, _FASTEST = 0.1, 0.92  # Times the system's frequency. Nearer to it, no short window parts the two.
_UNEXPLAINED = 0.15  # The most that one damped oscillation may leave of what is not steady.
_LEAST = 0.01  # Of the current.


def resonance(samples: "Array", period: float) -> "complex | None":
    """The exponent s of the oscillation exp(s * angle), with the angle in radians of the fundamental."""
    half, part = int(period / 2), period / 2 % 1
    # Adding the sample half a cycle back takes out the fundamental and an arc's harmonics.
    rest = samples[half + 1 :] + samples[1:-half] * (1 - part) + samples[: -half - 1] * part
    lag = max(1, int(period / 4))
    now, last, earlier = rest[2 * lag :], rest[lag:-lag], rest[: -2 * lag]
    ll, le, ee = dot(last, last), dot(last, earlier), dot(earlier, earlier)
    determinant = ll * ee - le * le
    if ll < _LEAST**2 * dot(samples, samples) or determinant <= 1e-3 * ll * ee:
        return None
    # Each sample of a damped oscillation follows from two earlier ones (Prony's method).
    nl, ne = dot(now, last), dot(now, earlier)
    a, b = (nl * ee - ne * le) / determinant, (ne * ll - nl * le) / determinant
    left = now - last * a - earlier * b
    if a * a + 4 * b >= 0 or dot(left, left) > _UNEXPLAINED**2 * dot(now, now):
        return None
    exponent = cmath.log(complex(a, math.sqrt(-a * a - 4 * b)) / 2) * period / (2 * math.pi * lag)
    return exponent if _SLOWEST < exponent.imag < _FASTEST and exponent.real < 0.01 else None
