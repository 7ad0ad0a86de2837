"""Steps 1 to 3 of the reclose method: the load transformer's magnetising pulses, winding by winding.

Phases are counted from the faulted one. Winding k lies between phases k and k + 1.
"""

import cmath
import math

from urelay.location.arrays import np, peak, ramp
from urelay.location.finding.fitting import Fit
from urelay.location.phasors import NoLocation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from urelay.location.arrays import Array
    from urelay.location.finding.fault import Fault

_LONGEST = 6  # Cycles after the reclose. Later pulses are too narrow to tell much.
_FLANK = 0.25  # Of a pulse's peak: above this the core is well saturated.


def slope(values: "Array", step: float) -> "Array":
    """The derivative by angle, exact for the fundamental. `step` is in radians a sample."""
    result = np.zeros(len(values))
    result[1:-1] = (values[2:] - values[:-2]) / (2 * math.sin(step))
    return result


class Inrush:
    """The currents after the reclose. Angles are in radians of the fundamental from their first sample."""

    def __init__(self, fault: "Fault", phase: int) -> None:
        wave, period = fault.wave, fault.period
        if fault.reclose is None:
            raise NoLocation("too little data: the recording holds no reclose")
        start = fault.reclose[0] + math.ceil(period / 8)
        stop = min(fault.reclose[1] - math.ceil(0.6 * period), start + math.ceil(_LONGEST * period) + 1)
        if stop - start < 2 * period:
            raise NoLocation("too little data: it takes three cycles after the reclose")
        channels = [3 + (phase + k) % 3 for k in range(3)]
        if max(abs(wave.shifts[channel]) for channel in channels) > 0.1:
            raise NoLocation("the method reclose needs true currents, not a sensor that shifts their phase")
        self.pause = wave.pause
        self.step = 2 * math.pi / period
        self.angle = ramp(stop - start) * self.step
        self.lines: list[Array] = []
        for channel in channels:
            samples = wave.samples(channel, start, stop)
            self.lines.append(samples + slope(samples, self.step) * wave.shifts[channel])
        self.residual = self.lines[0] + self.lines[1] + self.lines[2]

        # The frequency drifts in the dead time, so the fault current gives the load its new phase.
        during = [fault.phasors.during[channel] for channel in channels]
        first = sum(during)
        again = sum(Fit(wave, (start + stop) // 2, stop, period, start).phasors(channels))
        if abs(again) < 0.3 * abs(first):
            raise NoLocation("the fault had gone at the reclose, and the method needs a permanent one")
        turn = cmath.rect(1, cmath.phase(again / first))
        self.loads = [(during[0] - first) * turn, during[1] * turn, during[2] * turn]
        self.steady_fault = first * turn
        self.least = max(0.3 * max(abs(load) for load in self.loads), 0.02 * abs(first))

    def sinusoid(self, phasor: complex) -> "Array":
        wave: Array = np.cos(self.angle + cmath.phase(phasor)) * (abs(phasor) * math.sqrt(2))
        return wave

    def magnetising(self) -> "list[Array]":
        """In each line: what is neither load nor fault current."""
        left: list[Array] = [line - self.sinusoid(load) for line, load in zip(self.lines, self.loads)]
        left[0] = left[0] - self.residual
        return left


def windings(lines: "list[Array]") -> "list[Array]":
    """The lines fix the delta's currents but for one that circulates.

    Pulses that overlap have opposite signs, and the third winding is then idle. So at every instant the
    middle one of the three currents is zero.
    """
    a, b, c = ((lines[k] - lines[(k + 1) % 3]) / 3 for k in range(3))
    middle = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    return [a - middle, b - middle, c - middle]


def pulses(current: "Array", period: float, least: float) -> "Iterator[tuple[int, int, int]]":
    """The start, peak and stop of each whole pulse higher than `least`."""
    size, half = abs(current), int(period / 2)
    for top in range(2, len(size) - 2):
        height = size[top]
        if height < least or height < size[top - 1] or height <= size[top + 1]:
            continue
        if height < peak(size[max(0, top - half) : top + half + 1]):
            continue
        start, stop = top, top + 1
        while start > 0 and current[start - 1] / current[top] > _FLANK:
            start -= 1
        while stop < len(size) and current[stop] / current[top] > _FLANK:
            stop += 1
        if start > 1 and stop < len(size) - 1 and 3 <= stop - start < 0.6 * period:
            yield start, top, stop
