"""The models end_load and tapped_load."""

from urelay.location.line.network import reduce
from urelay.location.phasors import phase_voltage
from urelay.location.single_ended.one_end import OneEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.phasors import Phasors
    from urelay.settings import Settings


class Feeder(OneEnd):
    """A radial feeder. Its load is unearthed, and keeps the admittance that it had before the fault."""

    earth_sequence = 0

    def __init__(self, settings: "Settings", kind: int, phase: int) -> None:
        super().__init__(settings, kind, phase)
        self.spread = float(settings["locator"]["model"] == "tapped_load")
        self.doubts = ("load", "spread") if self.spread else ("load",)
        self.load = 0j
        shared = any(span.section["load"] for span in self.spans)
        self.shares = []  # Of each span's section.
        for span in self.spans:
            by_default = span.section["length"] if self.spread else float(not span.children)
            self.shares.append(span.section["load"] or 0 if shared else by_default)

    def _place_load(self, bare: "list[complex]", load: complex, spread: float) -> None:
        unit = load / sum(share for span, share in zip(self.spans, self.shares) if span.node)
        for span, y, share in zip(self.spans, bare, self.shares):
            span.y[1] = y + unit * share * spread / span.section["length"]
            span.shunt[1] = unit * share * (1 - spread) if span.node else 0j
        reduce(self.spans)

    def attach(
        self, phasors: "Phasors", voltage: "list[complex]", current: "list[complex]", doubt: str
    ) -> None:
        root, bare = self.spans[0], [span.y[1] for span in self.spans]
        spread = 0.7 if doubt == "spread" else self.spread
        live = abs(voltage[1]) > 0.1 * phase_voltage(self.settings)
        for _ in range(20):
            if self.generators and live:
                self.generators.feed(self.spans, voltage[1])
            self._place_load(bare, self.load, spread)
            missing = (current[1] - root.drawn[1]) / voltage[1] - root.admittance[1] if live else 0j
            if self.generators and live:
                self.generators.follow(self.spans, voltage[1])
            if abs(missing) <= 1e-4 * abs(self.load) + 1e-9:
                break
            self.load += missing
        if doubt == "load":  # Motors and converters do not keep their admittance in a sag.
            sag = min(1, (abs(voltage[4] - voltage[1]) + abs(voltage[5])) / phase_voltage(self.settings))
            self._place_load(bare, self.load * (1 + (0.3 + 0.3j) * sag), spread)
        if self.generators and live:
            self.generators.react(self.spans, phasors.speed)
            reduce(self.spans)

    def exporting(self) -> bool:
        return self.load.real < -0.2 * abs(self.load) - 1e-4
