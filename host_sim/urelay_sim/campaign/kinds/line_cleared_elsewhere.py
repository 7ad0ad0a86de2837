"""A fault outside zone 1 that another breaker clears, pole by pole."""

from dataclasses import replace

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import LineBay


def quiet(draw: Draw) -> Event:
    bay = LineBay(draw)
    if draw.chance(0.25):
        bay.feed_by_inverter()
    bay.lasting = 0.18
    return bay.event(replace(bay.fault(bay.place_outside()), duration=draw.uniform(0.04, 0.1)))
