"""The measured feeder is one leg of a closed ring, in which the load makes a residual circulate."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import EarthBay
from urelay_sim.campaign.event import Event


def _event(draw: Draw, here: bool) -> Event:
    bay = EarthBay(draw, here, ["isolated", "compensated", "compensated", "resistor"])
    ring = draw.uniform(5, 30)
    bay.element["v0_mode"] = draw.choice(("absolute", "change"))
    bay.network |= {
        "ring": ring,
        "ring_unbalance": draw.either_way(10),
        "load": draw.uniform(50, 250),
        "capacitive_current": draw.uniform(60, 200),
        "feeder_share": draw.uniform(8, 25),
    }
    if here:
        bay.network["distance"] = ring * draw.uniform(0.02, 0.5)
    if bay.element["v0_mode"] == "absolute":
        circulating = 0.27 * abs(bay.network["ring_unbalance"]) / 100 * bay.network["load"]
        bay.element["residual_pickup"] = max(bay.least_current, circulating)
    return bay.event()


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
