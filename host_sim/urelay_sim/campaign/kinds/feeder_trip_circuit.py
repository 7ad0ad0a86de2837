"""A trip contact that shorts the supervising input raises no alarm; a circuit that breaks does."""

from urelay.bus import BREAKER_CLOSED, INPUT_1
from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay, happens

_DELAY = 0.1
_TABLES = {
    "overcurrent": {"stage": [{"name": "I>>", "pickup": 1000, "delay": 0}]},
    "trip_circuit": {"delay": _DELAY},
    "binary": {"input": [{"pin": "input_1", "job": "trip_circuit"}]},
}
_SOUND = BREAKER_CLOSED | INPUT_1


def tripping(draw: Draw) -> Event:
    bay, lasting = FeederBay(draw), draw.uniform(0.15, 0.3)
    return bay.event(
        _TABLES,
        [bay.state(lasting, *bay.between_phases(0.5, 3000)), bay.state(0.1, amperes=0 * bay.amperes)],
        {"lasting": lasting},
        contacts=[(0, _SOUND), (bay.start + 0.02, BREAKER_CLOSED), (bay.start + lasting + 0.03, INPUT_1)],
        check=happens("alarm", "trip_circuit", None),
        **bay.trips("I>>", 0, 0.03),
    )


def quiet(draw: Draw) -> Event:
    bay, breaks = FeederBay(draw), draw.chance(0.5)
    gap, due = 0.2 if breaks else draw.uniform(0.001, 0.08), bay.start + _DELAY
    return bay.event(
        _TABLES,
        [bay.state(0.22)],
        {"gap": gap},
        contacts=[(0, _SOUND), (bay.start, BREAKER_CLOSED), (bay.start + gap, _SOUND)],
        check=happens("alarm", "trip_circuit", (due, due + 0.05) if breaks else None),
    )
