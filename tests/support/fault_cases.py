"""Networks with a known fault, built on `support.circuit`, with their settings and recordings."""

import cmath
import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from support.circuit import OPEN, SIMULATED_PER_CYCLE, Circuit
from support.sensors import capacitive_vts, saturating_cts
from urelay.location.finding.waveform import Waveform
from urelay.location.locator import locate_waveform
from urelay.location.multi_terminal.alignment import Remote
from urelay.settings import validate
from urelay_sim.recordings import Channel, Recording

FAULT_TYPES = ("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
NAMES = ("va", "vb", "vc", "ia", "ib", "ic")
OVERHEAD = {"z1": [0.25, 0.36], "z0": [0.4, 1.5], "c1": 10, "c0": 4.5}
CABLE = {"z1": [0.16, 0.11], "z0": [0.7, 0.35], "c1": 260, "c0": 260}
HIGH_VOLTAGE = {"z1": [0.06, 0.38], "z0": [0.28, 1.15], "c1": 9.6, "c0": 6}
INCEPTION = 0.12
HARD_KINDS = ("short", "saturation", "capacitive_vt", "evolving", "far_end", "importing", "capacitor")


@dataclass
class Case:
    circuit: Circuit
    settings: dict
    fault_type: str
    ohms: float
    km: float
    length: float
    section: str | None = None
    inception: float = INCEPTION
    plan: dict = field(default_factory=dict)  # For Circuit.run.
    far: complex | None = None  # The far source, on a line with two.
    sensors: dict = field(default_factory=dict)  # By meter: one of `support.sensors`.
    _traces: dict | None = None

    def valid(self, **locator):
        return validate({**self.settings, "locator": {**self.settings["locator"], **locator}})

    def samples(self, meter="A", per_cycle=32, seed=0, noise=2e-5):
        """Six channels as a recorder with an ideal anti-alias filter has them, and their rate."""
        rated = self.settings["system"]["frequency"]
        if self._traces is None:
            plan = {"seconds": self.inception + 0.17, **self.plan}
            self._traces = self.circuit.run(SIMULATED_PER_CYCLE * rated, inception=self.inception, **plan)
            self._traces |= {name: spoil(self._traces[name]) for name, spoil in self.sensors.items()}
        step, edge = SIMULATED_PER_CYCLE // per_cycle, SIMULATED_PER_CYCLE
        trace = self._traces[meter]
        values = resample_poly(np.vstack([trace[:edge], trace]), 1, step)[per_cycle:-per_cycle]
        peaks = np.repeat([np.abs(values[:, :3]).max(), np.abs(values[:, 3:]).max()], 3)
        return values + np.random.default_rng(seed).normal(
            size=values.shape
        ) * noise * peaks, per_cycle * rated

    def recording(self, meter="A", per_cycle=48, skipped=0):
        """As if read from a file, less its first `skipped` samples."""
        values, rate = self.samples(meter, per_cycle)
        channels = [
            Channel(k + 1, name.upper(), name[1].upper(), "V" if k < 3 else "A", values[skipped:, k])
            for k, name in enumerate(NAMES)
        ]
        start, time = (
            datetime(2031, 5, 1) + timedelta(seconds=skipped / rate),
            np.arange(len(values) - skipped) / rate,
        )
        return Recording(Path(meter + ".cfg"), start, rate / per_cycle, meter, "circuit", time, channels)

    def locate(self, per_cycle=32, spoil=None, **locator):
        """`spoil(values)` may alter the first end's samples."""
        settings = self.valid(**locator)
        values, rate = self.samples("A", per_cycle)
        remotes = [
            Remote(waveform(settings, *self.samples(terminal["name"], 48, seed)), 0)
            for seed, terminal in enumerate((settings["locator"]["terminal"] or [])[1:], 1)
        ]
        names = NAMES[3:] if settings["locator"]["method"] == "reclose" else NAMES
        return locate_waveform(
            settings, waveform(settings, spoil(values) if spoil else values, rate, names), remotes
        )

    def miss(self, result):
        """In per cent of the length. It is infinite for no answer, or the wrong type or section."""
        location = result["location"]
        if not location or (result["fault_type"], location["section"]) != (self.fault_type, self.section):
            return math.inf
        return 100 * abs(location["km"] - self.km) / self.length


def waveform(settings, values, rate, names=NAMES, segments=None):
    def read(name, start, stop):
        assert 0 <= start < stop <= len(values)
        return values[start:stop, NAMES.index(name)]

    return Waveform(settings, rate, segments or [(0, len(values))], names, read)


def _settings(volts, rated, earthing, locator, **tables):
    inputs = {"current_full_scale": 16_000 if volts < 50_000 else 40_000}
    return {
        "system": {"frequency": rated, "voltage": volts, "earthing": earthing},
        "inputs": inputs,
        "locator": locator,
        **tables,
    }


def _string(circuit, start, end, data, stops):
    """A line from `start` to `end`. Returns a bus for each of `stops`, in km from its start."""
    buses = {0: start, data["length"]: end}
    marks = sorted({*buses, *stops})
    for near, far in zip(marks, marks[1:], strict=False):
        circuit.line(
            buses[near], buses.setdefault(far, circuit.bus()), data, far - near, 6 if data["c1"] < 100 else 2
        )
    return buses


def _busbar(circuit, name, node):
    circuit.breaker(name, circuit.bus("behind " + name), circuit.bus(node))
    return circuit.bus("behind " + name)


def _load_ohms(volts, mva, power_factor=0.92):
    return cmath.rect(volts**2 / (mva * 1e6), math.acos(power_factor))


def feeder(
    fault_type="AG",
    ohms=10,
    place=0.6,
    length=24,
    neutral=12,
    mva=3,
    taps=(1,),
    rated=50,
    frequency=None,
    **more,
):
    """A 20 kV feeder with equal loads at the fractions `taps`. A negative `place` is behind the relay."""
    circuit, line = Circuit(rated, frequency), {**OVERHEAD, "length": length}
    busbar = _busbar(circuit, "A", "start")
    circuit.source(busbar, 20_500, 0, 0.15 + 2j, 0.15 + 2j + 3 * neutral)
    stops = [length * each for each in (*taps, max(place, 0))]
    buses = _string(circuit, circuit.bus("start"), circuit.bus("end"), line, stops)
    for km in stops[:-1]:
        circuit.load(buses[km], _load_ohms(20_000, mva / len(taps)))
    circuit.fault(busbar if place < 0 else buses[stops[-1]], fault_type, ohms)
    earthing = "isolated" if abs(neutral) >= OPEN else "resistor"
    locator = {"model": "end_load" if taps == (1,) else "tapped_load"}
    return Case(
        circuit,
        _settings(20_000, rated, earthing, locator, line=line),
        fault_type,
        ohms,
        place * length,
        length,
        **more,
    )


def two_sources(
    fault_type="AG",
    ohms=5,
    place=0.6,
    length=60,
    near=2 + 18j,
    far=2.5 + 14j,
    degrees=-8,
    rated=50,
    frequency=None,
    arc=0,
    then=None,
    capacitor=0,
    **more,
):
    """A 132 kV line. A negative `place` is behind the relay, and one above 1 is on the next line.

    `then` is the type of fault that it evolves into. `capacitor` is a reactance in series behind the VTs.
    """
    circuit, line = Circuit(rated, frequency), {**HIGH_VOLTAGE, "length": length}
    busbar = _busbar(circuit, "A", "start")
    behind = circuit.bus("station") if capacitor else busbar
    circuit.source(behind, 135_000, 0, near, 1.2 * near)
    if capacitor:
        circuit.capacitor(behind, busbar, capacitor)
    circuit.source(circuit.bus("end"), 132_000, degrees, far, 1.5 * far)
    buses = _string(circuit, circuit.bus("start"), circuit.bus("end"), line, [length * min(max(place, 0), 1)])
    if place > 1:
        buses[length * place] = circuit.bus("next")
        circuit.line(circuit.bus("end"), circuit.bus("next"), line, length * (place - 1))
    circuit.fault(busbar if place < 0 else buses[length * place], fault_type, ohms, arc=arc)
    if then:
        circuit.fault(buses[length * place], then, ohms, arc=arc, later=True)
    settings = _settings(132_000, rated, "solid", {"model": "two_sources"}, line=line)
    return Case(circuit, settings, fault_type, ohms, place * length, length, far=far, **more)


def reclosed(
    fault_type="AG",
    ohms=10,
    place=0.6,
    length=18,
    neutral=12,
    mva=1,
    knee=1.15,
    dead=0.1,
    rated=50,
    frequency=None,
    **plan,
):
    """A 20 kV feeder to a delta transformer, opened and closed again onto the fault."""
    circuit, line = Circuit(rated, frequency), {**OVERHEAD, "length": length}
    circuit.source(_busbar(circuit, "A", "start"), 20_000, 0, 0.15 + 2j, 0.15 + 2j + 3 * neutral)
    buses = _string(circuit, circuit.bus("start"), circuit.bus("end"), line, [place * length])
    circuit.branch(circuit.bus("end"), circuit.bus("core"), 0.3 + 2j)
    circuit.delta_core(circuit.bus("core"), 20_000, knee, 30)
    circuit.load(circuit.bus("core"), _load_ohms(20_000, mva))
    circuit.fault(buses[place * length], fault_type, ohms)
    locator = {
        "method": "reclose",
        "source_z1": [0.15, 2],
        "neutral_z": [neutral, 0],
        "transformer_z": [0.3, 2],
    }
    plan = {"trip": 0.22, "reclose": 0.22 + dead, "seconds": 0.38 + dead, **plan}
    settings = _settings(20_000, rated, "resistor", locator, line=line)
    return Case(circuit, settings, fault_type, ohms, place * length, length, plan=plan)


def network(
    sections, ends, section, km, fault_type="AG", ohms=5, volts=132_000, rated=50, locator=None, arc=0, **more
):
    """Any tree, seen from A. `ends` gives each metered node a source (z, degrees) or a load (z, None).

    With `section` None, the fault is on the busbar of the end named by `km`.
    """
    circuit, length = Circuit(rated), 1
    for name, (z, degrees) in ends.items():
        busbar = _busbar(circuit, name, name)
        if degrees is None:
            circuit.load(busbar, z)
        else:
            circuit.source(busbar, volts * 1.02, degrees, z, 1.3 * z)
        if section is None and name == km:
            circuit.fault(busbar, fault_type, ohms)
    for data in sections:
        start, faulted = circuit.bus(data["from"]), data["name"] == section
        if bank := data.get("capacitor"):  # At the section's start.
            start = circuit.bus()
            circuit.capacitor(
                circuit.bus(data["from"]), start, bank["reactance"], bank.get("protective_current")
            )
        buses = _string(circuit, start, circuit.bus(data["to"]), data, [km] * faulted)
        if faulted:
            circuit.fault(buses[km], fault_type, ohms, arc=arc)
            length = data["length"]
    terminals = [{"name": "A"}] + [
        {"name": name, "record": name + ".cfg", "source_impedance": abs(z)}
        for name, (z, _) in ends.items()
        if name != "A"
    ]
    locator = {"section": sections, **(locator or {"method": "multi_terminal", "terminal": terminals})}
    return Case(
        circuit, _settings(volts, rated, "solid", locator), fault_type, ohms, km, length, section, **more
    )


def stretch(start, end, length, data=HIGH_VOLTAGE, **more):
    return {"name": f"{start}-{end}", "from": start, "to": end, "length": length, **data, **more}


def _timing(rng):
    rated = int(rng.choice([50, 60]))
    return {"rated": rated, "inception": INCEPTION + rng.uniform(0, 0.02)}


def random_feeder(rng, fault_type, ohms, tapped=False):
    timing = _timing(rng)
    return feeder(
        fault_type,
        ohms,
        place=rng.uniform(0.05, 0.95),
        length=rng.uniform(15, 35),
        neutral=complex(rng.choice([0.01, 1 + 40j, 12 + 12j, 40, 80])),
        mva=rng.uniform(1, 5),
        taps=tuple((np.arange(6) + rng.uniform(0.1, 0.9, 6)) / 6) if tapped else (1,),
        frequency=timing["rated"] + rng.uniform(-0.2, 0.2),
        **timing,
    )


def _random_source(rng):
    return cmath.rect(rng.uniform(8, 45), math.radians(rng.uniform(76, 87)))


def random_two_sources(rng, fault_type, ohms):
    place, length, degrees = rng.uniform(0.05, 0.95), rng.uniform(30, 100), rng.uniform(-12, 12)
    return two_sources(
        fault_type, ohms, place, length, _random_source(rng), _random_source(rng), degrees, **_timing(rng)
    )


def hard_fault(rng, kind):
    """On a line between two sources, with an arc, and cleared by the breaker. See `HARD_KINDS`."""
    timing, length = _timing(rng), rng.uniform(30, 120)
    fault_type, cycles, place = FAULT_TYPES[rng.integers(10)], rng.uniform(3.7, 5.7), rng.uniform(0.1, 0.9)
    near, far = (cmath.rect(rng.uniform(2, 25), math.radians(rng.uniform(78, 88))) for _ in range(2))
    ohms, degrees, more = 0.2, rng.uniform(-10, 10), {}
    if kind in ("evolving", "far_end", "importing"):
        fault_type = FAULT_TYPES[rng.integers(3)]
    if fault_type in FAULT_TYPES[:3]:
        ohms = rng.uniform(0.2, 2)
    plan = {}
    if kind == "short":
        cycles = rng.uniform(2.0, 2.7)
    elif kind == "saturation":
        cts = saturating_cts(rng.uniform(1.3, 4), rng.uniform(0, 0.8), rng.choice([None, 12, 25]))
        more["sensors"] = {"A": cts}
    elif kind == "capacitive_vt":
        more["sensors"] = {"A": capacitive_vts(rng.uniform(0.7, 2.5))}
    elif kind == "evolving":
        more["then"] = rng.choice([each for each in FAULT_TYPES[6:9] if fault_type[0] in each])
        plan["evolves"] = timing["inception"] + rng.uniform(0.6, 2.6) / timing["rated"]
    elif kind == "far_end":
        place, ohms, far = (
            rng.uniform(0.78, 0.97),
            rng.uniform(0.1, 0.8),
            far / abs(far) * rng.uniform(0.7, 4),
        )
    elif kind == "importing":
        place, ohms, degrees = rng.uniform(0.3, 0.95), rng.uniform(10, 90), rng.uniform(5, 20)
    elif kind == "capacitor":
        more["capacitor"] = near.imag + rng.uniform(0.1, 0.4) * length * HIGH_VOLTAGE["z1"][1]
        place, degrees = rng.uniform(0.6, 0.9), degrees / 2
    plan["trip"] = timing["inception"] + cycles / timing["rated"]
    arc = rng.uniform(200, 2000)
    return two_sources(
        fault_type, ohms, place, length, near, far, degrees, arc=arc, plan=plan, **timing, **more
    )


def two_ends(rng, fault_type, ohms, z0_factor=1.0, z1_factor=1.0, **more):
    """One line with a record at each end. The settings' z0 and z1 are the true ones times these factors."""
    line = stretch("A", "B", rng.uniform(25, 140))
    ends = {name: (_random_source(rng), rng.uniform(-8, 8)) for name in "AB"}
    km = rng.uniform(0.07, 0.93) * line["length"]
    case = network([line], ends, "A-B", km, fault_type, ohms, **_timing(rng), **more)
    for key, factor in (("z0", z0_factor), ("z1", z1_factor)):
        line[key] = [part * factor for part in line[key]]
    case.settings["locator"]["terminal"][1]["synchronised"] = False
    return case


def random_reclose(rng, fault_type, ohms):
    rated = int(rng.choice([50, 60]))
    return reclosed(
        fault_type,
        ohms,
        place=rng.uniform(0.1, 0.9),
        length=rng.uniform(12, 24),
        neutral=float(rng.choice([6, 12, 20])),
        mva=rng.uniform(0.6, 2),
        dead=rng.uniform(4.55, 4.95) / rated,  # At about the opposite phase, so that there is inrush.
        rated=rated,
        frequency=rated + rng.uniform(-0.05, 0.05),
    )


def random_tree(rng, fault_type, ohms, count=None):
    """Three to five ends, a quarter of them passive. Their impedances are given to within a quarter."""
    names = "ABCDE"[: count or rng.integers(3, 6)]
    spine = ["A"] + [f"T{k}" for k in range(1, len(names) - 1)] + [names[-1]]
    pairs = list(zip(spine, spine[1:], strict=False)) + list(zip(spine[1:-1], names[1:-1], strict=True))
    sections = [stretch(start, end, rng.uniform(18, 90)) for start, end in pairs]
    ends = {name: (_random_source(rng), rng.uniform(-8, 8)) for name in names}
    ends |= {
        name: (_load_ohms(132_000, rng.uniform(12, 35)), None) for name in names[1:] if rng.random() < 0.25
    }
    faulted = sections[rng.integers(len(sections))]
    case = network(
        sections,
        ends,
        faulted["name"],
        rng.uniform(0.08, 0.92) * faulted["length"],
        fault_type,
        ohms,
        **_timing(rng),
    )
    for terminal in case.settings["locator"]["terminal"][1:]:
        terminal["source_impedance"] *= 1.25 ** rng.uniform(-1, 1)
    return case
