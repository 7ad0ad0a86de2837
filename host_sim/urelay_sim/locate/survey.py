"""Lists every fault in a recording, from whatever channels it has and in whatever units.

The firmware's finder says where each disturbance begins, and whether it is a fault. This follows each fault
to its end, and adds those that are too short or too early for the locator to measure.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from urelay.location.finding.fault import STEADY, Fault
from urelay.location.finding.finder import CLEAR, FAINT, disturbances, grade
from urelay.location.finding.fitting import Fit
from urelay.location.phasors import Phasors, sequences
from urelay_sim.locate.naming import direction_by_energy, direction_of, type_of
from urelay_sim.locate.sampling import waveform_of
from urelay_sim.locate.traces import Complete, Floats, Trace
from urelay_sim.recordings import Inputs

_OVER = 0.25  # Of what a fault added to its surest sign: with less for a cycle, it is over.
_OPEN = 0.1  # Of the load before: a phase that carries less is open.
_PLAIN = 0.15  # Per unit: a sag or a V0 that shows a fault even in a single cycle.


@dataclass
class _Seen:
    """Instants are in samples."""

    inception: int
    end: int | None  # None if it lasts to the end of its segment.
    fault_type: str | None
    direction: str
    healthy: list[complex] | None  # None if it was there from the first sample.
    faulted: list[complex]
    poles: str = ""  # Those that opened at its end.
    reclose: int | None = None
    later_type: str | None = None  # What it evolved into.

    def to_json(self, wave: Complete) -> dict[str, Any]:
        def seconds(samples: int | None) -> float | None:
            return None if samples is None else round(samples / wave.rate, 4)

        currents = [abs(self.faulted[3 + k]) for k in wave.measured_phases]
        voltage = min(map(abs, self.faulted[:3])) / wave.rated if wave.has_phase_voltages else None
        return {
            "inception": seconds(self.inception),
            "duration": seconds(None if self.end is None else self.end - self.inception),
            "from_start": self.healthy is None,
            "fault_type": self.fault_type,
            "later_type": self.later_type,
            "direction": self.direction,
            "opened": seconds(self.end if self.poles else None),
            "poles": self.poles or None,
            "reclosed": seconds(self.reclose),
            "current": max(currents, default=None),
            "voltage": voltage,
        }


def list_faults(inputs: Inputs, frequency: float, rotation: str = "ABC") -> list[dict[str, Any]]:
    """In order of time, with instants in seconds. A reclose onto a fault is a fault of its own.

    `current` is the largest RMS phase current in the fault, and `voltage` the lowest phase's, per unit.
    What the channels cannot tell is None. `opened` is told only where load flowed before.
    """
    settings = {"system": {"frequency": frequency, "rotation": rotation, "voltage": 1}}
    wave = Complete(waveform_of(inputs, settings, corrected=False))
    return [seen.to_json(wave) for seen in _find_all(wave)]


def _find_all(wave: Complete) -> list[_Seen]:
    traces = [Trace(wave, start, stop) for start, stop in wave.segments if stop - start >= 2 * wave.cycle]
    if not (traces and (wave.has_voltage or wave.has_current)):
        return []
    wave.scale_to(traces)
    found: list[_Seen] = []
    for trace in traces:
        first = _from_the_start(wave, trace) if trace is traces[0] else None
        found += [first] if first else []
        busy_until = (first.end or trace.stop) + wave.cycle if first else 0
        for fault in disturbances(wave, trace.start, trace.stop):
            if fault.inception >= busy_until and (seen := _follow(wave, trace, fault)):
                _follow_breaker(wave, traces[traces.index(trace) :], seen, fault.healthy)
                if found and found[-1].reclose and found[-1].reclose > seen.inception:
                    found[-1].reclose = seen.inception  # Onto the fault, which shows it sooner than the load.
                found.append(seen)
                if seen.end is None:
                    break
                busy_until = seen.end + wave.cycle
    return found


def _sign(wave: Complete, trace: Trace, healthy: list[complex], faulted: list[complex]) -> Floats:
    """What shows this fault best, along the trace: 0 where healthy, and 1 as in `faulted`."""

    def measures(values: Any) -> list[Any]:
        (v0, v1, v2), (i0, i1, i2) = (np.abs(sequences(values, first)) for first in (0, 3))
        return [np.abs(values[3:]).max(axis=0), i0, np.minimum(i1, i2), v0, np.minimum(v1, v2), -v1]

    before, during = measures(np.array(healthy)), measures(np.array(faulted))
    load, least = before[0], 2 * wave.least_current
    # What each must rise by to count fully. The earlier ones stop more sharply when the fault does.
    enough = [load + least] + [0.2 * load + least] * 2 + [_PLAIN * wave.rated] * 3
    rises = [(now - was) / size for was, now, size in zip(before, during, enough, strict=True)]
    if rises[3] > 1 and rises[0] < 1:  # On an unearthed network, a feeder's own currents may hardly change.
        rises[1] = rises[2] = 0
    k = int(np.argmax(np.minimum(rises, 1)))
    return np.asarray((measures(trace.phasors)[k] - before[k]) / max(during[k] - before[k], 1e-12))


def _end(trace: Trace, sign: Floats, inception: int) -> int | None:
    """Each phasor is of the cycle before it, so the sign is half way down half a cycle after the end."""
    first, steps = trace.index(inception + trace.cycle), trace.steps_in_a_cycle
    low = sign < _OVER
    for index in first + np.flatnonzero(low[first:]):
        if low[index : index + steps].all():
            recent = sign[max(index - steps, 0) : index + 1]
            high = np.flatnonzero(recent >= min(recent.max(), recent.max() / 2))
            halfway = index + 1 - len(recent) + int(high[-1])
            return max(round(trace.sample(halfway + 0.5) - trace.cycle / 2), inception + 1)
    return None


def _is_struck(wave: Complete, trace: Trace, fault: Fault) -> bool:
    """Whether V0 jumped. A single strike may leave it as an offset, which has no phasor."""

    def highest(start: int, stop: int) -> float:
        return float(np.abs(np.mean([wave.samples(k, start, stop) for k in range(3)], axis=0)).max())

    stop = min(fault.inception + math.ceil(wave.cycle / 2), trace.stop)
    return highest(fault.inception, stop) - highest(*fault.before) > 3 * _PLAIN * wave.rated


def _is_brief_fault(wave: Complete, trace: Trace, fault: Fault) -> bool:
    """Judges by the first cycle alone, which the poles of a breaker also unbalance as they open or close."""
    start, rated, noticeable = fault.inception, wave.rated, 20 * wave.least_current
    if wave.lacks_a_phase(fault.healthy):
        return False
    was = np.abs(fault.healthy)
    now, later = (np.abs(trace.at(start + cycles * wave.cycle, start)) for cycles in (1, 3))
    load, displaced = was[3:].max(), _is_struck(wave, trace, fault)
    disturbed = displaced or (wave.has_phase_voltages and (was[:3] - now[:3]).max() > _PLAIN * rated)
    surge = now[3:].max() - load
    if surge > load + noticeable:
        passed = load > wave.least_current and later[3:].max() - load < _OVER * surge
        return bool(disturbed or passed)
    supplied = not wave.has_phase_voltages or later[:3].max() > 0.8 * was[:3].max()
    still_loaded = load < noticeable or later[3:].min() >= _OPEN * was[3:].min()
    return bool(disturbed and supplied and still_loaded and not _is_blown_fuse(wave, fault))


def _is_blown_fuse(wave: Complete, fault: Fault) -> bool:
    """A voltage is lost, and neither the load nor the other voltages notice."""
    was, now = np.abs(fault.healthy), np.abs(fault.phasors.during)
    load, changes = was[3:].max(), np.sort(now[:3] - was[:3]) / wave.rated
    unnoticed = load > 2 * wave.least_current and np.abs(now[3:] - was[3:]).max() < 0.02 * load
    return bool(wave.has_phase_voltages and unnoticed and changes[0] < -0.3 and changes[2] < 0.05)


def _is_lasting_fault(wave: Complete, trace: Trace, fault: Fault) -> bool:
    graded, added = grade(fault), fault.added()[0]
    (v0, _, v2), (_, i1, i2) = fault.phasors.change(0), fault.phasors.change(3)
    was, now = np.abs(fault.healthy), np.abs(fault.phasors.during)
    load = was[3:].max()
    standing, negative = (abs(sequences(values, 3)[2]) for values in (fault.healthy, fault.phasors.during))
    unbalanced = abs(i2) > 0.3 * abs(i1) and negative > standing
    if (np.abs(now - was) <= 0.02 * np.repeat([wave.rated, load], 3)).all():
        return False  # Only angles have jumped, as where two stretches of a recording are joined.
    if added < load + 20 * wave.least_current:
        if wave.lacks_a_phase(fault.healthy) or _is_blown_fuse(wave, fault):
            return False
        first = trace.at(fault.inception + wave.cycle, fault.inception)
        sudden = np.abs(np.abs(fault.healthy[:3]) - np.abs(first[:3])).max() > 0.1 * wave.rated
        if not (sudden or unbalanced or max(abs(v0), abs(v2)) > 0.02 * wave.rated):
            return False  # A swing, or a supply that dies away.
    if graded == FAINT:  # A load is balanced, or small beside the rest.
        tripled = added > 2 * load > 4 * wave.least_current
        return (unbalanced and added > 0.3 * load) or (tripled and not wave.has_voltage)
    return graded == CLEAR


def _follow(wave: Complete, trace: Trace, fault: Fault) -> _Seen | None:
    inception = fault.inception
    lasting = _is_lasting_fault(wave, trace, fault)
    if not (lasting or _is_brief_fault(wave, trace, fault)):
        return None
    phasors = fault.phasors
    steady_voltages = wave.has_voltage and max(phasors.noise[:3]) < 0.01 * wave.rated
    steady = lasting and (fault.roughness < STEADY or steady_voltages)
    if not steady:
        phasors = Phasors(fault.healthy, trace.at(inception + wave.cycle, inception), [0.0] * 6, 1)
    sign = _sign(wave, trace, fault.healthy, phasors.during)
    builds_up = steady and sign[trace.index(inception + wave.cycle)] < _OVER
    end = _end(trace, sign, fault.during[0] if builds_up else inception)
    load_known = not wave.lacks_a_phase(fault.healthy) and max(map(abs, fault.healthy)) > wave.least_current
    sustained = (
        steady or abs(sequences(trace.at(inception + 2.5 * wave.cycle, 0))[0]) > 2 * _PLAIN * wave.rated
    )
    if (
        not sustained
        and abs(phasors.change(0)[2]) < _PLAIN * wave.rated / 2
        and _is_struck(wave, trace, fault)
    ):
        fault_type, direction = None, direction_by_energy(wave, fault)  # A strike's phasors tell nothing.
    else:
        fault_type, direction = type_of(wave, phasors, load_known), direction_of(wave, phasors, fault)
    seen = _Seen(inception, end, fault_type, direction, fault.healthy, phasors.during)
    later = _later_type(wave, fault, end or trace.stop) if fault_type and load_known else None
    seen.later_type = None if later == fault_type else later
    return seen


def _later_type(wave: Complete, fault: Fault, end: int) -> str | None:
    """The type shortly before the first pole opens, or before the phase can have drifted from the load's."""
    stop = int(min(end - fault.period, fault.inception + 15 * fault.period))
    start = stop - math.ceil(1.5 * fault.period)
    if start < fault.during[1]:
        return None
    values, noise = Fit(wave, start, stop, fault.period, fault.inception, fault.added()[1]).measure(range(6))
    steady = max(noise[:3]) < 0.02 * wave.rated and max(noise[3:]) <= STEADY * max(map(abs, values[3:]))
    return type_of(wave, Phasors(fault.healthy, values, noise, 1)) if steady else None


