"""A fault with an inverter behind the relay, which gives no negative sequence or some."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import LineBay


def _bay(draw: Draw) -> LineBay:
    bay = LineBay(draw)
    bay.feed_by_inverter()
    bay.tables["distance"]["inverter"] = draw.chance(0.5)
    return bay


def tripping(draw: Draw) -> Event:
    return _bay(draw).inside()


def quiet(draw: Draw) -> Event:
    bay = _bay(draw)
    if bay.tables["distance"]["inverter"] and draw.chance(0.6):
        bay.most_resistance, bay.names_the_type = 8 * bay.most_resistance, False
    return bay.outside()
