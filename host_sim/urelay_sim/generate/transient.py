"""Solves a circuit in time. Between switchings it is a steady state, from phasors, plus a free decay."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from urelay_sim.generate.circuit import Circuit, Complex, Real

_BLOCK = 1024  # Samples solved at once.
_HALVINGS = 2  # A step is made of 2**this sub-steps. The first ones swallow the impulse of a switching.

# exp(z) is near 2 Re[residue / (pole - z)], the Radau IIA approximation. It is of third order and is 0 at
# infinity, so it does not ring after a switching as the trapezoidal rule does.
_POLE = complex(2, math.sqrt(2))
_RESIDUE = complex(-1, 2.5 * math.sqrt(2))

# Maps states, one a column, to values, one a row, whose first change of sign stops the solution.
Watch = Callable[[Real], Real]


class _Source(NamedTuple):
    """EMFs that are the real part of  emfs * exp(exponent * (t - origin))."""

    emfs: Complex
    exponent: complex
    origin: float = 0.0


class _Topology:
    """The circuit with its switches in one position."""

    def __init__(self, circuit: Circuit, closed: frozenset[int], period: float) -> None:
        self._dynamic, self._static = circuit.equations(closed)
        self._period = period
        self._powers: list[Real] = []
        self.sources: Sequence[_Source] = ()

    def response(self, source: _Source) -> Complex:
        return np.asarray(np.linalg.solve(source.exponent * self._dynamic - self._static, source.emfs))

    def drive(self, sources: Sequence[_Source]) -> None:
        self.sources = sources
        self._exponents = np.array([[source.exponent] for source in sources])
        self._origins = np.array([[source.origin] for source in sources])
        self._phasors = np.column_stack([self.response(source) for source in sources])

    def steady(self, times: Real) -> Real:
        return np.asarray((self._phasors @ np.exp(self._exponents * (times - self._origins))).real)

    def step(self, seconds: float) -> Real:
        """The matrix that carries the free response on. It reads only fluxes and charges."""
        sub_step = max(seconds, self._period / 1000) / 2**_HALVINGS
        resolvent = np.linalg.solve(_POLE * self._dynamic - sub_step * self._static, self._dynamic)
        return np.linalg.matrix_power(2 * (_RESIDUE * resolvent).real, 2**_HALVINGS)

    def decay(self, first: Real, count: int) -> Real:
        """The free response at `count` samples, from its value at the first."""
        states = first[:, None]
        for doubling in range((count - 1).bit_length()):
            if doubling == len(self._powers):
                self._powers.append(
                    self._powers[-1] @ self._powers[-1] if doubling else self.step(self._period)
                )
            states = np.hstack([states, self._powers[doubling] @ states])
        return states[:, :count]


class Transient:
    """Starts in the steady state, and fills `samples` with one row for each probe as time is advanced."""

    def __init__(
        self,
        circuit: Circuit,
        closed: Iterable[int],
        probes: Sequence[int],
        times: Real,
        frequency: float,
        harmonics: Mapping[int, float],
    ) -> None:
        emf = np.zeros(circuit.size, dtype=complex)
        emf[list(circuit.emfs)] = list(circuit.emfs.values())
        turning = 2j * math.pi * frequency
        self._fundamental = _Source(emf, turning)
        self._fading = _Source(np.zeros_like(emf), turning)  # What `steer` has yet to take away.
        self._harmonics = [
            _Source(
                np.asarray(percent / 100 * np.abs(emf) * np.exp(1j * order * np.angle(emf))), order * turning
            )
            for order, percent in harmonics.items()
        ]
        self._sources = [self._fundamental, *self._harmonics]
        self._circuit, self._probes, self._times = circuit, list(probes), times
        self._topologies: dict[frozenset[int], _Topology] = {}
        self._filled = 0
        self.closed = frozenset(closed)
        self.time = 0.0
        self.state = self._topology().steady(times[:1])[:, 0]
        self.samples = np.zeros((len(probes), len(times)))

    @property
    def finished(self) -> bool:
        return self._filled == len(self._times)

    def advance(self, until: float = math.inf, watch: Watch | None = None) -> int | None:
        """Runs to a time, or to the first zero of a watched value. Returns that value's row, if any."""
        topology = self._topology()
        last = int(np.searchsorted(self._times, until, side="right"))
        while self._filled < last:
            times = self._times[self._filled : min(last, self._filled + _BLOCK)]
            states = topology.steady(times) + topology.decay(self._free(times[0]), len(times))
            zero = self._first_zero(watch, times, states) if watch else None
            count = int(np.searchsorted(times, zero[0])) if zero else len(times)
            if count:
                self.samples[:, self._filled : self._filled + count] = states[self._probes, :count]
                self._filled += count
                self.time, self.state = float(times[count - 1]), states[:, count - 1]
            if zero:
                self._move_to(zero[0])
                return zero[1]
        if not self.finished:
            self._move_to(until)
        return None

    def phasors(self, emfs: Mapping[int, complex]) -> Complex:
        """The steady state that the switches' present positions would give, with some EMFs changed."""
        return self._topology().response(self._with(emfs))

    def steer(self, emfs: Mapping[int, complex], time_constant: float) -> None:
        """From now on, these EMFs settle on new phasors."""
        old, new, fading = self._fundamental, self._with(emfs), self._fading
        left = (old.emfs - new.emfs) * np.exp(new.exponent * self.time)
        left += fading.emfs * np.exp(fading.exponent * (self.time - fading.origin))
        self._fundamental, self._fading = new, _Source(left, new.exponent - 1 / time_constant, self.time)
        self._sources = [new, self._fading, *self._harmonics]

    def _with(self, emfs: Mapping[int, complex]) -> _Source:
        changed = self._fundamental.emfs.copy()
        changed[list(emfs)] = list(emfs.values())
        return self._fundamental._replace(emfs=changed)

    def _topology(self) -> _Topology:
        if self.closed not in self._topologies:
            self._topologies[self.closed] = _Topology(self._circuit, self.closed, float(self._times[1]))
        topology = self._topologies[self.closed]
        if topology.sources is not self._sources:
            topology.drive(self._sources)
        return topology

    def _free(self, time: float) -> Real:
        topology = self._topology()
        return topology.step(time - self.time) @ (self.state - topology.steady(np.array([self.time]))[:, 0])

    def _move_to(self, time: float) -> None:
        if time > self.time:
            self.state = self._topology().steady(np.array([time]))[:, 0] + self._free(time)
            self.time = time

    def _first_zero(self, watch: Watch, times: Real, states: Real) -> tuple[float, int] | None:
        times = np.concatenate([[self.time], times])
        values = watch(np.column_stack([self.state, states]))
        rows, columns = np.nonzero(values[:, :-1] * values[:, 1:] < 0)
        if not len(rows):
            return None
        before, after = values[rows, columns], values[rows, columns + 1]
        zeros = times[columns] + (times[columns + 1] - times[columns]) * before / (before - after)
        return float(zeros.min()), int(rows[zeros.argmin()])


def interrupt(transient: Transient, arcing: set[int], until: float = math.inf) -> None:
    """Opens each arcing switch at its current's next zero, and takes it out of the set. Stops at `until`."""
    while arcing:
        branches = sorted(arcing)
        row = transient.advance(until, lambda states, rows=branches: states[rows])  # type: ignore[misc]
        if row is None:
            return
        # Switches in series reach their zero together.
        ended = {branch for branch in branches if abs(transient.state[branch]) < 1e-3} | {branches[row]}
        arcing -= ended
        transient.closed -= ended
