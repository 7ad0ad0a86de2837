"""One disturbance in a recording: the windows before it and in it, and their phasors."""

import math

from urelay.location.finding.changes import block_size, bursts
from urelay.location.finding.clipping import check_clipping
from urelay.location.finding.fitting import Fit, measure_period
from urelay.location.phasors import Phasors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.location.finding.waveform import Waveform

# In cycles.
_LONGEST = 9
_SHORTEST = 1.1
_SETTLING = 4  # Changes this soon after inception belong to the same fault.
_SKIPS = (1, 0.5, 0.25, 1.5, 2)  # From a change to the window, likeliest first. The steadiest is taken.
_LONG_SKIPS = (1, 2, 3, 0.5)

# A window's roughness is its phasors' likely relative error.
_EXACT = 1e-4  # No other window could give a better distance.
_CLEAN = 5e-4  # No CT can have saturated.
_SOUND = 0.005  # Good enough not to look past the next change.
STEADY = 0.05  # Inrush and restriking arcs are rougher than this.

_OPEN_POLE = 0.02  # Of what a phase carried before: the most that a recorder shows once it is open.
_STILL_THERE = 0.25  # Of the change in the first cycle: with less, the fault is over.


class Fault:
    """Its instants and windows are in samples, and its phasors refer to `inception`."""

    def __init__(self, wave: "Waveform", inception: int, before: "tuple[int, int]") -> None:
        self.wave, self.inception, self.before = wave, inception, before
        self.period = measure_period(wave, before[0], before[1])
        self.channels = wave.voltages + wave.currents
        self._padding = [0j] * (6 - len(self.channels))
        self.healthy = self._padding + self._fit(before[0], before[1]).phasors(self.channels)
        self.during = (inception, inception)
        self.end = inception  # Of the steady state that holds `during`.
        self.phasors = Phasors(self.healthy, self.healthy, [0.0] * 6, wave.cycle / self.period)
        self.roughness = math.inf  # It stays so if no window holds the fault.
        self.saturated: list[int] = []  # The channels that were measured from their sound parts alone.
        self.resonance: complex | None = None  # The exponent of a series capacitor's oscillation.
        self.opening: int | None = None
        self.reclose: tuple[int, int] | None = None  # While current flows again.
        self._first = self.healthy  # A rough measure of the first cycle.
        self._faulted = 3  # The current that changes most in it.
        self._most_added = math.inf  # A window that shows more holds another, later fault.

    def _fit(self, start: int, stop: int, offset_in: "int | None" = None) -> Fit:
        return Fit(self.wave, start, stop, self.period, self.inception, offset_in)

    def added(self) -> "tuple[float, int]":
        """The largest change of a phase current, and its channel."""
        phasors = self.phasors
        return max((abs(phasors.during[k] - phasors.before[k]), k) for k in (3, 4, 5))

    def measure(self, change: "Callable[[int], int]", stop: int) -> None:
        """`change(n)` is the nth change after inception, or `stop`, the segment's end, if there is none."""
        period, inception = self.period, self.inception
        if stop - inception < (0.25 + _SHORTEST) * period:
            return
        early = self._fit(inception + int(period / 4), inception + int(1.25 * period))
        self._first = self._padding + early.phasors(self.channels)
        self._faulted = max((abs(self._first[k] - self.healthy[k]), k) for k in (3, 4, 5))[1]

        def end_of(stage: int) -> int:
            end = change(stage + 1)
            return end if end == stop else end - block_size(self.wave)  # A change is seen a little late.

        self._try_windows(inception, end_of(0))
        if self.roughness < _CLEAN:
            return
        opening = self._opening(min(stop, inception + int(_LONGEST * period)))
        if self._try_resonance(opening) or self._try_sound_parts(opening):
            return  # Either would explain the changes that follow.
        for stage in (1, 2):  # An arc may need more than one attempt to settle.
            if self.roughness < _SOUND or change(stage) >= min(opening, inception + _SETTLING * period):
                break
            self._try_windows(change(stage), min(end_of(stage), opening))
        self._most_added = max(
            3 * self._first_added(), 0 if self.roughness > STEADY else 1.5 * self.added()[0]
        )
        if (
            self.roughness > _SOUND and end_of(0) < opening
        ):  # The changes may matter less than a short window.
            self._try_windows(inception, opening)
        if self.roughness > STEADY:  # It may have ended too soon for the change to be seen.
            for cycles in (1.4, 1.6, 1.8):
                self._try_windows(inception, min(inception + int(cycles * period) + 1, change(1)), STEADY)
        if _CLEAN < self.roughness < math.inf:
            self._doubt_distorted_currents()

    def _heavy_currents(self) -> "list[int]":
        """Those whose CTs are at risk."""
        largest = max(abs(value) for value in self._first[3:])
        return [k for k in (3, 4, 5) if abs(self._first[k]) > max(largest / 3, 2 * abs(self.healthy[k]))]

    def _doubt_distorted_currents(self) -> None:
        """A CT that has too few sound parts may still give a steady wave, far too small."""
        from urelay.location.finding.saturation import gross_distortion

        for k in self._heavy_currents():
            self.phasors.noise[k] += gross_distortion(self.wave, k, self.during, self.period)

    def _first_added(self) -> float:
        return abs(self._first[self._faulted] - self.healthy[self._faulted])

    def _opening(self, stop: int) -> int:
        """When the faulted phase's current stops, or `stop` if it flows till then."""
        least = 0.1 * abs(self._first[self._faulted])
        opening = stop
        if least > self.wave.least_current:
            for start, end, ended in bursts(self.wave, self._faulted, self.inception, least, stop):
                if start > opening + self.period:  # After a shorter gap, a CT has come out of saturation.
                    break
                opening = end - block_size(self.wave) if ended else stop
        return opening

    def _is_over(self, during: "list[complex]") -> bool:
        """Whether these are the phasors of a dead line, or of one that is healthy again."""
        k = self._faulted
        healthy, first, now = self.healthy[k], self._first[k], during[k]
        if self._first_added() < 2 * self.wave.least_current:  # Only the voltages can tell.
            change, k = max((abs(self._first[k] - self.healthy[k]), k) for k in range(3))
            return abs(during[k] - self.healthy[k]) < _STILL_THERE * change
        if abs(now - healthy) < _STILL_THERE * self._first_added():
            return True
        if abs(first) > 2 * abs(healthy):
            return abs(now) - abs(healthy) < _STILL_THERE * (abs(first) - abs(healthy))
        return abs(now) < _OPEN_POLE * abs(healthy)  # A fault may lower a current that flowed inwards.

    def _offer(
        self, during: "list[complex]", noise: "list[float]", window: "tuple[int, int]", end: int, worst: float
    ) -> bool:
        """Takes these phasors if they are the steadiest yet, and still the fault's."""
        added = max(abs(during[k] - self.healthy[k]) for k in (3, 4, 5))
        roughness = max(noise[3:]) / (added + 1e-9) + max(noise[:3]) / self.wave.rated
        if roughness >= min(self.roughness, worst) or added > self._most_added or self._is_over(during):
            return False
        self.phasors = Phasors(self.healthy, during, noise, self.phasors.speed)
        self.roughness, self.during, self.end = roughness, window, end
        return True

    def _measure(self, fit: Fit) -> "tuple[list[complex], list[float]]":
        values, noise = fit.measure(self.channels)
        return self._padding + values, [0.0] * len(self._padding) + noise

    def _try_windows(self, start: int, end: int, worst: float = math.inf) -> None:
        """Looks for the steadiest window between two changes."""
        period = self.period
        last = min(end, start + int(_LONGEST * period))

        def attempt(skip: float, stop: int, rate: "float | None" = None) -> "float | None":
            """Returns the decay rate that it found. None if the window is too short, or not needed."""
            begin = start + math.ceil(skip * period)
            if stop - begin < max(_SHORTEST * period, 0.45 * (stop - start)) or self.roughness < _EXACT:
                return None
            fit = Fit(self.wave, begin, stop, period, self.inception, self._faulted, rate=rate)
            during, noise = self._measure(fit)
            self._offer(during, noise, (begin, stop), end, worst)
            return fit.rate

        if last - start >= 4 * period:
            rate = None  # A long window's filter adapts to a rate that is a little out, so one will do.
            for skip in _LONG_SKIPS:
                roughness = self.roughness
                rate = attempt(skip, last, rate) or rate
                if _SOUND > self.roughness > roughness / 1.5:  # Only noise is left.
                    break
            return
        # A healthy pole may open unnoticed, up to half a cycle early. In a long window the taper hides that.
        # So first the end is chosen, and then the start.
        earlier, tried = self.during, []
        for stop in (last, last - int(period / 4), last - int(period / 2)):
            for skip in _SKIPS:
                if attempt(skip, stop):
                    tried.append((skip, stop))
                    break
        stop = self.during[1] if self.during != earlier else last
        for skip in _SKIPS:
            if (skip, stop) not in tried:
                attempt(skip, stop)

    def _try_resonance(self, opening: int) -> bool:
        """Measures again if the current oscillates slowly. Its roughness understates what that does."""
        period = self.period
        start, stop = self.inception + int(period / 2), opening - int(period / 2)
        if stop - start < 2 * period:
            return False
        from urelay.location.finding.resonance import resonance

        self.resonance = resonance(self.wave.samples(self._faulted, start, stop), period)
        if self.resonance:
            fit = Fit(self.wave, start, stop, period, self.inception, self._faulted, None, self.resonance)
            during, noise = self._measure(fit)
            kept, self.roughness = self.roughness, min(3 * self.roughness, STEADY)
            if not self._offer(during, noise, (start, stop), opening, math.inf):
                self.roughness, self.resonance = kept, None
        return self.resonance is not None

    def _try_sound_parts(self, opening: int) -> bool:
        """Measures again over the whole fault, leaving out what a saturated CT has spoilt."""
        period, inception = self.period, self.inception
        start, stop = inception + int(period / 4), opening - int(period / 2)
        if stop - start < 1.25 * period:
            return False
        from urelay.location.finding.saturation import sound_phasor

        repairs = {}
        for k in self._heavy_currents():
            repair = sound_phasor(self.wave, k, start, stop, period, inception)
            if repair:
                repairs[k] = repair
        if repairs:
            late = max(start, min((start + stop) // 2, stop - int(2 * period)))
            during, noise = self._measure(self._fit(late, stop, self._faulted))
            for k, repair in repairs.items():
                during[k], noise[k] = repair
            if any(abs(during[k] - self.phasors.during[k]) > 3 * noise[k] for k in repairs):
                self.roughness = math.inf  # However steady that window looked, it is wrong.
            if self._offer(during, noise, (start, stop), opening, math.inf):
                self.saturated = sorted(repairs)
        return bool(self.saturated)

    def check_clipping(self) -> None:
        during = self.phasors.during
        for channel in self.channels:
            peers = during[:3] if channel < 3 else during[3:]
            if 2 * abs(during[channel]) >= max(abs(value) for value in peers):
                check_clipping(
                    self.wave, channel, self.during, abs(during[channel]), abs(self.healthy[channel])
                )

    def follow_breaker(self) -> None:
        channel = self.added()[1]
        load, fault = abs(self.phasors.before[channel]), abs(self.phasors.during[channel])
        least = math.sqrt(2) * min(max(0.5 * load, 0.01 * fault), 0.1 * fault)
        for start, stop, ended in bursts(
            self.wave, channel, self.during[0], least, self.wave.segments[-1][1]
        ):
            if start < self.during[1]:
                self.opening = stop if ended else None
            elif self.opening is not None and stop - start > self.period:
                self.reclose = start, stop
                break

    def times(self) -> "dict[str, Any]":
        def seconds(sample: "int | None") -> "float | None":
            return None if sample is None else round(sample / self.wave.rate, 5)

        return {
            "inception": seconds(self.inception),
            "before": [seconds(sample) for sample in self.before],
            "during": [seconds(sample) for sample in self.during],
            "opening": seconds(self.opening),
            "reclose": seconds(self.reclose[0] if self.reclose else None),
            "frequency": round(self.wave.rate / self.period, 3),
        }
