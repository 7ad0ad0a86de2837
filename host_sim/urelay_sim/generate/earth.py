"""Earth faults on a distribution network, with any earthing.

A transformer feeds a busbar with two feeders: the measured one, and one that stands for all the others.
Each has its capacitance to earth at the busbar, and a fault lies behind a stretch of line on one of them.
The measured feeder may instead be one leg of a closed ring, whose capacitance and load are half way round.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from urelay.settings import CHANNELS
from urelay_sim.errors import InputError
from urelay_sim.generate.arcs import Arc, burn
from urelay_sim.generate.circuit import EARTH, Circuit, coupled
from urelay_sim.generate.signals import (
    RATE,
    Settings,
    as_recording,
    check_harmonics,
    check_instant,
    phase_voltage,
    time_axis,
    timed_sequence,
)
from urelay_sim.generate.transient import Transient
from urelay_sim.recordings import Recording

EARTHINGS = ("isolated", "compensated", "resistor", "solid")

# Ohms at 20 kV; they scale with the square of the voltage. The source is of 200 MVA.
SOURCE_IMPEDANCE = complex(0.2, 2.0)
# An overhead line, at any voltage.
Z1_PER_KM, Z0_PER_KM = complex(0.3, 0.35), complex(0.45, 1.4)
LOOP_IMPEDANCE_PER_KM = (2 * Z1_PER_KM + Z0_PER_KM) / 3
_LOAD_LAG = math.radians(20)
_MAGNETISING = 1000  # An earthing transformer's reactance to balanced voltages, over that to V0.

Feeder = Literal["faulted", "healthy"]
Phase = Literal["A", "B", "C"]


@dataclass(frozen=True)
class SecondFault:
    """Its keys mean what the first fault's do."""

    time: float
    feeder: Feeder = "healthy"
    phase: Phase = "B"
    resistance: float = 10.0
    distance: float = 3.0
    fault_duration: float | None = None
    restrike_interval: float | None = None


def earth_fault(
    settings: Settings,
    *,
    feeder: Feeder = "faulted",
    phase: Phase = "A",
    resistance: float = 10.0,
    distance: float = 3.0,
    time: float = 0.2,
    inception_angle: float = 90.0,
    fault_duration: float | None = None,
    restrike_interval: float | None = None,
    restrike_voltage: float = 0.7,
    duration: float = 0.8,
    earthing: str | None = None,
    capacitive_current: float = 50.0,
    feeder_share: float = 20.0,
    detuning: float = 5.0,
    damping: float = 4.0,
    leakage: float = 0.5,
    resistor_current: float = 300.0,
    unbalance: float = 0.0,
    load: float = 0.0,
    frequency: float | None = None,
    harmonics: Mapping[int, float] | None = None,
    rate: float = RATE,
    second_fault: SecondFault | None = None,
    feeder_coil: float = 0.0,
    ring: float | None = None,
    ring_unbalance: float = 0.0,
    feeder_unbalance: float | None = None,
    bandwidth: float | None = None,
) -> Recording:
    """All eight channels at the head of the measured feeder. See docs/generate.md."""
    earthing = earthing or settings["system"]["earthing"]
    if earthing not in EARTHINGS:
        raise InputError(f"earthing: {earthing} is not one of {', '.join(EARTHINGS)}")
    check_instant("time", time, duration)
    faults = [SecondFault(time, feeder, phase, resistance, distance, fault_duration, restrike_interval)]
    if second_fault:
        check_instant("second_fault.time", second_fault.time, duration)
        faults.append(second_fault)
    frequency = frequency or settings["system"]["frequency"]
    check_harmonics("harmonics", harmonics or {}, frequency, rate)

    network = _Network(settings, capacitive_current)
    peak = math.sqrt(2) * network.volts
    emfs = peak * timed_sequence(settings, phase, inception_angle, time, frequency)
    network.circuit.drive(network.windings, emfs)
    legs = 1 if ring is None else 2
    if ring is not None:
        network.close_ring(ring, ring_unbalance / 100, [f.distance for f in faults if f.feeder == "faulted"])
    share = legs * feeder_share / 100
    if share > 1:
        raise InputError("feeder_share: at most 50 in a ring, since the other leg has as much")
    own_unbalance = unbalance if feeder_unbalance is None else feeder_unbalance
    network.add_capacitance(network.feeder, share, leakage / 100, own_unbalance / 100)
    network.add_capacitance(network.bus, 1 - share, leakage / 100, unbalance / 100)
    if feeder_coil and share:
        network.add_feeder_coil(share * feeder_coil / 100, damping / 100)
    if earthing == "compensated":
        network.add_central_coil(1 + detuning / 100 - share * feeder_coil / 100, damping / 100)
    elif earthing != "isolated":
        network.earth_neutral(network.volts / resistor_current if earthing == "resistor" else 0)
    if load:
        network.add_load(legs * load)
    arcs = [network.add_fault(fault, restrike_voltage * peak) for fault in faults]

    times = time_axis(duration, rate)
    probes = network.bus + network.head
    if bandwidth:
        probes = network.circuit.low_pass(probes, bandwidth)
    transient = Transient(network.circuit, (), probes, times, frequency, harmonics or {})
    burn(transient, arcs)
    phases = transient.samples
    values = [*phases, phases[:3].mean(axis=0), phases[3:].sum(axis=0)]
    return as_recording(settings, times, dict(zip(CHANNELS, values, strict=True)))


