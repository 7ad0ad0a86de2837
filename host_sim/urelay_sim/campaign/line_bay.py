"""A random transmission line with distance protection, which the `line_` kinds put their events on."""

from typing import Any

from urelay.settings import validate
from urelay_sim.campaign.draw import RATE, Draw, through_sensors
from urelay_sim.campaign.event import Event
from urelay_sim.generate import FAULT_TYPES, Fault, line_fault

REACH = 80  # Per cent of the line.
_INCEPTION = 0.12  # Late enough for the frequency to have been measured.
_LASTING = 0.1
_ZONE_1_CYCLES = 3


class LineBay:
    """`network` holds the arguments of `line_fault`, for a kind to change."""

    def __init__(self, draw: Draw) -> None:
        self._draw = draw
        self.frequency = draw.choice((50, 60))
        self.volts = draw.choice((66_000, 132_000, 220_000, 400_000))
        length = draw.spread(10, 100)
        self.ohms = 0.4 * length
        self.rated_current = draw.uniform(300, 1000)
        sir = draw.spread(0.2, 10)
        largest = self.volts / 3**0.5 / (self.ohms * min(sir, 1))
        self.tables: dict[str, Any] = {
            "system": {"frequency": self.frequency, "voltage": self.volts, "earthing": "solid"},
            "inputs": {"current_full_scale": min(max(3 * largest, 8000), 60_000)},
            "line": {
                "length": length,
                "z1": [draw.uniform(0.03, 0.12), 0.4],
                "z0": [0.3, draw.uniform(1, 1.4)],
            },
            "distance": {"zone": [{"name": "Z1", "reach": REACH, "resistance": 0.8 * self.ohms}]},
        }
        most_load = min(self.rated_current, 0.3 * self.volts / 3**0.5 / (self.ohms * (sir + 2)))
        self.network: dict[str, Any] = {
            "sir": sir,
            "remote_sir": draw.spread(0.3, 3),
            "load": draw.uniform(0, most_load),
            "load_angle": draw.choice((0, 180)) + draw.either_way(20),
            "inception_angle": draw.uniform(0, 360),
            "frequency": self.frequency + draw.either_way(0.2),
        }

    def inside(self) -> Event:
        return self.event(self._draw.uniform(2, 0.85 * REACH), trips=True)

    def outside(self) -> Event:
        draw = self._draw
        return self.event(draw.uniform(1.1 * REACH, 200) if draw.chance(0.6) else -draw.uniform(1, 60), False)

    def event(self, place: float, trips: bool) -> Event:
        draw, settings = self._draw, validate(self.tables)
        fault = Fault(draw.choice(FAULT_TYPES), place, draw.uniform(0, 0.01 * self.ohms), _INCEPTION)
        recording = line_fault(settings, fault, duration=_INCEPTION + _LASTING, rate=RATE, **self.network)
        return Event(
            settings,
            through_sensors(draw, recording, degrees=0.5, percent=0.5, volts=self.volts / 5000, amperes=1),
            {"fault": fault, **self.network},
            trips=["Z1"] * trips,
            earliest=_INCEPTION,
            latest=_INCEPTION + _ZONE_1_CYCLES / self.frequency,
            direction="forward" if place > 0 else "reverse",
        )
