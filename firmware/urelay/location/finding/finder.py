"""Finds a recording's first fault with no hints, and measures its phasors."""

import cmath
import math

from urelay.location.finding.changes import block_size, bursts, changes
from urelay.location.finding.fitting import Fit, measure_period
from urelay.location.phasors import NoLocation, Phasors, sequences

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from urelay.location.finding.waveform import Waveform

# In cycles.
_BEFORE = 6
_LONGEST = 8
_SHORTEST = 1.1
_SETTLING = 4  # Changes this soon after inception belong to the same fault.
_SKIPS = (0.25, 0.5, 1, 1.5, 2, 3)  # From inception to the window: the steadiest choice is taken.

# A window's roughness is its phasors' likely relative error.
_EXACT = 2e-5
_STEADY = 0.05

_NO_FAULT, _FAINT, _CLEAR = range(3)


class Fault:
    """Its instants and windows are in samples, and its phasors refer to `inception`."""

    def __init__(self, wave: "Waveform", inception: int, before: "tuple[int, int]") -> None:
        self.wave, self.inception, self.before = wave, inception, before
        self.period = measure_period(wave, before[0], before[1])
        self.channels = wave.voltages + wave.currents
        self.padding = 6 - len(self.channels)
        self.healthy = [0j] * self.padding + Fit(wave, before[0], before[1], self.period, inception).measure(
            self.channels
        )[0]
        self.during = (inception, inception)
        self.end = inception  # Of the steady state that holds `during`.
        self.phasors = Phasors(self.healthy, self.healthy, [0.0] * 6, wave.cycle / self.period)
        self.roughness = math.inf
        self._faulted = 3  # The channel that changes most.
        self._least = 0.0  # What a window must find in it.
        self.opening: int | None = None
        self.reclose: tuple[int, int] | None = None  # While current flows again.

    def added(self) -> "tuple[float, int]":
        """The largest change of a phase current, and its channel."""
        phasors = self.phasors
        return max((abs(phasors.during[k] - phasors.before[k]), k) for k in (3, 4, 5))

    def _try_window(self, start: int, stop: int, end: int) -> None:
        """Takes this window if it is the steadiest yet, and still has the fault's current."""
        wave = self.wave
        fit = Fit(wave, start, stop, self.period, self.inception, self._faulted)
        values, noise = fit.measure(self.channels)
        during, noise = [0j] * self.padding + values, [0.0] * self.padding + noise
        added = max(abs(during[k] - self.healthy[k]) for k in wave.currents)
        roughness = max(noise[3:]) / (added + 1e-9) + max(noise[:3]) / wave.rated
        if roughness < self.roughness and abs(during[self._faulted]) >= self._least:
            self.phasors = Phasors(self.healthy, during, noise, self.phasors.speed)
            self.roughness, self.during, self.end = roughness, (start, stop), end

    def try_windows(self, start: int, end: int) -> None:
        """Looks for the steadiest window between two changes."""
        period = self.period
        last = min(end, start + int((_LONGEST + 1) * period))
        if self.roughness == math.inf and last - start >= 1.25 * period:
            early = Fit(
                self.wave, start + int(period / 4), start + int(1.25 * period), period, self.inception
            )
            first = [0j] * 3 + early.measure(self.wave.currents)[0]
            self._faulted = max((abs(first[k] - self.healthy[k]), k) for k in self.wave.currents)[1]
            self._least = (abs(first[self._faulted]) - abs(self.healthy[self._faulted])) / 4
            self._least += abs(self.healthy[self._faulted]) if self._least > 0 else 0
        # A healthy pole may open unnoticed, up to half a cycle early. In a long window the taper hides that.
        for stop in (
            (last, last - int(period / 4), last - int(period / 2)) if last - start < 4 * period else (last,)
        ):
            for skip in _SKIPS:
                begin = start + math.ceil(skip * period)
                if stop - begin >= max(_SHORTEST * period, 0.45 * (stop - start)) and self.roughness > _EXACT:
                    self._try_window(begin, stop, end)

    def grade(self) -> int:
        """Tells a fault from switching. A faint one may be a load, so a clear one later comes first."""
        rated, before, during = self.wave.rated, self.phasors.before, self.phasors.during
        added, load = self.added()[0], max(abs(value) for value in before[3:])
        rose = max(abs(during[k]) - abs(before[k]) for k in (3, 4, 5))
        opened = any(abs(during[k]) < 0.1 * abs(before[k]) and abs(before[k]) > 0.5 * load for k in (3, 4, 5))
        if opened and rose < 0.5 * load and load * 20_000 > rated:
            return _NO_FAULT
        if _unbalance(before, rated) > 2 * _unbalance(during, rated) + 0.05:  # A fault has just ended.
            return _NO_FAULT
        sag = max(abs(before[k]) - abs(during[k]) for k in range(3))
        residual = 3 * abs(self.phasors.change(3)[0])
        dead = max(abs(value) for value in during[:3]) < 0.1 * rated and rose * 5000 < rated
        if not dead and (sag > 0.1 * rated or abs(self.phasors.change(0)[0]) > 0.05 * rated):
            return _CLEAR
        if residual > max(rated / 1000, 0.25 * added):
            return _CLEAR
        if not self.wave.voltages and rose > max(2 * load, rated / 100):
            return _CLEAR
        steady = self.roughness < _STEADY  # Inrush is not.
        # A fault can lower a current that flowed towards the relay, but only an unbalanced one is told so.
        grew = rose > 0 or min(abs(value) for value in self.phasors.change(3)[1:]) > 0.15 * added
        return _FAINT if steady and grew and added > max(rated / 10_000, 0.02 * load) else _NO_FAULT

    def resembles_load(self) -> bool:
        added, voltage = self.phasors.change(3)[1], sequences(self.healthy)[1]
        return self.grade() == _FAINT and abs(cmath.phase(added / voltage if voltage else 0)) < math.pi / 4

    def check_clipping(self) -> None:
        wave, during = self.wave, self.phasors.during
        for channel in self.channels:
            peers = during[:3] if channel < 3 else during[3:]
            if 2 * abs(during[channel]) >= max(abs(value) for value in peers):
                wave.check_clipping(channel, self.during, abs(during[channel]))

    def follow_breaker(self) -> None:
        channel = self.added()[1]
        load, fault = abs(self.phasors.before[channel]), abs(self.phasors.during[channel])
        least = math.sqrt(2) * min(max(0.5 * load, 0.01 * fault), 0.1 * fault)
        for start, stop, ended in bursts(self.wave, channel, self.during[0], least):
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