class _Network:
    """A `share` is of the whole network's susceptance to earth, and all ratios are per unit."""

    def __init__(self, settings: Settings, capacitive_current: float) -> None:
        self.volts = phase_voltage(settings)
        self._omega = 2 * math.pi * settings["system"]["frequency"]
        self._susceptance = capacitive_current / self.volts  # Of all three phases.
        self._source = SOURCE_IMPEDANCE * (settings["system"]["voltage"] / 20e3) ** 2
        self.circuit = circuit = Circuit()
        self._neutral, self.bus, self.feeder = circuit.nodes(1), circuit.nodes(), circuit.nodes()
        self.windings = self._add_impedance(self._neutral * 3, self.bus, self._source)
        self.head = circuit.series(self.bus, self.feeder, 0)
        self._on_ring: dict[float, list[int]] = {}  # By km from the relay.

    def close_ring(self, km: float, unbalance: float, distances: list[float]) -> None:
        """Phase A of the measured leg has more impedance, so load makes a residual circulate."""
        if max(distances, default=0) >= km:
            raise InputError(f"distance: {max(distances):g} km is not within the ring, of {km:g} km")
        self._on_ring = {place: self.circuit.nodes() for place in {km / 2, *distances}}
        start, passed = self.feeder, 0.0
        for place, end in [*sorted(self._on_ring.items()), (km, self.bus)]:
            per_km = coupled(Z1_PER_KM.real, Z0_PER_KM.real) + 1j * coupled(Z1_PER_KM.imag, Z0_PER_KM.imag)
            per_km[0, 0] *= 1 + unbalance * (place <= km / 2)
            ohms = per_km * (place - passed)
            self.circuit.series(start, end, ohms.real, ohms.imag / self._omega)
            start, passed = end, place
        self.feeder = self._on_ring[km / 2]

    def add_capacitance(self, nodes: list[int], share: float, leakage: float, unbalance: float) -> None:
        each = share * self._susceptance / 3
        skew = 1 + unbalance * np.array([2, -1, -1])  # More on phase A, with the sum unchanged.
        # No lag: it would add an active current, and that current is what tells the direction.
        self.circuit.capacitor(nodes, [EARTH] * 3, each / self._omega * skew, lag=0)
        if leakage and each:
            self.circuit.series(nodes, [EARTH] * 3, 1 / (leakage * each))

    def add_feeder_coil(self, share: float, damping: float) -> None:
        """With its earthing transformer. Its losses are in series, so an offset in it decays."""
        reactance = 3 / (share * self._susceptance)
        reactances = coupled(_MAGNETISING * reactance, reactance)
        self.circuit.series(self.feeder, [EARTH] * 3, damping * reactances, reactances / self._omega)

    def add_central_coil(self, share: float, damping: float) -> None:
        if share <= 0:
            raise InputError(
                "feeder_coil: it leaves nothing for the central coil; lower it or raise detuning"
            )
        reactance = 1 / (share * self._susceptance) - self._source.imag / 3  # Less the windings.
        if reactance <= 0:
            raise InputError("capacitive_current: too large for any coil to compensate at this voltage")
        self._add_impedance(self._neutral, [EARTH], 1j * reactance)
        if damping:
            self.earth_neutral(1 / (damping * self._susceptance))

    def earth_neutral(self, resistance: float) -> None:
        self.circuit.series(self._neutral, [EARTH], resistance)

    def add_load(self, amperes: float) -> None:
        self._add_impedance(
            self.feeder, self.circuit.nodes(1) * 3, cmath.rect(self.volts / amperes, _LOAD_LAG)
        )

    def add_fault(self, fault: SecondFault, restrike_volts: float) -> Arc:
        phase = "ABC".index(fault.phase)
        if fault.feeder == "faulted" and self._on_ring:
            conductor = spot = self._on_ring[fault.distance][phase]
        else:
            conductor = (self.feeder if fault.feeder == "faulted" else self.bus)[phase]
            (spot,) = self.circuit.nodes(1)
            self._add_impedance([conductor], [spot], LOOP_IMPEDANCE_PER_KM * fault.distance)
        (switch,) = self.circuit.switch([spot], [EARTH], fault.resistance)
        end = math.inf if fault.fault_duration is None else fault.time + fault.fault_duration
        return Arc(switch, conductor, fault.time, end, fault.restrike_interval, restrike_volts)

    def _add_impedance(self, start: list[int], end: list[int], ohms: complex) -> list[int]:
        return self.circuit.series(start, end, ohms.real, ohms.imag / self._omega)
