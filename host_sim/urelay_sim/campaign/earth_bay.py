"""A random distribution network with earth-fault protection, which the `earth_` kinds put their events on.

The relay is set as docs/protection/earth-fault.md says, and a fault that must trip is one that those settings
can see: it gives 1.5 times the V0 that starts the element, and twice the least residual current.
"""

import math
from collections.abc import Sequence
from typing import Any

from urelay.settings import CHANNELS, validate
from urelay_sim.campaign.draw import Draw, only, through_sensors
from urelay_sim.campaign.event import Event
from urelay_sim.generate import earth_fault
from urelay_sim.generate.earth import EARTHINGS, LOOP_IMPEDANCE_PER_KM, SOURCE_IMPEDANCE

INCEPTION = 0.25
RESONANT = ("isolated", "compensated")  # The earthings on which an arc goes out by itself.

_ANY_EARTHING = (*EARTHINGS, "compensated", "compensated")  # It is the hard one, so it gets half.
_V0_MARGIN, _CURRENT_MARGIN = 1.5, 2
# Unfiltered, the ringing of a bolted fault would alias in the generated signal, before the relay had seen it.
_SAMPLING: dict[str, Any] = {"rate": 9600, "bandwidth": 2500}
_GRACE = 0.15  # Seconds that a trip may come after V0 has risen and the delay has run.


