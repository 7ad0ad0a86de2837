"""A loaded 20 kV feeder for the kinds whose signals come from formulas, as a test set would play them."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from urelay.settings import validate
from urelay_sim.campaign.draw import Draw, through_sensors
from urelay_sim.campaign.event import Event, Log
from urelay_sim.generate import State, play_states
from urelay_sim.generate.circuit import Complex
from urelay_sim.generate.signals import phase_voltage, sequence
from urelay_sim.generate.states import Phasor
from urelay_sim.recordings import Recording

_RATE = 3000  # Ample for the seventh harmonic, and these events are long.
_FULL_SCALE = 8000


def turned(degrees: float) -> complex:
    return cmath.rect(1, math.radians(degrees))


def happens(kind: str, name: str, window: tuple[float, float] | None) -> Callable[[Log], str | None]:
    """A check that this element's event, or this alarm, first comes within the window, or with None never."""

    def check(log: Log) -> str | None:
        times = [e["time"] for e in log if e["event"] == kind and name in (e.get("element"), e.get("alarm"))]
        if not times:
            return f"no {kind} of {name}" if window else None
        return (
            None if window and window[0] <= times[0] <= window[1] else f"{kind} of {name} at {times[0]:.3f} s"
        )

    return check


class FeederBay:
    """`volts` and `amperes` are the three phasors of the healthy feeder. The event is to begin at `start`."""

    def __init__(self, draw: Draw, off_frequency: float = 0.04) -> None:
        self.draw = draw
        self.rated = draw.choice((50, 60))
        self.system = {
            "frequency": self.rated,
            "voltage": 20_000,
            "earthing": draw.choice(("resistor", "isolated", "compensated")),
            "samples_per_cycle": draw.choice((12, 16, 20)),
            "rotation": draw.choice(("ABC", "ACB")),
        }
        self.frequency = self.rated * (1 + draw.either_way(off_frequency) * draw.chance(0.5))
        self.start = draw.uniform(0.25, 0.27)
        self.load = draw.uniform(80, 400)
        self.positive = sequence({"system": self.system})
        self.negative = self.positive.conj()
        self.volts = phase_voltage({"system": self.system}) * self.positive
        self.amperes = self.load * self.positive * turned(-draw.uniform(0, 35))
        self._voltage_harmonics = {5: draw.uniform(0, 5), 7: draw.uniform(0, 3)}
        self.current_harmonics = {5: draw.uniform(0, 10), 7: draw.uniform(0, 6)}

    def state(
        self, seconds: float, volts: Complex | None = None, amperes: Complex | None = None, **options: Any
    ) -> State:
        """What is not given is healthy."""
        volts = self.volts if volts is None else volts
        amperes = self.amperes if amperes is None else amperes
        phasors: dict[str, Phasor] = {}
        for index, phase in enumerate("abc"):
            phasors |= {"v" + phase: complex(volts[index]), "i" + phase: complex(amperes[index])}
        harmonics: dict[str, Any] = {
            "voltage_harmonics": self._voltage_harmonics,
            "current_harmonics": self.current_harmonics,
        }
        return State(seconds, phasors, **harmonics | options)

    def without_phase(self, phasors: Complex, left: float = 0) -> Complex:
        return np.asarray(phasors * np.roll([left, 1, 1], self.draw.randrange(3)))

    def between_phases(self, depth: float, amperes: float) -> tuple[Complex, Complex]:
        """Volts and amperes in a fault between two phases, which takes this share of their voltage."""
        loop = np.roll([1, -1, 0], self.draw.randrange(3))
        across = self.volts @ loop
        fault = amperes * across / abs(across) * turned(-self.draw.uniform(40, 80))
        return self.volts - depth * across / 2 * loop, self.amperes + fault * loop

    def broken_conductor(self) -> Complex:
        """The loads have no neutral, so the other two phases carry equal and opposite currents."""
        phase = self.draw.randrange(3)
        return np.asarray(self.amperes + self.amperes[phase] * np.roll([-1, 0.5, 0.5], phase))

    def event(
        self,
        tables: dict[str, Any],
        states: Sequence[State],
        facts: dict[str, Any],
        spoil: Callable[[Recording], Recording] = lambda recording: recording,
        **expected: Any,
    ) -> Event:
        """The states follow the healthy feeder. `spoil` is what the sensors do beyond their small errors."""
        settings = validate({"system": self.system, "inputs": {"current_full_scale": _FULL_SCALE}} | tables)
        healthy = replace(self.state(self.start), frequency=self.frequency)
        recording = spoil(play_states(settings, healthy, *states, rate=_RATE))
        return Event(
            settings,
            through_sensors(self.draw, recording, degrees=0.2, percent=0.2, volts=5, amperes=0.3),
            {"time": self.start, "frequency": self.frequency, "load": self.load} | facts,
            **expected,
        )

    def trips(self, name: str, earliest: float, latest: float) -> dict[str, Any]:
        """What `event` is to expect, with times from the start."""
        return {"trips": [name], "earliest": self.start + earliest, "latest": self.start + latest}
