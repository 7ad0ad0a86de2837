"""A fault behind a weak source, seen through capacitive VTs, with `capacitive_vt` set."""

from functools import partial

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import LineBay
from urelay_sim.generate import capacitive_vt


def _bay(draw: Draw) -> LineBay:
    bay = LineBay(draw, sir=draw.spread(1, 25))
    bay.tables["distance"]["capacitive_vt"] = True
    bay.transformers = partial(
        capacitive_vt,
        suppression="active" if draw.chance(0.5) else "passive",
        burden=draw.uniform(0.03, 0.15),
    )
    bay.most_resistance /= bay.network["sir"]
    bay.cycles, bay.lasting = 5, 0.16
    return bay


def tripping(draw: Draw) -> Event:
    return _bay(draw).inside()


def quiet(draw: Draw) -> Event:
    return _bay(draw).outside()
