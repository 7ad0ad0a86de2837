"""Finds the points on the line where the fault would be a pure resistance, and how sure each one is."""

import math

from urelay.location.line.network import carry
from urelay.location.line.roots import roots
from urelay.location.phasors import (
    EARTH,
    THREE_PHASE,
    TWO_PHASE,
    TWO_PHASE_EARTH,
    Misplaced,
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
_RESISTANCE_DOUBT = 0.03  # Of the line's impedance: its resistance changes this much with the weather.
PRECISION = 1e-5  # Of the route.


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

    def is_artefact(self, candidate: "Candidate") -> bool:
        """Whether the model's equations hold there whatever the fault."""
        return False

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
        self.resistance_error = self.doubt = 0.0
        self.squares: dict[str, float] = {}  # Of the error in km, by its cause: a key of `result.CAUSES`.

    def add_error(self, cause: str, km: float) -> None:
        self.squares[cause] = self.squares.get(cause, 0) + km * km

    @property
    def error(self) -> float:
        return math.sqrt(sum(self.squares.values()))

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


def extent(span: "Span", reach: float) -> "tuple[float, float]":
    """From where to where a span is searched. Across a plain joint, the next one finds what it misses."""
    extra = _OVERSHOOT * reach
    joined = span.parent and not span.parent.capacitor and span.route
    onward = any(not child.capacitor for child in span.children)
    return 0 if joined else -extra, span.length + (0 if onward else extra)


def _reactance_along(model: Model, span: "Span") -> "Callable[[float], float]":
    return lambda km: model.fault_impedance(span, km).imag


def resistive_points(
    model: Model, pause: "Callable[[], None]", precision: float = PRECISION
) -> "list[Candidate]":
    """Every point of a solved model at which the fault would have no reactance."""
    found = []
    for span in model.spans:
        if span.length:
            pause()
            low, high = extent(span, model.reach)
            for km in roots(_reactance_along(model, span), low, high, precision * model.reach):
                pause()
                found.append(Candidate(span, km, model.fault_impedance(span, km).real))
    return found


def sensor_variations(settings: "Settings", phasors: Phasors) -> "Iterator[tuple[Phasors, str]]":
    """Each channel in turn, out in size and then in angle by its sensor's tolerance and its own noise."""
    locator = settings["locator"]
    ways = (locator["ratio_error"] / 100, 1, "ratio"), (math.radians(locator["angle_error"]), 1j, "angle")
    for channel, noise in enumerate(phasors.noise):
        share = noise / max(abs(phasors.during[channel]), noise, 1e-9)
        for sensor, way, cause in ways:
            before, during = list(phasors.before), list(phasors.during)
            before[channel] *= 1 + way * sensor
            during[channel] *= 1 + way * math.sqrt(sensor * sensor + share * share)
            yield Phasors(before, during, phasors.noise, phasors.speed), "noise" if share > sensor else cause


def variations(model: Model, phasors: Phasors) -> "Iterator[tuple[Phasors, str, str]]":
    """Each datum in turn, out by its tolerance: the phasors, the doubt to solve with, and the cause."""
    unequal = ("unequal",) if model.kind == TWO_PHASE_EARTH and model.trusts_zero_sequence else ()
    for doubt in ("z0", "z1") + model.doubts + unequal:
        yield phasors, doubt, doubt.split("_")[0]
    for varied, cause in sensor_variations(model.settings, phasors):
        yield varied, "", cause


def _estimate_errors(
    model: Model, phasors: Phasors, candidates: "list[Candidate]", pause: "Callable[[], None]"
) -> None:
    step = 0.002 * model.reach
    bases = [model.fault_impedance(each.span, each.km) for each in candidates]
    slopes = [
        (model.fault_impedance(each.span, each.km + step) - base) / step
        for each, base in zip(candidates, bases)
    ]
    for varied, doubt, cause in variations(model, phasors):
        pause()
        model.solve(varied, doubt)
        for each, base, slope in zip(candidates, bases, slopes):
            moved = model.fault_impedance(each.span, each.km, doubt) - base
            shift = -moved.imag / (slope.imag or 1e-9)
            each.add_error(cause, shift)
            if doubt != "unequal":
                each.resistance_error += (moved.real + shift * slope.real) ** 2
    for each in candidates:
        each.resistance_error = math.sqrt(each.resistance_error)
    pause()
    model.solve(phasors)
    pause()


def search(model: Model, phasors: Phasors, pause: "Callable[[], None]") -> "list[Candidate]":
    """The plausible points, likeliest first. It leaves the model solved for `phasors`."""
    pause()
    model.solve(phasors)
    found = resistive_points(model, pause)
    real = [each for each in found if not model.is_artefact(each)]
    _estimate_errors(model, phasors, real or found, pause)
    try:
        return plausible(real or found, model.spans)
    except Misplaced:  # It may be on the line all the same, if the measurements hardly depend on the place.
        span = max(model.spans, key=lambda span: span.length)
        middle = Candidate(span, span.length / 2, 0)
        _estimate_errors(model, phasors, [middle], pause)
        _check_error(middle.error, model.reach)
        raise


def _check_error(error: float, reach: float) -> None:
    if error > reach:
        raise NoLocation(
            "the likely error, %.3g km, is more than the line's length: the fault current is too small "
            "or too distorted for the sensors' tolerances" % error
        )


def plausible(found: "list[Candidate]", spans: "list[Span]") -> "list[Candidate]":
    """Those on the line and with a resistance above zero, within their errors."""
    reach = max(span.route + span.length for span in spans)
    ohms = sum(abs(span.z[1]) * span.length for span in spans)
    kept = []
    for each in found:
        leeway = min(max(each.error, _LEEWAY * reach), _OVERSHOOT * reach)
        if each.overshoot() <= leeway and each.resistance > -3 * each.resistance_error - 0.25 * ohms:
            below_zero = min(each.resistance, 0) / (each.resistance_error + _RESISTANCE_DOUBT * ohms)
            each.doubt = below_zero**2 + (2 * each.overshoot() / leeway) ** 2
            kept.append(each)
    if not kept:
        raise Misplaced("the fault is outside the zone: no point on the line fits the measurements")
    kept.sort(key=lambda each: (each.doubt, each.resistance))  # Low resistances are the commoner.
    _check_error(kept[0].error, reach)
    return kept
