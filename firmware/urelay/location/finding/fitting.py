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
_LEAK = 0.004  # So does this share of all that it leaves, since a saturated CT may give odd harmonics alone.
_SETTLED = 0.005  # Radians a cycle. After a smaller correction of the period, another would change nothing.


class Basis:
    """Orthonormal shapes of `count` samples. Unlike the normal equations, this survives single precision.

    They are rows of one matrix, because on a board each operation costs more than its arithmetic.
    """

    def __init__(self, count: int, most: int) -> None:
        self._rows, self.size = np.zeros((most, count)), 0

    def remainder(self, vector: "Array") -> "Array":
        """What is left of `vector` without its parts along these shapes."""
        return vector - np.dot(np.dot(self._rows, vector), self._rows) if self.size else vector

    def extend(self, vector: "Array") -> None:
        """Adds what is new in `vector`."""
        new = self.remainder(self.remainder(vector))
        size = dot(new, new)
        if size > 1e-8 * dot(vector, vector):
            self._rows[self.size, :] = new / math.sqrt(size)
            self.size += 1

    def shorten(self, size: int) -> None:
        self._rows[size:, :] = 0
        self.size = size


def decay_rate(wave: "Waveform", samples: "Array", angle: "Array", weight: "Array", steady: Basis) -> float:
    """R/X of the exponential that explains most of what the `steady` waves do not."""
    left = steady.remainder(samples)

    def explained(exponent: float) -> float:
        wave.pause()
        decay = steady.remainder(np.exp(angle * -math.exp(exponent)) * weight)
        return dot(decay, left) ** 2 / (dot(decay, decay) + 1e-20)

    step = 0.8
    score, best = max((explained(-4.4 + step * k), -4.4 + step * k) for k in range(6))
    for _ in range(4):
        step /= 2
        score, best = max(
            (score, best), (explained(best - step), best - step), (explained(best + step), best + step)
        )
    return math.exp(best)


