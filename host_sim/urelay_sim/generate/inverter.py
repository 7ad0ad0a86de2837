"""A grid-following inverter behind an earthed transformer, as a source for line faults.

Its current controller is a resistance, the proportional gain, behind EMFs that settle on whatever gives the
wanted currents. The transformer's star point passes zero-sequence current, which nothing limits.
"""

import cmath
from dataclasses import dataclass

import numpy as np

from urelay_sim.generate.circuit import Complex
from urelay_sim.generate.transient import Transient

# Per unit. A collapse of the voltage drives at most half the rated current more, until the EMFs have settled.
CONTROLLER_RESISTANCE = 2.0
_DEAD_BAND = 0.1  # Per unit of voltage, within which grid codes ask for no support.
_LEAST_LOCK = 0.15  # Per unit. Below it the phase-locked loop keeps the angle that it had before the fault.
_ROUNDS, _RELAXATION, _SETTLED = 80, 0.4, 1e-5  # Of the search for currents that suit their own voltages.


@dataclass(frozen=True)
class Inverter:
    rated_current: float
    limit: float = 1.1  # The largest phase current, per unit of the rated one.
    reactive_gain: float = 2.0  # Per unit of reactive current for each per unit that V1 drops.
    negative_gain: float = 0.0  # Per unit of I2, drawn as an inductance would, for each per unit of V2.
    response: float = 0.005  # The time constant with which the currents settle, in seconds.


class Controller:
    """Works in pairs of positive and negative sequence, per unit. The rated voltage is at 0 degrees."""

    def __init__(
        self,
        inverter: Inverter,
        transient: Transient,
        nodes: list[int],
        branches: list[int],
        voltage: Complex,
    ) -> None:
        """`voltage` holds the rated peak phasors of the three phases."""
        self._inverter, self._transient = inverter, transient
        self._nodes, self._branches = nodes, branches
        unit = voltage / voltage[0]
        self._to_phases = np.column_stack([unit, unit.conj()])
        self._volts = complex(voltage[0])
        self._amperes = cmath.rect(2**0.5 * inverter.rated_current, cmath.phase(self._volts))
        self._voltage_before, self._current_before = (pair[0] for pair in self._terminals(None))

    def follow(self) -> None:
        """Steers towards the currents that the switches' present positions call for."""
        idle_voltage, idle_current = self._terminals(np.zeros(2, complex))
        driven = [self._terminals(emf) for emf in np.eye(2, dtype=complex)]
        to_voltage = np.column_stack([voltage - idle_voltage for voltage, _ in driven])
        to_emf = np.linalg.inv(np.column_stack([current - idle_current for _, current in driven]))
        for locked in (True, False):  # A loop that finds no angle to lock to keeps its old one.
            current = np.array([self._current_before, 0])
            for _ in range(_ROUNDS):
                voltage = idle_voltage + to_voltage @ to_emf @ (current - idle_current)
                error = self._wanted(complex(voltage[0]), complex(voltage[1]), locked) - current
                current += _RELAXATION * error
                if np.abs(error).max() < _SETTLED:
                    break
            else:
                continue
            break
        self._steer(to_emf @ (current - idle_current))

    def stand_by(self) -> None:
        """Cut off from the grid, it holds the rated voltage."""
        self._steer(np.array([1, 0], complex))

    def _wanted(self, positive: complex, negative: complex, locked: bool) -> Complex:
        """Reactive and negative-sequence currents come first. The active current gets what is left."""
        inverter, before = self._inverter, self._voltage_before
        reference = positive if locked and abs(positive) > _LEAST_LOCK else before
        along = reference / abs(reference)
        load = self._current_before * abs(before) / before
        drop = max(abs(before) - abs(positive) - _DEAD_BAND, 0)
        reactive = 1j * (load.imag - inverter.reactive_gain * drop) * along
        support = np.array([reactive, 1j * inverter.negative_gain * negative])
        phases = self._to_phases @ support
        largest = np.abs(phases).max()
        if largest >= inverter.limit:
            return np.asarray(support * inverter.limit / largest)
        along *= 1 if load.real >= 0 else -1
        turned = phases / (along * self._to_phases[:, 0])
        room = (np.sqrt(inverter.limit**2 - turned.imag**2) - turned.real).min()
        same_power = abs(load.real * before) / max(abs(positive), _LEAST_LOCK)
        return np.asarray(support + [along * min(same_power, room), 0])

    def _terminals(self, emf: Complex | None) -> tuple[Complex, Complex]:
        """The steady voltages and currents with these EMFs, or with the present ones."""
        state = self._transient.phasors({} if emf is None else self._emfs(emf))
        to_sequences = self._to_phases.conj().T / 3
        return (
            to_sequences @ state[self._nodes] / self._volts,
            to_sequences @ state[self._branches] / self._amperes,
        )

    def _emfs(self, emf: Complex) -> dict[int, complex]:
        return dict(zip(self._branches, self._to_phases @ emf * self._volts, strict=True))

    def _steer(self, emf: Complex) -> None:
        self._transient.steer(self._emfs(emf), self._inverter.response)
