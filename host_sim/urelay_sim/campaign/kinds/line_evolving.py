"""An earth fault that spreads to other phases, or one behind the relay that is followed by one ahead."""

from dataclasses import replace

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import INCEPTION, LineBay


def _spreading(bay: LineBay, place: float, trips: list[str]) -> Event:
    first = bay.fault(place, ("AG", "BG", "CG"))
    wider = [kind for kind in ("ABG", "BCG", "CAG", "ABC") if first.type[0] in kind]
    second = replace(bay.fault(place, wider), time=INCEPTION + bay.draw.spread(0.003, 0.06))
    event = bay.event(first, second, trips=trips)
    event.earliest = INCEPTION
    return event


def tripping(draw: Draw) -> Event:
    bay = LineBay(draw, sir=draw.spread(0.3, 3))
    if draw.chance(0.7):
        return _spreading(bay, bay.place_inside(), ["Z1"])
    behind, ahead = draw.sample(("AG", "BG", "CG"), 2)
    first = replace(bay.fault(-draw.uniform(5, 30), [behind]), duration=0.06)
    second = replace(bay.fault(bay.place_inside(), [ahead]), time=INCEPTION + draw.uniform(0.03, 0.05))
    bay.cycles, bay.lasting = 5, 0.16
    return bay.event(first, second, trips=["Z1"])


def quiet(draw: Draw) -> Event:
    bay = LineBay(draw, sir=draw.spread(0.3, 3))
    return _spreading(bay, bay.place_outside(), [])
