"""A flash-over goes out and sets off a lasting fault on another phase. One of the two is on this feeder."""

from typing import get_args

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.earth_bay import RESONANT, EarthBay
from urelay_sim.campaign.event import Event
from urelay_sim.generate import SecondFault
from urelay_sim.generate.earth import Phase


def _event(draw: Draw, here: bool) -> Event:
    bay = EarthBay(draw, here, RESONANT)
    bay.element["delay"] = draw.uniform(0.2, 0.4)
    bay.choose_resistance(high=3000)
    lasting, gap = bay.network["resistance"], draw.spread(0.01, 0.3)
    bay.flash_over(longest=0.04)
    network = bay.network
    second = SecondFault(
        network["time"] + network["fault_duration"] + gap,
        network["feeder"],
        draw.choice([phase for phase in get_args(Phase) if phase != network["phase"]]),
        lasting,
        draw.spread(0.3, 20),
    )
    network |= {"feeder": "healthy" if here else "faulted", "second_fault": second}
    # The first fault is judged for up to three cycles, and is rightly given the other direction.
    judged = max(second.time, network["time"] + network["fault_duration"] + 0.06)
    return bay.event(after=second.time - network["time"] + bay.rise_time(lasting), direction_from=judged)


def tripping(draw: Draw) -> Event:
    return _event(draw, here=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, here=False)
