"""Phasors and frequency by weighted least squares, free of the decaying offset."""

import cmath
import math

from urelay.location.arrays import dot, np, ramp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from urelay.location.arrays import Array
    from urelay.location.finding.waveform import Waveform

_ROOT2 = math.sqrt(2)
_PROBES = (1.5, 2, 2.5)  # What the fit leaves at these multiples of the frequency shows its own error.


def remainder(vector: "Array", basis: "list[Array]") -> "Array":
    """What is left of `vector` without its parts along the orthonormal `basis`."""
    for unit in basis:
        vector = vector - unit * dot(unit, vector)
    return vector


def extend(basis: "list[Array]", vector: "Array") -> None:
    """Adds what is new in `vector`. Unlike the normal equations, this survives single precision."""
    new = remainder(remainder(vector, basis), basis)
    size = dot(new, new)
    if size > 1e-8 * dot(vector, vector):
        basis.append(new / math.sqrt(size))


class Fit:
    """One linear filter for samples start..stop-1, to be used on every channel alike.

    `period` is in samples, and angles refer to the sample `origin`. With `offset_in`, a channel, the
    filter also rejects that channel's decaying offset.
    """

    def __init__(
        self,
        wave: "Waveform",
        start: int,
        stop: int,
        period: float,
        origin: float,
        offset_in: "int | None" = None,
    ) -> None:
        self.wave, self.start, self.stop = wave, start, stop
        count = stop - start
        cycles = count / period
        self.angle = ramp(count) * (2 * math.pi / period)
        self.turn = cmath.rect(1 / _ROOT2, 2 * math.pi * ((origin - start) / period % 1))
        # A taper keeps ringing and harmonics out, but a short window cannot spare its ends.
        taper = min(max(cycles - 1.5, 0), 1)
        self.weight = np.sin(ramp(count, 0.5) * (math.pi / count)) * taper + (1 - taper)
        self.basis: list[Array] = []
        for harmonic in (3, 5) if cycles < 3 else ():
            if 2 * harmonic + 1 < period:
                extend(self.basis, np.cos(self.angle * harmonic) * self.weight)
                extend(self.basis, np.sin(self.angle * harmonic) * self.weight)
        if offset_in is None or cycles >= 2:
            extend(self.basis, self.weight)
        cosine, sine = np.cos(self.angle) * self.weight, np.sin(self.angle) * self.weight
        if offset_in is not None:
            rate = self._decay_rate(wave.samples(offset_in, start, stop) * self.weight, cosine, sine)
            decay = np.exp(self.angle * -rate) * self.weight
            extend(self.basis, decay)
            if cycles >= 2:  # Other channels, and other modes, decay a little differently.
                extend(self.basis, decay * self.angle)
        self.cosine, self.sine = remainder(cosine, self.basis), remainder(sine, self.basis)

    def _decay_rate(self, samples: "Array", cosine: "Array", sine: "Array") -> float:
        """R/X of the exponential that explains most of what the steady waves do not."""
        basis = list(self.basis)
        extend(basis, cosine)
        extend(basis, sine)
        left = remainder(samples, basis)

        def explained(exponent: float) -> float:
            self.wave.pause()
            decay = remainder(np.exp(self.angle * -math.exp(exponent)) * self.weight, basis)
            return dot(decay, left) ** 2 / (dot(decay, decay) + 1e-20)

        step = 0.8
        score, best = max((explained(-4.4 + step * k), -4.4 + step * k) for k in range(6))
        for _ in range(4):
            step /= 2
            score, best = max(
                (score, best), (explained(best - step), best - step), (explained(best + step), best + step)
            )
        return math.exp(best)

    def measure(self, channels: "Sequence[int]") -> "tuple[list[complex], list[float]]":
        """Each channel's RMS phasor, and its likely error."""
        cosine, sine = self.cosine, self.sine
        cc, cs, ss = dot(cosine, cosine), dot(cosine, sine), dot(sine, sine)
        determinant = cc * ss - cs * cs
        gain = math.sqrt((cc + ss) / determinant / dot(self.weight, self.weight))
        phasors, errors = [], []
        for channel in channels:
            samples = remainder(self.wave.samples(channel, self.start, self.stop) * self.weight, self.basis)
            along_cosine, along_sine = dot(cosine, samples), dot(sine, samples)
            real = (ss * along_cosine - cs * along_sine) / determinant
            imaginary = (cs * along_cosine - cc * along_sine) / determinant
            phasors.append(complex(real, imaginary) * self.turn * self.wave.turn(channel))
            left = (samples - cosine * real + sine * imaginary) * self.weight
            waves = (self.angle * probe for probe in _PROBES)
            errors.append(gain * max(abs(complex(dot(left, np.cos(w)), dot(left, np.sin(w)))) for w in waves))
        return phasors, errors


def measure_period(wave: "Waveform", start: int, stop: int) -> float:
    """The period in samples over a steady stretch, from how far the phasors turn. Else the rated one."""
    period: float = wave.cycle
    span = max(math.ceil(period), (stop - start) // 2)
    shift = stop - start - span
    if shift < period / 4:
        return period
    for channels, least in ((wave.voltages, 0.1 * wave.rated), (wave.currents, wave.rated / 20_000)):
        for _ in range(2 if channels else 0):
            early = Fit(wave, start, start + span, period, start).measure(channels)[0]
            late = Fit(wave, stop - span, stop, period, start).measure(channels)[0]
            if min(max(abs(value) for value in values) for values in (early, late)) < least:
                break
            turned = cmath.phase(sum(b * complex(a.real, -a.imag) for a, b in zip(early, late)))
            period = 1 / (1 / period + turned / (2 * math.pi * shift))
            if abs(period / wave.cycle - 1) > 0.1:
                return wave.cycle
        if period != wave.cycle:
            break
    return period
