"""Faults on the protected line, behind it and beyond it.

    source --- line behind --- bus, breaker, relay --- line --- breaker --- line beyond --- source or load

The lines behind and beyond have the protected line's data, and reach only as far as the farthest fault.
"""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from urelay.settings import CHANNELS
from urelay_sim.errors import InputError
from urelay_sim.generate.circuit import EARTH, Circuit, Complex, coupled
from urelay_sim.generate.inverter import CONTROLLER_RESISTANCE, Controller, Inverter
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
from urelay_sim.generate.transient import Transient, interrupt
from urelay_sim.recordings import Recording

FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")

_SECTION_KM = 40  # A line with capacitance is a chain of pi sections, no longer than this if there are few.
_MOST_SECTIONS = 10
_DRAIN_SECONDS = 0.01  # How fast the VTs drain the charge that is trapped on an opened line.
_GAP_DAMPING = 0.02  # The resistance that discharges a bypassed series capacitor, over its reactance.

_Order = tuple[float, bool, list[int]]  # When, whether to close, and which switches.


@dataclass(frozen=True)
class Fault:
    """`resistance` is to earth for the types with G, between the phases for two, in each phase for ABC."""

    type: str = "AG"
    place: float = 50.0  # Per cent of the line from the relay. Below 0 is behind it, above 100 is beyond.
    resistance: float = 0.0
    time: float = 0.2
    duration: float | None = None  # After this it goes out by itself, at a current zero.


@dataclass(frozen=True)
class SeriesCapacitor:
    compensation: float = 40.0  # Its reactance, in per cent of the protected line's.
    place: float = 100.0  # As a fault's. It lies just beyond a fault at the same place.
    bypassed: float | None = None  # When its spark gap flashes over.


def line_fault(
    settings: Settings,
    *faults: Fault,
    duration: float = 0.4,
    inception_angle: float = 0.0,
    sir: float = 1.0,
    remote_sir: float | None = None,
    source_angle: float | None = None,
    source_z0_ratio: float | None = None,
    load: float = 0.0,
    load_angle: float = 0.0,
    opens: float | None = None,
    closes: float | None = None,
    vt: Literal["line", "bus"] = "line",
    frequency: float | None = None,
    harmonics: Mapping[int, float] | None = None,
    rate: float = RATE,
    poles: str = "ABC",
    inverter: Inverter | None = None,
    series_capacitor: SeriesCapacitor | None = None,
) -> Recording:
    """The six phase channels at the relay, for the settings' [system] and [line]. See docs/generate.md."""
    if not settings["line"]:
        raise InputError("line: missing from the settings; a line fault needs its length, z1 and z0")
    for fault in faults:
        if fault.type not in FAULT_TYPES:
            raise InputError(f"fault.type: {fault.type!r} is not one of {', '.join(FAULT_TYPES)}")
        check_instant("fault.time", fault.time, duration)
    frequency = frequency or settings["system"]["frequency"]
    check_harmonics("harmonics", harmonics or {}, frequency, rate)
    check_instant("opens", opens or 0, duration)
    check_instant("closes", closes or 0, duration)
    if not poles or not set(poles) <= set("ABC"):
        raise InputError(f"poles: {poles!r} is not one or more of A, B and C")
    if inverter:
        _check_inverter(inverter, load, remote_sir, closes)
    starts_dead = closes is not None and (opens is None or closes < opens)
    first = min(faults, key=lambda fault: fault.time, default=Fault(time=0))
    inception = max(first.time, closes or 0) if starts_dead else first.time
    unit = timed_sequence(settings, first.type.rstrip("G"), inception_angle, inception, frequency)
    voltage = math.sqrt(2) * phase_voltage(settings) * unit
    current = math.sqrt(2) * cmath.rect(load, -math.radians(load_angle)) * unit

    network = _Network(settings, frequency, [fault.place for fault in faults], series_capacitor)
    local = network.source_impedances(sir, source_angle, source_z0_ratio)
    if inverter:
        local = local[0] + CONTROLLER_RESISTANCE * phase_voltage(settings) / inverter.rated_current, local[1]
    behind = network.running(local[0] + network.z1 * network.behind) + network.capacitor_behind
    ahead = network.running(network.z1 * network.ahead) + network.capacitor_ahead
    # The sources share the charging current, so that the bus stays near its rated voltage.
    charging = network.charging_admittance() * voltage / (1 if remote_sir is None else 2)
    windings = network.add_source(
        network.near_end, local, voltage + (0 if starts_dead else behind * (current + charging))
    )
    if remote_sir is not None:
        remote = network.source_impedances(remote_sir, source_angle, source_z0_ratio)
        far_emf = voltage - ahead * current - network.running(remote[0]) * (current - charging)
        network.add_source(network.far_end, remote, far_emf)
    elif load:
        network.add_load(voltage[0] / current[0] - ahead)

    # A far source's breaker opens with the relay's and stays open. A load has no breaker.
    far_breaker = network.far_breaker if remote_sir is not None else []
    closed = {*network.breaker, *network.far_breaker}
    if starts_dead:
        closed -= {*network.breaker, *far_breaker}
    orders = [order for fault in faults for order in network.add_fault(fault)]
    if opens is not None:
        ends = network.breaker + far_breaker
        orders.append((opens, False, [pole for n, pole in enumerate(ends) if "ABC"[n % 3] in poles]))
    if closes is not None:
        orders.append((closes, True, network.breaker))
    if series_capacitor and series_capacitor.bypassed is not None:
        orders.append((series_capacitor.bypassed, True, network.spark_gap))
    time = time_axis(duration, rate)
    probes = (network.joints[0] if vt == "line" else network.bus) + network.breaker
    transient = Transient(network.circuit, closed, probes, time, frequency, harmonics or {})
    controller = inverter and Controller(inverter, transient, network.near_end, windings, voltage)

    def switched() -> None:
        if controller and transient.closed.issuperset(network.breaker):
            controller.follow()
        elif controller:
            controller.stand_by()

    _operate(transient, orders, network.breaker + far_breaker, network.drain, switched)
    return as_recording(settings, time, dict(zip(CHANNELS, transient.samples, strict=False)))


