"""Sags, swells, V0 and V2 just beyond a stage; and blown fuses, a dead line and short dips, which are not."""

import numpy as np

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay, turned

_DELAY = 0.15
_STAGES = [
    {"name": "U<", "operate": "under", "pickup": 0.8, "delay": _DELAY},
    {"name": "U>", "operate": "over", "pickup": 1.1, "delay": _DELAY},
    {"name": "U0>", "operate": "over", "pickup": 0.2, "delay": _DELAY, "voltage": "v0"},
    {"name": "U2>", "operate": "over", "pickup": 0.06, "delay": _DELAY, "voltage": "negative"},
]
_TABLES = {"voltage": {"stage": _STAGES}}


def tripping(draw: Draw) -> Event:
    bay = FeederBay(draw)
    name, rated = draw.choice(("U<", "U>", "U0>", "U2>")), abs(bay.volts[0]) * turned(draw.uniform(0, 360))
    amperes = bay.amperes
    if name in ("U<", "U>"):
        level = draw.uniform(0.4, 0.79) if name == "U<" else draw.uniform(1.115, 1.4)
        volts = level * bay.volts
        amperes = amperes * draw.choice(
            (1, level)
        )  # A test set keeps the current, and a passive load does not.
    elif name == "U0>":
        level = draw.uniform(0.21, 1)
        volts = bay.volts + level * rated
    else:
        level = draw.uniform(0.067, 0.09)
        volts = bay.volts + level * rated * bay.negative
        amperes = amperes + 5 * level * bay.load * bay.negative  # Motors draw this much.
    states = [bay.state(_DELAY + 0.08, volts, amperes)]
    return bay.event(_TABLES, states, {"level": level}, **bay.trips(name, _DELAY, _DELAY + 0.05))


def quiet(draw: Draw) -> Event:
    bay, lasting = FeederBay(draw), _DELAY + 0.1
    if draw.chance(0.3):
        bay.amperes = 0 * bay.amperes
    one_fuse = bay.without_phase(bay.volts, draw.uniform(0, 0.4))
    cases = {
        "inside the limits": [bay.state(lasting, bay.volts * draw.choice((0.811, 1.086)))],
        "one fuse": [bay.state(lasting, one_fuse)],
        "two fuses": [bay.state(lasting, bay.volts * np.roll([1, 0, 0], draw.randrange(3)))],
        "three fuses": [bay.state(lasting, 0 * bay.volts)],
        "dead line": [bay.state(lasting, 0 * bay.volts, 0 * bay.amperes), bay.state(0.1)],
        "cleared fault": [bay.state(0.1, *bay.between_phases(draw.uniform(0.3, 1), 2000)), bay.state(0.15)],
    }
    case = draw.choice(list(cases))
    return bay.event(_TABLES, cases[case], {"case": case})
