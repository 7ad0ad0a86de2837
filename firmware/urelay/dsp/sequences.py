"""Symmetrical components, and the stage that measures those of the currents.

With Clarke's alpha = (2a - b - c) / 3 and beta = (b - c) / sqrt(3), the positive sequence is
(alpha + j beta) / 2 and the negative sequence is (alpha - j beta) / 2.
"""

from math import sqrt

from urelay.bus import CURRENT_LEVEL, IA, IM, IM_DECAY, NEGATIVE_LEVEL, POSITIVE_CURRENT, RE
from urelay.fixed_point import absolute, exact_hypotenuse, is_under, magnitude, rounded
from urelay.stage import Stage
from urelay.viper import fixed, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

_ONE_SIXTH = fixed(1 / 6, 14)
_HALF_OVER_ROOT_3 = fixed(0.5 / sqrt(3), 14)
_CLEARLY_LESS = fixed(7 / 8, 8)  # than rough magnitudes can differ by. I1D is the noisier of the two.


@inline
def half_alpha(words: ptr32, first: int) -> int:
    """Of the real or the imaginary parts of three phases, each below 125,000."""
    return rounded((2 * words[first] - words[first + 1] - words[first + 2]) * _ONE_SIXTH, 14)


@inline
def half_beta(words: ptr32, first: int) -> int:
    return rounded((words[first + 1] - words[first + 2]) * _HALF_OVER_ROOT_3, 14)


def has_negative_stage(settings: "Settings") -> bool:
    """Then the overcurrent function builds the stage, and others share it."""
    stages = settings["overcurrent"]["stage"] if settings["overcurrent"] else ()
    return any(stage["current"] == "negative" for stage in stages)


def build() -> Stage:
    return Stage("sequence currents", _step, 0, every=4, offset=2)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    re = bus[RE + IA :]
    im = bus[IM + IA :]
    alpha_re = half_alpha(re, 0)
    beta_re = half_beta(re, 0)
    alpha_im = half_alpha(im, 0)
    beta_im = half_beta(im, 0)
    bus[POSITIVE_CURRENT] = exact_hypotenuse(absolute(alpha_re - beta_im), absolute(alpha_im + beta_re))
    negative_re = alpha_re + beta_im
    negative_im = alpha_im - beta_re
    # A balanced fault's decaying offset looks like I2 to the plain filter, and a second harmonic does to I1D.
    im = bus[IM_DECAY:]
    decay_re = alpha_re + half_beta(im, 0)
    decay_im = half_alpha(im, 0) - beta_re
    if is_under(magnitude(decay_re, decay_im), _CLEARLY_LESS, magnitude(negative_re, negative_im)):
        negative_re = decay_re
        negative_im = decay_im
    bus[CURRENT_LEVEL + NEGATIVE_LEVEL] = exact_hypotenuse(absolute(negative_re), absolute(negative_im))
