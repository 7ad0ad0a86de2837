"""Overloads timed by the replica's formula, harmonics included; and ones too short or too small to trip."""

import math
from typing import Any

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay

_TIME_CONSTANT = 2


def _overload(bay: FeederBay, multiple: float) -> tuple[dict[str, Any], float]:
    """The settings, and how long it takes when the true RMS current steps to this multiple of the rating."""
    draw = bay.draw
    distortion = math.hypot(1, *(percent / 100 for percent in bay.current_harmonics.values()))
    rating, initial = bay.load * distortion / 0.9, draw.uniform(0.3, 0.9)
    level = 0.81 + (initial - 0.81) * math.exp(-bay.start / _TIME_CONSTANT)
    table = {"current": rating, "time_constant": _TIME_CONSTANT, "initial": 100 * initial}
    return {"thermal": table}, _TIME_CONSTANT * math.log((multiple**2 - level) / (multiple**2 - 1))


def tripping(draw: Draw) -> Event:
    bay, multiple = FeederBay(draw), draw.uniform(2, 6)
    tables, seconds = _overload(bay, multiple)
    states = [bay.state(1.04 * seconds + 0.08, amperes=bay.amperes * multiple / 0.9)]
    expected = bay.trips("thermal", 0.96 * seconds - 0.005, 1.04 * seconds + 0.06)
    return bay.event(tables, states, {"multiple": multiple}, **expected)


def quiet(draw: Draw) -> Event:
    bay, multiple = FeederBay(draw), draw.uniform(2, 4)
    tables, seconds = _overload(bay, multiple)
    states = [bay.state(0.75 * seconds, amperes=bay.amperes * multiple / 0.9), bay.state(0.15)]
    return bay.event(tables, states, {"multiple": multiple})
