"""A fault on this feeder or another that goes out by itself, well within the delay. V0 then rings down."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import RESONANT, EarthBay
from urelay_sim.campaign.event import Event


def quiet(draw: Draw) -> Event:
    bay = EarthBay(draw, draw.chance(0.7), RESONANT)
    bay.element["delay"] = draw.uniform(0.2, 0.4)
    bay.network["feeder_share"] = draw.uniform(3, 90)
    bay.flash_over(longest=0.1)
    return bay.event(trips=False, after=0.2)
