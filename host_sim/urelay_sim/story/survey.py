"""What can be told about a recording with no settings. `urelay inspect` and `urelay init` start from it."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from urelay_sim.errors import InputError
from urelay_sim.recordings.channels.checks import disagreements, not_waveforms
from urelay_sim.recordings.channels.choice import suggestion
from urelay_sim.recordings.channels.cycles import Cycles
from urelay_sim.recordings.channels.inputs import select_inputs
from urelay_sim.recordings.channels.names import candidates, line_voltages
from urelay_sim.recordings.model import Channel, Inputs, Recording, Samples, Segments
from urelay_sim.recordings.timing import waveform_segments


@dataclass
class Survey:
    recording: Recording
    candidates: dict[str, list[Channel]]
    chosen: dict[str, Channel]  # Where there are several candidates, one bay's.
    frequency: int  # The rated one that fits best.
    segments: Segments
    warnings: list[str]
    inputs: Inputs | None = None  # None if there is nothing to replay.
    cycles: Cycles | None = None

    @property
    def ambiguous(self) -> bool:
        return any(len(group) > 1 for group in self.candidates.values())

    @property
    def measured_frequency(self) -> float | None:
        return self.cycles.measured_frequency() if self.cycles else None

    @property
    def rotation(self) -> str | None:
        found = self.cycles and (self.cycles.rotation("v") or self.cycles.rotation("i"))
        return found if found in ("ABC", "ACB") else None

    def unfit(self) -> dict[str, str]:
        """The chosen inputs that would mislead the relay, each with why."""
        if not (self.inputs and self.cycles):
            return {}
        unfit = {
            name: f"{self.chosen[name]} is not a {self.frequency} Hz waveform"
            for name in not_waveforms(self.inputs, self.cycles)
        }
        # Phases that are no waveforms say nothing against a sum that is one.
        return (
            (unfit | self.without(unfit).unfit()) if unfit else dict(disagreements(self.inputs, self.cycles))
        )

    def without(self, names: Collection[str]) -> "Survey":
        if not (self.inputs and names):
            return self
        chosen = {name: channel for name, channel in self.chosen.items() if name not in names}
        inputs = replace(
            self.inputs, values={name: self.inputs.values[name] for name in chosen}, sources=chosen
        )
        return replace(self, chosen=chosen, inputs=inputs, cycles=Cycles(inputs, self.frequency))

    def line_voltage(self) -> float:
        """The healthy RMS level of the first live channel between phases, or 0."""
        for channel in line_voltages(self.recording.channels):
            values = np.nan_to_num(channel.values)
            inputs = Inputs(self.recording.time, {"v": values}, self.segments, {}, [])
            rms = Cycles(inputs, self.frequency).rms["v"]  # Not the fundamental: a motor may be running down.
            if rms.max(initial=0) > 1 and values.min() < -0.5 * values.max():
                return healthy_level(rms)
        return 0.0


def healthy_level(sizes: Samples) -> float:
    """Of a voltage's size in each cycle: the usual one, leaving out sags and dead time."""
    return float(np.median(sizes[sizes > 0.8 * sizes.max()]))


def _nearest_rated(hertz: float | None) -> int:
    return 60 if hertz and hertz > 55 else 50


def _survey_at(recording: Recording, frequency: int) -> Survey:
    found = candidates(recording.channels)
    chosen = suggestion(recording, found)
    segments = waveform_segments(recording.time, frequency)
    result = Survey(recording, found, chosen, frequency, segments, list(recording.warnings))
    try:
        result.inputs = select_inputs(recording, {name: c.number for name, c in chosen.items()}, frequency)
    except InputError as error:
        cause = str(error).removeprefix(f"{recording.path}: ")
        result.warnings = [warning for warning in result.warnings if warning not in cause]
        result.warnings.append(
            cause if chosen else "no channel is recognised; name them in a [channels] table"
        )
    else:
        result.segments, result.warnings = result.inputs.segments, result.inputs.warnings
        result.cycles = Cycles(result.inputs, frequency)
    return result


def survey(recording: Recording) -> Survey:
    result = _survey_at(recording, _nearest_rated(recording.frequency))
    measured = result.measured_frequency
    if measured and _nearest_rated(measured) != result.frequency:
        return _survey_at(recording, _nearest_rated(measured))
    return result
