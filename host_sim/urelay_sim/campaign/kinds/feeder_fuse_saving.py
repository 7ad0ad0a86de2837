"""An instantaneous stage trips once. After the reclose it waits for a fuse, or for the delayed stage."""

from urelay.bus import BREAKER_CLOSED
from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay, happens

_OPENING, _DEAD_TIME, _SLOW = 0.07, 0.2, 0.15
_TABLES = {
    "overcurrent": {
        "stage": [
            {"name": "I>>", "pickup": 1000, "delay": 0, "block_after_reclose": True},
            {"name": "I>", "pickup": 800, "delay": _SLOW},
        ]
    },
    "reclose": {"dead_time_1": _DEAD_TIME},
}


def _event(draw: Draw, fuse_blows: bool) -> Event:
    bay = FeederBay(draw)
    fault, off = bay.between_phases(0.5, draw.uniform(2000, 4000)), _DEAD_TIME + 0.05
    closed, lasting = bay.start + _OPENING + off, draw.uniform(0.02, 0.1) if fuse_blows else _SLOW + 0.06
    states = [
        bay.state(_OPENING, *fault),
        bay.state(off, amperes=0 * bay.amperes),
        bay.state(lasting, *fault),
        bay.state(0.1),
    ]
    slow = happens("operate", "I>", None if fuse_blows else (closed + _SLOW, closed + _SLOW + 0.03))
    fast = happens("operate", "I>>", None)
    return bay.event(
        _TABLES,
        states,
        {"lasting": lasting},
        contacts=[(bay.start + _OPENING, 0), (closed, BREAKER_CLOSED)],
        check=lambda log: slow(log) or fast([entry for entry in log if entry["time"] > closed]),
        **{"may_trip": ["I>>"]} if fuse_blows else bay.trips("I>>", 0, 0.03),
    )


def tripping(draw: Draw) -> Event:
    return _event(draw, fuse_blows=False)


def quiet(draw: Draw) -> Event:
    return _event(draw, fuse_blows=True)
