"""A directional phase stage alone, with a machine or an inverter behind the relay."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import LineBay


def _event(draw: Draw, trips: bool) -> Event:
    bay = LineBay(draw, sir=draw.spread(0.3, 3))
    forward = draw.chance(0.5)
    pickup = 0.2 * bay.phase_volts / (bay.ohms * (max(bay.network["sir"], bay.network["remote_sir"]) + 1.3))
    if draw.chance(0.6):
        bay.feed_by_inverter()
        rated = bay.network["inverter"].rated_current
        pickup = max(min(pickup, 0.4 * rated), 0.01 * bay.tables["inputs"]["current_full_scale"])
    bay.network["load"] = min(bay.network["load"], 0.7 * pickup)
    stage = {"name": "I>", "pickup": pickup, "delay": 0.04, "direction": "forward" if forward else "reverse"}
    del bay.tables["distance"]
    bay.tables["overcurrent"] = {"stage": [stage]}
    if draw.chance(0.5):
        bay.tables["overcurrent"]["stage"][0]["delay"] = 0
    bay.cycles = 5
    place = draw.uniform(1, 100) if forward == trips else -draw.uniform(1, 30)
    return bay.event(bay.fault(place), trips=["I>"] * trips)


def tripping(draw: Draw) -> Event:
    return _event(draw, trips=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, trips=False)
