"""The two sources swing apart or slip a pole, with or without a fault on the line meanwhile."""

from dataclasses import replace

import numpy as np

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.line_bay import INCEPTION, LineBay
from urelay_sim.generate import FAULT_TYPES, Fault
from urelay_sim.recordings import Recording

_RATE = 2400
_SPEEDING_UP = 0.1  # Seconds. A machine's speed cannot step.


def _swing(bay: LineBay, slip: float, *faults: Fault) -> Recording:
    """The network is linear, so any angle of the far source is a mixture of three load flows."""
    impedance = complex(*bay.tables["line"]["z1"]) * bay.tables["line"]["length"]
    impedance *= bay.network["sir"] + 1 + bay.network["remote_sir"]
    amperes, lag = bay.phase_volts / abs(impedance), float(np.angle(impedance, deg=True))
    idle, active, reactive = (
        bay.record(*faults, rate=_RATE, load=load, load_angle=angle)
        for load, angle in ((0, 0), (amperes, lag), (amperes, lag - 90))
    )
    speed = slip * np.clip((idle.time - INCEPTION) / _SPEEDING_UP, 0, 1)
    apart = np.radians(np.sign(slip) * 20) + 2 * np.pi * np.cumsum(speed) / _RATE
    channels = [
        replace(
            rest,
            values=rest.values
            + (1 - np.cos(apart)) * (along.values - rest.values)
            + np.sin(apart) * (across.values - rest.values),
        )
        for rest, along, across in zip(idle.channels, active.channels, reactive.channels, strict=True)
    ]
    return replace(idle, channels=channels)


def _bay(draw: Draw) -> tuple[LineBay, float]:
    bay = LineBay(draw, sir=draw.spread(0.3, 2))
    bay.tables["line"] |= {"c1": 0, "c0": 0}
    bay.names_the_type = False
    return bay, draw.choice((-1, 1)) * draw.spread(0.7, 4)


def tripping(draw: Draw) -> Event:
    bay, slip = _bay(draw)
    start = INCEPTION + draw.uniform(0.1, 0.7) / abs(slip)
    fault = replace(bay.fault(bay.place_inside(), FAULT_TYPES[:-1]), time=start)
    bay.lasting, bay.cycles = start, 6
    event = bay.event(fault, trips=["Z1"], signal=_swing(bay, slip, fault))
    event.facts["slip"], event.direction_from = slip, start
    return event


def quiet(draw: Draw) -> Event:
    bay, slip = _bay(draw)
    bay.lasting = _SPEEDING_UP + 0.8 / abs(slip)
    event = bay.event(signal=_swing(bay, slip))
    event.facts["slip"] = slip
    return event
