"""An overhead network whose asymmetry gives a standing V0, with faults of up to tens of kilohms."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import RESONANT, EarthBay
from urelay_sim.campaign.event import Event


def _event(draw: Draw, here: bool) -> Event:
    bay = EarthBay(draw, here, [*RESONANT, "compensated"])
    bay.network |= {"capacitive_current": draw.uniform(10, 40), "feeder_share": draw.uniform(3, 25)}
    standing = bay.element["v0_pickup"] * draw.uniform(0.1, 0.5)
    if bay.element["v0_mode"] == "change" and bay.earthing == "compensated":
        standing = draw.uniform(0.02, 0.2)
    magnified = bay.network["capacitive_current"] / bay.volts / abs(bay.admittances()[1])
    unbalance = min(100 * standing / magnified, 3)
    bay.network |= {"unbalance": unbalance, "feeder_unbalance": unbalance * draw.uniform(0, 2)}
    bay.choose_resistance(low=50, standing=standing)
    return bay.event()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
