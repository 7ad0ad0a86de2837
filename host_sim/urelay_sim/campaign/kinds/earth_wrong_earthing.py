"""A fault with a clear transient, on a network whose earthing is not what the settings say."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import EarthBay
from urelay_sim.campaign.event import Event
from urelay_sim.generate.earth import EARTHINGS


def _event(draw: Draw, here: bool) -> Event:
    bay = EarthBay(draw, here, ["isolated", "compensated", "compensated", "resistor"])
    bay.system["earthing"] = draw.choice([name for name in EARTHINGS if name != bay.earthing])
    bay.network["feeder_share"] = draw.uniform(5, 50)
    if bay.system["earthing"] == "solid":
        bay.network["feeder_share"] *= 0.4  # `residual_pickup` is then above the feeder's charging current.
        bay.board = "pico_ad7606"  # Only its pulse tells the fault from a test set, and `pico` smooths that.
    # The transient is clear when the fault strikes near a voltage peak, and charges the network in 2 ms.
    bay.network["inception_angle"] = draw.choice((90, 270)) + draw.either_way(30)
    bay.choose_resistance(high=0.6 * bay.volts / bay.network["capacitive_current"])
    return bay.event()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
