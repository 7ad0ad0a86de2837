"""Each end's recording, measured in the windows that they all share."""

import cmath
import math

from urelay.location.finding.changes import changes
from urelay.location.finding.clipping import check_clipping
from urelay.location.finding.finder import find_fault
from urelay.location.finding.fitting import Fit
from urelay.location.phasors import NoLocation, Phasors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.finding.fault import Fault
    from urelay.location.finding.waveform import Waveform

    Window = tuple[int, int]

SAME_INCEPTION = 0.5  # Cycles. Ends that see the fault further apart than this have different clocks.
_SAME_STATE = 0.3  # Of the current that the fault adds: two windows closer than this hold the same fault.


class End:
    """`inception` is this end's own sample at the first end's inception, and `own` the fault as it saw it."""

    phasors: Phasors  # Its six channels, once measured. The voltages are zero unless it `has_voltages`.

    def __init__(self, name: str, wave: "Waveform", first: "Fault") -> None:
        self.name, self.wave, self.first = name, wave, first
        if any(name[0] == "i" for name in wave.missing):
            raise NoLocation("too little data: terminal %s lacks a phase current" % self.name)
        self.scale = wave.rate / first.wave.rate
        self.period = first.period * self.scale
        self.has_voltages, self.trusted = bool(wave.voltages), True
        self.inception: float = first.inception
        try:
            self.own: Fault | None = first if wave is first.wave else find_fault(wave)
        except NoLocation:  # A weak or passive end may hardly notice.
            self.own = None

    def changes_on_time(self) -> bool:
        segment = self.wave.segment_of(self.inception)
        found = changes(self.wave, segment[0], segment[1]) if segment else ()
        return any(abs(sample - self.inception) <= SAME_INCEPTION * self.period for sample in found)

    def reach(self) -> "tuple[float, float]":
        """From when to when, in the first end's samples, this end has steady data around the fault."""
        segment = self.wave.segment_of(self.inception)
        if segment is None:
            raise NoLocation(
                "too little data: by its clock, the recording of terminal %s misses the fault" % self.name
            )
        stop = segment[1]
        if self.own and self.own.end > self.inception:
            stop = min(stop, self.own.end)
        shift = self.first.inception - self.inception / self.scale
        return segment[0] / self.scale + shift, stop / self.scale + shift

    def _own_window(self, window: "Window") -> "Window":
        start, stop = (self.inception + (sample - self.first.inception) * self.scale for sample in window)
        return math.ceil(start - 1e-6), int(stop + 1e-6)

    def measure(self, before: "Window", during: "Window") -> None:
        wave, largest = self.wave, self.first.added()[1]
        channels, padding = (range(6), 0) if self.has_voltages else (range(3, 6), 3)
        before, self.window = self._own_window(before), self._own_window(during)
        healthy = [0j] * padding + Fit(wave, *before, self.period, self.inception).phasors(channels)
        values, noise = Fit(
            wave, *self.window, self.period, self.inception, largest, None, self.first.resonance
        ).measure(channels)
        faulted, noise = [0j] * padding + values, [0.0] * padding + noise
        own = self.own
        if own and 2 * max(own.phasors.noise[3:]) < max(noise[3:]):  # Its CT may be saturated in this window.
            turn = cmath.rect(1, 2 * math.pi * (self.inception - own.inception) / self.period)
            better = [0j] * padding + [value * turn for value in own.phasors.during[padding:]]
            if (
                own.saturated
                or max(abs(better[k] - faulted[k]) for k in (3, 4, 5)) < _SAME_STATE * own.added()[0]
            ):
                faulted, noise, self.window = (
                    better,
                    [0.0] * padding + own.phasors.noise[padding:],
                    own.during,
                )
        self.phasors = Phasors(healthy, faulted, noise, self.first.phasors.speed)

    def check_clipping(self) -> None:
        before, during = self.phasors.before, self.phasors.during
        for group in ((0, 1, 2), (3, 4, 5)) if self.has_voltages else ((3, 4, 5),):
            size, k = max((abs(during[k]), k) for k in group)
            try:
                check_clipping(self.wave, k, self.window, size, abs(before[k]))
            except NoLocation as refusal:
                raise NoLocation("at terminal %s, %s" % (self.name, refusal))


def measure_together(ends: "list[End]") -> None:
    """All in the same two windows: the part of the first end's that every recording covers."""
    fault, reaches = ends[0].first, [end.reach() for end in ends[1:]]
    before = max(fault.before[0], math.ceil(max(reach[0] for reach in reaches))), fault.before[1]
    stop = min(fault.during[1], int(min(reach[1] for reach in reaches)))
    during = fault.during
    if stop < during[1]:
        during = (
            min(during[0], max(stop - int(2 * fault.period), fault.inception + int(fault.period / 4))),
            stop,
        )
    if min(before[1] - before[0], during[1] - during[0]) < fault.period:
        raise NoLocation(
            "too little data: the recordings do not share a cycle before the fault and one in it"
        )
    for end in ends:
        end.measure(before, during)
