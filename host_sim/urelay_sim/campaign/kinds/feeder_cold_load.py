"""A heavy load after an outage trips only if the outage was short, it lasts too long, or it is a fault."""

from typing import Any

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay

_DELAY, _OFF_TIME, _DURATION = 0.06, 0.2, 0.25


def _event(bay: FeederBay, off: float, multiple: float, lasting: float, **expected: Any) -> Event:
    tables = {
        "overcurrent": {"stage": [{"name": "I>", "pickup": 1.3 * bay.load, "delay": _DELAY}]},
        "cold_load": {"stages": ["I>"], "factor": 2.5, "off_time": _OFF_TIME, "duration": _DURATION},
    }
    states = [
        bay.state(off, amperes=0 * bay.amperes),
        bay.state(lasting, amperes=multiple * bay.amperes),
        bay.state(0.15),
    ]
    return bay.event(tables, states, {"off": off, "multiple": multiple}, **expected)


def tripping(draw: Draw) -> Event:
    bay, cold = FeederBay(draw), draw.uniform(1.5, 3)
    off, multiple, waits = draw.choice(((0.15, cold, 0), (0.28, cold, _DURATION), (0.28, cold + 3, 0)))
    due = off + waits + _DELAY
    return _event(bay, off, multiple, waits + _DELAY + 0.07, **bay.trips("I>", due - 0.01, due + 0.06))


def quiet(draw: Draw) -> Event:
    return _event(
        FeederBay(draw), draw.uniform(0.28, 0.35), draw.uniform(1.5, 3), draw.uniform(0.1, _DURATION)
    )
