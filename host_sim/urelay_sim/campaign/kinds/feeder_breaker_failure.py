"""A breaker that fails in one or all poles; and one that opens, leaving a CT's tail, which is no failure."""

from dataclasses import replace

import numpy as np

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay, happens, turned
from urelay_sim.recordings import Recording

_STAGE_DELAY, _DELAY, _RETRIP = 0.02, 0.12, 0.04
_TABLES = {
    "overcurrent": {"stage": [{"name": "I>>", "pickup": 1000, "delay": _STAGE_DELAY}]},
    "breaker_failure": {"current": 60, "delay": _DELAY, "retrip_delay": _RETRIP},
}
_LATEST_TRIP = _STAGE_DELAY + 0.03


def _event(draw: Draw, fails: bool) -> Event:
    bay = FeederBay(draw)
    fault, opening = draw.uniform(1800, 4000) * bay.positive * turned(-70), draw.uniform(0.06, 0.11)
    left = fault * draw.choice(([1, 1, 1], np.roll([1, 0, 0], draw.randrange(3)), [0.05] * 3)) * fails
    tail = draw.spread(0.02, 0.3)

    def with_tails(recording: Recording) -> Recording:
        since = recording.time - bay.start - opening
        decay = np.exp(-np.maximum(since, 0) / tail) * (since >= 0)
        channels = [
            replace(channel, values=channel.values + decay * draw.either_way(0.3 * abs(fault[0])))
            if channel.unit == "A" and not fails
            else channel
            for channel in recording.channels
        ]
        return replace(recording, channels=channels)

    window = (bay.start + _STAGE_DELAY + _DELAY, bay.start + _LATEST_TRIP + _DELAY + 0.005)
    return bay.event(
        _TABLES,
        [bay.state(opening, 0.5 * bay.volts, fault), bay.state(0.15, amperes=left)],
        {"opening": opening, "tail": tail},
        with_tails,
        check=happens("operate", "breaker_failure", window if fails else None),
        **bay.trips("I>>", _STAGE_DELAY, _LATEST_TRIP) if fails else {"may_trip": ["I>>"]},
    )


def tripping(draw: Draw) -> Event:
    return _event(draw, fails=True)


def quiet(draw: Draw) -> Event:
    return _event(draw, fails=False)
