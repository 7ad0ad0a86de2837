"""A heavy fault through CTs that its offset saturates, each with its own remanence."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import REACH, LineBay
from urelay_sim.generate import FAULT_TYPES, saturate_ct
from urelay_sim.recordings import Recording


def _event(draw: Draw, inside: bool) -> Event:
    bay = LineBay(draw, sir=draw.spread(0.1, 0.6))
    bay.network["source_angle"] = draw.uniform(80, 88)
    bay.tables["line"]["z1"][0] = draw.uniform(0.03, 0.06)  # An offset lasts longest on such a line.
    bay.cycles, bay.lasting, bay.names_the_type = 5, 0.16, False
    place = bay.place_inside() if inside else bay.place_outside()
    source = bay.network["sir"] + place / 100 if place > 0 else bay.network["remote_sir"] + 1
    # How many times the fault's steady current the CTs can carry. Zone 1 needs more to trip than to hold.
    margin = draw.spread(2 + 4 * place / REACH, 10) if inside else draw.spread(1, 8)
    amperes = margin * bay.phase_volts / (source * bay.ohms)

    def saturate(recording: Recording) -> Recording:
        for channel in ("ia", "ib", "ic"):
            recording = saturate_ct(recording, amperes, draw.either_way(60), [channel])
        return recording

    bay.transformers = saturate
    event = bay.event(bay.fault(place, (*FAULT_TYPES, "ABC", "ABC")), trips=["Z1"] * inside)
    event.facts["margin"] = margin
    return event


def tripping(draw: Draw) -> Event:
    return _event(draw, inside=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, inside=False)
