"""A fault of any type on a line between two machines: inside zone 1, beyond it or behind the relay."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import LineBay


def tripping(draw: Draw) -> Event:
    return LineBay(draw).inside()


def quiet(draw: Draw) -> Event:
    return LineBay(draw).outside()
