"""The line's own breaker: it opens one pole or all, energises the line, or closes onto a fault."""

from dataclasses import replace

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import INCEPTION, LineBay


def _bay(draw: Draw) -> LineBay:
    bay = LineBay(draw)
    bay.network["vt"] = draw.choice(("line", "bus"))
    return bay


def tripping(draw: Draw) -> Event:
    bay = _bay(draw)
    bay.network |= {"closes": INCEPTION, "load": 0}
    bay.cycles = 3
    fault = bay.fault(draw.choice((0, bay.place_inside())))
    return bay.event(fault, trips=["Z1", "switch_onto_fault"], signal=bay.record(replace(fault, time=0)))


def quiet(draw: Draw) -> Event:
    bay = _bay(draw)
    if draw.chance(0.3):
        bay.network |= {"closes": INCEPTION, "remote_sir": None, "load_angle": draw.uniform(15, 35)}
    else:
        bay.network |= {"opens": INCEPTION, "poles": draw.choice(("A", "B", "C", "AB", "ABC"))}
    event = bay.event()
    if bay.network["vt"] == "line":  # An open pole of an unloaded line looks just like a blown fuse.
        event.check = None
    return event
