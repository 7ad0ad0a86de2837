"""Location from the voltages of two ends, which needs neither z0 nor a common clock.

The negative-sequence voltage is largest at the fault. Carried along the line from either end, it is right up
to the fault and wrong beyond, so the two ends agree on its size only there. A three-phase fault has none, and
the change in the positive sequence serves instead.
"""

from urelay.location.line.roots import roots
from urelay.location.line.search import PRECISION, Candidate, extent, sensor_variations
from urelay.location.multi_terminal.tree import Tree, joined
from urelay.location.phasors import THREE_PHASE, Phasors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from urelay.location.line.network import Span
    from urelay.settings import Settings

_MOST_APART = 0.2  # Of the voltage at the fault: the two ends must agree on its angle too, roughly.


class Meeting:
    """The path from the first end to the end number `far`. Places on it are a step of `path`, and km."""

    def __init__(self, settings: "Settings", kind: int, phase: int, far: int) -> None:
        self.far, self.sequence = far, 1 if kind == THREE_PHASE else 2
        # For each of the two ends, the line as it was before the fault and as it is during it.
        self._trees = [[Tree(settings, kind, phase, root) for _ in range(2)] for root in (0, far)]
        self._paths = [[tree.path_to(end) for tree in trees] for trees, end in zip(self._trees, (far, 0))]
        self.tree, self.path = self._trees[0][1], self._paths[0][1]

    def solve(self, ends: "list[Phasors]", doubt: str = "") -> None:
        for (healthy, faulted), root in zip(self._trees, (0, self.far)):
            phasors = joined(ends, root)
            healthy.solve(Phasors(phasors.before, phasors.before, phasors.noise, phasors.speed), doubt)
            faulted.solve(phasors, doubt)

    def voltages(self, side: int, step: int, km: float) -> "tuple[list[complex], list[complex]]":
        """The sequence voltages there before and in the fault, from the first end (0) or the far one (1)."""
        if side:
            step, km = -1 - step, self.path[step].length - km
        before, during = (path[step].at(km)[0] for path in self._paths[side])
        return before, during

    def _changes(self, step: int, km: float) -> "list[complex]":
        states = [self.voltages(side, step, km) for side in (0, 1)]
        return [during[self.sequence] - before[self.sequence] for before, during in states]

    def _mismatch(self, step: int, km: float) -> float:
        near, far = self._changes(step, km)
        return abs(near) - abs(far)

    def _agreements(self, step: int) -> "Iterator[float]":
        low, high = extent(self.path[step], self.tree.reach)
        return roots(lambda km: self._mismatch(step, km), low, high, PRECISION * self.tree.reach)

    def locate(self, ends: "list[Phasors]") -> "Candidate | None":
        """None if the ends agree nowhere. A fault on a side branch appears at its junction."""
        self.solve(ends)
        found, reach = [], self.tree.reach
        for step, span in enumerate(self.path):
            for km in self._agreements(step):
                near, far = self._changes(step, km)
                apart = abs(near - far) / (abs(near) + 1e-9)
                if apart < _MOST_APART:
                    found.append((apart + max(0, -km, km - span.length) / reach, step, km))
        if not found:
            return None
        _, step, km = min(found)
        candidate = Candidate(
            self.path[step], km, max(self.tree.fault_impedance(self.path[step], km).real, 0)
        )
        slope = self._mismatch(step, km + 0.01 * reach) / (0.01 * reach)
        for varied, doubt, cause in variations(self.tree.settings, ends):
            self.solve(varied, doubt)
            candidate.add_error(cause, self._mismatch(step, km) / slope)
        self.solve(ends)
        return candidate

    def passes(self, span: "Span") -> bool:
        """Whether the path runs along that span, which may be another tree's."""
        return any(each.is_like(span) for each in self.path)


def variations(settings: "Settings", ends: "list[Phasors]") -> "Iterator[tuple[list[Phasors], str, str]]":
    """As `search.variations`, for every end's six channels. The line's z0 plays no part."""
    yield ends, "z1", "z1"
    for index, phasors in enumerate(ends):
        for varied, cause in sensor_variations(settings, phasors):
            yield ends[:index] + [varied] + ends[index + 1 :], "", cause
