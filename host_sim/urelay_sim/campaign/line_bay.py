"""A random transmission line with distance protection, which the `line_` kinds put their events on."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from urelay.settings import validate
from urelay_sim.campaign.draw import RATE, Draw, through_sensors
from urelay_sim.campaign.event import Event, Log
from urelay_sim.generate import FAULT_TYPES, Fault, Inverter, line_fault
from urelay_sim.recordings import Recording

REACH = 80  # Of zone 1, in per cent of the line.
INCEPTION = 0.12  # Late enough for the frequency to have been measured.
_OHMS_A_KM = 0.4
_BACK_UP = 3  # Seconds. Zones 2 and 3 only pick up, and so name the fault and its direction.
_LEAST_DROP = 0.04  # Per unit, over the line. With less, the VTs' own errors decide the reach.


class LineBay:
    """A kind may change `tables`, the settings, and `network`, the arguments of `line_fault`."""

    def __init__(self, draw: Draw, sir: float | None = None) -> None:
        self.draw = draw
        self.frequency = draw.choice((50, 60))
        self.volts = draw.choice((66_000, 132_000, 220_000, 400_000))
        self.phase_volts = self.volts / math.sqrt(3)
        length = draw.spread(10, 100)
        self.ohms = _OHMS_A_KM * length
        sir = sir or draw.spread(0.2, 10)
        remote_sir = draw.spread(0.3, 3)
        largest = self.phase_volts / (self.ohms * min(sir, 1))
        zones = [
            {"name": "Z1", "reach": REACH},
            {"name": "Z2", "reach": 150, "delay": _BACK_UP},
            {"name": "Z3", "reach": 40, "delay": _BACK_UP, "direction": "reverse"},
        ]
        outline = {"shape": "mho"} if draw.chance(0.2) else {"resistance": 0.8 * self.ohms}
        self.tables: dict[str, Any] = {
            "system": {"frequency": self.frequency, "voltage": self.volts, "earthing": "solid"},
            "inputs": {"current_full_scale": min(max(3 * largest, 8000), 60_000)},
            "line": {
                "length": length,
                "z1": [draw.uniform(0.03, 0.12), _OHMS_A_KM],
                "z0": [0.3, draw.uniform(1, 1.4)],
            },
            "distance": {"zone": [zone | outline for zone in zones]},
        }
        if draw.chance(0.15):
            self.tables["system"]["samples_per_cycle"] = 12
        if draw.chance(0.3):
            self.tables["line"] |= {"c1": 9, "c0": 6}
        self.most_load = min(1000, 0.3 * self.phase_volts / (self.ohms * (sir + 2)))
        self.network: dict[str, Any] = {
            "sir": sir,
            "remote_sir": remote_sir,
            "load": draw.uniform(0, self.most_load),
            "load_angle": draw.choice((0, 180)) + draw.either_way(20),
            "inception_angle": draw.uniform(0, 360),
            "frequency": self.frequency + draw.either_way(0.2),
        }
        self.transformers: Callable[[Recording], Recording] = lambda recording: recording
        self.most_resistance = 0.02 * self.ohms
        self.lasting = 0.13  # Long enough for a false `vt_failure`.
        self.cycles = 2.0  # Zone 1 must trip within this many.
        self.names_the_type = True

    def feed_by_inverter(self) -> None:
        """Puts one behind the relay, with no negative sequence or some."""
        draw = self.draw
        rated = max(draw.uniform(300, 1000), _LEAST_DROP * self.phase_volts / self.ohms)
        inverter = Inverter(
            rated,
            limit=draw.uniform(1, 1.3),
            reactive_gain=draw.uniform(1, 4),
            negative_gain=draw.choice((0, draw.uniform(0.5, 4))),
            response=draw.spread(0.002, 0.015),
        )
        transformer = draw.uniform(0.08, 0.2) * self.phase_volts / rated
        most_load = min(rated, 0.3 * self.phase_volts / (self.ohms * (self.network["remote_sir"] + 2)))
        self.network |= {
            "inverter": inverter,
            "sir": transformer / self.ohms,
            "source_z0_ratio": 1,
            "load": draw.uniform(0.1, 1) * most_load,
            "load_angle": draw.either_way(15),
        }
        self.tables["inputs"]["current_full_scale"] = rated * draw.uniform(20, 40)
        # The grid's current through the fault's resistance looks many times larger from this end.
        infeed = self.phase_volts / (self.ohms * self.network["remote_sir"]) / rated
        self.most_resistance = min(self.most_resistance, 0.15 * self.ohms / infeed)
        self.cycles = 3

    def place_inside(self) -> float:
        return self.draw.uniform(2, 0.85 * REACH)

    def place_beyond(self) -> float:
        """Most are just beyond the reach, where an overreach shows."""
        return REACH * (
            self.draw.uniform(1.1, 1.25) if self.draw.chance(0.6) else self.draw.uniform(1.25, 2.5)
        )

    def place_outside(self) -> float:
        return self.place_beyond() if self.draw.chance(0.65) else -self.draw.spread(1, 60)

    def fault(self, place: float, types: Sequence[str] = FAULT_TYPES) -> Fault:
        return Fault(self.draw.choice(types), place, self.draw.uniform(0, self.most_resistance), INCEPTION)

    def inside(self) -> Event:
        return self.event(self.fault(self.place_inside()), trips=["Z1"])

    def outside(self) -> Event:
        return self.event(self.fault(self.place_outside()))

    def record(self, *faults: Fault, **changes: Any) -> Recording:
        network: dict[str, Any] = (
            {"duration": INCEPTION + self.lasting, "rate": RATE} | self.network | changes
        )
        return line_fault(validate(self.tables), *faults, **network)

    def event(self, *faults: Fault, trips: Sequence[str] = (), signal: Recording | None = None) -> Event:
        """The last fault is the one to trip for. `signal` stands in for the network's own."""
        # A phase loop's voltage is the small difference of two large ones, so a weak source needs good VTs.
        error = min(0.5, 2.5 / self.network["sir"], 0.1 if "inverter" in self.network else 1)
        recording = self.transformers(signal or self.record(*faults))
        start = faults[-1].time if faults else 0
        sides = {"forward" if fault.place >= 0 else "reverse" for fault in faults}
        named = faults[0].type if len(faults) == 1 and self.names_the_type else None
        return Event(
            validate(self.tables),
            through_sensors(self.draw, recording, error / 2, error, volts=self.volts / 5000, amperes=1),
            {"faults": faults, **self.network},
            trips=trips,
            earliest=start,
            latest=start + self.cycles / self.frequency,
            direction=sides.pop() if len(sides) == 1 else None,
            check=lambda log: _false_alarm(log) or _misnamed(log, named, must=bool(trips)),
        )


def _false_alarm(log: Log) -> str | None:
    return next((f"{entry['alarm']} at {entry['time']:.3f} s" for entry in log if "alarm" in entry), None)


def _misnamed(log: Log, truth: str | None, must: bool) -> str | None:
    name = next((entry["fault_type"] for entry in log if entry["event"] == "fault_type"), None)
    return f"{truth} was named {name}" if truth and name != truth and (name or must) else None
