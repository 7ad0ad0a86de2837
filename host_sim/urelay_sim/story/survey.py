"""What can be told about a recording with no settings. `urelay inspect` and `urelay init` start from it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from urelay_sim.errors import InputError
from urelay_sim.recordings.channels.bays import pick_bay
from urelay_sim.recordings.channels.checks import disagreements, not_waveforms
from urelay_sim.recordings.channels.choice import choose
from urelay_sim.recordings.channels.cycles import Cycles
from urelay_sim.recordings.channels.inputs import select_inputs
from urelay_sim.recordings.channels.names import candidates, could_be_an_input, phase_pair
from urelay_sim.recordings.model import Channel, Inputs, Recording, Segments
from urelay_sim.recordings.timing import waveform_segments
from urelay_sim.story.faults import RecordedFault, recorded_faults
from urelay_sim.story.meter import VOLTAGES, Meter, as_corrected

_TWO_VTS = {"va": "ab", "vb": "bc"}


@dataclass
class Survey:
    recording: Recording
    candidates: dict[str, list[Channel]]
    chosen: dict[str, Channel]  # Where there are several candidates, one bay's.
    frequency: int  # The rated one that fits best.
    segments: Segments
    warnings: list[str]
    inputs: Inputs | None = None  # None if there is nothing to replay. Two VTs are three phases here.
    cycles: Cycles | None = None
    wiring: dict[str, Any] = field(default_factory=dict)  # What [inputs] must say of the chosen channels.
    obstacle: str = ""  # Why there are no inputs.

    @property
    def ambiguous(self) -> bool:
        return any(len(group) > 1 for group in self.candidates.values())

    @property
    def measured_frequency(self) -> float | None:
        return self.cycles.measured_frequency() if self.cycles else None

    @cached_property
    def rotation(self) -> str | None:
        found = self.cycles and (self.cycles.rotation("v") or self.cycles.rotation("i"))
        return found if found in ("ABC", "ACB") else None

    @cached_property
    def unfit(self) -> dict[str, str]:
        """The chosen inputs that would mislead the relay, each with why."""
        if not (self.inputs and self.cycles):
            return {}
        unfit = {
            name: f"{self.chosen[name]} is not a {self.frequency} Hz waveform"
            for name in not_waveforms(self.inputs, self.cycles)
            if name in self.chosen
        }
        phases = [name for name in VOLTAGES if name in self.chosen and self.cycles.rms[name].size]
        if not any(map(self.cycles.is_energised, phases)):
            unfit = {
                name: f"{self.chosen[name]} holds no {self.frequency} Hz voltage" for name in phases
            } | unfit
        # Phases that are no waveforms say nothing against a sum that is one.
        return unfit | self._without(unfit).unfit if unfit else dict(disagreements(self.inputs, self.cycles))

    def _without(self, names: Collection[str]) -> "Survey":
        if not (self.inputs and names):
            return self
        wiring = self.wiring
        if wiring and set(names) & set(VOLTAGES):  # One of two VTs is of no use.
            names, wiring = {*names, *VOLTAGES}, {}
        chosen = {name: channel for name, channel in self.chosen.items() if name not in names}
        values = {name: each for name, each in self.inputs.values.items() if name not in names}
        inputs = replace(self.inputs, values=values, sources=chosen)
        return replace(
            self, chosen=chosen, inputs=inputs, cycles=Cycles(inputs, self.frequency), wiring=wiring
        )

    @cached_property
    def sound(self) -> "Survey":
        """The same without its unfit inputs."""
        return self._without(self.unfit)

    @cached_property
    def meter(self) -> Meter | None:
        inputs = self.sound.inputs
        return Meter(inputs, self.frequency, self.rotation or "ABC") if inputs and inputs.values else None

    @cached_property
    def faults(self) -> list[RecordedFault]:
        return (
            recorded_faults(self.meter.inputs, self.frequency, self.rotation or "ABC") if self.meter else []
        )

    def unused(self) -> dict[Channel, str]:
        """Each channel that feeds no input, with why."""
        fitting = {channel for group in self.candidates.values() for channel in group}
        why = {}
        for channel in self.recording.channels:
            if channel in fitting:
                why[channel] = "another bay's"
            elif _is_empty(channel):
                why[channel] = "no values"
            elif phase_pair(channel):
                why[channel] = "between phases"
            else:
                why[channel] = "not recognised" if could_be_an_input(channel) else "another quantity"
        return {channel: reason for channel, reason in why.items() if channel not in self.chosen.values()}


def _is_empty(channel: Channel) -> bool:
    return bool(np.isnan(channel.values).all())


def _two_vts(recording: Recording) -> tuple[dict[str, Channel], dict[str, Any]]:
    """The first live Vab and Vbc, either way round, and what [inputs] must say of them."""
    live = [(phase_pair(c) or "", c) for c in recording.channels if np.fmin.reduce(c.values) < 0]
    chosen: dict[str, Channel] = {}
    wiring: dict[str, Any] = {"vt_connection": "phase_to_phase"}
    for name, wanted in _TWO_VTS.items():
        for pair, channel in live:
            if set(pair) == set(wanted) and name not in chosen:
                chosen[name] = channel
                wiring |= {} if pair == wanted else {name: {"invert": True}}
    return (chosen, wiring) if len(chosen) == len(_TWO_VTS) else ({}, {})


def _nearest_rated(hertz: float | None) -> int:
    return 60 if hertz and hertz > 55 else 50


def _survey_at(recording: Recording, frequency: int, given: Mapping[str, Any] | None) -> Survey:
    wiring: dict[str, Any] = {}
    if given:
        chosen = choose(recording, given, frequency)
        found = {name: [channel] for name, channel in chosen.items()}
    else:
        found = candidates([channel for channel in recording.channels if not _is_empty(channel)])
        chosen = pick_bay(recording, found, frequency)
        if not found.keys() & set(VOLTAGES):
            between, wiring = _two_vts(recording)
            chosen = between | chosen
    segments = waveform_segments(recording.time, frequency)
    result = Survey(recording, found, chosen, frequency, segments, list(recording.warnings), wiring=wiring)
    try:
        inputs = select_inputs(recording, {name: c.number for name, c in chosen.items()}, frequency)
    except InputError as error:
        cause = str(error).removeprefix(f"{recording.path}: ")
        result.obstacle = (
            cause if chosen else "no channel is recognised; name them, as in --channels va=1,ia=2"
        )
        result.warnings = [warning for warning in result.warnings if warning not in result.obstacle]
        result.warnings.append(result.obstacle)
    else:
        result.inputs = as_corrected(inputs, wiring)
        result.segments, result.warnings = inputs.segments, inputs.warnings
        result.cycles = Cycles(result.inputs, frequency)
    return result


def survey(recording: Recording, channel_table: Mapping[str, Any] | None = None) -> Survey:
    """With `channel_table`, those channels are used and none is recognised."""
    result = _survey_at(recording, _nearest_rated(recording.frequency), channel_table)
    measured = result.measured_frequency
    if measured and _nearest_rated(measured) != result.frequency:
        return _survey_at(recording, _nearest_rated(measured), channel_table)
    return result
