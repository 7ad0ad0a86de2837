"""A linear circuit with switches, written as the equations  E dx/dt = A x + source.

x holds every node's voltage and every branch's current, so it keeps its layout when a switch moves.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

EARTH = -1
_LEAKAGE = 1e-9  # Siemens from each node to earth, so that a dead section has a voltage.
_CONTACT = 1e-5  # Ohms in a closed switch, so that two in parallel share their current.

# Lumped capacitors would ring for ever, far above the sample rate. A series resistance with this time
# constant, in seconds, stands for the losses that damp such ringing on a real line.
CAPACITOR_LAG = 30e-6


def coupled(positive: float, zero: float) -> Real:
    """The phase matrix of a transposed element, from its sequence values."""
    return np.eye(3) * positive + (zero - positive) / 3


class Circuit:
    """Nodes and branches are known by their index in x. A branch's current flows from `start` to `end`."""

    def __init__(self) -> None:
        self.size = 0
        self.emfs: dict[int, complex] = {}  # Peak phasors, by branch.
        self._dynamic: list[tuple[int, int, float]] = []
        self._static: list[tuple[int, int, float]] = []
        self._switches: set[int] = set()

    def nodes(self, count: int = 3) -> list[int]:
        indices = self._unknowns(count)
        self._static += [(node, node, -_LEAKAGE) for node in indices]
        return indices

    def series(
        self, start: Sequence[int], end: Sequence[int], resistance: ArrayLike, inductance: ArrayLike = 0.0
    ) -> list[int]:
        """R and L in series. Each is one value for all the conductors, or a matrix that couples them."""
        branches = self._branches(start, end)
        self._stamp(self._dynamic, branches, branches, inductance)
        self._stamp(self._static, branches, branches, resistance, -1)
        self._stamp(self._static, branches, start, 1.0)
        self._stamp(self._static, branches, end, 1.0, -1)
        return branches

    def capacitor(
        self, start: Sequence[int], end: Sequence[int], capacitance: ArrayLike, lag: float = CAPACITOR_LAG
    ) -> list[int]:
        branches = self._branches(start, end)
        self._stamp(self._dynamic, branches, branches, lag)
        self._stamp(self._dynamic, branches, start, capacitance, -1)
        self._stamp(self._dynamic, branches, end, capacitance)
        self._stamp(self._static, branches, branches, 1.0, -1)
        return branches

    def switch(self, start: Sequence[int], end: Sequence[int], resistance: float = 0.0) -> list[int]:
        branches = self.series(start, end, max(resistance, _CONTACT))
        self._switches.update(branches)
        return branches

    def low_pass(self, values: Sequence[int], hertz: float) -> list[int]:
        """These voltages or currents through second-order Butterworth filters, which do not load them."""
        outputs, slopes = self._unknowns(len(values)), self._unknowns(len(values))
        self._stamp(self._dynamic, outputs + slopes, outputs + slopes, 1 / (2 * np.pi * hertz))
        self._stamp(self._static, outputs, slopes, 1.0)
        self._stamp(self._static, slopes, values, 1.0)
        self._stamp(self._static, slopes, outputs, -1.0)
        self._stamp(self._static, slopes, slopes, -np.sqrt(2))
        return outputs

    def drive(self, branches: Sequence[int], emfs: Complex) -> None:
        """Puts voltage sources in series with branches, pushing current from start to end."""
        self.emfs.update(zip(branches, emfs, strict=True))

    def equations(self, closed: frozenset[int]) -> tuple[Real, Real]:
        """E and A, with these switches closed and the others open."""
        dynamic, static = np.zeros((2, self.size, self.size))
        for matrix, entries in ((dynamic, self._dynamic), (static, self._static)):
            rows, columns, values = zip(*entries, strict=True)
            np.add.at(matrix, (rows, columns), values)
        for branch in self._switches - closed:
            static[branch] = 0
            static[branch, branch] = -1
        return dynamic, static

    def _unknowns(self, count: int) -> list[int]:
        self.size += count
        return list(range(self.size - count, self.size))

    def _branches(self, start: Sequence[int], end: Sequence[int]) -> list[int]:
        branches = self._unknowns(len(start))
        self._stamp(self._static, start, branches, 1.0, -1)
        self._stamp(self._static, end, branches, 1.0)
        return branches

    @staticmethod
    def _stamp(
        entries: list[tuple[int, int, float]],
        rows: Sequence[int],
        columns: Sequence[int],
        value: ArrayLike,
        sign: int = 1,
    ) -> None:
        given = np.asarray(value, dtype=float)
        matrix = (given if given.ndim == 2 else np.eye(len(rows)) * given).tolist()
        entries += [
            (row, column, sign * entry)
            for row, line in zip(rows, matrix, strict=True)
            for column, entry in zip(columns, line, strict=True)
            if entry and EARTH not in (row, column)
        ]
