"""A line of two or more ends, with the measured current at each."""

from urelay.location.line.network import lay_out, reduce
from urelay.location.line.search import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.line.network import Span
    from urelay.location.line.search import Candidate
    from urelay.location.phasors import Phasors
    from urelay.settings import Settings


class Tree(Model):
    def __init__(self, settings: "Settings", kind: int, phase: int) -> None:
        self.terminals = settings["locator"]["terminal"]
        super().__init__(settings, lay_out(settings, self.terminals[0]["name"]), kind, phase)
        self.ends = [span for each in self.terminals[1:] for span in self.spans if span.node == each["name"]]

    def attach(
        self, phasors: "Phasors", voltage: "list[complex]", current: "list[complex]", doubt: str
    ) -> None:
        for index, span in enumerate(self.ends):
            span.tapped = [-value for value in self.six(phasors, 6 + 3 * index)]
        reduce(self.spans)

    def end_voltages(self, k: int, voltage: complex, faulted: "Candidate | None") -> "list[complex]":
        """Entry `k` of the six voltages at each far end, from the first end's, with a fault at `faulted`."""
        network = k % 3 > 0
        route = []
        span = faulted.span if faulted else None
        while span:
            route.append(span)
            span = span.parent
        far: dict[Span, complex] = {}
        for span in self.spans:
            near, length = far[span.parent] if span.parent else voltage, span.length
            if faulted and span is faulted.span:
                near, length = span.at(faulted.km)[0][k - 3], length - faulted.km
            elif span in route:
                far[span] = span.at(length)[0][k - 3]
                continue
            a, b, _ = span.chain(network, length)
            drawn = span.tapped[k] + sum(child.drawn[k] for child in span.children)
            far[span] = (near - b * drawn) / (a + b * span.beyond[network])
        return [far[span] for span in self.ends]