def _from_the_start(wave: Complete, trace: Trace) -> _Seen | None:
    """A fault that the recording opens with. Unlike a standing unbalance, it ends or draws current."""
    first = trace.at(trace.start + 1.5 * trace.cycle, trace.start)
    volts, amperes = np.abs(first[:3]), np.abs(first[3:])
    sagged = wave.has_phase_voltages and volts.min() < (1 - _PLAIN) * volts.max()
    neutral = np.abs(trace.phasors[:3, : 2 * trace.steps_in_a_cycle].mean(axis=0))
    displaced = not wave.has_phase_voltages and neutral.min() > max(
        2 * _PLAIN * wave.rated, 0.8 * neutral.max()
    )
    heavy = wave.phase_currents == 3 and amperes.max() > 2 * amperes.min() + 20 * wave.least_current
    open_pole = np.sort(amperes)[0] < 0.01 * amperes.max() < np.sort(amperes)[1] / 50
    if open_pole or not (sagged or displaced or (heavy and not wave.has_voltage)):
        return None
    # In place of the state before it, a balanced one.
    balanced = np.exp(1j * (np.angle(sequences(first)[1]) - 2 * np.pi / 3 * np.arange(3)))
    sizes = np.repeat([wave.rated * sagged, amperes.min() * wave.has_phase_voltages], 3)
    healthy = [complex(value) for value in np.tile(balanced, 2) * sizes]
    end = _end(trace, _sign(wave, trace, healthy, first), trace.start)
    if end is None and not (sagged and heavy and volts[amperes.argmax()] <= np.median(volts)):
        return None
    phasors = Phasors(healthy, first, [0.0] * 6, 1)
    return _Seen(
        trace.start, end, type_of(wave, phasors, False), direction_of(wave, phasors, None), None, first
    )


