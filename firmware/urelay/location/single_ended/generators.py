"""Known generation on a feeder, as currents and admittances at the ends of spans."""

import cmath
import math

from urelay.location.line.network import impedance
from urelay.location.phasors import NoLocation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.line.network import Span
    from urelay.settings import Settings


def _place(generator: "Settings", sections: "list[Settings]") -> "tuple[str | None, float]":
    km = generator["km"]
    for section in sections:
        if generator["section"] in (None, section["name"]):
            if km <= section["length"] * 1.0001:
                return section["name"], min(km, section["length"])
            km -= section["length"]
    raise NoLocation("locator.generator.km: %g lies beyond the end of the line" % generator["km"])


class Generators:
    def __init__(self, settings: "Settings", sections: "list[Settings]") -> None:
        self.tables = settings["locator"]["generator"]
        self.places = [_place(table, sections) for table in self.tables]
        self.voltages: dict[Span, complex] = {}  # At each span's far end, before the fault.

    def _sites(self, spans: "list[Span]") -> "list[tuple[Settings, Span]]":
        sites = []
        for table, (name, km) in zip(self.tables, self.places):
            own = [span for span in spans if span.section["name"] == name]
            sites.append((table, min(own, key=lambda span: abs(span.start + span.sense * span.length - km))))
        return sites

    def _unit_current(self, table: "Settings", span: "Span") -> complex:
        return cmath.rect(1, cmath.phase(self.voltages[span]) - math.radians(table["angle"]))

    def feed(self, spans: "list[Span]", voltage: complex) -> None:
        """Makes each one a steady current, in step with the voltage that `follow` last found there."""
        sites = self._sites(spans)
        for _, span in sites:
            self.voltages.setdefault(span, voltage)
            span.tapped = [0j] * 6
        for table, span in sites:
            current = table["current"] * self._unit_current(table, span)
            span.tapped = [drawn - (current if k % 3 == 1 else 0) for k, drawn in enumerate(span.tapped)]

    def follow(self, spans: "list[Span]", voltage: complex) -> None:
        """Finds the voltages before the fault along a reduced feeder."""
        for span in spans:
            near = self.voltages[span.parent] if span.parent else voltage
            a, b, _ = span.chain(1, span.length)
            self.voltages[span] = a * near - b * (span.admittance[1] * near + span.drawn[1])

    def follow_current(self, spans: "list[Span]", voltage: complex, current: complex) -> None:
        """Does as `follow` and `feed`, along an unbranched line whose far end is not known."""
        for span in spans:
            a, b, c = span.chain(1, span.length)
            voltage, current = a * voltage - b * current, a * current - c * voltage
            self.voltages[span] = voltage
            self.feed(spans, voltage)
            current -= span.tapped[1]

    def react(self, spans: "list[Span]", speed: float) -> None:
        """Adds how each one answers the fault."""
        for table, span in self._sites(spans):
            drawn = list(span.tapped)
            if table["z0"]:
                span.shunt[0] += 1 / impedance(table["z0"], speed)
            if table["z1"]:  # The voltage behind that impedance stays as it was.
                admittance = 1 / impedance(table["z1"], speed)
                span.shunt[1] += admittance
                drawn[1] -= admittance * self.voltages[span]
                drawn[4] -= admittance * self.voltages[span]
            elif table["fault_current"] is not None:
                drawn[4] -= (table["fault_current"] - table["current"]) * self._unit_current(table, span)
            span.tapped = drawn
