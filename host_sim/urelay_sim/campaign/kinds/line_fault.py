"""A fault of any type, with a machine at one end or both: inside zone 1, beyond it or behind the relay."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import LineBay


def _bay(draw: Draw) -> LineBay:
    bay = LineBay(draw)
    if draw.chance(0.3):
        bay.network["harmonics"] = {5: draw.uniform(0, 3), 7: draw.uniform(0, 2)}
    if draw.chance(0.5):
        bay.network |= {"source_angle": draw.uniform(75, 88), "source_z0_ratio": draw.spread(0.7, 3)}
    return bay


def _make_radial(bay: LineBay) -> None:
    bay.network |= {"remote_sir": None, "load_angle": bay.draw.uniform(15, 35)}


def tripping(draw: Draw) -> Event:
    bay = _bay(draw)
    if draw.chance(0.25):
        _make_radial(bay)
    return bay.inside()


def quiet(draw: Draw) -> Event:
    bay = _bay(draw)
    place = bay.place_outside()
    if place > 0 and draw.chance(0.25):
        _make_radial(bay)
    if draw.chance(0.3):  # Resistance can leave the type in doubt, but never brings a fault into the zone.
        bay.most_resistance, bay.names_the_type = 0.3 * bay.ohms, False
    return bay.event(bay.fault(place))
