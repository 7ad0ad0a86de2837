"""A dead CT raises its alarm and trips nothing; faults and broken conductors trip, and raise none."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay, happens
from urelay_sim.generate import saturate_ct

_DELAY, _ALARM_DELAY = 0.1, 0.2
_TABLES = {
    "overcurrent": {
        "stage": [
            {"name": "IN>", "current": "residual", "pickup": 40, "delay": _DELAY},
            {"name": "I2>", "current": "negative", "pickup": 25, "delay": _DELAY},
        ]
    },
    "broken_conductor": {"delay": _DELAY},
    "ct_supervision": {"delay": _ALARM_DELAY},
}


def tripping(draw: Draw) -> Event:
    bay, phase = FeederBay(draw), draw.randrange(3)
    case = draw.choice(("broken conductor", "earth fault", "earth fault that cancels the load", "saturation"))
    volts, amperes = bay.volts - draw.uniform(0.3, 1) * bay.volts[phase], bay.amperes.copy()
    if case == "broken conductor":
        volts, amperes = bay.volts, bay.broken_conductor()
    elif case == "saturation":
        bay.amperes = 0 * bay.amperes
        volts, amperes = bay.between_phases(draw.uniform(0.1, 1), draw.uniform(1500, 4000))
    else:
        amperes[phase] += (
            draw.uniform(100, 1000) * bay.positive[phase] if case == "earth fault" else -amperes[phase]
        )
    return bay.event(
        _TABLES,
        [bay.state(_ALARM_DELAY + 0.1, volts, amperes)],
        {"case": case},
        lambda recording: saturate_ct(recording, 1400, channels=["i" + "abc"[phase]]),
        check=happens("alarm", "ct_failure", None),
        **bay.trips("IN>", _DELAY, _DELAY + 0.05) | {"trips": ["IN>", "I2>", "broken_conductor"]},
    )


def quiet(draw: Draw) -> Event:
    bay = FeederBay(draw)
    read = bay.without_phase(bay.amperes * [draw.uniform(0.92, 1.08) for _ in "abc"], draw.uniform(0, 0.04))
    due = bay.start + _ALARM_DELAY
    states = [bay.state(_ALARM_DELAY + 0.1, amperes=read)]
    return bay.event(_TABLES, states, {}, check=happens("alarm", "ct_failure", (due, due + 0.05)))
