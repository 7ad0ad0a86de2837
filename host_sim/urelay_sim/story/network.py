"""The network's rated voltage and earthing, as far as a recording shows them. Each with its evidence."""

import cmath
import math

import numpy as np

from urelay_sim.recordings.channels.cycles import Cycles
from urelay_sim.recordings.channels.names import phase_pair
from urelay_sim.recordings.model import Inputs, Samples
from urelay_sim.story.faults import RecordedFault
from urelay_sim.story.meter import VOLTAGES, Meter
from urelay_sim.story.survey import Survey

_RATED_KILOVOLTS = (
    *(0.1, 0.11, 0.208, 0.4, 0.48, 0.69, 3.3, 4.16, 6, 6.6, 10, 11, 12.47, 13.8, 15, 20, 22, 25, 30, 33, 35),
    *(45, 50, 60, 66, 69, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 400, 500, 750),
)
_NEAR_RATED = 0.08
_USUAL_VOLTAGE = 20_000
_SECONDARY = 150  # Volts between phases. VTs give 100 to 120.

# In an earth fault V2 / V0 is Z2 / Z0. Effective earthing keeps Z0 within a few times Z2.
_SOLID_RATIO = 0.12
_ISOLATED_LOSS_ANGLE = 10  # Degrees. An isolated network is a capacitor with few losses.
_RESISTIVE_ANGLE = 50
_RESISTOR_AMPERES = 30  # A coil's losses draw less than this in a solid fault, and a resistor more.
_REACTOR_AMPERES = 200  # A coil is never tuned this far off: more comes from a reactor, or a solid earth.
_SOLID_AMPERES = 1500
_STEADY_CYCLES = 2  # A shorter fault has no phasors to go by.
_LEAST_V0 = 0.005  # Of the rated voltage. Less is within the VTs' errors.
_RINGING = 0.1  # Of V0, left in the second cycle after the fault. A resistor leaves nothing.


def _healthy_level(sizes: Samples) -> float:
    """Of a voltage's size in each cycle: the first ones, leaving out sags and dead time."""
    return float(np.median(sizes[sizes >= 0.8 * sizes.max()][:5]))


def _between_phases(survey: Survey) -> float:
    """The healthy RMS level of the largest channel between phases, or 0."""
    levels = [0.0]
    for channel in filter(phase_pair, survey.recording.channels):
        values = np.nan_to_num(channel.values)
        inputs = Inputs(survey.recording.time, {"v": values}, survey.segments, {}, [])
        rms = Cycles(inputs, survey.frequency).rms["v"]  # Not the fundamental: a motor may be running down.
        if rms.size and values.min() < -0.5 * values.max():
            levels.append(_healthy_level(rms))
    return max(levels)


def _measured_voltage(survey: Survey) -> tuple[float, str]:
    cycles = survey.cycles
    if cycles is None:
        return 0.0, ""
    live = [n for n in VOLTAGES if n in cycles.phasors and cycles.is_energised(n)]
    if len(live) > 1:  # An earth fault or a blown fuse leaves at least one voltage between phases whole.
        phases = np.array([cycles.phasors[name] for name in live])
        if (balanced := cycles.balanced_cycles("v")) is not None:
            return math.sqrt(3) * _healthy_level(np.abs(balanced).mean(0)), "is measured"
        return _healthy_level(np.abs(phases - np.roll(phases, 1, 0)).max(0)), "is measured"
    if live:
        sizes = np.abs(cycles.phasors[live[0]])
        level = sizes[0] if sizes[0] > 0.5 * sizes.max() else _healthy_level(sizes)
        return math.sqrt(3) * level, "follows from one phase"
    if measured := _between_phases(survey):
        return measured, "is measured between phases"
    v0 = np.abs(cycles.phasors.get("v0", np.zeros(0)))
    if v0.size and v0[0] < 0.3 * v0.max():
        return math.sqrt(3) * v0.max(), "follows from the largest V0, if the fault is solid"
    return 0.0, ""


def rated_voltage(survey: Survey) -> tuple[float, str]:
    measured, how = _measured_voltage(survey)
    if not measured:
        return _USUAL_VOLTAGE, "a guess: the recording has no healthy voltages"
    nearest = min((1000 * each for each in _RATED_KILOVOLTS), key=lambda volts: abs(volts - measured))
    volts = min(max(nearest if abs(nearest / measured - 1) < _NEAR_RATED else measured, 1), 1_200_000)
    shown = f"{measured:.0f}" if measured > 100 else f"{measured:.3g}"
    advice = "the values may be secondary" if measured < _SECONDARY else "give the rated voltage"
    return round(volts) if volts >= 100 else float(f"{volts:.3g}"), f"{shown} V {how}; {advice}"


