"""Chooses among the sections of a multi-terminal line that each hold a plausible point.

Firm evidence rules candidates out: distance, resistance, and the source impedances that each implies.
Hints only put the rest in order, since real networks and sensors need not bear them out.
"""

import cmath
import math

from urelay.location.phasors import EARTH, THREE_PHASE, TWO_PHASE_EARTH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from urelay.location.line.search import Candidate
    from urelay.location.multi_terminal.tree import Tree
    from urelay.location.phasors import Phasors

_ROUGH = 0.25  # How far a terminal's source_impedance may be out.
_AMBIGUOUS = 4  # A candidate is ruled out when its doubt exceeds the best one's by this much.
_HINT = 3  # The most that one hint counts.
_USUAL_X_OVER_R = 9  # Of a transmission source, within a factor of about two.


def _implied(
    tree: "Tree", phasors: "Phasors", candidate: "Candidate", k: int
) -> "Iterator[tuple[int, complex]]":
    """The impedance in sequence `k` behind each far end whose current changed."""
    voltage = tree.six(phasors, 0)
    before = tree.end_voltages(k, voltage[k], None)
    during = tree.end_voltages(3 + k, voltage[3 + k], candidate)
    for index, span in enumerate(tree.ends):
        drawn = span.tapped[3 + k] - span.tapped[k]
        least = 3 * max(phasors.noise[6 + 3 * index : 9 + 3 * index]) + 0.02 * abs(span.tapped[4])
        if abs(drawn) > least:
            yield index, (during[index] - before[index]) / drawn


def _outside_first_quadrant(impedance: complex) -> float:
    return (max(0, abs(cmath.phase(impedance) - math.pi / 4) - math.pi / 4) / 0.05) ** 2


def _weigh_sources(tree: "Tree", phasors: "Phasors", candidate: "Candidate") -> "tuple[float, float]":
    """The doubt, and the hints, from what lies behind the far ends."""
    healthy = tree.end_voltages(1, tree.six(phasors, 0)[1], None)
    doubt = hints = 0.0
    for index, implied in _implied(tree, phasors, candidate, 1 if tree.kind == THREE_PHASE else 2):
        doubt += _outside_first_quadrant(implied)
        known, drawn = tree.terminals[index + 1]["source_impedance"], tree.ends[index].tapped[1]
        if known:
            out = abs(math.log(abs(implied) / known))
            doubt += (out / _ROUGH) ** 2
            hints += min((max(0, out - _ROUGH) / 0.03) ** 2, _HINT)
        load = healthy[index] / drawn if drawn else 0j
        if load.real > 0 and 0.5 < abs(load / implied) < 2:  # A passive end showed its impedance beforehand.
            hints += min((abs(implied / load - 1) / 0.01) ** 2, _HINT)
        elif min(implied.real, implied.imag) > 0:
            hints += min((math.log(implied.imag / implied.real / _USUAL_X_OVER_R) / 0.7) ** 2, _HINT)
        else:
            hints += _HINT
    if tree.kind in (EARTH, TWO_PHASE_EARTH):
        hints += sum(
            min(_outside_first_quadrant(each), _HINT) for _, each in _implied(tree, phasors, candidate, 0)
        )
    return doubt, hints


def _weigh_fault(tree: "Tree", candidate: "Candidate") -> float:
    """An earth fault has equations to spare: healthy phases feed it nothing, and its earth path is resistive.

    Taken as a logarithm, so that where sensor errors swamp the misfits, all candidates get much the same.
    """
    (v0, v1, _), (f0, f1, f2) = candidate.span.at(candidate.km)
    if tree.kind == EARTH:
        misfit = abs(f0 - f2) / abs(f2)
    elif tree.kind == TWO_PHASE_EARTH:
        earth = (v0 - v1 - candidate.resistance / 2 * (f0 - f1)) / f0
        misfit = abs(earth.imag) / sum(abs(span.z[0]) * span.length for span in tree.spans)
    else:
        return 0
    return 2 * math.log(1 + (misfit / 5e-5) ** 2)


def select(
    tree: "Tree", phasors: "Phasors", candidates: "list[Candidate]", warnings: "list[str]"
) -> "list[Candidate]":
    """Those that remain, likeliest first."""
    hints = {}
    for candidate in candidates:
        doubt, hint = _weigh_sources(tree, phasors, candidate)
        candidate.doubt += doubt
        hints[candidate] = hint + _weigh_fault(tree, candidate)
    least = min(each.doubt for each in candidates)
    if least > 25 * len(tree.ends):
        warnings.append(
            "this answer implies unlikely sources: check source_impedance, polarity and line data"
        )
    remaining = [each for each in candidates if each.doubt < least + _AMBIGUOUS]
    return sorted(remaining, key=lambda each: each.doubt + hints[each])
