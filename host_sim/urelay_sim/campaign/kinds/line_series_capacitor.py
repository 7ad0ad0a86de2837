"""A series capacitor in the next line or the one behind. It rings below rated frequency in a fault."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import INCEPTION, REACH, LineBay
from urelay_sim.generate import SeriesCapacitor


def _bay(draw: Draw, place: float, compensation: float) -> LineBay:
    bay = LineBay(draw, sir=draw.spread(0.3, 3))
    bypassed = INCEPTION + draw.uniform(0.003, 0.03) if draw.chance(0.3) else None
    bay.network["series_capacitor"] = SeriesCapacitor(compensation, place, bypassed)
    bay.lasting, bay.cycles = 0.25, 3
    return bay


def tripping(draw: Draw) -> Event:
    return _bay(draw, draw.choice((100, -draw.uniform(20, 60))), draw.uniform(10, 30)).inside()


def quiet(draw: Draw) -> Event:
    """The fault lies past the capacitor, by enough line that the ringing stays out of zone 1."""
    compensation = draw.uniform(10, 70)
    if draw.chance(0.6):
        bay = _bay(draw, 100, compensation)
        place = max(101, 1.1 * REACH + 2 * compensation) + draw.uniform(0, 40)
    else:
        bay = _bay(draw, -1, compensation)
        place = -compensation - draw.uniform(10, 60)
    bay.names_the_type = False
    return bay.event(bay.fault(place, ("ABC", "ABC", "AG", "BC", "CAG")))
