"""Finds the points on the line where the fault would be a pure resistance, and how sure each one is."""

import math

from urelay.location.line.network import carry
from urelay.location.phasors import (
    EARTH,
    THREE_PHASE,
    TWO_PHASE,
    TWO_PHASE_EARTH,
    NoLocation,
    Phasors,
    sequences,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from urelay.location.line.network import Span
    from urelay.settings import Settings

_OVERSHOOT = 0.2  # Of the route: how far past a free end the search goes.
_LEEWAY = 0.02  # Of the route: a point this far past an end counts as on it, however small its error.
_STEPS = 4  # On each span. With two sources there can be two solutions.


class Model:
    """A line and what is connected to it. Subclasses attach the loads, sources or measured currents."""

    doubts: "tuple[str, ...]" = ()  # Assumptions that `attach` can vary, for the error estimate.
    earth_sequence = 2  # The sequence that gives an earth fault's current.
    trusts_zero_sequence = True

    def __init__(self, settings: "Settings", spans: "list[Span]", kind: int, phase: int) -> None:
        self.settings, self.spans, self.kind, self.phase = settings, spans, kind, phase
        self.reach = max(span.route + span.length for span in spans)

    def attach(
        self, phasors: Phasors, voltage: "list[complex]", current: "list[complex]", doubt: str
    ) -> None:
        """Adds to the bare spans, and reduces them."""
        raise NotImplementedError

    def six(self, phasors: Phasors, first: int) -> "list[complex]":
        return sequences(phasors.before, first, self.phase) + sequences(phasors.during, first, self.phase)

    def reset(self, speed: float, doubt: str = "") -> None:
        locator = self.settings["locator"]
        factors = [1 + locator[key + "_error"] / 100 if doubt == key else 1 for key in ("z0", "z1")]
        omega = 2 * math.pi * self.settings["system"]["frequency"]
        for span in self.spans:
            span.reset(speed, omega, factors[0], factors[1])

    def solve(self, phasors: Phasors, doubt: str = "") -> None:
        self.reset(phasors.speed, doubt)
        voltage, current = self.six(phasors, 0), self.six(phasors, 3)
        self.attach(phasors, voltage, current, doubt)
        carry(self.spans, voltage, current)

    def fault_impedance(self, span: "Span", km: float, doubt: str = "") -> complex:
        """To earth for one phase; otherwise between two of the faulted phases."""
        (v0, v1, v2), fault = span.at(km)
        if self.kind == EARTH:
            return (v0 + v1 + v2) / (3 * fault[self.earth_sequence])
        if self.kind == THREE_PHASE:
            return 2 * v1 / fault[1]
        if self.kind == TWO_PHASE:
            return (v2 - v1) / fault[2]
        loop = -2 * fault[2] - fault[0] if self.trusts_zero_sequence else fault[1] - fault[2]
        if doubt == "unequal":  # Resistors take no reactive power, whatever their sizes.
            return sum(v * abs(i) ** 2 / i for v, i in zip((v0, v1, v2), fault) if i) * 4 / abs(loop) ** 2
        return 2 * (v1 - v2) / loop


class Candidate:
    """A point where the fault could be. `doubt` sums its squared misfits: the smallest is likeliest."""

    def __init__(self, span: "Span", km: float, resistance: float) -> None:
        self.span, self.km, self.resistance = span, km, resistance
        self.error = self.resistance_error = self.doubt = 0.0

    def overshoot(self) -> float:
        return max(0, -self.km, self.km - self.span.length)

    def to_json(self) -> "dict[str, Any]":
        span = self.span
        km = min(max(self.km, 0), span.length)
        return {
            "section": span.section["name"],
            "km": round(span.start + span.sense * km, 4),
            "route_km": round(span.route + km, 4),
            "resistance": round(max(self.resistance, 0), 2),
            "error_km": round(self.error, 4),
        }


def _roots(model: Model, span: "Span") -> "Iterator[Candidate]":
    extra = _OVERSHOOT * model.reach
    # Across a plain joint the reactance is continuous, so the next span finds what this one misses.
    low = 0 if span.parent and not span.parent.capacitor and span.route else -extra
    onward = [child for child in span.children if not child.capacitor]
    step = (span.length + (0 if onward else extra) - low) / _STEPS
    values = [model.fault_impedance(span, low + step * k).imag for k in range(_STEPS + 1)]
    for k in range(_STEPS):
        near, far, at_near, at_far = low + step * k, low + step * (k + 1), values[k], values[k + 1]
        if (at_near > 0) == (at_far > 0):
            continue
        for _ in range(20):  # The Illinois form of false position.
            km = far - at_far * (far - near) / (at_far - at_near)
            found = model.fault_impedance(span, km)
            if abs(km - far) < 1e-5 * model.reach or not found.imag:
                break
            near, at_near = (near, at_near / 2) if (found.imag > 0) == (at_far > 0) else (far, at_far)
            far, at_far = km, found.imag
        if abs(found.imag) <= 0.01 * abs(values[k] - values[k + 1]):  # Else it is a pole.
            yield Candidate(span, km, found.real)


def _variations(model: Model, phasors: Phasors) -> "Iterator[tuple[Phasors, str]]":
    """Each sensor, each measurement and each assumption in turn, out by its tolerance."""
    locator = model.settings["locator"]
    unequal = ("unequal",) if model.kind == TWO_PHASE_EARTH and model.trusts_zero_sequence else ()
    for doubt in ("z0", "z1") + model.doubts + unequal:
        yield phasors, doubt
    for channel, noise in enumerate(phasors.noise):
        share = noise / max(abs(phasors.during[channel]), noise, 1e-9)
        for sensor, way in ((locator["ratio_error"] / 100, 1), (math.radians(locator["angle_error"]), 1j)):
            before, during = list(phasors.before), list(phasors.during)
            before[channel] *= 1 + way * sensor
            during[channel] *= 1 + way * math.sqrt(sensor * sensor + share * share)
            yield Phasors(before, during, phasors.noise, phasors.speed), ""


def _estimate_errors(
    model: Model, phasors: Phasors, candidates: "list[Candidate]", pause: "Callable[[], None]"
) -> None:
    step = 0.01 * model.reach
    slopes = [
        (model.fault_impedance(each.span, each.km + step) - each.resistance) / step for each in candidates
    ]
    for varied, doubt in _variations(model, phasors):
        pause()
        model.solve(varied, doubt)
        for each, slope in zip(candidates, slopes):
            found = model.fault_impedance(each.span, each.km, doubt)
            shift = -found.imag / slope.imag
            each.error += shift * shift
            if doubt != "unequal":
                each.resistance_error += (found.real + shift * slope.real - each.resistance) ** 2
    for each in candidates:
        each.error, each.resistance_error = math.sqrt(each.error), math.sqrt(each.resistance_error)
    model.solve(phasors)


def search(model: Model, phasors: Phasors, pause: "Callable[[], None]") -> "list[Candidate]":
    """The plausible points, likeliest first. It leaves the model solved for `phasors`."""
    model.solve(phasors)
    found = [each for span in model.spans if span.length for each in _roots(model, span)]
    _estimate_errors(model, phasors, found, pause)
    return plausible(found, model.spans)


def plausible(found: "list[Candidate]", spans: "list[Span]") -> "list[Candidate]":
    """Those on the line and with a resistance above zero, within their errors."""
    reach = max(span.route + span.length for span in spans)
    ohms = sum(abs(span.z[1]) * span.length for span in spans)
    kept = []
    for each in found:
        leeway = min(max(each.error, _LEEWAY * reach), _OVERSHOOT * reach)
        if each.overshoot() <= leeway and each.resistance > -3 * each.resistance_error - 0.25 * ohms:
            below_zero = min(each.resistance, 0) / (each.resistance_error + 0.001 * ohms)
            each.doubt = below_zero**2 + (2 * each.overshoot() / leeway) ** 2
            kept.append(each)
    if not kept:
        raise NoLocation("the fault is outside the zone: no point on the line fits the measurements")
    kept.sort(key=lambda each: (each.doubt, each.resistance))  # Low resistances are the commoner.
    if kept[0].error > reach:
        raise NoLocation(
            "the likely error, %.3g km, is more than the line's length: the fault current is too small "
            "or too distorted for the sensors' tolerances" % kept[0].error
        )
    return kept
