"""A fault's type and direction, as far as the recorded channels tell them."""

import cmath
import math

import numpy as np

from urelay.location.finding.fault import Fault
from urelay.location.phasors import (
    EARTH,
    Phasors,
    currents_mislead,
    displaced_phase,
    kind_by_voltages,
    kind_of,
    name_in_order,
    sequences,
)
from urelay_sim.locate.traces import Complete, Floats

_NOTICEABLE = 0.02  # Per unit: a smaller change in a voltage says too little.
_SOURCE_ANGLE = math.radians(60)  # Between that of an earthing resistor and that of a transmission source.
_DECIDED = 0.3  # Of the apparent power: the share that must flow one way.
_ENERGY_DECIDED = 0.05
_UNSETTLED = 0.1  # Of V0's change: with more before inception, an earlier strike spoils the energy.


def _is_unearthed(wave: Complete, phasors: Phasors) -> bool:
    """Whether the neutral moved while the voltages between phases stayed: too little current to go by."""
    v0, _, v2 = phasors.change(0)
    return abs(v0) > _NOTICEABLE * wave.rated and abs(v2) < 0.2 * abs(v0)


def type_of(wave: Complete, phasors: Phasors, load_known: bool = True) -> str | None:
    added = [now - was for was, now in zip(phasors.before, phasors.during, strict=True)]
    (v0, v1, v2), (i0, _, i2) = phasors.change(0), phasors.change(3)
    order = wave.rotation
    by_voltages = wave.has_phase_voltages and max(abs(v0), abs(v1)) > _NOTICEABLE * wave.rated
    all_currents = wave.phase_currents + wave.has_residual >= 3
    displaced = abs(v0) > max(0.1 * abs(v2), _NOTICEABLE * wave.rated)
    fed_from_here = all_currents and load_known and abs(i2) > max(abs(i0) / 2, wave.least_current)
    if by_voltages and _is_unearthed(wave, phasors) and not fed_from_here:
        return name_in_order(order, EARTH, displaced_phase(phasors, 0.3))
    if all_currents and (not by_voltages or load_known and not currents_mislead(phasors, wave.rated)):
        if max(map(abs, added[3:])) < wave.least_current:
            return None
        earthed = abs(i0) > 0.04 * abs(i2) or displaced
        kind, phase = kind_of(added[3:], earthed)
        if earthed and not load_known:  # The load and its inrush came on with the fault.
            _, second, largest = sorted((abs(phasors.during[3 + k]), k) for k in range(3))
            return name_in_order(order, EARTH, largest[1]) if largest[0] > 2 * second[0] else None
        # With no earth current, it lies beyond a star-delta transformer, which mixes the phases.
        return None if kind == EARTH and not earthed else name_in_order(order, kind, phase)
    if by_voltages:
        return name_in_order(order, *kind_by_voltages(phasors, wave.rated))
    return None


def _energy_inflow(wave: Complete, fault: Fault) -> float:
    """The zero-sequence energy that went into the feeder in the first cycle, as a share of the most possible.

    A healthy feeder is passive, so it can only have taken energy.
    """
    segment = wave.segment_of(fault.inception)
    assert segment
    start, count = fault.before[1], math.ceil(fault.period)
    stop = min(fault.inception + count, segment[1])

    def change(first: int) -> Floats:
        """Of the three phases' sum, from what it was a cycle before."""
        if first and wave.phase_currents < 3:
            total = np.asarray(wave.read("residual", start - count, stop))
        else:
            total = np.sum([wave.samples(first + k, start - count, stop) for k in range(3)], axis=0)
        standing = np.interp(
            np.arange(stop - start), np.arange(-count, 0), total[:count], period=fault.period
        )
        return np.asarray(total[count:] - standing)

    if start - count < segment[0]:
        return 0
    voltage, current = change(0), change(3)
    if np.abs(voltage[:2]).max() > _UNSETTLED * np.abs(voltage).max():
        return 0
    power = voltage * current
    return float(np.mean(np.cumsum(power)) / (np.mean(np.cumsum(np.abs(power))) + 1e-30))


def direction_by_energy(wave: Complete, fault: Fault) -> str:
    inflow = _energy_inflow(wave, fault) if wave.has_residual else 0
    return "undetermined" if abs(inflow) < _ENERGY_DECIDED else "forward" if inflow < 0 else "reverse"


def direction_of(wave: Complete, phasors: Phasors, fault: Fault | None) -> str:
    """Forward if the change in the voltages opposes the change in the currents, as across a source."""
    if not (wave.has_voltage and wave.has_current):
        return "undetermined"
    added = [now - was for was, now in zip(phasors.before, phasors.during, strict=True)]
    v0, i0 = phasors.change(0)[0], phasors.change(3)[0]
    changes = [abs(added[3 + k]) for k in wave.measured_phases]
    one_phase = (
        not wave.has_residual and len(changes) == 2 and max(changes) > 3 * min(changes) + wave.least_current
    )
    if _is_unearthed(wave, phasors) and not one_phase:
        if fault:
            return direction_by_energy(wave, fault)
        active = math.cos(cmath.phase(v0 * i0.conjugate())) if wave.has_residual and i0 else 0
        return "undetermined" if abs(active) < _DECIDED else "forward" if active < 0 else "reverse"
    if fault is None or wave.lacks_a_phase(phasors.before):  # The load is not known, but it is balanced.
        v2, i2 = sequences(phasors.during)[2], sequences(phasors.during, 3)[2]
        pairs = [(v2, i2)] if wave.phase_currents == 3 and abs(v2) > _NOTICEABLE * wave.rated else []
    elif wave.has_phase_voltages and wave.phase_currents:
        pairs = [(added[k], added[3 + k]) for k in wave.measured_phases]
    else:
        pairs = [(v0, i0)] if wave.has_residual else []
    if max((abs(voltage) for voltage, _ in pairs), default=0) < _NOTICEABLE * wave.rated / 10:
        return "undetermined"
    power = sum(voltage * current.conjugate() for voltage, current in pairs)
    most = sum(abs(voltage * current) for voltage, current in pairs) + 1e-30
    share = (power * cmath.rect(1, -_SOURCE_ANGLE)).real / most
    # A series capacitor turns the source's reactance over, but not its resistance.
    if abs(share) < _DECIDED or power.real * share < -0.1 * most:
        return "undetermined"
    return "forward" if share < 0 else "reverse"
