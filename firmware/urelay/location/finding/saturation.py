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

# Of the flux's swing in a cycle: how much is left out. A soft knee needs more.
_FIRST_DEPTH = 0.15
_OTHER_DEPTHS = (0.05, 0.3, 0.5)
_DISTORTED = 0.004  # Of the current: a CT whose wave a plain fit explains better than this is sound.
_GROSS = 0.15  # Of the current: no network distorts a fault's current so much.
_SIGN = 1.3  # If the first depth makes the fit this many times closer, the others are tried too.
_PROOF = 4  # Leaving samples out must make the fit this many times closer, or the cause is another.
_FEWEST_SAMPLES = 12  # Twice the number of unknowns.
_LEAST_SHARE = 0.3  # Of the samples.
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


def gross_distortion(wave: "Waveform", channel: int, window: "tuple[int, int]", period: float) -> float:
    """The RMS of what is neither fundamental nor offset, if only a CT can have caused it. Else 0."""
    count = window[1] - window[0]
    phasor, left = Fit(wave, window[0], window[1], period, 0, channel, np.ones(count)).split(channel)
    distortion = math.sqrt(dot(left, left) / count)
    return distortion if distortion > _GROSS * abs(phasor) else 0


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
    top, bottom = np.max(flux), np.min(flux)

    def leaving_out(depth: float, above: int, below: int) -> "tuple[float, float, complex]":
        inside = (
            (flux <= top - above * depth * swing) * 1.0 * ((flux >= bottom + below * depth * swing) * 1.0)
        )
        sound = _widened(inside)
        # Only gross distortion is worth a fit to so little of the wave, which any shape would pass.
        share = _LEAST_SHARE / 2 if distortion > _GROSS * abs(phasor) else _LEAST_SHARE
        enough = dot(sound, sound) >= max(_FEWEST_SAMPLES, share * len(sound))
        return attempt(sound) if enough else (math.inf, math.inf, 0j)

    # First, whether it saturates at the top, at the bottom or at both. Then how deep that goes.
    sides = ((1, 0), (0, 1), (1, 1))
    attempts = [leaving_out(_FIRST_DEPTH, *side) for side in sides]
    likeliest = min(range(3), key=lambda k: attempts[k][0] * attempts[k][1])
    if attempts[likeliest][1] * _SIGN < distortion:
        attempts += [leaving_out(depth, *sides[likeliest]) for depth in _OTHER_DEPTHS]
    proven = [(phasor, error) for error, misfit, phasor in attempts if misfit * _PROOF < distortion]
    return min(proven, key=lambda each: each[1]) if proven else None
