"""Steps 4 and 5 of the reclose method: what each magnetising pulse says about the source's phase.

A pulse gives one linear equation, a `Reading`. The published one holds at the pulse's peak, where the
winding's voltage is zero. The default one uses every sample of the pulse: current rises and falls with
flux, so the flux must be the same on both flanks.
"""

import cmath
import math

from urelay.location.arrays import dot, np
from urelay.location.finding.fitting import Basis
from urelay.location.phasors import TURN, NoLocation
from urelay.location.reclose.inrush import pulses, slope, windings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from urelay.location.arrays import Array
    from urelay.location.reclose.inrush import Inrush

_FAULT_SHARE = (1, 0, -1)  # Of the fault current, in each winding's two lines.


class Reading:
    """Re(E * source) equals the drop of `line` across the whole path, less that of `fault` beyond the fault.

    The real part of each is what resistance multiplies, and the imaginary part what reactance does.
    The left side rises with the phase of E.
    """

    def __init__(self, source: complex, line: complex, fault: complex) -> None:
        self.source, self.line, self.fault = source, line, fault

    def drop(self, whole: complex, beyond: complex) -> float:
        line, fault = self.line, self.fault
        return (
            whole.real * line.real
            + whole.imag * line.imag
            - beyond.real * fault.real
            - beyond.imag * fault.imag
        )


def _each_pulse(
    inrush: "Inrush", lines: "list[Array]"
) -> "Iterator[tuple[complex, Array, Array, Array, tuple[int, int, int]]]":
    """The winding's peak voltage for E = 1; its own, line and fault currents; and the pulse's samples."""
    for k, current in enumerate(windings(lines)):
        voltage = math.sqrt(2) * (TURN**-k - TURN ** (-k - 1))
        line, fault = inrush.lines[k] - inrush.lines[(k + 1) % 3], inrush.residual * _FAULT_SHARE[k]
        inrush.pause()
        for pulse in pulses(current, 2 * math.pi / inrush.step, inrush.least):
            inrush.pause()
            yield voltage, current, line, fault, pulse


def _enough(readings: "list[Reading]") -> "list[Reading]":
    if len(readings) < 2:
        raise NoLocation("there is no inrush at the reclose to take the voltage's phase from")
    return readings


def _around(values: "Array", top: int, part: float) -> float:
    """On the parabola through three samples."""
    early, middle, late = values[top - 1], values[top], values[top + 1]
    return float(middle + part * (late - early) / 2 + part * part * (late + early - 2 * middle) / 2)


def at_peaks(inrush: "Inrush") -> "list[Reading]":
    readings = []
    for voltage, current, line, fault, (_, top, _) in _each_pulse(inrush, inrush.magnetising()):
        early, height, late = (float(value) for value in current[top - 1 : top + 2])
        part = (late - early) / (2 * (2 * height - early - late))
        line_pair, fault_pair = (
            complex(_around(values, top, part), _around(slope(values, inrush.step), top, part))
            for values in (line, fault)
        )
        source = voltage * cmath.rect(1, (top + part) * inrush.step)
        # The voltage falls through zero at a positive peak. High pulses are the best defined.
        readings.append(Reading(-height * source, -height * line_pair, -height * fault_pair))
    return _enough(readings)


def _integral(values: "Array", step: float) -> "Array":
    """By angle, from the first sample. The trapezoid's step is made exact for the fundamental."""
    total, half = np.zeros(len(values)), math.tan(step / 2)
    for k in range(1, len(values)):
        total[k] = total[k - 1] + (values[k - 1] + values[k]) * half
    return total


def _with_load_restored(current: "Array", step: float, path: complex, load: complex) -> "Array":
    """A pulse dents the voltage, and the load, taken as R and L in series, gives up some current."""
    lag = max(load.imag / load.real, 0.05)
    keep = math.exp(-step / lag)
    ramped = lag * (1 - keep) / step
    lagged = np.zeros(len(current))
    for k in range(1, len(current)):
        lagged[k] = keep * lagged[k - 1] + (1 - ramped) * current[k] + (ramped - keep) * current[k - 1]
    return current + (lagged * path.real + (current - lagged) * (path.imag / lag)) / load.real


def over_flanks(inrush: "Inrush", source: complex, path: complex, load: "complex | None") -> "list[Reading]":
    """`source` is a first estimate of E. `path` is the impedance from it to the load, whose own is `load`."""
    lines = inrush.magnetising()
    if load:
        for k in range(3):
            inrush.pause()
            lines[k] = _with_load_restored(lines[k], inrush.step, path, load)
    readings = []
    for voltage, current, line, fault, (start, _, stop) in _each_pulse(inrush, lines):
        angle = inrush.angle[start:stop]
        # Whatever the knee and the slope of the saturated core, they are in the span of these two.
        core = Basis(stop - start, 2)
        core.extend(np.ones(stop - start))
        core.extend(current[start:stop])
        weight = core.remainder(np.cos(angle + cmath.phase(source * voltage)))
        line_pair, fault_pair = (
            complex(dot(weight, _integral(values[start:stop], inrush.step)), dot(weight, values[start:stop]))
            for values in (line, fault)
        )
        flux = -1j * voltage * complex(dot(weight, np.cos(angle)), dot(weight, np.sin(angle)))
        readings.append(Reading(flux, line_pair, fault_pair))
    return _enough(readings)


def source_phase(
    readings: "list[Reading]", size: float, whole: complex, beyond: complex
) -> "tuple[float, float]":
    """The phase of E, whose magnitude is `size`, and its likely error from the pulses' scatter."""
    total = sum(each.source for each in readings) * size
    cosine = sum(each.drop(whole, beyond) for each in readings) / abs(total)
    if abs(cosine) > 0.95:
        raise NoLocation("the inrush does not fit the source's voltage and impedances")
    phase = -cmath.phase(total) - math.acos(cosine)
    source = cmath.rect(size, phase)
    scatter = sum(((source * each.source).real - each.drop(whole, beyond)) ** 2 for each in readings)
    # A winding's pulses share their errors, so the scatter does not average out as if they were independent.
    return phase, math.sqrt(3 * scatter / (1 - cosine * cosine)) / abs(total)
