"""Location on a tree of two or more ends: from the voltages where other ends have them, else as published."""

from urelay.location.line.search import plausible, search
from urelay.location.multi_terminal.meeting import Meeting
from urelay.location.multi_terminal.selection import select
from urelay.location.multi_terminal.tree import Tree, joined
from urelay.location.phasors import THREE_PHASE, NoLocation, check_earthing
from urelay.location.result import no_pause

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.location.line.network import Span
    from urelay.location.line.search import Candidate
    from urelay.location.multi_terminal.ends import End
    from urelay.location.phasors import Phasors
    from urelay.settings import Settings

_LEAST_INFLOW = (
    0.2  # Of the ends' currents added by size: with less left in the line, they only pass through.
)
_NEAR_JUNCTION = 0.01  # Of the route: this near counts as at it, however small the error.


class VoltagesDisagree(NoLocation):
    """The other ends' voltages fit no point on the line. Their currents may yet."""


def _tree_with_fault(settings: "Settings", phasors: "Phasors", kind: int, phase: int) -> Tree:
    check_earthing(settings, phasors, kind)
    tree = Tree(settings, kind, phase)
    tree.solve(phasors)
    k = 1 if kind == THREE_PHASE else 2
    through = sum(abs(phasors.change(first)[k]) for first in range(3, len(phasors.during), 3))
    if abs(tree.spans[0].fault[k]) < _LEAST_INFLOW * through:
        raise NoLocation("the fault is outside the zone: the current that enters the line also leaves it")
    return tree


def locate_multi_terminal(
    settings: "Settings", phasors: "Phasors", kind: int, phase: int, warnings: "list[str]"
) -> "list[Candidate]":
    """From every end's currents and the first end's voltages."""
    tree = _tree_with_fault(settings, phasors, kind, phase)
    return select(tree, phasors, search(tree, phasors, no_pause), warnings)


def _check_source(name: str, phasors: "Phasors", kind: int, rated: float) -> None:
    """What lies behind an end takes negative-sequence power. If it gives power, the fault is there."""
    k = 1 if kind == THREE_PHASE else 2
    voltage, current = phasors.change(0)[k], phasors.change(3)[k]
    if k == 2 and abs(voltage) > 0.005 * rated and abs(current) > 10 * max(phasors.noise[3:]) + rated / 5000:
        behind = -voltage / current
        if behind.real < -0.05 * abs(behind) and behind.imag < 0:
            raise NoLocation("the fault seems to be behind terminal %s: check the polarity of its CTs" % name)


def _junction_near(found: "Candidate", reach: float) -> "Span | None":
    """The span that feeds a junction at which this answer may really lie."""
    span = found.span
    for feeding, distance in ((span.parent, found.km), (span, span.length - found.km)):
        if feeding and len(feeding.children) > 1 and distance < max(2 * found.error, _NEAR_JUNCTION * reach):
            return feeding
    return None


def _on_unseen_branches(
    tree: Tree, phasors: "Phasors", junction: "Span", meetings: "list[Meeting]"
) -> "list[Candidate]":
    """The published method's places beyond a junction, on branches that lead to no end with voltages."""
    try:
        found = search(tree, phasors, no_pause)
    except NoLocation:
        return []
    return [
        each
        for each in found
        if any(span.is_like(junction) for span in each.span.path()[:-1])
        and not any(meeting.passes(each.span) for meeting in meetings)
    ]


def locate_with_voltages(
    settings: "Settings", ends: "list[End]", kind: int, phase: int, warnings: "list[str]"
) -> "list[Candidate]":
    """Each end with voltages gives the point on its path that is nearest to the fault."""
    sixes = [end.phasors for end in ends]
    phasors = joined(sixes)
    tree = _tree_with_fault(settings, phasors, kind, phase)
    answers = []
    for far, end in enumerate(ends):
        if end.has_voltages:
            _check_source(end.name, end.phasors, kind, end.wave.rated)
        if far and end.has_voltages:
            meeting = Meeting(settings, kind, phase, far)
            found = meeting.locate(sixes)
            if not found:
                raise VoltagesDisagree("the voltages of terminal %s do not fit the first end's" % end.name)
            answers.append((meeting, found))
    deepest = max((found for _, found in answers), key=lambda found: found.span.route + found.km)
    on_path = [found for meeting, found in answers if meeting.passes(deepest.span)]
    best = plausible([min(on_path, key=lambda found: found.error)], tree.spans)
    junction = _junction_near(best[0], tree.reach)
    if junction and not all(end.has_voltages for end in ends):
        unseen = _on_unseen_branches(tree, phasors, junction, [meeting for meeting, _ in answers])
        if unseen:
            unseen = select(tree, phasors, unseen, warnings)
            depth = unseen[0].span.route + unseen[0].km - junction.route - junction.length
            return unseen if depth > unseen[0].error else unseen + best if depth > 0 else best + unseen
    return best


def _distance(path: "list[Span]", found: "Candidate") -> float:
    """Along the line, from the end of `path`."""
    route = found.span.route + min(max(found.km, 0), found.span.length)
    shared = sum(one.length for one, other in zip(path, found.span.path()) if one.is_like(other))
    return round(route + sum(span.length for span in path) - 2 * min(shared, route), 4)


def describe_ends(
    settings: "Settings", ends: "list[End]", found: "Candidate | None"
) -> "list[dict[str, Any]]":
    """What each end measured in the fault, and how far it is from `found`."""
    tree, first = Tree(settings, 0, 0), ends[0]
    order = sorted(range(3), key=lambda k: settings["system"]["rotation"][k])
    described = []
    for index, end in enumerate(ends):
        sizes = [round(abs(value), 2) for value in end.phasors.during]
        described.append(
            {
                "name": end.name,
                "shift": round(first.inception / first.wave.rate - end.inception / end.wave.rate, 6),
                "has_voltages": end.has_voltages,
                "km_from_here": _distance(tree.path_to(index), found) if found else None,
                "voltages": [sizes[k] for k in order] if end.has_voltages else None,
                "currents": [sizes[3 + k] for k in order],
            }
        )
    return described
