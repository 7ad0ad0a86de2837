"""The voltages and currents that a page shows, with their names and colours."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from urelay_sim.recordings import Inputs
from urelay_sim.recordings.channels.cycles import Cycles
from urelay_sim.recordings.model import Samples, Segments
from urelay_sim.report.plot import BLUE, GREEN, ORANGE, PURPLE

VOLTAGES, CURRENTS = ("va", "vb", "vc"), ("ia", "ib", "ic")
_NAMES = {"v0": "V0", "residual": "3I0"}
_PHASE_COLOURS = {"a": ORANGE, "b": GREEN, "c": BLUE}
_FURTHEST_FREQUENCY = 0.1  # Of the rated one. Beyond it the setting is wrong, and the checks say so.
_LEAST_LIVE = 0.001  # Of the strongest cycle's power.
_LARGEST_CORRECTION = 0.25  # Hz. A median further from the mean is that of noise on a dead line.


def name_of(key: str) -> str:
    return _NAMES.get(key, key.capitalize())


def unit_of(key: str) -> str:
    return "V" if key.startswith("v") else "A"


def colour_of(key: str) -> str:
    return _PHASE_COLOURS.get(key[1:], PURPLE)


@dataclass
class Signals:
    """Primary values, keyed by the relay's inputs."""

    time: Samples
    values: Mapping[str, Samples]
    segments: Segments
    frequency: float
    rotation: str = "ABC"
    start: datetime | None = None  # The clock at time 0.
    sources: Mapping[str, str] = field(default_factory=dict)  # Where each comes from, in words.


def with_sums(values: Mapping[str, Samples]) -> dict[str, Samples]:
    """Adds V0 and the residual current where they were not recorded and all three phases were."""
    summed = dict(values)
    for key, phases, share in (("v0", VOLTAGES, 1 / 3), ("residual", CURRENTS, 1.0)):
        if key not in values and all(phase in values for phase in phases):
            summed[key] = share * np.sum([values[phase] for phase in phases], axis=0)
    return summed


def _frequency(inputs: Inputs, rated: float) -> float:
    """The median over the live cycles, which the jump of phase at a fault does not move as it does a mean."""
    cycles = Cycles(inputs, rated)
    mean = cycles.measured_frequency()
    if mean is None or abs(mean / rated - 1) > _FURTHEST_FREQUENCY:
        return rated
    for phases in (cycles.phases("v"), cycles.phases("i")):
        if phases is not None:
            turns = (phases[:, 1:] * phases[:, :-1].conj()).sum(0)
            live = turns[np.abs(turns) >= _LEAST_LIVE * np.abs(turns).max()]
            median = rated * (1 + float(np.median(np.angle(live))) / (2 * np.pi))
            if abs(median - mean) < _LARGEST_CORRECTION:
                return median
    return mean


def recorded_signals(
    inputs: Inputs, settings: dict[str, Any], start: datetime | None, shift: float = 0.0
) -> Signals:
    """`shift` is added to the recording's times."""
    values = with_sums(inputs.values) if settings["earth_fault"] else inputs.values
    return Signals(
        inputs.time + shift,
        values,
        inputs.segments,
        _frequency(inputs, settings["system"]["frequency"]),
        settings["system"]["rotation"],
        start,
        {key: str(inputs.sources.get(key, "worked out from the other inputs")) for key in values},
    )