class EarthBay:
    """A kind changes `network`, which holds the arguments of `earth_fault`, and the settings' tables."""

    def __init__(self, draw: Draw, here: bool, earthings: Sequence[str] = _ANY_EARTHING) -> None:
        self.draw, self.here = draw, here
        self.earthing = earthing = draw.choice(earthings)
        self.board = "pico" if draw.chance(0.25) else "pico_ad7606"
        self.channels: Sequence[str] = CHANNELS[6:] if draw.chance(0.7) else CHANNELS
        self.sensor_degrees, self.sensor_percent = 0.75, 1.0  # Each; `angle_margin` is 3 degrees.
        self.system: dict[str, Any] = {
            "frequency": draw.choice((50, 50, 60)),
            "voltage": draw.choice((11_000, 20_000, 33_000)),
            "earthing": earthing,
            "samples_per_cycle": 12 if self.board == "pico" else draw.choice((12, 16, 20)),
        }
        self.element: dict[str, Any] = {
            "v0_pickup": draw.uniform(0.03, 0.08) if earthing == "solid" else draw.uniform(0.08, 0.3),
            "delay": draw.uniform(0.06, 0.4),
            "v0_mode": "change" if draw.chance(0.25) else "absolute",
        }
        self.network: dict[str, Any] = {
            "earthing": earthing,
            "feeder": "faulted" if here else "healthy",
            "phase": draw.choice("ABC"),
            "distance": draw.spread(0.3, 4 if earthing == "solid" else 20),
            "time": INCEPTION + draw.uniform(0, 0.02),
            "inception_angle": draw.uniform(0, 360),
            "capacitive_current": draw.spread(10, 200),
            "feeder_share": draw.uniform(3, 50),
            "detuning": draw.uniform(-10, 15),
            "damping": draw.uniform(1, 6),
            "leakage": draw.uniform(0.1, 1),
            "resistor_current": draw.spread(50, 1000),
            "unbalance": draw.uniform(0, 0.03 if earthing == "compensated" else 1),
            "load": draw.uniform(0, 200),
            "frequency": self.system["frequency"] + draw.either_way(0.5 if draw.chance(0.1) else 0.05),
            "harmonics": {3: draw.uniform(0, 0.5), 5: draw.uniform(0, 3), 7: draw.uniform(0, 1.5)},
        }
        self._headroom = draw.spread(3, 12)  # Of the residual's full scale, over a bolted fault's current.

    @property
    def volts(self) -> float:
        return float(self.system["voltage"]) / math.sqrt(3)

    @property
    def full_scale(self) -> float:
        network = self.network
        if self.earthing == "solid":
            return 2 * self.volts / abs(self._source)
        through_neutral = network["resistor_current"] / 2 if self.earthing == "resistor" else 0
        return float(self._headroom * (network["capacitive_current"] + through_neutral))

    @property
    def least_current(self) -> float:
        """Above the converter's noise, and on a solid network above the feeder's charging current."""
        if "residual_pickup" in self.element:
            return float(self.element["residual_pickup"])
        least = self.full_scale * (0.003 if self.board == "pico" else 0.0005)
        charging = self.network["capacitive_current"] * self.network["feeder_share"] / 100
        return max(least, 1.5 * charging) if self.system["earthing"] == "solid" else least

    @property
    def _source(self) -> complex:
        return complex(SOURCE_IMPEDANCE * (self.system["voltage"] / 20e3) ** 2)

    def admittances(self) -> tuple[complex, complex]:
        """To earth, of the measured feeder and of the whole network."""
        network = self.network
        susceptance, share = network["capacitive_current"] / self.volts, network["feeder_share"] / 100
        lines = susceptance * complex(network["leakage"] / 100, 1)
        own_coil = susceptance * share * network.get("feeder_coil", 0) / 100 * -1j
        neutral = {
            "isolated": own_coil,
            "compensated": susceptance * complex(network["damping"], -100 - network["detuning"]) / 100,
            "resistor": 1 / (self.volts / network["resistor_current"] + self._source / 3) + own_coil,
            "solid": 3 / self._source,
        }[self.earthing]
        return share * lines + own_coil, lines + neutral

    def steady_v0(self, resistance: float) -> float:
        """Per unit."""
        loop = resistance + self.network["distance"] * LOOP_IMPEDANCE_PER_KM + self._source * 2 / 3
        return float(abs(1 / (1 + loop * self.admittances()[1])))

    def _least_v0(self, standing: float) -> float:
        """That starts the element, and gives the faulted feeder enough current."""
        own, whole = self.admittances()
        at_full_v0 = abs(whole - own) * self.volts * (0.5 if self.network.get("ring") else 1)
        to_start = _V0_MARGIN * self.element["v0_pickup"] + standing
        return float(max(to_start, _CURRENT_MARGIN * self.least_current / at_full_v0))

    def choose_resistance(self, low: float = 1, high: float = 30_000, standing: float = 0) -> None:
        """As likely in any decade that the settings can see. `standing` is V0 before the fault, per unit."""
        if self._least_v0(0) > self.steady_v0(low):  # The engineer would have chosen more sensitive settings,
            self._headroom = 1.5
            self.element["v0_pickup"] = min(self.element["v0_pickup"], self.steady_v0(low) / 2)
        while self.earthing == "compensated" and self._least_v0(0) > 0.9:
            self.network["damping"] += 1  # or a resistor beside the coil.
        least_v0 = self._least_v0(standing)
        while self.steady_v0(high) < least_v0 and high > low:
            high /= 1.1
        self.network["resistance"] = self.draw.spread(low, max(low, high))

    def rise_time(self, resistance: float) -> float:
        """Two time constants of V0's envelope."""
        farads = self.network["capacitive_current"] / self.volts / (2 * math.pi * self.system["frequency"])
        return float(4 * farads / (1 / (resistance + 1) + self.admittances()[1].real))

    def flash_over(self, longest: float) -> None:
        """Makes the fault an arc that strikes near a voltage peak, and goes out within about this time."""
        draw, network = self.draw, self.network
        ohms, off_peak = draw.spread(2, 100), draw.either_way(30)
        if self.earthing == "compensated":
            # Off the peak, a coil's offset keeps the current from its zero, and only the resistance makes it
            # decay. These arcs have no voltage of their own, so a low one would burn on and on.
            reactance = self.volts / network["capacitive_current"]
            if ohms < 0.15 * reactance and draw.chance(0.5):  # The offset is under half the fault's current.
                off_peak = draw.either_way(math.degrees(abs(self.admittances()[1]) * reactance / 2))
            else:
                ohms = draw.uniform(0.15, 0.6) * reactance
        network |= {
            "resistance": ohms,
            "inception_angle": draw.choice((90, 270)) + off_peak,
            "fault_duration": draw.spread(0.001, longest),
        }

    def restriking(self) -> Event:
        """The trip may wait for the first two strikes after the delay."""
        draw = self.draw
        interval, level = draw.spread(0.005, 0.2), draw.uniform(0.4, 0.85)
        self.element["hold_over"] = 0.5
        self.network |= {
            "resistance": draw.spread(2, 30),
            "inception_angle": draw.choice((90, 270)) + draw.either_way(30),
            "restrike_interval": interval,
            "restrike_voltage": level,
        }
        recovery = 0.0
        if self.earthing == "compensated":  # The phase voltage comes back as V0 decays and slips.
            omega = 2 * math.pi * self.system["frequency"]
            recovery = (
                4 / omega / (abs(self.admittances()[1]) * self.volts / self.network["capacitive_current"])
            )
        return self.event(after=2 * (interval + recovery))

    def event(self, trips: bool | None = None, after: float = 0, **expected: Any) -> Event:
        """By default it must trip if the fault is here. `after` allows a trip that much later."""
        network = self.network
        if "resistance" not in network:
            self.choose_resistance()
        earliest = network["time"] + self.element["delay"]
        latest = earliest + self.rise_time(network["resistance"]) + _GRACE + after
        inputs = {"current_full_scale": max(self.full_scale, 2000), "residual_full_scale": self.full_scale}
        element = self.element | {"residual_pickup": self.least_current}
        settings = validate({"system": self.system, "inputs": inputs, "earth_fault": element})
        trips = self.here if trips is None else trips
        recording = earth_fault(settings, duration=latest + (0.02 if trips else 0.25), **_SAMPLING, **network)
        recording = through_sensors(
            self.draw,
            only(recording, CHANNELS[6:] if self.board == "pico" else self.channels),
            self.sensor_degrees,
            self.sensor_percent,
            volts=self.volts * self.draw.uniform(0, 0.002),
            amperes=self.full_scale * self.draw.uniform(0, 0.0001),
        )
        expected = {
            "direction": "forward" if self.here else "reverse",
            "earliest": earliest - 0.005,
        } | expected
        return Event(
            settings, recording, network, ["earth_fault"] * trips, latest=latest, board=self.board, **expected
        )
