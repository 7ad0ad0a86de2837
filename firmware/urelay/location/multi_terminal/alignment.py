"""Puts the other terminals' recordings on the first one's time base, and measures them in its windows."""

import cmath
import math

from urelay.location.finding.changes import changes
from urelay.location.finding.clipping import check_clipping
from urelay.location.finding.finder import find_fault
from urelay.location.finding.fitting import Fit
from urelay.location.multi_terminal.tree import Tree
from urelay.location.phasors import NoLocation, Phasors, sequences

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from urelay.location.finding.fault import Fault
    from urelay.location.finding.waveform import Waveform
    from urelay.settings import Settings

_SAME_INCEPTION = 0.5  # Cycles. Ends that see the fault further apart than this have different clocks.
_INCEPTION_ERROR = 0.4  # Radians: how well inception alone aligns two recordings.
_PLAINLY = 0.06  # Radians: a smaller angle between ends may be their sensors'.


class Remote:
    """`start` is the time of its first sample after the first terminal's, in seconds, or None if unknown."""

    def __init__(self, wave: "Waveform", start: "float | None") -> None:
        self.wave, self.start = wave, start


class _End:
    """A far end while it is aligned. `inception` is its own sample at the first end's inception."""

    def __init__(self, terminal: "Settings", remote: Remote, fault: "Fault", warnings: "list[str]") -> None:
        self.name, self.wave, self.fault = terminal["name"], remote.wave, fault
        if any(name[0] == "i" for name in self.wave.missing):
            raise NoLocation("too little data: terminal %s lacks a phase current" % self.name)
        self.scale = self.wave.rate / fault.wave.rate
        self.period = fault.period * self.scale
        try:
            self.own: Fault | None = find_fault(self.wave)
        except NoLocation:  # A weak or passive end may hardly notice.
            self.own = None
        self.trusted = terminal["synchronised"]
        if self.trusted and remote.start is None:
            self.trusted = False
            warnings.append(
                "terminal %s has no time stamp, so it is aligned by inception and load" % self.name
            )
        if self.trusted and remote.start is not None:
            self.inception = (fault.inception / fault.wave.rate - remote.start) * self.wave.rate
            if self.own and abs(self.own.inception - self.inception) > _SAME_INCEPTION * self.period:
                if self._changes_on_time():  # What it took for its fault was something else.
                    self.own = None
                else:
                    self.distrust(self.own.inception - self.inception, warnings)
        if not self.trusted:
            if not self.own:
                raise NoLocation("too little data: terminal %s shows no inception to align it by" % self.name)
            self.inception = self.own.inception

    def _changes_on_time(self) -> bool:
        segment = self.wave.segment_of(self.inception)
        found = changes(self.wave, segment[0], segment[1]) if segment else ()
        return any(abs(sample - self.inception) <= _SAME_INCEPTION * self.period for sample in found)

    def distrust(self, samples: float, warnings: "list[str]") -> None:
        self.trusted = False
        warnings.append(
            "the clock of terminal %s is %+.4f s out, so it is aligned by inception and load instead"
            % (self.name, samples / self.wave.rate)
        )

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
        shift = self.fault.inception - self.inception / self.scale
        return segment[0] / self.scale + shift, stop / self.scale + shift

    def _own_window(self, window: "tuple[int, int]") -> "tuple[int, int]":
        start, stop = (self.inception + (sample - self.fault.inception) * self.scale for sample in window)
        return math.ceil(start), int(stop)

    def measure(
        self, window: "tuple[int, int]", offset_in: "int | None"
    ) -> "tuple[list[complex], list[float]]":
        start, stop = self._own_window(window)
        return Fit(self.wave, start, stop, self.period, self.inception, offset_in).measure((3, 4, 5))

    def check_clipping(self, window: "tuple[int, int]", currents: "list[complex]") -> None:
        largest, channel = max((abs(current), 3 + k) for k, current in enumerate(currents))
        try:
            check_clipping(self.wave, channel, self._own_window(window), largest, 0)
        except NoLocation as refusal:
            raise NoLocation("at terminal %s, %s" % (self.name, refusal))


def _measure(fault: "Fault", ends: "list[_End]") -> Phasors:
    """All ends in the same two windows: the part of the first end's that every recording covers."""
    reaches = [end.reach() for end in ends]
    before = max(fault.before[0], math.ceil(max(reach[0] for reach in reaches))), fault.before[1]
    stop = min(fault.during[1], int(min(reach[1] for reach in reaches)))
    during = (
        min(fault.during[0], max(stop - int(2 * fault.period), fault.inception + int(fault.period / 4))),
        stop,
    )
    if stop == fault.during[1]:
        during = fault.during
    if min(before[1] - before[0], during[1] - during[0]) < fault.period:
        raise NoLocation(
            "too little data: the recordings do not share a cycle before the fault and one in it"
        )
    wave, largest = fault.wave, fault.added()[1]
    healthy = Fit(wave, before[0], before[1], fault.period, fault.inception).measure(range(6))[0]
    faulted, noise = Fit(wave, during[0], during[1], fault.period, fault.inception, largest).measure(range(6))
    for end in ends:
        healthy += end.measure(before, None)[0]
        values, errors = end.measure(during, largest)
        faulted += values
        end.check_clipping(during, values)
        noise += errors
    return Phasors(healthy, faulted, noise, fault.phasors.speed)


