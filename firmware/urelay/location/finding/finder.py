"""Finds the disturbances in a recording with no hints, and tells the faults among them from switching."""

import cmath
import math

from urelay.location.finding.changes import block_size, changes
from urelay.location.finding.fault import STEADY, Fault
from urelay.location.phasors import NoLocation, sequences

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from urelay.location.finding.waveform import Waveform

NO_FAULT, FAINT, CLEAR = range(3)

_BEFORE = 6  # Cycles that give the frequency and the healthy phasors.

# Per unit of the phase voltage.
_SAG = 0.1  # More than switching a load causes.
_DISPLACED = 0.05  # A change in V0 that only an earth fault causes.
_DEAD = 0.1

_LOAD_LAG = math.pi / 4  # A load's current lags by less, and a short circuit's by more.

# In multiples of the waveform's least current, which is 0.6 A on a 20 kV network.
_FAINT_CURRENT = 2
_EARTH_CURRENT = 20
_SHORT_CIRCUIT = 200
_AS_UNBALANCED_AS_THE_VOLTAGE = 670


def _unbalance(wave: "Waveform", values: "list[complex]") -> float:
    v0, v1, v2 = sequences(values)
    i0, i1, i2 = sequences(values, 3)
    amperes = _AS_UNBALANCED_AS_THE_VOLTAGE * wave.least_current
    return (abs(v0) + min(abs(v1), abs(v2))) / wave.rated + (abs(i0) + min(abs(i1), abs(i2))) / amperes


def _has_lost_a_phase(fault: Fault, load: float) -> bool:
    """Whether a loaded phase has stopped, as when a pole opens at either end."""
    before, during = fault.phasors.before, fault.phasors.during
    if load < fault.wave.least_current:
        return False
    lost = [k for k in (3, 4, 5) if abs(during[k]) < 0.1 * abs(before[k]) and abs(before[k]) > 0.5 * load]
    if len(lost) == 1 and fault.wave.voltages:
        # An earth fault may just cancel a current that flowed inwards. Opening a pole leaves only the
        # charging current, which takes no power.
        power = during[lost[0]] / before[lost[0] - 3] if before[lost[0] - 3] else 0j
        inwards = (before[lost[0]] * complex(before[lost[0] - 3].real, -before[lost[0] - 3].imag)).real < 0
        return not (inwards and abs(during[lost[0]]) > 0.02 * load and abs(cmath.phase(power * -1j)) > 0.3)
    return bool(lost)


def _lag(fault: Fault) -> float:
    """Of the added current behind the voltage."""
    added, voltage = fault.phasors.change(3)[1], sequences(fault.healthy)[1]
    return -cmath.phase(added / voltage) if abs(voltage) > _DEAD * fault.wave.rated else 0


def grade(fault: Fault) -> int:
    """Tells a fault from switching. A faint one may be a load."""
    wave, phasors = fault.wave, fault.phasors
    if fault.roughness == math.inf:
        return NO_FAULT
    rated, least, before, during = wave.rated, wave.least_current, phasors.before, phasors.during
    added, load = fault.added()[0], max(abs(value) for value in before[3:])
    rose = max(abs(during[k]) - abs(before[k]) for k in (3, 4, 5))
    if rose < 0.5 * load and _has_lost_a_phase(fault, load):
        return NO_FAULT
    if _unbalance(wave, before) > 2 * _unbalance(wave, during) + 0.05:  # A fault has just ended.
        return NO_FAULT
    sag = max(abs(before[k]) - abs(during[k]) for k in range(3))
    dead = max(abs(value) for value in during[:3]) < _DEAD * rated and rose < 2 * _FAINT_CURRENT * least
    if not dead and (sag > _SAG * rated or abs(phasors.change(0)[0]) > _DISPLACED * rated):
        return CLEAR
    # Near a strong source, or a series capacitor, the voltage need not fall.
    if (
        rose > max(3 * load, 2 * _SHORT_CIRCUIT * least)
        and fault.roughness < STEADY
        and _lag(fault) > _LOAD_LAG
    ):
        return CLEAR
    if 3 * abs(phasors.change(3)[0]) > max(_EARTH_CURRENT * least, 0.25 * added, 3 * max(phasors.noise[3:])):
        return CLEAR
    if not wave.voltages and rose > max(2 * load, _SHORT_CIRCUIT * least):
        return CLEAR
    # A fault can lower a current that flowed towards the relay, but only an unbalanced one is told so.
    grew = rose > 0 or min(abs(value) for value in phasors.change(3)[1:]) > 0.15 * added
    noticeable = added > max(_FAINT_CURRENT * least, 0.02 * load)
    return FAINT if fault.roughness < STEADY and grew and noticeable else NO_FAULT


def resembles_load(fault: Fault) -> bool:
    return grade(fault) == FAINT and abs(_lag(fault)) < _LOAD_LAG


def disturbances(wave: "Waveform", start: int, stop: int) -> "Iterator[Fault]":
    """One for each change in a segment, measured as if it were a fault."""
    guard = 2 * block_size(wave)  # A change is seen a little after it begins.
    found = changes(wave, start, stop)
    edges: list[int] = []
    index = 0

    def change(later: int) -> int:
        while len(edges) <= index + later:
            try:
                edges.append(next(found))
            except StopIteration:
                return stop
        return edges[index + later]

    while change(0) < stop:
        inception = edges[index]
        quiet = (edges[index - 1] + inception) // 2 if index else start
        first = max(
            min(quiet, inception - guard - math.ceil(wave.cycle)), inception - int(_BEFORE * wave.cycle)
        )
        fault = Fault(wave, inception, (first, inception - guard))
        fault.measure(change, stop)
        yield fault
        index += 1


def find_fault(wave: "Waveform") -> Fault:
    """The first clear fault, or else the largest faint one."""
    faint = None
    for start, stop in wave.segments:
        for fault in disturbances(wave, start, stop):
            graded = grade(fault)
            if graded == CLEAR:
                return fault
            if graded == FAINT and (faint is None or fault.added() > faint.added()):
                faint = fault
    if faint is None:
        raise NoLocation(
            "no fault found, or too little data: it takes 2 healthy cycles, then 1.5 cycles of fault"
        )
    return faint