def _from_aftermath(meter: Meter, fault: RecordedFault) -> tuple[str, str] | None:
    """Once the arc is out, V0 swings on through a coil, and stays as a charge where nothing drains it."""
    if fault.end is None or "v0" not in fault.during:
        return None
    values, start = meter.inputs.values, fault.end + meter.cycle
    part = slice(*np.searchsorted(meter.inputs.time, (start, start + meter.cycle)))
    swing = meter.levels(start, start + meter.cycle).get("v0")
    if swing is None:
        return None
    v0 = values["v0"][part] if "v0" in values else np.mean([values[name][part] for name in VOLTAGES], 0)
    charge = abs(v0.mean())
    if max(swing, charge) < max(_RINGING * fault.during["v0"], 2 * fault.before.get("v0", 0)):
        return None
    if charge > swing:
        return "isolated", "V0 stays as a charge after the fault"
    return (
        None if fault.opened else ("compensated", "V0 rings down after the fault")
    )  # An open pole has V0 too.


def _from_current_drawn(drawn: complex, stiff: bool) -> tuple[str, str]:
    angle = math.degrees(cmath.phase(drawn))
    if angle < -_RESISTIVE_ANGLE and (stiff or abs(drawn) > _REACTOR_AMPERES):
        return "solid", "the earth fault's current is large and inductive"
    if abs(angle - 90) < _ISOLATED_LOSS_ANGLE:
        return "isolated", "the earth fault's current is capacitive"
    if stiff or drawn.real > _RESISTOR_AMPERES and angle > -_RESISTIVE_ANGLE:
        return "resistor", "the earth fault's current is in phase with V0"
    return "compensated", "the earth fault's current is that of a coil and its losses"


def _from_earth_fault(meter: Meter, fault: RecordedFault, voltage: float) -> tuple[str, str] | None:
    start, end = fault.span(meter.cycle)
    during = meter.phasors(max(start, min((start + end) / 2, end - meter.cycle)), end)  # Past the transient.
    if "v0" not in during:
        return None
    v0, size = during["v0"], np.median(np.abs(during["v0"]))
    if size < _LEAST_V0 * voltage:
        return ("solid", "the earth fault hardly moves the neutral") if fault.fault_type else None
    standing = meter.levels(fault.inception - 2.5 * meter.cycle, fault.inception) if fault.before else {}
    stiff = bool(np.median(np.abs(during.get("v2", 0))) - standing.get("v2", 0) > _SOLID_RATIO * size)
    steady = fault.duration > _STEADY_CYCLES * meter.cycle
    if not (stiff and steady) and (told := _from_aftermath(meter, fault)):
        return told
    if steady and "residual" in during:
        # What lies on the relay's healthy side would draw this current in a solid fault. A capacitor's leads.
        drawn = complex(-np.vdot(v0, during["residual"]) / np.vdot(v0, v0)) * voltage / math.sqrt(3)
        if fault.direction == "forward":
            return _from_current_drawn(drawn, stiff)
        if not stiff and abs(drawn.real) > max(_RESISTOR_AMPERES, abs(drawn.imag)):
            return "resistor", "the earth fault's current is in line with V0"
    if stiff:
        return "solid", "the earth fault leaves the healthy phases near their voltage"
    return "isolated", "the neutral moves freely; from here, a coil or a resistor would look the same"


def earthing(survey: Survey, voltage: float) -> tuple[str, str]:
    earth_faults = [fault for fault in survey.faults if fault.may_be_to_earth]
    earth_faults.sort(key=lambda fault: (len(fault.fault_type or "AG"), -fault.duration))
    for fault in earth_faults:
        if survey.meter and (told := _from_earth_fault(survey.meter, fault, voltage)):
            return told
    amperes = max((fault.during.get("residual", 0) for fault in earth_faults), default=0)
    if amperes > _RESISTOR_AMPERES:
        kind = "solid" if amperes > _SOLID_AMPERES or voltage > 100_000 else "resistor"
        return kind, f"a guess from {amperes:.4g} A of earth current"
    kind = "isolated" if 1000 < voltage < 100_000 else "solid"
    return kind, "a guess from the voltage: no earth fault shows it"
