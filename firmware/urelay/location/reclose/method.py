"""Location from currents alone, at a reclose onto a permanent earth fault. This is step 6, and the loop."""

import cmath
import math

from urelay.location.arrays import dot, np
from urelay.location.line.network import impedance, lay_out
from urelay.location.line.search import Candidate, plausible
from urelay.location.phasors import EARTH, ROOT3, TURN, NoLocation, check_earthing
from urelay.location.reclose.inrush import Inrush
from urelay.location.reclose.pulse_timing import at_peaks, over_flanks, source_phase

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.arrays import Array
    from urelay.location.finding.fault import Fault
    from urelay.location.reclose.pulse_timing import Reading
    from urelay.settings import Settings

# For the error estimate: how far each of these is likely to be out.
_TOLERANCES = (("voltage", 0.02), ("source", 0.05), ("neutral", 0.02), ("transformer", 0.1))


def _fundamental(inrush: Inrush, current: "Array") -> "tuple[complex, complex]":
    """The RMS phasors of a current and of its derivative, over whole cycles.

    The pulses decay, so the second is not j times the first. Moving the derivative onto the window is exact.
    """
    length = 2 * math.pi * int((len(current) - 1) * inrush.step / (2 * math.pi))
    count = math.ceil(length / inrush.step)
    angle = inrush.angle[:count]
    around = angle * (2 * math.pi / length)
    scale = math.sqrt(2) * inrush.step / length
    parts = []
    for window in (1 - np.cos(around), np.sin(around) * (2 * math.pi / length)):
        weighted = current[:count] * window
        parts.append(complex(dot(weighted, np.cos(angle)), -dot(weighted, np.sin(angle))) * scale)
    return parts[0], 1j * parts[0] - parts[1]


def _drop(ohms: complex, pair: "tuple[complex, complex]") -> complex:
    return ohms.real * pair[0] + ohms.imag * pair[1]


class _Feeder:
    """Source, line and transformer. `doubt` names the one datum that is off by `factor`."""

    def __init__(self, settings: "Settings", speed: float, doubt: str = "", factor: float = 1) -> None:
        locator, system = settings["locator"], settings["system"]

        def scaled(name: str) -> float:
            return factor if doubt == name else 1

        self.spans = lay_out(settings)
        for span in self.spans:
            span.reset(speed, 2 * math.pi * system["frequency"], scaled("z0"), scaled("z1"))
        self.length = sum(span.length for span in self.spans)
        self.voltage = (locator["source_voltage"] or system["voltage"]) / ROOT3 * scaled("voltage")
        self.source = impedance(locator["source_z1"], speed) * scaled("source")
        self.source_zero = impedance(locator["source_z0"] or locator["source_z1"], speed) * scaled("source")
        self.source_zero += 3 * impedance(locator["neutral_z"], speed) * scaled("neutral")
        transformer = impedance(locator["transformer_z"], speed) * scaled("transformer")
        self.whole = self.source + self.line(1, self.length) + transformer

    def line(self, network: int, km: float) -> complex:
        """The impedance up to `km`, which may lie past either end."""
        span = self.place(km, 0).span
        passed = sum(each.z[network] * each.length for each in self.spans if each.route < span.route)
        return passed + span.z[network] * (km - span.route)

    def place(self, km: float, resistance: float) -> Candidate:
        span = [each for each in self.spans if each.route <= max(km, 0)][-1]
        return Candidate(span, km - span.route, resistance)

    def beyond(self, km: float) -> complex:
        return self.whole - self.source - self.line(1, km)

    def solve(
        self, readings: "list[Reading]", currents: "list[tuple[complex, complex]]", turn: float = 0
    ) -> "tuple[float, float, complex, float]":
        """Distance, fault resistance, E and the error of its phase. Phase and distance need each other."""
        faulted, residual = currents
        zero = (residual[0] / 3, residual[1] / 3)
        # The line's own capacitance takes a little of the residual current.
        charging = sum(span.y[0] * span.length for span in self.spans)
        fault = residual[0] + 3 * charging * _drop(self.source_zero, zero)

        def fault_impedance(source: complex, km: float) -> complex:
            positive = self.source + self.line(1, km)
            earth = self.source_zero + self.line(0, km) - positive
            return (source - _drop(positive, faulted) - _drop(earth, zero)) / fault

        def at(km: float) -> "tuple[complex, complex, float]":
            phase, error = source_phase(readings, self.voltage, self.whole, self.beyond(km))
            source = cmath.rect(self.voltage, phase + turn)
            return fault_impedance(source, km), source, error

        last, km = 0.0, self.length
        before = at(last)[0]
        for _ in range(20):  # The secant method.
            found, source, error = at(km)
            if abs(km - last) < 1e-4 * self.length or found.imag == before.imag:
                return km, found.real, source, error
            last, km, before = km, km - found.imag * (km - last) / (found.imag - before.imag), found
        raise NoLocation("the inrush does not fit the source's voltage and impedances")


def locate_at_reclose(settings: "Settings", fault: "Fault", kind: int, phase: int) -> "list[Candidate]":
    locator, speed = settings["locator"], fault.phasors.speed
    check_earthing(settings, fault.phasors, kind)
    if kind != EARTH:
        raise NoLocation("the method reclose locates only faults from one phase to earth")
    inrush, feeder = Inrush(fault, phase), _Feeder(settings, speed)
    currents = [_fundamental(inrush, current) for current in (inrush.lines[0], inrush.residual)]
    inrush.pause()
    readings = at_peaks(inrush)
    km, resistance, source, phase_error = feeder.solve(readings, currents)
    shifts = []
    if locator["algorithm"] == "line_model":
        healthy = inrush.loads[1] - inrush.loads[2]  # The fault does not touch the voltage between these two.
        load = source * (TURN * TURN - TURN) / healthy - feeder.whole if healthy else 0j
        shifts.append(("load", feeder.solve(over_flanks(inrush, source, feeder.whole, None), currents)[0]))
        readings = over_flanks(inrush, source, feeder.whole, load if load.real > abs(feeder.whole) else None)
        km, resistance, source, phase_error = feeder.solve(readings, currents)
    for cause, turn in (("pulses", phase_error), ("angle", math.radians(locator["angle_error"]))):
        inrush.pause()
        shifts.append((cause, feeder.solve(readings, currents, turn)[0]))
    for doubt, share in _TOLERANCES + (("z1", locator["z1_error"] / 100), ("z0", locator["z0_error"] / 100)):
        fault.wave.pause()
        shifts.append((doubt, _Feeder(settings, speed, doubt, 1 + share).solve(readings, currents)[0]))
    found = feeder.place(km, resistance)
    for cause, other in shifts:
        found.add_error(cause, other - km)
    found.resistance_error = 0.05 * abs(feeder.source_zero)
    return plausible([found], feeder.spans)
