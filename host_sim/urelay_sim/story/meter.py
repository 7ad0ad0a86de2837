"""Phasors of a recording at any moment, to describe it with. The relay does its own measuring."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay_sim.recordings.channels.cycles import Phasors
from urelay_sim.recordings.model import Inputs

VOLTAGES, CURRENTS = ("va", "vb", "vc"), ("ia", "ib", "ic")
BETWEEN_PHASES = ("vab", "vbc", "vca")
_TURN = np.exp(2j * np.pi / 3)
_WINDOWS_A_CYCLE = 4
_DISPLACED = 0.25  # V0, of the largest phase voltage. Sags and open poles seldom give as much.


def as_corrected(inputs: Inputs, table: Mapping[str, Any]) -> Inputs:
    """With the gains and polarities of an [inputs] table, and with two VTs turned into three phases."""
    values = dict(inputs.values)
    for name in values:
        correction = table.get(name) or {}
        if (factor := correction.get("gain", 1) * (-1 if correction.get("invert") else 1)) != 1:
            values[name] = values[name] * factor
    if table.get("vt_connection") == "phase_to_phase" and {"va", "vb"} <= values.keys():
        ab, bc, v0 = values["va"], values["vb"], values.get("v0", 0)
        values |= {"va": (2 * ab + bc) / 3 + v0, "vb": (bc - ab) / 3 + v0, "vc": -(ab + 2 * bc) / 3 + v0}
    return replace(inputs, values=values)


class Meter:
    """Gives the inputs' RMS phasors, and those of "v0", "residual", "v2" and "i2" where the phases allow.

    The voltages between phases are divided by the root of three, to compare with a phase's.
    """

    def __init__(self, inputs: Inputs, frequency: float, rotation: str = "ABC") -> None:
        self.inputs, self.frequency, self.cycle = inputs, frequency, 1 / frequency
        self._turn = _TURN if rotation == "ABC" else _TURN.conjugate()

    def stretch(self, moment: float) -> tuple[float, float]:
        """The first and last time of the waveform that holds this moment, or of the nearest."""
        spans = [
            (float(self.inputs.time[a]), float(self.inputs.time[b - 1])) for a, b in self.inputs.segments
        ]
        return min(spans, key=lambda span: max(span[0] - moment, moment - span[1]))

    def phasors(self, start: float, end: float) -> dict[str, Phasors]:
        """Of one-cycle windows between two moments, as far as one waveform goes. Empty if none fits."""
        first, last = self.stretch(start)
        start, end = max(start, first), min(end, last)
        starts = np.arange(start, end - 0.999 * self.cycle, self.cycle / _WINDOWS_A_CYCLE)
        if not starts.size:
            return {}
        low, high = np.searchsorted(self.inputs.time, (start, end))
        part = slice(low - (start > first), high + 1)
        time = self.inputs.time[part]
        kernel = np.exp(-2j * np.pi * self.frequency * time) * np.sqrt(2) * self.frequency
        found: dict[str, Phasors] = {}
        for name, values in self.inputs.values.items():
            turned = np.nan_to_num(values[part]) * kernel
            area = np.cumsum(np.append(0, (turned[1:] + turned[:-1]) / 2 * np.diff(time)))
            found[name] = np.interp(starts + self.cycle, time, area) - np.interp(starts, time, area)
        for phases, total, share, negative in (
            (VOLTAGES, "v0", 1 / 3, "v2"),
            (CURRENTS, "residual", 1, "i2"),
        ):
            if found.keys() >= set(phases):
                a, b, c = (found[name] for name in phases)
                if phases[2] in self.inputs.sources:  # Phases made from two VTs add up to nothing.
                    found.setdefault(total, share * (a + b + c))
                found[negative] = (a + self._turn**2 * b + self._turn * c) / 3
        if "v2" in found:
            found |= {name: (found["v" + name[1]] - found["v" + name[2]]) / 3**0.5 for name in BETWEEN_PHASES}
        return found

    def levels(self, start: float, end: float) -> dict[str, float]:
        """The usual RMS value of each between two moments."""
        return {name: float(np.median(np.abs(each))) for name, each in self.phasors(start, end).items()}

    def fault_levels(self, start: float, end: float) -> dict[str, float]:
        """The same, but without the time between an arc's strikes, when V0 has next to no fundamental."""
        sizes = {name: np.abs(each) for name, each in self.phasors(start, end).items()}
        burning: slice | NDArray[np.bool_] = slice(None)
        phase = max((sizes[name].max() for name in VOLTAGES if name in sizes), default=0)
        if "v0" in sizes and sizes["v0"].max() > _DISPLACED * phase:
            burning = sizes["v0"] >= sizes["v0"].max() / 2
        return {name: float(np.median(each[burning])) for name, each in sizes.items()}