def _check_inverter(inverter: Inverter, load: float, remote_sir: float | None, closes: float | None) -> None:
    if remote_sir is None:
        raise InputError("inverter: it follows the grid's voltage, so set remote_sir")
    if closes is not None:
        raise InputError("inverter: it cannot energise a dead line, so leave out closes")
    if load > inverter.limit * inverter.rated_current:
        raise InputError(f"load: {load:g} A is more than the inverter's limit times its rated_current")


def _operate(
    transient: Transient,
    orders: list[_Order],
    breakers: list[int],
    drain: list[int],
    switched: Callable[[], None],
) -> None:
    arcing: set[int] = set()
    for time, close, switches in [*sorted(orders), (math.inf, True, [])]:
        before = transient.closed
        interrupt(transient, arcing, time)
        if transient.closed != before:
            switched()
        if transient.closed.isdisjoint(breakers):
            transient.closed |= set(drain)
        transient.advance(time)
        if close:
            transient.closed = transient.closed.union(switches).difference(drain)
            arcing.difference_update(switches)
            if switches:
                switched()
        else:
            arcing.update(transient.closed.intersection(switches))


class _Network:
    """Impedances are at the rated frequency, and z1 and z0 are those of the whole protected line."""

    def __init__(
        self, settings: Settings, frequency: float, places: Sequence[float], capacitor: SeriesCapacitor | None
    ) -> None:
        places = [*places, capacitor.place] if capacitor else places
        self._line = line = settings["line"]
        self._omega = 2 * math.pi * settings["system"]["frequency"]
        self._speed = frequency / float(settings["system"]["frequency"])
        self.z1, self.z0 = (complex(*line[key]) * float(line["length"]) for key in ("z1", "z0"))
        self.behind, self.ahead = -min([0, *places]) / 100, max([100, *places]) / 100
        self.circuit = circuit = Circuit()
        self.joints = {place: circuit.nodes() for place in {0, 100, *places}}
        self.bus, far_bus = circuit.nodes(), circuit.nodes()
        self.breaker = circuit.switch(self.bus, self.joints[0])
        self.far_breaker = circuit.switch(self.joints[100], far_bus)
        leaving = self.joints | {100: far_bus}  # Where the line goes on from each joint.
        self.capacitor_behind = self.capacitor_ahead = 0j
        if capacitor:
            leaving[capacitor.place] = self._add_capacitor(leaving[capacitor.place], capacitor)
        for start, end in pairwise(sorted(self.joints)):
            self._add_line(leaving[start], self.bus if end == 0 else self.joints[end], (end - start) / 100)
        self.near_end = self.joints[min(self.joints)] if self.behind else self.bus
        self.far_end = leaving[max(self.joints)]
        farads = max(line["c1"], line["c0"]) * line["length"] * 1e-9
        self.drain = circuit.switch(self.joints[0], [EARTH] * 3, _DRAIN_SECONDS / farads) if farads else []

    def running(self, impedance: complex) -> complex:
        """The impedance at the frequency that the network runs at."""
        return complex(impedance.real, impedance.imag * self._speed)

    def charging_admittance(self) -> complex:
        farads = self._line["c1"] * self._line["length"] * 1e-9 * (self.behind + self.ahead)
        return complex(0, self._omega * self._speed * farads)

    def source_impedances(
        self, sir: float, angle: float | None, ratio: float | None
    ) -> tuple[complex, complex]:
        z1, z0 = sir * self.z1, sir * self.z0
        if angle is not None:
            z1, z0 = (cmath.rect(abs(z), math.radians(angle)) for z in (z1, z0))
        return z1, z0 if ratio is None else ratio * z1

    def add_source(self, nodes: list[int], impedances: tuple[complex, complex], emfs: Complex) -> list[int]:
        windings = self._add_impedance([EARTH] * 3, nodes, *impedances)
        self.circuit.drive(windings, emfs)
        return windings

    def add_load(self, impedance: complex) -> None:
        """An unearthed star, as a delta winding appears from the line."""
        if impedance.real <= 0:
            raise InputError(
                "load: one source cannot drive this load at this angle; lower it, or set remote_sir"
            )
        star, omega = self.circuit.nodes(1) * 3, self._omega * self._speed
        if impedance.imag >= 0:
            self.circuit.series(self.far_end, star, impedance.real, impedance.imag / omega)
        else:
            self.circuit.series(self.far_end, star, 1 / (1 / impedance).real)
            self.circuit.capacitor(self.far_end, star, (1 / impedance).imag / omega, lag=0)

    def add_fault(self, fault: Fault) -> list[_Order]:
        phases = [self.joints[fault.place]["ABC".index(phase)] for phase in fault.type.rstrip("G")]
        star = self.circuit.nodes(1)
        if fault.type.endswith("G"):
            self.circuit.series(star, [EARTH], fault.resistance)
            each = 0.0
        else:
            each = fault.resistance / 2 if len(phases) == 2 else fault.resistance
        arcs = self.circuit.switch(phases, star * len(phases), each)
        ending = [] if fault.duration is None else [(fault.time + fault.duration, False, arcs)]
        return [(fault.time, True, arcs), *ending]

    def _add_capacitor(self, start: list[int], capacitor: SeriesCapacitor) -> list[int]:
        end, reactance = self.circuit.nodes(), self.z1.imag * capacitor.compensation / 100
        self.circuit.capacitor(start, end, 1 / (self._omega * reactance), lag=0)
        self.spark_gap = self.circuit.switch(start, end, _GAP_DAMPING * reactance)
        if capacitor.place < 0:
            self.capacitor_behind = -1j * reactance / self._speed
        else:
            self.capacitor_ahead = -1j * reactance / self._speed
        return end

    def _add_impedance(self, start: list[int], end: list[int], z1: complex, z0: complex) -> list[int]:
        return self.circuit.series(
            start, end, coupled(z1.real, z0.real), coupled(z1.imag, z0.imag) / self._omega
        )

    def _add_line(self, start: list[int], end: list[int], share: float) -> None:
        km = share * self._line["length"]
        capacitance = coupled(self._line["c1"], self._line["c0"]) * 1e-9 * km
        count = min(math.ceil(km / _SECTION_KM), _MOST_SECTIONS) if np.any(capacitance) else 1
        chain = [start, *(self.circuit.nodes() for _ in range(count - 1)), end]
        for near, far in pairwise(chain):
            self._add_impedance(near, far, self.z1 * share / count, self.z0 * share / count)
        if np.any(capacitance):
            for nodes in chain:
                self.circuit.capacitor(
                    nodes, [EARTH] * 3, capacitance / count / (1 + (nodes in (start, end)))
                )