class Fit:
    """One linear filter for samples start..stop-1, to be used on every channel alike.

    `period` is in samples, and angles refer to the sample `origin`. With `offset_in`, a channel, the
    filter also rejects that channel's decaying offset. `sound` is 1 for each sample to use, and else 0.
    `resonance` is the exponent of a damped oscillation to reject. `rate` is the offset's R/X, if known.
    """

    def __init__(
        self,
        wave: "Waveform",
        start: int,
        stop: int,
        period: float,
        origin: float,
        offset_in: "int | None" = None,
        sound: "Array | None" = None,
        resonance: "complex | None" = None,
        rate: "float | None" = None,
    ) -> None:
        self.wave, self.start, self.stop = wave, start, stop
        count = stop - start
        cycles = count / period
        self.angle = ramp(count) * (2 * math.pi / period)
        self.turn = cmath.rect(1 / _ROOT2, 2 * math.pi * ((origin - start) / period % 1))
        harmonics = [h for h in (3, 5) if sound is None and cycles < 3 and 2 * h + 1 < period]
        self.basis = Basis(
            count, 2 * len(harmonics) + (1 if offset_in is None else 3) + (2 if resonance else 0)
        )
        if sound is None:
            # A taper keeps ringing and harmonics out, but a short window cannot spare its ends.
            taper = min(max(cycles - 1.5, 0), 1)
            self.weight = np.sin(ramp(count, 0.5) * (math.pi / count)) * taper + (1 - taper)
            for harmonic in harmonics:
                angle = self.angle * harmonic
                self._reject(np.cos(angle))
                self._reject(np.sin(angle))
            if offset_in is None or cycles >= 2:
                self._reject(np.ones(count))
        else:
            self.weight = sound
        if resonance:
            envelope = np.exp(self.angle * resonance.real)
            self._reject(np.cos(self.angle * resonance.imag) * envelope)
            self._reject(np.sin(self.angle * resonance.imag) * envelope)
        cosine, sine = np.cos(self.angle) * self.weight, np.sin(self.angle) * self.weight
        if offset_in is not None:
            if rate is None:
                size = self.basis.size
                self.basis.extend(cosine)
                self.basis.extend(sine)
                rate = decay_rate(wave, self._weighted(offset_in), self.angle, self.weight, self.basis)
                self.basis.shorten(size)
            decay = np.exp(self.angle * -rate)
            self._reject(decay)
            if cycles >= 2:  # Other channels, and other modes, decay a little differently.
                self._reject(decay * self.angle)
        self.rate = rate
        self.cosine, self.sine = self.basis.remainder(cosine), self.basis.remainder(sine)
        self._cc, self._ss = dot(self.cosine, self.cosine), dot(self.sine, self.sine)
        self._cs = dot(self.cosine, self.sine)
        self._determinant = max(self._cc * self._ss - self._cs**2, 1e-20)
        self.gain = math.sqrt((self._cc + self._ss) / self._determinant)  # From the samples to a phasor.

    def _reject(self, shape: "Array") -> None:
        self.wave.pause()
        self.basis.extend(shape * self.weight)

    def _weighted(self, channel: int) -> "Array":
        weighted: Array = self.wave.samples(channel, self.start, self.stop) * self.weight
        return weighted

    def _solve(self, samples: "Array") -> "tuple[float, float]":
        along_cosine, along_sine = dot(self.cosine, samples), dot(self.sine, samples)
        return (
            (self._ss * along_cosine - self._cs * along_sine) / self._determinant,
            (self._cs * along_cosine - self._cc * along_sine) / self._determinant,
        )

    def phasors(self, channels: "Sequence[int]") -> "list[complex]":
        """Each channel's RMS phasor."""
        return [complex(*self._solve(self._weighted(k))) * self.turn * self.wave.turn(k) for k in channels]

    def split(self, channel: int) -> "tuple[complex, Array]":
        """A channel's RMS phasor, and what the fit leaves of its weighted samples."""
        samples = self.basis.remainder(self._weighted(channel))
        real, imaginary = self._solve(samples)
        phasor = complex(real, imaginary) * self.turn * self.wave.turn(channel)
        return phasor, samples - self.cosine * real + self.sine * imaginary

    def measure(self, channels: "Sequence[int]") -> "tuple[list[complex], list[float]]":
        """Each channel's RMS phasor, and its likely error."""
        gain = self.gain / math.sqrt(dot(self.weight, self.weight))
        probes = np.zeros((2 * len(_PROBES), len(self.angle)))
        for index, multiple in enumerate(_PROBES):
            self.wave.pause()
            angle = self.angle * multiple
            probes[2 * index, :] = np.cos(angle) * self.weight
            probes[2 * index + 1, :] = np.sin(angle) * self.weight
        phasors, errors = [], []
        for channel in channels:
            phasor, left = self.split(channel)
            phasors.append(phasor)
            seen = np.dot(probes, left)
            near = gain * max(abs(complex(seen[k], seen[k + 1])) for k in range(0, len(seen), 2))
            errors.append(max(near, _LEAK * gain * math.sqrt(dot(left, left) * len(left))))
        return phasors, errors


def measure_period(wave: "Waveform", start: int, stop: int) -> float:
    """The period in samples over a steady stretch, from how far the phasors turn. Else the rated one."""
    period: float = wave.cycle
    span = max(math.ceil(period), (stop - start) // 2)
    shift = stop - start - span
    if shift < period / 4:
        return period
    for channels, least in ((wave.voltages, 0.1 * wave.rated), (wave.currents, wave.least_current)):
        for _ in range(2 if channels else 0):
            fit = Fit(wave, start, start + span, period, start)
            early = fit.phasors(channels)
            fit.start, fit.stop = stop - span, stop  # The same filter, so its phasors have turned on.
            late = [value * cmath.rect(1, -2 * math.pi * shift / period) for value in fit.phasors(channels)]
            if min(max(abs(value) for value in values) for values in (early, late)) < least:
                break
            turned = cmath.phase(sum(b * complex(a.real, -a.imag) for a, b in zip(early, late)))
            period = 1 / (1 / period + turned / (2 * math.pi * shift))
            if abs(period / wave.cycle - 1) > 0.1:
                return wave.cycle
            if abs(turned) * period / shift < _SETTLED:
                break
        if period != wave.cycle:
            break
    return period
