"""Settings to start from, taken from a recording. Each table is tried on the firmware first."""

import copy
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from urelay.relay import Relay
from urelay.settings import SettingsError, sample_rate, validate
from urelay.settings.schema import FORMAT_VERSION
from urelay_sim.recordings.channels.choice import listed, reference
from urelay_sim.story.examples import Example, examples, two_digits
from urelay_sim.story.meter import CURRENTS, VOLTAGES
from urelay_sim.story.network import earthing, rated_voltage
from urelay_sim.story.survey import Survey

_HEADROOM = 3  # A current's full scale over its recorded peak. It leaves room for a pickup above the load.
_MOST_RESIDUAL = 7  # The relay refuses a residual full scale over 8 times the phases'.
_LEAST_PICKUP = 0.004  # Of the full scale: some codes of the coarsest converter.


@dataclass
class Starter:
    tables: list[Example] = field(default_factory=list)
    left_out: dict[str, Any] = field(default_factory=dict)  # Keys of [channels] that are shown as comments.
    obstacle: str = ""  # Why the recording cannot be replayed, if so.

    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {"version": FORMAT_VERSION}
        for table in copy.deepcopy(self.tables):
            name, _, entry = table.path.partition(".")
            if entry:
                settings.setdefault(name, {}).setdefault(entry, []).append(table.values)
            else:
                settings[name] = table.values
        return settings


def _peak(survey: Survey, *names: str) -> float:
    inputs = survey.inputs
    if inputs is None:
        return 0.0
    parts = [
        inputs.values[n][first:end] for n in names if n in inputs.values for first, end in inputs.segments
    ]
    return max((float(np.abs(part).max()) for part in parts), default=0.0)


def _system(survey: Survey) -> Example:
    table = Example("system", {"frequency": survey.frequency})
    if not (survey.measured_frequency or survey.recording.frequency):
        table.doubts["frequency"] = "the recording does not tell it"
    table.values["voltage"], table.doubts["voltage"] = rated_voltage(survey.sound)
    table.values["earthing"], table.doubts["earthing"] = earthing(survey, table.values["voltage"])
    if survey.rotation:
        table.values["rotation"] = survey.rotation
    return table


def _inputs(survey: Survey, voltage: float) -> Example:
    """Full scales with room above the recording's peaks."""
    table = Example("inputs", {})
    voltage_peak = 1.25 * _peak(survey, *VOLTAGES, "v0") * (math.sqrt(3) if survey.wiring else 1)
    if voltage_peak > 2 * voltage:
        table.values["voltage_full_scale"] = min(two_digits(voltage_peak, math.ceil), 5_000_000)
    peaks = {"current": _peak(survey, *CURRENTS), "residual": _peak(survey, "residual")}
    if peaks["current"]:
        peaks["current"] = max(peaks["current"], peaks["residual"] / _MOST_RESIDUAL)
    for name, peak in peaks.items():
        if peak > 0:
            key = f"{name}_full_scale"
            table.values[key] = min(two_digits(max(_HEADROOM * peak, 0.1), math.ceil), 1_000_000)
            table.doubts[key] = "three times the recorded peak; give your sensor's"
    if not any(peaks.values()):
        table.values["current_full_scale"] = 1000
    table.values |= survey.wiring
    return table


def _channels(survey: Survey, starter: Starter) -> Example:
    table = Example("channels", {})
    for name, channel in survey.chosen.items():
        if name not in survey.sound.chosen:
            starter.left_out[name] = reference(survey.recording, channel)
            table.doubts[name] = f"left out, since {survey.unfit.get(name, 'the other VT is')}"
        else:
            table.values[name] = reference(survey.recording, channel)
    for names, why in (
        ((*VOLTAGES, "v0"), "the voltages that go with the currents"),
        ((*CURRENTS, "residual"), "the bay whose current changes most"),
    ):
        name = next((name for name in names if name in table.values), "")
        if len(group := survey.candidates.get(name, [])) > 1:
            table.doubts[name] = f"{why}, of {listed(group, 4)}"
    return table


def _refusal(starter: Starter, survey: Survey) -> str:
    """What a replay would say against these settings, or nothing."""
    try:
        settings = validate(starter.settings())
        relay = Relay(settings, survey.chosen)
    except SettingsError as error:
        return str(error)
    time = survey.recording.time
    seconds = sum(time[end - 1] - time[first] for first, end in survey.segments)
    if seconds * sample_rate(settings) < relay.arming_samples + len(survey.segments):
        return "holds under 1.5 cycles of waveform, which the relay needs to arm"
    return ""


def starter_for(survey: Survey) -> Starter:
    starter, sound, system = Starter(), survey.sound, _system(survey)
    inputs = _inputs(sound, system.values["voltage"])
    starter.tables += [system, inputs, _channels(survey, starter)]
    if not survey.meter:
        starter.obstacle = survey.obstacle or f"no voltage or current is a {survey.frequency} Hz waveform"
        return starter
    starter.obstacle = _refusal(starter, sound)
    scales = [
        inputs.values[key] for key in ("current_full_scale", "residual_full_scale") if key in inputs.values
    ]
    least = {"ia": _LEAST_PICKUP * scales[0], "residual": _LEAST_PICKUP * scales[-1]}
    for example in examples(survey.meter, survey.faults, system.values, least):
        starter.tables.append(example)
        if _refusal(starter, sound):  # The channels or the full scales do not allow it.
            starter.tables.pop()
    return starter
