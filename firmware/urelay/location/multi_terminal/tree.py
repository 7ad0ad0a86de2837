"""A line of two or more ends, with the measured current at each."""

from urelay.location.line.network import lay_out, reduce
from urelay.location.line.search import Model
from urelay.location.phasors import Phasors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.location.line.network import Span
    from urelay.location.line.search import Candidate
    from urelay.settings import Settings


def _root_first(items: "list[Any]", root: int) -> "list[Any]":
    return [items[root]] + items[:root] + items[root + 1 :]


def joined(ends: "list[Phasors]", root: int = 0) -> Phasors:
    """From each end's six channels: the voltages of the end number `root`, and the currents of all."""
    first, *others = _root_first(ends, root)
    phasors = Phasors(list(first.before), list(first.during), list(first.noise), first.speed)
    for other in others:
        phasors.before += other.before[3:]
        phasors.during += other.during[3:]
        phasors.noise += other.noise[3:]
    return phasors


class Tree(Model):
    """As seen from the terminal number `root`."""

    def __init__(self, settings: "Settings", kind: int, phase: int, root: int = 0) -> None:
        self.terminals = _root_first(settings["locator"]["terminal"], root)
        super().__init__(settings, lay_out(settings, self.terminals[0]["name"]), kind, phase)
        self.ends = [span for each in self.terminals[1:] for span in self.spans if span.node == each["name"]]

    def path_to(self, terminal: int) -> "list[Span]":
        """The spans that lead to a terminal, by its number in the settings."""
        name = self.settings["locator"]["terminal"][terminal]["name"]
        return [span for end in self.ends if end.node == name for span in end.path()]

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
