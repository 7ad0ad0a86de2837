"""V0 and the residual are summed from phase sensors that do not match, under load."""

from urelay.settings import CHANNELS
from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import EarthBay
from urelay_sim.campaign.event import Event


def _event(draw: Draw, here: bool) -> Event:
    bay = EarthBay(draw, here)
    bay.board, bay.channels = "pico_ad7606", CHANNELS[:6]
    bay.sensor_degrees, bay.sensor_percent = 0.3, 0.5
    bay.network |= {"capacitive_current": draw.uniform(50, 200), "load": draw.uniform(50, 300)}
    false_residual = 0.012 * bay.network["load"]  # The most that such sensors give.
    bay.element["residual_pickup"] = max(bay.least_current, false_residual)
    bay.choose_resistance(standing=0.005)
    return bay.event()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
