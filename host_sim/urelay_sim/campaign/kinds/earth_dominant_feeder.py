"""A compensated network with little loss, in which the measured feeder holds most of the capacitance."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import EarthBay
from urelay_sim.campaign.event import Event


def _event(draw: Draw, here: bool) -> Event:
    bay = EarthBay(draw, here, ["compensated"])
    bay.network |= {"feeder_share": min(draw.uniform(70, 105), 100), "damping": draw.uniform(0.8, 3)}
    if draw.chance(0.3):
        return bay.restriking()
    return bay.event()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