def _follow_breaker(wave: Complete, traces: list[Trace], seen: _Seen, healthy: list[complex]) -> None:
    """`traces` begin with the one that holds the fault."""
    if seen.end is None or seen.end + 1.25 * wave.cycle > traces[0].stop:
        return
    load = max(map(abs, healthy[3:]))
    after = np.min([np.abs(traces[0].at(seen.end + n * wave.cycle, 0)[3:]) for n in (1.5, 2, 3)], axis=0)
    # A CT's current takes a while to die away after a heavy fault.
    left = _OPEN * load + 0.002 * np.abs(seen.faulted[3:])
    opened = [3 + k for k in wave.measured_phases if after[k] < left[k] < load / 2]
    seen.poles = "".join(sorted(wave.rotation[k - 3] for k in opened))
    for trace in traces if opened else ():
        first = trace.index(seen.end + 3 * wave.cycle)
        again = first + np.flatnonzero(np.abs(trace.phasors[opened]).max(axis=0)[first:] > load / 2)
        if len(again):  # The cycle behind that phasor holds the first current.
            stop = round(trace.sample(again[0]))
            start = max(stop - math.ceil(wave.cycle), trace.start)
            currents = np.max([np.abs(wave.samples(k, start, stop)) for k in opened], axis=0)
            seen.reclose = start + int(np.argmax(currents > max(load / 2, currents.max() / 10)))
            return
