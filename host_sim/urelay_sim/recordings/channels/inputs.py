"""From a recording's channels to the relay's inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay.settings import CHANNELS
from urelay_sim.errors import InputError
from urelay_sim.recordings.channels.checks import check_inputs, sum_ratio
from urelay_sim.recordings.channels.choice import choose, find, listed
from urelay_sim.recordings.channels.cycles import Cycles
from urelay_sim.recordings.channels.names import could_be_an_input, is_tripled, says_zero_sequence
from urelay_sim.recordings.model import Channel, Inputs, Recording, Samples, Segments
from urelay_sim.recordings.timing import FEWEST_SAMPLES_PER_CYCLE, waveform_segments


def _mended(channel: Channel, time: Samples, segments: Segments) -> Samples:
    """The values with short dropouts bridged and the channel's skew taken out."""
    values = channel.values
    skewed = 2e-6 < abs(channel.skew) < 0.005
    if not skewed and not np.isnan(values).any():
        return values
    from scipy.interpolate import CubicSpline  # Slow to import, and seldom needed.

    values = values.copy()
    for first, end in segments:
        at, part = time[first:end], values[first:end]
        known = ~np.isnan(part)
        part[:] = CubicSpline(at[known] + channel.skew * skewed, part[known])(at)
    return values


def _segments(
    recording: Recording, sources: dict[str, Channel], frequency: float, warnings: list[str]
) -> Segments:
    time = recording.time
    usable = np.ones(len(time), bool)
    for name, channel in sources.items():
        missing = np.isnan(channel.values)
        if missing.all():
            raise InputError(
                f"{recording.path}: {channel}, for {name}, has no values; leave it out of [channels]"
            )
        if missing.any():
            warnings.append(
                f"{channel} lacks {missing.sum()} of its samples, first at {time[missing.argmax()]:.4f} s"
            )
        usable &= ~missing
    segments = waveform_segments(time, frequency, usable)
    if not segments:
        cause = (
            f"{recording.path}: the channels are not waveforms: that takes a whole cycle at "
            f"{FEWEST_SAMPLES_PER_CYCLE * frequency:g} samples a second or more, "
            f"and there are {usable.sum()} samples in {time[-1]:.4g} s"
        )
        raise InputError("; ".join([cause, *warnings]))
    return segments


def _settle_factors_of_three(inputs: Inputs, cycles: Cycles) -> bool:
    """Makers differ on whether "UN" is V0 or 3V0, and "I0" is I0 or 3I0. Where they can, the phases tell."""
    changed = False
    for name, factor, meaning in (("v0", 1 / 3, "3V0"), ("residual", 3.0, "I0")):
        channel = inputs.sources.get(name)
        if channel is None or is_tripled(channel):
            continue
        comparison = sum_ratio(cycles, name)
        if comparison and abs(abs(comparison[0]) * factor - 1) < 0.1:
            inputs.values[name] = inputs.values[name] * factor
            inputs.warnings.append(f"{channel} is taken as {meaning}, since the sum of the phases says so")
            changed = True
        elif name == "v0" and cycles.phases("v") is None and not says_zero_sequence(channel):
            inputs.warnings.append(f'{channel} is taken as V0; if it is 3V0, put "3V0" in its name')
    return changed


def _unrecognised(recording: Recording, sources: dict[str, Channel]) -> list[str]:
    """A warning, if a phase is missing while channels that might hold it go unused."""
    contacts = {channel.name for channel in recording.status}
    spare = [c for c in recording.channels if c not in sources.values() and c.name not in contacts]
    spare = list(filter(could_be_an_input, spare))
    if not spare or sources.keys() >= set(CHANNELS[:6]):
        return []
    return [f"not recognised, so not used: {listed(spare)}. To use them, give a [channels] table"]


def select_inputs(
    recording: Recording,
    channel_table: Mapping[str, Any] | None,
    frequency: float,
    rotation: str | None = None,
) -> Inputs:
    """Picks the relay's inputs, finds the stretches that are waveforms, and warns of what looks wrong.

    `channel_table`, `frequency` and `rotation` are the settings of those names.
    """
    sources = choose(recording, channel_table, frequency)
    warnings = list(recording.warnings)
    segments = _segments(recording, sources, frequency, warnings)
    if not any((channel_table or {}).values()):
        warnings += _unrecognised(recording, sources)
    values = {name: _mended(channel, recording.time, segments) for name, channel in sources.items()}
    if "v0" in values and is_tripled(sources["v0"]):
        values["v0"] = values["v0"] / 3
    inputs = Inputs(recording.time, values, segments, sources, warnings)
    cycles = Cycles(inputs, frequency)
    if _settle_factors_of_three(inputs, cycles):
        cycles = Cycles(inputs, frequency)
    warnings += check_inputs(recording, inputs, cycles, rotation)
    return inputs


def read_status(recording: Recording, reference: str | int, key: str = "status channel") -> NDArray[np.bool_]:
    """A status channel's state at each of `recording.time`, by its name or its number among them, from 1.

    `key` is the setting that asks for it, for the error message.
    """
    return find(recording, recording.status, reference, key).values
