"""One, two or three VT fuses blow under load. The load may step too, or a fault follow outside."""

from dataclasses import replace

import numpy as np

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event, Log
from urelay_sim.campaign.line_bay import INCEPTION, LineBay
from urelay_sim.generate import Fault
from urelay_sim.recordings import Recording

_ALARM_CYCLES = 6
_SMALL_STEP = 0.08  # Of the load.
_LEAST_LOAD = 0.01  # Of full scale. Three fuses cannot be seen to go on an unloaded line.


def quiet(draw: Draw) -> Event:
    bay = LineBay(draw, sir=draw.spread(0.2, 3))
    if draw.chance(0.3):
        bay.feed_by_inverter()
    else:
        bay.network["load"] = bay.most_load * draw.uniform(0.5, 1)
    inputs = bay.tables["inputs"]
    inputs["current_full_scale"] = min(inputs["current_full_scale"], bay.network["load"] / _LEAST_LOAD)
    blown = draw.sample(("va", "vb", "vc"), draw.choice((1, 2, 3)))
    at, left = INCEPTION + draw.uniform(0, 0.02), draw.choice((0, draw.uniform(0, 0.25)))
    # The loss of all three in the same instant as a large step of load is a three-phase fault, to any relay.
    step = draw.either_way(_SMALL_STEP if len(blown) == 3 else 0.3) if draw.chance(0.5) else 0
    plain = abs(step) <= _SMALL_STEP  # After a larger one the relay blocks, but waits with its alarm.
    stepped = at + draw.either_way(0.04)

    def blow(recording: Recording) -> Recording:
        gains = dict.fromkeys(blown, np.where(recording.time < at, 1, left))
        gains |= dict.fromkeys(("ia", "ib", "ic"), np.where(recording.time < stepped, 1, 1 + step))
        channels = [
            replace(each, values=each.values * gains.get(each.name, 1)) for each in recording.channels
        ]
        return replace(recording, channels=channels)

    def no_alarm(log: Log) -> str | None:
        return None if any(entry.get("alarm") == "vt_failure" for entry in log) else "no alarm"

    bay.transformers, bay.lasting = blow, 0.24
    faults: list[Fault] = []
    if plain and draw.chance(0.5):
        faults.append(replace(bay.fault(bay.place_outside()), time=at + _ALARM_CYCLES / bay.frequency))
    event = bay.event(*faults)
    event.facts |= {"blown": blown, "at": at, "left": left, "step": step, "stepped": stepped}
    event.check = no_alarm if plain else None
    return event
