"""A lasting fault on a network whose earthing is not what the settings say."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import EarthBay
from urelay_sim.campaign.event import Event
from urelay_sim.generate.earth import EARTHINGS


def _event(draw: Draw, here: bool) -> Event:
    bay = EarthBay(draw, here, ["isolated", "compensated", "compensated", "resistor"])
    bay.system["earthing"] = draw.choice([name for name in EARTHINGS if name != bay.earthing])
    bay.network["feeder_share"] = draw.uniform(5, 50)
    if bay.system["earthing"] == "solid":
        # Without a charging pulse, a fault is the very step of a test set, and must get the opposite answer.
        # There is one when it strikes near a voltage peak, and charges the network in 2 ms.
        bay.network["inception_angle"] = draw.choice((90, 270)) + draw.either_way(30)
        bay.choose_resistance(high=0.6 * bay.volts / bay.network["capacitive_current"])
    return bay.event()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