def _load_balance(settings: "Settings", phasors: Phasors) -> "tuple[complex, list[complex], float]":
    """Before the fault the currents balance: the first end's part, each other's, and the likely error."""
    tree = Tree(settings, 0, 0)
    tree.solve(phasors)
    voltage, current = sequences(phasors.before)[1], sequences(phasors.before, 3)[1]
    charging = tree.spans[0].admittance[1] * voltage
    parts = []
    for end in tree.ends:
        part, span = -end.tapped[1], end
        while True:
            a, b, _ = span.chain(1, span.length)
            part /= a + b * span.beyond[1]
            if not span.parent:
                break
            span = span.parent
        parts.append(part)
    # Where the settings give no capacitance, that of an overhead line is the error.
    unset = sum(span.length for span in tree.spans if not span.section["c1"]) * 3.5e-6 * abs(voltage)
    error = 0.005 * (abs(current) + sum(abs(part) for part in parts)) + 0.03 * abs(charging) + unset
    return current - charging, parts, error + 1e-6


def _best_turns(
    fixed: complex, parts: "list[complex]", error: float
) -> "tuple[list[float], list[float], float]":
    """The angles by which to turn `parts` to cancel `fixed`, with their errors and the misfit that remains.

    Inception has aligned them roughly, which holds each angle near zero where the load says little.
    """
    turns, prior = [0.0] * len(parts), _INCEPTION_ERROR**2
    for _ in range(12):  # Gauss-Newton. There are two equations, so the matrix to invert is 2 by 2.
        slopes = [1j * part * cmath.rect(1, turn) for part, turn in zip(parts, turns)]
        misfit = fixed - 1j * sum(slopes)
        target = sum(slope * turn for slope, turn in zip(slopes, turns)) - misfit
        rr = error**2 + prior * sum(slope.real**2 for slope in slopes)
        ii = error**2 + prior * sum(slope.imag**2 for slope in slopes)
        ri = prior * sum(slope.real * slope.imag for slope in slopes)
        gains = [
            complex(ii * s.real - ri * s.imag, rr * s.imag - ri * s.real) * prior / (rr * ii - ri * ri)
            for s in slopes
        ]
        turns = [gain.real * target.real + gain.imag * target.imag for gain in gains]
    known = [gain.real * slope.real + gain.imag * slope.imag for gain, slope in zip(gains, slopes)]
    return turns, [math.sqrt(prior * max(0, 1 - share)) for share in known], abs(misfit)


def _check_clocks(
    ends: "list[_End]", fixed: complex, parts: "list[complex]", error: float, warnings: "list[str]"
) -> None:
    """Finds a clock that is out by less than inception shows: turning that end alone restores the balance."""
    misfit = fixed + sum(parts)
    if abs(misfit) < 4 * error or not all(end.trusted for end in ends):
        return
    options = []
    for index, part in enumerate(parts + [fixed]):
        if part and misfit != part:
            options.append((abs(abs(misfit - part) - abs(part)), cmath.phase((part - misfit) / part), index))
    left, turn, index = min(options)
    if left > 2 * error or abs(turn) < _PLAINLY:
        warnings.append("the currents before the fault do not balance: check clocks, polarity, ratios and c1")
        return
    # If the first end is the odd one, all the others move.
    for end in ends if index == len(ends) else [ends[index]]:
        samples = (-turn if index == len(ends) else turn) / (2 * math.pi) * end.period
        if end.own and abs(end.inception + samples - end.own.inception) > 0.3 * end.period:
            raise NoLocation(
                "terminal %s agrees on the time but not on the load: check its polarity" % end.name
            )
        end.distrust(samples, warnings)
        end.inception += samples


def gather(
    settings: "Settings", fault: "Fault", remotes: "Sequence[Remote]", warnings: "list[str]"
) -> Phasors:
    terminals = settings["locator"]["terminal"]
    if len(remotes) != len(terminals) - 1:
        raise NoLocation("too little data: multi_terminal needs every end's recording; use `urelay locate`")
    ends = [_End(terminal, remote, fault, warnings) for terminal, remote in zip(terminals[1:], remotes)]
    for end in ends:
        if end.trusted and not terminals[0]["synchronised"]:
            end.trusted = False
            end.inception = end.own.inception if end.own else end.inception
    phasors = _measure(fault, ends)
    _check_clocks(ends, *_load_balance(settings, phasors), warnings=warnings)
    free = [index for index, end in enumerate(ends) if not end.trusted]
    if not free:
        return phasors
    phasors = _measure(fault, ends)
    fixed, parts, error = _load_balance(settings, phasors)
    fixed += sum(part for part, end in zip(parts, ends) if end.trusted)
    turns, errors, misfit = _best_turns(fixed, [parts[index] for index in free], error)
    if misfit > 4 * error:
        warnings.append("the currents before the fault do not balance: check polarity, ratios and c1")
    for index, turn, angle_error in zip(free, turns, errors):
        for channel in range(6 + 3 * index, 9 + 3 * index):
            phasors.before[channel] *= cmath.rect(1, turn)
            phasors.during[channel] *= cmath.rect(1, turn)
            phasors.noise[channel] += angle_error * abs(phasors.during[channel] - phasors.before[channel])
    return phasors
