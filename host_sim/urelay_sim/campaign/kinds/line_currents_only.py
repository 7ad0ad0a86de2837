"""An overcurrent relay with no VTs, which must name the faulted phases."""

from urelay_sim.campaign.draw import Draw, only
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import LineBay


def tripping(draw: Draw) -> Event:
    bay = LineBay(draw)
    if draw.chance(0.5):
        bay.network |= {"remote_sir": None, "load_angle": draw.uniform(15, 35)}
        bay.most_resistance = 0.3 * bay.ohms
    pickup = 0.25 * bay.phase_volts / (bay.ohms * (bay.network["sir"] + 1))
    bay.network["load"] = min(bay.network["load"], 0.8 * pickup)
    bay.network["source_z0_ratio"] = draw.spread(1, 3)
    bay.tables["inputs"]["current_full_scale"] = 4 * bay.phase_volts / (bay.ohms * bay.network["sir"])
    del bay.tables["distance"]
    bay.tables["overcurrent"] = {"stage": [{"name": "I>", "pickup": pickup, "delay": 0}]}
    bay.transformers = lambda recording: only(recording, ("ia", "ib", "ic"))
    return bay.event(bay.fault(draw.uniform(1, 90)), trips=["I>"])
