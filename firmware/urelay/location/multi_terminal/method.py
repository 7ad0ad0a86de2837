"""Location on a tree of two or more ends, from every end's currents and the first end's voltages."""

from urelay.location.line.search import search
from urelay.location.multi_terminal.selection import select
from urelay.location.multi_terminal.tree import Tree
from urelay.location.phasors import THREE_PHASE, NoLocation, check_earthing
from urelay.location.result import no_pause

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.line.search import Candidate
    from urelay.location.phasors import Phasors
    from urelay.settings import Settings


def locate_multi_terminal(
    settings: "Settings", phasors: "Phasors", kind: int, phase: int, warnings: "list[str]"
) -> "list[Candidate]":
    check_earthing(settings, phasors, kind)
    tree = Tree(settings, kind, phase)
    tree.solve(phasors)
    k = 1 if kind == THREE_PHASE else 2
    through = sum(abs(phasors.change(first)[k]) for first in range(3, len(phasors.during), 3))
    if abs(tree.spans[0].fault[k]) < 0.2 * through:
        raise NoLocation("the fault is outside the zone: the current that enters the line also leaves it")
    candidates = search(tree, phasors, no_pause)
    return select(tree, phasors, candidates, warnings)
