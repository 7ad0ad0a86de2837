"""Warnings about recorded inputs that would mislead the relay."""

from collections.abc import Iterator

import numpy as np

from urelay_sim.recordings.channels.cycles import Cycles
from urelay_sim.recordings.model import Inputs, Recording, Samples
from urelay_sim.recordings.units import is_per_unit

SUMS = {
    "v0": ("v", 1 / 3, "V0"),
    "residual": ("i", 1.0, "3I0"),
}  # Its phases, their sum's weight, its symbol.


def _is_voltage(name: str) -> bool:
    return name[0] == "v"


def sum_ratio(cycles: Cycles, name: str) -> tuple[complex, float] | None:
    """How "v0" or "residual" compares with the sum of the phases: the ratio, and the relative difference.

    None if the recording has too little of either to tell from the sensors' errors.
    """
    quantity, weight, _ = SUMS[name]
    phases = cycles.phases(quantity)
    if phases is None or name not in cycles.phasors:
        return None
    measured, summed, size = cycles.phasors[name], weight * phases.sum(0), np.abs(phases).max(0)
    telling = np.maximum(np.abs(measured), np.abs(summed)) > 0.08 * np.maximum(size, 0.2 * size.max())
    if telling.sum() < 2 or cycles.fundamental_share(quantity + "a") < 0.2 > cycles.fundamental_share(name):
        return None
    measured, summed = measured[telling], summed[telling]
    larger = max(np.linalg.norm(measured), np.linalg.norm(summed))
    ratio = np.vdot(summed, measured) / max(np.vdot(summed, summed).real, 1e-12 * larger**2)
    return complex(ratio), float(np.linalg.norm(measured - summed) / larger)


def disagreements(inputs: Inputs, cycles: Cycles) -> Iterator[tuple[str, str]]:
    """Each of "v0" and "residual" that is not the sum of its phases, with how it differs."""
    for name, (_, _, symbol) in SUMS.items():
        comparison = sum_ratio(cycles, name)
        if comparison is None or comparison[1] < 0.15:
            continue
        ratio = comparison[0]
        angle = np.degrees(np.angle(ratio))
        if not 0.05 < abs(ratio) < 20:
            how = "one of them shows next to nothing"
        else:
            how = f"it is {abs(ratio):.2f} times as large, at {round(angle)} degrees"
            how += f", so it looks inverted (see inputs.{name}.invert)" if abs(angle) > 150 else ""
        yield name, f"{inputs.sources[name]} disagrees with {symbol} summed from the phases: {how}"


def _clipped_at(time: Samples, values: Samples, frequency: float) -> float | None:
    """When the wave first stays at its extreme for longer than a sine could, given the converter's step."""
    levels = np.diff(np.unique(values[:: len(values) // 100_000 + 1]))
    if levels.size < 2:
        return None
    moments = []
    for extreme in (values.max(), values.min()):
        runs = np.flatnonzero(np.diff(values == extreme, prepend=False, append=False)).reshape(-1, 2)
        cycles = (time[runs[:, 1] - 1] - time[runs[:, 0]]) * frequency
        sine_drop = abs(extreme) * (1 - np.cos(np.pi * cycles))
        flat = (runs[:, 1] - runs[:, 0] >= 3) & (cycles < 0.6) & (sine_drop > 4 * levels.min())
        flat &= (cycles > 0.03) & (abs(extreme) > 0.25 * np.ptp(values))
        moments += time[runs[flat, 0]][:1].tolist()
    return min(moments, default=None)


def _live(cycles: Cycles) -> list[str]:
    """Without the idle inputs, which hold only noise and offset."""
    levels = {name: float(rms.max(initial=0)) for name, rms in cycles.rms.items()}
    return [
        name
        for name, own in levels.items()
        if own
        > 0.1 * max(level for other, level in levels.items() if _is_voltage(other) == _is_voltage(name))
    ]


def _recorded(inputs: Inputs, name: str) -> tuple[Samples, Samples]:
    """The times and values of an input's waveform samples, as the file has them."""
    parts = [slice(*segment) for segment in inputs.segments]
    values = np.concatenate([inputs.sources[name].values[part] for part in parts])
    time = np.concatenate([inputs.time[part] for part in parts])
    return time[~np.isnan(values)], values[~np.isnan(values)]


def not_waveforms(inputs: Inputs, cycles: Cycles) -> list[str]:
    # A restriking fault leaves little fundamental in V0 and the residual, but they still change sign.
    return [
        name
        for name in _live(cycles)
        if cycles.fundamental_share(name) < 0.1
        and (name not in SUMS or _recorded(inputs, name)[1].min() >= 0)
    ]


def _each_channel(inputs: Inputs, cycles: Cycles) -> Iterator[str]:
    live, no_waves, unscaled = _live(cycles), not_waveforms(inputs, cycles), []
    per_unit = [name for name, channel in inputs.sources.items() if is_per_unit(channel.unit)]
    if per_unit:
        yield f"in per unit, so 1 pu is taken as 1 V or 1 A, in the settings too: {', '.join(per_unit)}"
    for name, channel in inputs.sources.items():
        unit = "V" if _is_voltage(name) else "A"
        if channel.unit not in (unit, "") and name not in per_unit:
            yield f"{channel} feeds {name}, so each 1 {channel.unit} of it is taken as 1 {unit}"
        if channel.ratio == 1:
            unscaled.append(name)
        if name not in live or name in no_waves:
            continue
        if (moment := _clipped_at(*_recorded(inputs, name), cycles.frequency)) is not None:
            yield f"{channel} clips, first at {moment:.4f} s, so its peaks read too low"
    if no_waves:
        yield (
            f"not waveforms: {', '.join(no_waves)}. They have almost nothing at {cycles.frequency:g} Hz, "
            "so they may be magnitudes, idle or on a wrong time scale"
        )
    if unscaled:
        yield f"marked as secondary but without a ratio, so taken as primary: {', '.join(unscaled)}"


def _frequencies(recording: Recording, cycles: Cycles) -> Iterator[str]:
    rated, declared, measured = cycles.frequency, recording.frequency, cycles.measured_frequency()
    if declared and abs(declared - rated) > 0.05 * rated:
        yield f"the recording declares {declared:g} Hz, but it is read as {rated:g} Hz"
    if measured and abs(measured - rated) > 0.02 * rated:
        yield f"the measured frequency is {measured:.1f} Hz, not {rated:g} Hz"


def _rotations(cycles: Cycles, expected: str | None) -> Iterator[str]:
    voltages, currents = cycles.rotation("v"), cycles.rotation("i")
    if voltages == "neither":
        yield "the phase voltages are of one size but not 120 degrees apart; one may be inverted"
    elif voltages and currents in ("ABC", "ACB") and voltages != currents:
        yield f"the voltages rotate {voltages} but the currents {currents}; two channels may be swapped"
    elif expected and voltages and voltages != expected:
        yield f"the voltages rotate {voltages}, but system.rotation is {expected}"


def check_inputs(recording: Recording, inputs: Inputs, cycles: Cycles, rotation: str | None) -> list[str]:
    return [
        *_each_channel(inputs, cycles),
        *(
            f"{how}. To use the sum, leave {name} out of [channels]"
            for name, how in disagreements(inputs, cycles)
        ),
        *_frequencies(recording, cycles),
        *_rotations(cycles, rotation),
    ]
