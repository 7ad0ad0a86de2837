"""A fault with an inverter behind the relay, which gives no negative sequence or some."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import LineBay
from urelay_sim.generate import Inverter


def _bay(draw: Draw) -> LineBay:
    bay = LineBay(draw)
    inverter = Inverter(
        bay.rated_current,
        limit=draw.uniform(1, 1.3),
        reactive_gain=draw.uniform(1, 4),
        negative_gain=draw.choice((0, draw.uniform(0.5, 4))),
        response=draw.spread(0.002, 0.015),
    )
    bay.network |= {"inverter": inverter, "sir": draw.uniform(0.4, 2), "load_angle": draw.either_way(15)}
    return bay


def tripping(draw: Draw) -> Event:
    return _bay(draw).inside()


def quiet(draw: Draw) -> Event:
    return _bay(draw).outside()
