"""The published iteration and the plain reactance method. Both see one uniform line with no capacitance."""

import cmath
import math

from urelay.location.line.search import Candidate
from urelay.location.phasors import EARTH, NoLocation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.line.search import Model
    from urelay.location.phasors import Phasors


def reactance(
    voltage: "list[complex]", current: "list[complex]", z0: complex, z1: complex, kind: int
) -> "tuple[float, float]":
    """The distance and resistance that a distance relay would show. Lists are of six, as in `network`."""
    (v0, v1, v2), (i0, i1, i2) = voltage[3:], current[3:]
    if kind != EARTH:
        seen = (v1 - v2) / (i1 - i2)
        km = seen.imag / z1.imag
        return km, (seen - km * z1).real
    seen = (v0 + v1 + v2) / (i1 + i2 + i0 * z0 / z1)
    km = seen.imag / z1.imag
    return km, ((seen - km * z1) * (i1 + i2 + i0 * z0 / z1) / (3 * i0)).real


def published(
    voltage: "list[complex]", current: "list[complex]", z0: complex, z1: complex, kind: int
) -> "tuple[float, float]":
    """The load is the impedance seen before the fault, and takes the relay's voltage during it."""
    load = current[1] / voltage[1]
    (v0, v1, v2), (_, i1, i2) = voltage[3:], current[3:]
    if kind == EARTH:
        fault = i2 - load * v2
        loop, healthy, per_km, share = v0 + v1 + v2, i1 - fault + load * v2, 2 * z1 + z0, 3
    else:
        loop, healthy, per_km, share = v1 - v2, load * (v1 - v2), z1, 1
        fault = i1 - i2 - healthy
    km = 0.0
    for _ in range(200):
        seen = (loop - z1 * km * healthy) / fault
        km, last = seen.imag / per_km.imag, km
        if abs(km - last) < 1e-4:
            return km, (seen - km * per_km).real / share
        if abs(km) > 1e6:
            break
    raise NoLocation('the published iteration does not settle; algorithm = "line_model" has no such limit')


def locate_classically(model: "Model", phasors: "Phasors", best: Candidate) -> Candidate:
    """Locates along the route through `best`, the line model's answer, and takes its error from that."""
    route = [best.span]
    while route[0].parent:
        route.insert(0, route[0].parent)
    while route[-1].children:
        route.append(route[-1].children[0])
    length = sum(span.length for span in route)
    z0, z1 = (sum(span.z[network] * span.length for span in route) / length for network in (0, 1))
    voltage, current = model.six(phasors, 0), model.six(phasors, 3)
    if model.settings["locator"]["algorithm"] == "reactance":
        km, resistance = reactance(voltage, current, z0, z1, model.kind)
    elif abs(voltage[1]) < abs(voltage[4]) / 10:
        raise NoLocation("too little data: the published iteration needs the voltage before the fault")
    else:
        for generator in model.settings["locator"]["generator"] or ():  # The load takes its current too.
            current[1] += cmath.rect(
                generator["current"], cmath.phase(voltage[1]) - math.radians(generator["angle"])
            )
        km, resistance = published(voltage, current, z0, z1, model.kind)
    if not -0.02 * length <= km <= 1.02 * length:
        raise NoLocation(
            'this algorithm puts the fault outside the zone, though "line_model" finds it inside'
        )
    span = [each for each in route if each.length and (each.route <= km or not each.route)][-1]
    found = Candidate(span, km - span.route, resistance * (1 if model.kind == EARTH else 2))
    found.squares = dict(best.squares)
    apart = abs(km - best.span.route - best.km)
    found.squares["algorithm"] = apart * (apart + 2 * best.error)  # So that the two errors add plainly.
    return found
