"""Puts the other terminals' recordings on the first one's time base."""

import cmath
import math

from urelay.location.multi_terminal.ends import SAME_INCEPTION, End, measure_together
from urelay.location.multi_terminal.tree import Tree, joined
from urelay.location.phasors import NoLocation, check_inputs, sequences

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from urelay.location.finding.fault import Fault
    from urelay.location.finding.waveform import Waveform
    from urelay.settings import Settings

_SAME_VOLTAGE = 0.1  # An end's voltage that is further than this from what the line implies is wrong.
_INCEPTION_ERROR = 0.4  # Radians: how well inception alone aligns two recordings.
_FURTHEST_TURN = 1.5  # Radians: inception is never further out, so the VTs' phases or polarity are.
_PLAINLY = 0.06  # Radians: a smaller angle between ends may be their sensors'.

_UNBALANCED = "the currents before the fault do not balance: check clocks, polarity, ratios and c1"


class Remote:
    """`start` is the time of its first sample after the first terminal's, in seconds, or None if unknown."""

    def __init__(self, wave: "Waveform", start: "float | None") -> None:
        self.wave, self.start = wave, start


def _distrust(end: End, samples: float, warnings: "list[str]") -> None:
    end.trusted = False
    warnings.append(
        "the clock of terminal %s is %+.4f s out, so it is aligned by the waveforms instead"
        % (end.name, samples / end.wave.rate)
    )


def _align_roughly(end: End, synchronised: bool, start: "float | None", warnings: "list[str]") -> None:
    """By its clock where that agrees with the fault's inception, else by the inception."""
    if synchronised and start is None:
        warnings.append("terminal %s has no time stamp, so it is aligned by the waveforms" % end.name)
    end.trusted = synchronised and start is not None
    if synchronised and start is not None:
        end.inception = (end.first.inception / end.first.wave.rate - start) * end.wave.rate
        if end.own and abs(end.own.inception - end.inception) > SAME_INCEPTION * end.period:
            if end.changes_on_time():  # What it took for its fault was something else.
                end.own = None
            else:
                _distrust(end, end.own.inception - end.inception, warnings)
    if not end.trusted:
        if not end.own:
            raise NoLocation("too little data: terminal %s shows no inception to align it by" % end.name)
        end.inception = end.own.inception


def _voltage_ratios(settings: "Settings", ends: "list[End]") -> "list[complex]":
    """For each far end before the fault: the voltage that the line implies there, over the measured one."""
    phasors, tree = joined([end.phasors for end in ends]), Tree(settings, 0, 0)
    tree.solve(phasors)
    implied = tree.end_voltages(1, sequences(phasors.before)[1], None)
    return [voltage / (sequences(end.phasors.before)[1] + 1e-9) for voltage, end in zip(implied, ends[1:])]


def _align_by_voltages(settings: "Settings", ends: "list[End]", warnings: "list[str]") -> "list[End]":
    """Returns the far ends that it has aligned. One whose voltages are unsound loses them."""
    if abs(sequences(ends[0].phasors.before)[1]) < ends[0].wave.rated / 2:  # The line was dead.
        return []
    for end, ratio in zip(ends[1:], _voltage_ratios(settings, ends)):
        try:
            if end.has_voltages:
                check_inputs(settings, end.phasors, True)
                if abs(abs(ratio) - 1) > _SAME_VOLTAGE:
                    raise NoLocation("they are %.0f %% of what the line implies" % (100 / abs(ratio)))
                if abs(cmath.phase(ratio)) > _FURTHEST_TURN:
                    raise NoLocation("they are %.0f degrees out" % math.degrees(cmath.phase(ratio)))
        except NoLocation as refusal:
            end.has_voltages = False
            warnings.append("the voltages of terminal %s are not used: %s" % (end.name, refusal))
    moved = [0.0] * len(ends)
    for _ in range(3):  # The implied voltage depends a little on the currents, which turn too.
        for index, ratio in enumerate(_voltage_ratios(settings, ends), 1):
            end, turn = ends[index], cmath.phase(ratio)
            if end.has_voltages and (abs(turn) > _PLAINLY or moved[index] or not end.trusted):
                moved[index] += turn / (2 * math.pi) * end.period
                end.inception += turn / (2 * math.pi) * end.period
        measure_together(ends)
    for end, samples in zip(ends, moved):
        if samples and end.trusted:
            _distrust(end, samples, warnings)
    return [end for end in ends[1:] if end.has_voltages]


