"""A lasting earth fault, on this feeder or on another, with any earthing and resistance."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import EarthBay
from urelay_sim.campaign.event import Event


def _event(draw: Draw, here: bool) -> Event:
    return EarthBay(draw, here).event()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