def _unbalance(values: "list[complex]", rated: float) -> float:
    v0, v1, v2 = sequences(values)
    i0, i1, i2 = sequences(values, 3)
    return (abs(v0) + min(abs(v1), abs(v2)) + 30 * (abs(i0) + min(abs(i1), abs(i2)))) / rated


def _disturbances(wave: "Waveform", start: int, stop: int) -> "Iterator[Fault]":
    guard = 2 * block_size(wave)  # A change is seen a little after it begins.
    found = changes(wave, start, stop)
    edges: list[int] = []

    def edge(index: int) -> int:
        while len(edges) <= index:
            try:
                edges.append(next(found))
            except StopIteration:
                return stop
        return edges[index]

    index = 0
    while edge(index) < stop:
        inception = edges[index]
        quiet = (edges[index - 1] + inception) // 2 if index else start
        first = max(
            min(quiet, inception - guard - math.ceil(wave.cycle)), inception - int(_BEFORE * wave.cycle)
        )
        fault = Fault(wave, inception, (first, inception - guard))
        for later in range(index, index + 3):  # An arc may need more than one attempt to settle.
            end = edge(later + 1)
            fault.try_windows(edge(later), end if end == stop else end - guard // 2)
            if fault.roughness < _STEADY or end == stop or end - inception > _SETTLING * fault.period:
                break
        usable = fault.roughness < math.inf
        if fault.roughness > _STEADY:  # It may have ended too soon for the change to be seen.
            for cycles in (1.4, 1.6, 1.8):
                fault.try_windows(inception, min(inception + int(cycles * fault.period) + 1, edge(index + 1)))
        if usable or fault.roughness < _STEADY:
            yield fault
        index += 1


def find_fault(wave: "Waveform") -> Fault:
    faint = None
    for start, stop in wave.segments:
        for fault in _disturbances(wave, start, stop):
            grade = fault.grade()
            if grade == _CLEAR:
                return fault
            if grade == _FAINT and (faint is None or fault.added() > faint.added()):
                faint = fault
    if faint is None:
        raise NoLocation(
            "no fault found, or too little data: it takes 2 healthy cycles, then 1.5 cycles of fault"
        )
    return faint
