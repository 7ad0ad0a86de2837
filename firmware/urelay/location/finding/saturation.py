"""The phasor of a current whose CT saturates, from the parts of the wave that are sound.

The core's flux is the integral of the current that the CT gives out. Whatever its remanence and its knee, it
saturates where that flux is near its highest or its lowest. So those samples are left out of the fit.
"""

import math

from urelay.location.arrays import dot, np
from urelay.location.finding.fitting import Fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.arrays import Array
    from urelay.location.finding.waveform import Waveform

_DEPTHS = (
    0.05,
    0.15,
    0.3,
    0.5,
)  # Of the flux's swing in a cycle: how much is left out. A soft knee needs more.
_DISTORTED = 0.004  # Of the current: a CT whose wave a plain fit explains better than this is sound.
_PROOF = 3  # Leaving samples out must make the fit this many times closer, or the cause is another.
_FEWEST_SAMPLES = 12  # Twice the number of unknowns.
_HIDDEN = 0.3  # Of what the fit leaves over: about how much more it has taken into the phasor unseen.


def _flux(current: "Array") -> "Array":
    flux, total, last = np.zeros(len(current)), 0.0, 0.0
    for index, value in enumerate(current):
        total += (value + last) / 2
        flux[index], last = total, value
    return flux


def _widened(sound: "Array") -> "Array":
    """Leaves out the neighbours too, since a recorder's filter smears the collapse of the current."""
    result = sound * 1.0
    result[1:] = result[1:] * sound[:-1]
    result[:-1] = result[:-1] * sound[1:]
    return result


def sound_phasor(
    wave: "Waveform", channel: int, start: int, stop: int, period: float, origin: float
) -> "tuple[complex, float] | None":
    """The RMS phasor and its likely error. None if the channel shows no saturation."""

    def attempt(sound: "Array") -> "tuple[float, float, complex]":
        """The likely error, the RMS misfit of a sample, and the phasor."""
        fit = Fit(wave, start, stop, period, origin, channel, sound)
        phasor, left = fit.split(channel)
        count = dot(sound, sound)
        misfit = math.sqrt(dot(left, left) / (count - _FEWEST_SAMPLES / 2))
        return _HIDDEN * fit.gain * misfit * math.sqrt(count), misfit, phasor

    if stop - start < _FEWEST_SAMPLES:
        return None
    _, distortion, phasor = attempt(np.ones(stop - start))
    if distortion <= _DISTORTED * abs(phasor):
        return None
    flux = _flux(wave.samples(channel, start, stop))
    last_cycle = flux[-math.ceil(period) :]
    swing = np.max(last_cycle) - np.min(last_cycle)
    best = None
    for depth in _DEPTHS:
        below_top = (flux < np.max(flux) - depth * swing) * 1.0
        above_bottom = (flux > np.min(flux) + depth * swing) * 1.0
        for sound in (below_top, above_bottom, below_top * above_bottom):
            sound = _widened(sound)
            if dot(sound, sound) >= max(_FEWEST_SAMPLES, period / 2):
                error, misfit, phasor = attempt(sound)
                if misfit * _PROOF < distortion and (best is None or error < best[1]):
                    best = phasor, error
    return best
