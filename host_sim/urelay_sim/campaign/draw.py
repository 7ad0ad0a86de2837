"""Random choices, and the sensors that every kind of event is seen through."""

import math
import random
from collections.abc import Iterable
from dataclasses import replace

from urelay_sim.generate import add_noise, sensor_error
from urelay_sim.recordings import Recording

RATE = 4800  # Samples a second of the generated signals: four or more to each of the relay's.


class Draw(random.Random):
    def spread(self, low: float, high: float) -> float:
        """As likely in any decade as in another."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def either_way(self, most: float) -> float:
        return self.uniform(-most, most)

    def chance(self, share: float) -> bool:
        return self.random() < share


def only(recording: Recording, names: Iterable[str]) -> Recording:
    wanted = set(names)
    return replace(recording, channels=[channel for channel in recording.channels if channel.name in wanted])


def through_sensors(
    draw: Draw, recording: Recording, degrees: float, percent: float, volts: float = 0, amperes: float = 0
) -> Recording:
    """Each channel gets its own errors of angle and gain, up to these, and noise of these RMS values."""
    for channel in recording.channels:
        gain = 1 + draw.either_way(percent / 100)
        recording = sensor_error(recording, channel.name, draw.either_way(degrees), gain)
    return add_noise(recording, volts, amperes, draw.getrandbits(31))
