"""The model two_sources."""

import cmath

from urelay.location.line.network import impedance, reduce
from urelay.location.single_ended.one_end import OneEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.line.search import Candidate
    from urelay.location.phasors import Phasors
    from urelay.settings import Settings


class TwoSources(OneEnd):
    """A line with a source at each end. Unless it is set, the far one is taken to be like the near one."""

    trusts_zero_sequence = False
    doubts = ("remote_size", "remote_angle")

    def __init__(self, settings: "Settings", kind: int, phase: int, near: complex) -> None:
        super().__init__(settings, kind, phase)
        self.near = self.remote = near

    def is_artefact(self, candidate: "Candidate") -> bool:
        # Behind the far source's impedance, any measurement looks like a fault of no resistance.
        span = candidate.span
        return span is self.spans[-1] and (candidate.km - span.length) * abs(span.z[1]) > abs(self.remote) / 2

    def attach(
        self, phasors: "Phasors", voltage: "list[complex]", current: "list[complex]", doubt: str
    ) -> None:
        locator = self.settings["locator"]
        if locator["remote_z1"]:
            remote, size, angle = impedance(locator["remote_z1"], phasors.speed), 1.1, 0.02
        else:
            line = sum(span.z[1] * span.length for span in self.spans)
            # Beyond these bounds the near end is no guide: it is an infinite busbar, or a load.
            ohms = min(max(abs(self.near), 0.05 * abs(line)), 5 * abs(line))
            lean = min(max(cmath.phase(self.near / line), -0.1), 0.3)
            remote, size, angle = cmath.rect(ohms, cmath.phase(line) + lean), 3, 0.12
        remote *= size if doubt == "remote_size" else cmath.rect(1, angle) if doubt == "remote_angle" else 1
        self.remote = remote
        self.spans[-1].shunt = [1 / remote, 1 / remote]
        if self.generators:
            self.generators.feed(self.spans, voltage[1])
            self.generators.follow_current(self.spans, voltage[1], current[1])
            self.generators.react(self.spans, phasors.speed)
        reduce(self.spans)