def _load_balance(settings: "Settings", ends: "list[End]") -> "tuple[complex, list[complex], float]":
    """Before the fault the currents balance: the first end's part, each other's, and the likely error."""
    phasors, tree = joined([end.phasors for end in ends]), Tree(settings, 0, 0)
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
    ends: "list[End]", fixed: complex, parts: "list[complex]", error: float, warnings: "list[str]"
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
        warnings.append(_UNBALANCED)
        return
    # If the first end is the odd one, all the others move.
    for end in ends if index == len(ends) else [ends[index]]:
        samples = (-turn if index == len(ends) else turn) / (2 * math.pi) * end.period
        if end.own and abs(end.inception + samples - end.own.inception) > 0.3 * end.period:
            raise NoLocation(
                "terminal %s agrees on the time but not on the load: check its polarity" % end.name
            )
        _distrust(end, samples, warnings)
        end.inception += samples


def _align_by_load(
    settings: "Settings", ends: "list[End]", aligned: "list[End]", warnings: "list[str]"
) -> None:
    """Turns the ends that nothing else has aligned, until the currents before the fault balance."""
    fixed, parts, error = _load_balance(settings, ends)
    far = ends[1:]
    free = [index for index, end in enumerate(far) if not end.trusted and end not in aligned]
    if not free:
        misfit = fixed + sum(parts)
        for end, part in zip(far, parts):
            if (
                end in aligned
                and abs(misfit) > 4 * error
                and abs(misfit - 2 * part) < max(2 * error, abs(misfit) / 10)
            ):
                raise NoLocation(
                    "terminal %s agrees on the voltage but not on the load: check its polarity" % end.name
                )
        if abs(misfit) > 4 * error and _UNBALANCED not in warnings:
            warnings.append(_UNBALANCED)
        return
    fixed += sum(part for index, part in enumerate(parts) if index not in free)
    turns, errors, left = _best_turns(fixed, [parts[index] for index in free], error)
    if left > 4 * error:
        warnings.append(_UNBALANCED)
    for index, turn in zip(free, turns):
        far[index].inception += turn / (2 * math.pi) * far[index].period
    measure_together(ends)
    for index, angle_error in zip(free, errors):
        phasors = far[index].phasors
        for k in (3, 4, 5):
            phasors.noise[k] += angle_error * abs(phasors.during[k] - phasors.before[k])


def gather(
    settings: "Settings", fault: "Fault", remotes: "Sequence[Remote]", voltages: bool, warnings: "list[str]"
) -> "list[End]":
    """Every end, aligned and measured. With `voltages` false, only the first end's are used."""
    terminals = settings["locator"]["terminal"]
    if len(remotes) != len(terminals) - 1:
        raise NoLocation("too little data: multi_terminal needs every end's recording; use `urelay locate`")
    ends = [End(terminals[0]["name"], fault.wave, fault)]
    for terminal, remote in zip(terminals[1:], remotes):
        end = End(terminal["name"], remote.wave, fault)
        end.has_voltages = end.has_voltages and voltages
        by_clock = terminal["synchronised"] and (terminals[0]["synchronised"] or not end.own)
        _align_roughly(end, by_clock, remote.start, warnings)
        end.trusted = end.trusted and terminals[0]["synchronised"]
        ends.append(end)
    measure_together(ends)
    aligned = (
        _align_by_voltages(settings, ends, warnings) if any(end.has_voltages for end in ends[1:]) else []
    )
    if len(aligned) < len(remotes):
        _check_clocks(ends[1:], *_load_balance(settings, ends), warnings=warnings)
        measure_together(ends)
    _align_by_load(settings, ends, aligned, warnings)
    for end in ends[1:]:
        end.check_clipping()
    return ends
