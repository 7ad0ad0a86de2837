"""A fault that strikes again and again, from every half cycle to a few times a second."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import RESONANT, EarthBay
from urelay_sim.campaign.event import Event


def _event(draw: Draw, here: bool) -> Event:
    return EarthBay(draw, here, RESONANT).restriking()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
