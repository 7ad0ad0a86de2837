"""A recording cycle by cycle: enough measurement to describe it and to check it. The relay does its own."""

import numpy as np
from numpy.typing import NDArray

from urelay_sim.recordings.model import Inputs, Samples

Phasors = NDArray[np.complex128]
_ROTATE = np.exp(2j * np.pi / 3)


class Cycles:
    """For each input, the fundamental's RMS phasor and the true RMS of every whole cycle."""

    def __init__(self, inputs: Inputs, frequency: float) -> None:
        self.frequency = frequency
        phasors: dict[str, list[Phasors]] = {name: [np.empty(0, complex)] for name in inputs.values}
        squares: dict[str, list[Samples]] = {name: [np.empty(0)] for name in inputs.values}
        for first, end in inputs.segments:
            time = inputs.time[first:end]
            count = int((time[-1] - time[0]) * frequency)
            if count == 0:
                continue
            edges = np.searchsorted(time, time[0] + np.arange(count + 1) / frequency - 1e-9)
            edges = np.minimum(edges, len(time) - 1)
            weights = np.diff(time[: edges[-1] + 1])
            spans = np.diff(time[edges])
            kernel = weights * np.exp(-2j * np.pi * frequency * time[: edges[-1]])
            for name, values in inputs.values.items():
                part = values[first : first + edges[-1]]
                phasors[name].append(np.sqrt(2) * np.add.reduceat(part * kernel, edges[:-1]) / spans)
                squares[name].append(np.add.reduceat(part * part * weights, edges[:-1]) / spans)
        self.phasors = {name: np.concatenate(parts) for name, parts in phasors.items()}
        self.rms = {name: np.sqrt(np.concatenate(parts)) for name, parts in squares.items()}

    def phases(self, quantity: str) -> Phasors | None:
        """Three rows, for "v" or "i", if all three phases are there."""
        names = [quantity + phase for phase in "abc"]
        if not all(name in self.phasors and self.phasors[name].size for name in names):
            return None
        return np.array([self.phasors[name] for name in names])

    def fundamental_share(self, name: str) -> float:
        """Of the input's energy: near 1 for a power-system wave, near 0 for magnitudes or noise."""
        total = np.sum(self.rms[name] ** 2)
        return float(np.sum(np.abs(self.phasors[name]) ** 2) / total) if total else 0.0

    def is_energised(self, name: str) -> bool:
        """Whether some cycle is a plain sine. An idle input's noise never is, whatever hum it has."""
        return bool(np.any(np.abs(self.phasors[name]) > 0.95 * self.rms[name]))

    def measured_frequency(self) -> float | None:
        """From the turn of the phasors between cycles. None unless most cycles agree on it."""
        for names in (("va", "vb", "vc"), ("ia", "ib", "ic"), ("v0",)):
            waves = [self.phasors[n] for n in names if n in self.phasors and self.fundamental_share(n) > 0.5]
            if not waves:
                continue
            turns = np.sum([wave[1:] * wave[:-1].conj() for wave in waves], axis=0)
            if turns.size < 2:
                return None
            sizes = np.abs(turns)
            alive = np.flatnonzero(sizes >= 0.001 * sizes.max())
            # Once opened, a line or a motor rings down at its own frequency. So the first steady run counts.
            moved = np.flatnonzero(np.abs(sizes[alive] - sizes[alive[0]]) > 0.1 * sizes[alive[0]])
            live = turns[alive[: moved[0]] if moved.size and moved[0] >= 2 else alive]
            hertz = self.frequency * (1 + np.angle(live) / (2 * np.pi))
            middle = np.median(hertz)
            # The further off, the more a single phase's turn wobbles from cycle to cycle.
            agreeing = np.abs(hertz - middle) < 0.25 + 0.2 * abs(middle - self.frequency)
            # V0 rings down at the network's own frequency, so it tells only which rated one applies.
            ringing = names == ("v0",) and min(abs(middle - 50), abs(middle - 60)) > 0.5
            return float(hertz[agreeing].mean()) if agreeing.mean() >= 0.6 and not ringing else None
        return None

    def balanced_cycles(self, quantity: str) -> Phasors | None:
        """The cycles in which the three phases are live and of one size, if there are any."""
        phases = self.phases(quantity)
        if (
            phases is None
            or self.fundamental_share(quantity + "a") < 0.5
            and not self.is_energised(quantity + "a")
        ):
            return None
        sizes = np.abs(phases)
        chosen = (sizes.min(0) > 0.8 * sizes.max(0)) & (sizes.min(0) > 0.02 * sizes.max())
        return phases[:, chosen] if chosen.any() else None

    def rotation(self, quantity: str) -> str | None:
        """ABC, ACB, "neither" if the phases are not 120 degrees apart, or None if nothing tells."""
        phases = self.balanced_cycles(quantity)
        if phases is None:
            return None
        for name, turn in (("ABC", _ROTATE), ("ACB", _ROTATE.conjugate())):
            share = np.abs(phases[0] + turn * phases[1] + turn**2 * phases[2]) / np.abs(phases).sum(0)
            if np.median(share) > 0.9:
                return name
        return "neither"
