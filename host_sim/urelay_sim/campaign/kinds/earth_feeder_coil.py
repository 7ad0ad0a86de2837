"""The measured feeder has a coil of its own, which may more than compensate it."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import EarthBay
from urelay_sim.campaign.event import Event


def _event(draw: Draw, here: bool) -> Event:
    bay = EarthBay(draw, here, ["compensated"])
    bay.network |= {"feeder_coil": draw.uniform(40, 150), "feeder_share": draw.uniform(10, 40)}
    return bay.event()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
