"""The model two_sources."""

import cmath
import math

from urelay.location.line.network import impedance, reduce
from urelay.location.line.search import resistive_points, search
from urelay.location.phasors import Misplaced, NoLocation
from urelay.location.single_ended.one_end import OneEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.location.line.search import Candidate
    from urelay.location.phasors import Phasors
    from urelay.settings import Settings

# What a far source that nobody has set may be: its size over the line's, and its angle in degrees.
_SIZES = (0.02, 0.1, 0.5, 4)
_ANGLES = (74, 81, 88)

# Of the line's length, for the error that such a source causes.
_WORTH_A_SWEEP = 0.015  # Below this the answer moves in proportion, and the plain estimate holds.
_WIDER = 1.5  # About what a sweep would add to that estimate.
_USELESS = 0.25
_ROUGHLY = 3e-4  # How well the sweep finds each place.


class TwoSources(OneEnd):
    """A line with a source at each end. Unless it is set, the far one is taken to be like the near one."""

    trusts_zero_sequence = False
    doubts = ("remote_size", "remote_angle")

    def __init__(self, settings: "Settings", kind: int, phase: int, near: complex) -> None:
        super().__init__(settings, kind, phase)
        self.line = line = sum(impedance(span.section["z1"], 1) * span.length for span in self.spans)
        # Beyond these bounds the near end is no guide: it is an infinite busbar, a load or a capacitor.
        ohms, lean = min(max(abs(near), 0.05 * abs(line)), 5 * abs(line)), cmath.phase(near / line)
        lean = min(max(lean, -0.1), 0.3) if abs(lean) < math.pi / 2 else 0.1
        self.guess = self.remote = cmath.rect(ohms, cmath.phase(line) + lean)

    def _sweep(self, phasors: "Phasors", pause: "Callable[[], None]") -> "list[tuple[float, complex]]":
        """The places on the line that the likely far sources give, in order, each with its source."""
        kept, places = self.guess, []
        for size in _SIZES:
            for degrees in _ANGLES:
                self.guess = cmath.rect(size * abs(self.line), math.radians(degrees))
                pause()
                self.solve(phasors)
                for each in resistive_points(self, pause, _ROUGHLY):
                    if each.overshoot() < 0.01 * self.reach and each.resistance > -0.03 * abs(self.line):
                        places.append((each.span.route + each.km, self.guess))
        self.guess = kept
        self.solve(phasors)
        return sorted(places, key=lambda place: place[0])

    def locate(self, phasors: "Phasors", pause: "Callable[[], None]") -> "list[Candidate]":
        """The far end's current flows in the fault's resistance too, and only a guess tells its angle."""
        if self.settings["locator"]["remote_z1"]:
            return search(self, phasors, pause)
        try:
            found = search(self, phasors, pause)
            if found[0].squares["remote"] < (_WORTH_A_SWEEP * self.reach) ** 2:
                found[0].squares["remote"] *= _WIDER**2
                return found
            places = self._sweep(phasors, pause)
        except NoLocation:
            places = self._sweep(phasors, pause)
            if not places:
                raise
            self.guess = places[len(places) // 2][1]  # The first guess cannot be right.
            found = search(self, phasors, pause)
        best = found[0]
        kms = [km for km, _ in places] + [min(max(best.span.route + best.km, 0), self.reach)]
        spread = max(abs(km - kms[-1]) for km in kms)
        if spread > _USELESS * self.reach:
            raise Misplaced(
                "the place depends on the far source, and may be anywhere from %.3g to %.3g km: "
                "set locator.remote_z1, or use both ends" % (max(min(kms), 0), min(max(kms), self.reach))
            )
        best.squares["remote"] = max(best.squares["remote"], spread * spread)
        return found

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
            remote, size, angle = self.guess, 3, 0.12
        remote *= size if doubt == "remote_size" else cmath.rect(1, angle) if doubt == "remote_angle" else 1
        self.remote = remote
        self.spans[-1].shunt = [1 / remote, 1 / remote]
        if self.generators:
            self.generators.feed(self.spans, voltage[1])
            self.generators.follow_current(self.spans, voltage[1], current[1])
            self.generators.react(self.spans, phasors.speed)
        reduce(self.spans)
