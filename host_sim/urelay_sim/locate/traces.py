"""A recording made whole for the finder, and its phasors cycle by cycle."""

import math

import numpy as np
from numpy.typing import NDArray

from urelay.location.finding.changes import block_size
from urelay.location.finding.waveform import Waveform
from urelay.location.phasors import MOST_OHMS

Floats = NDArray[np.float64]


class Complete(Waveform):
    """Six channels, made from those that were recorded.

    V0 or the residual current, where recorded alone, stands in all three phases. With two CTs and no
    residual, the third current is taken to close the sum. Any other missing channel is zero.
    """

    def __init__(self, wave: Waveform) -> None:
        vars(self).update(vars(wave))
        self._recorded = wave
        self.rotation = "".join(name[1] for name in self.names[:3]).upper()
        self.measured_phases = [k for k in range(3) if self.names[3 + k] in self.given]
        self.phase_currents = len(self.measured_phases)
        self.has_phase_voltages = bool(wave.voltages)
        self.has_residual = "residual" in self.given or self.phase_currents == 3
        self.has_voltage = any(name[0] == "v" for name in self.given)
        self.has_current = self.has_residual or self.phase_currents > 0
        self.voltages = (0, 1, 2) if self.has_voltage else ()

    def scale_to(self, traces: "list[Trace]") -> None:
        """Takes the rated voltage, and the least current that counts, from the sizes in the recording."""
        sizes = np.abs(np.hstack([trace.phasors for trace in traces]))
        voltages, current = np.sort(sizes[:3], axis=0), float(sizes[3:].max())
        middle = voltages[1] if self.has_phase_voltages else voltages[2]
        balanced = middle[(voltages[0] > 0.9 * voltages[2]) & (middle > middle.max() / 3)]
        steady = len(balanced) and self.has_phase_voltages
        self.rated = float(np.quantile(balanced, 0.9) if steady else middle.max()) or 1.0
        if self.has_voltage:  # The currents may be in other units than the voltages.
            self.least_current = min(max(self.rated / MOST_OHMS, current / 5000), current / 100) or 1.0
        else:
            self.least_current = current / 1000 or 1.0

    def lacks_a_phase(self, values: list[complex]) -> bool:
        """Whether a pole is open, by a line's voltage or by its load."""
        volts, amperes = np.abs(values[:3]), np.abs(values[3:])
        if self.has_phase_voltages and volts.min() < self.rated / 2 and volts.max() < 1.2 * self.rated:
            return True
        return self.phase_currents == 3 and amperes.max() > 10 * max(amperes.min(), self.least_current)

    def samples(self, channel: int, start: int, stop: int) -> Floats:
        def recorded(channel: int) -> Floats:
            return np.asarray(self._recorded.samples(channel, start, stop), dtype=float)

        def extra(name: str) -> Floats:
            return np.asarray(self.read(name, start, stop) if name in self.given else np.zeros(stop - start))

        if channel < 3 and not self.has_phase_voltages and "v0" in self.given:
            return extra("v0")
        if channel >= 3 and self.phase_currents < 2 and "residual" in self.given:
            return extra("residual") / 3
        if self.names[channel] in self.given:
            return recorded(channel)
        if channel < 3 and len(phases := [k for k in range(3) if self.names[k] in self.given]) == 2:
            return -recorded(phases[0]) - recorded(phases[1])
        if channel >= 3 and self.phase_currents == 2:
            first, second = self.measured_phases
            return extra("residual") - recorded(3 + first) - recorded(3 + second)
        return np.zeros(stop - start)


class Trace:
    """One segment's six RMS phasors, each of the cycle before it, about eight times a cycle."""

    def __init__(self, wave: Waveform, start: int, stop: int) -> None:
        self.start, self.stop, self.cycle = start, stop, wave.cycle
        self._step, self._window = block_size(wave), round(wave.cycle)
        self.steps_in_a_cycle = math.ceil(wave.cycle / self._step)
        ends = np.arange(self._window, stop - start + 1, self._step)
        turning = np.exp(-2j * np.pi * np.arange(start, stop) / wave.cycle) * (math.sqrt(2) / self._window)
        self.phasors = np.zeros((6, len(ends)), complex)
        for channel in range(6):
            total = np.concatenate([[0], np.cumsum(wave.samples(channel, start, stop) * turning)])
            self.phasors[channel] = total[ends] - total[ends - self._window]

    def sample(self, index: float) -> float:
        return self.start + self._window + index * self._step

    def index(self, sample: float) -> int:
        """Of the phasors nearest to `sample`."""
        return min(max(round((sample - self.sample(0)) / self._step), 0), self.phasors.shape[1] - 1)

    def at(self, sample: float, origin: int) -> list[complex]:
        """The phasors of the cycle before `sample`, with angles that refer to the sample `origin`."""
        turn = np.exp(2j * np.pi * origin / self.cycle)
        return [complex(value) for value in self.phasors[:, self.index(sample)] * turn]
