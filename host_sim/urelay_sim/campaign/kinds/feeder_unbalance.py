"""I2 and broken conductors; and balanced steps, faults and heavy load off frequency, which have no I2."""

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay, turned

_DELAY = 0.12
_PICKUP = 40
_NEGATIVE = {
    "overcurrent": {"stage": [{"name": "I2>", "current": "negative", "pickup": _PICKUP, "delay": _DELAY}]}
}
_BROKEN = {"broken_conductor": {"ratio": 0.3, "delay": _DELAY}}


def tripping(draw: Draw) -> Event:
    bay = FeederBay(draw)
    if draw.chance(0.5):
        states = [bay.state(_DELAY + 0.08, amperes=bay.broken_conductor())]
        return bay.event(_BROKEN, states, {}, **bay.trips("broken_conductor", _DELAY, _DELAY + 0.05))
    size = _PICKUP * draw.spread(1.1, 20)
    amperes = bay.amperes + size * bay.negative * turned(draw.uniform(0, 360))
    states = [bay.state(_DELAY + 0.08, amperes=amperes)]
    return bay.event(_NEGATIVE, states, {"I2": size}, **bay.trips("I2>", _DELAY, _DELAY + 0.05))


def quiet(draw: Draw) -> Event:
    bay, lasting = FeederBay(draw), _DELAY + 0.1
    small = min(0.9 * _PICKUP, 0.27 * bay.load) * bay.negative * turned(draw.uniform(0, 360))
    fault = 2000 * bay.positive * turned(-70)
    cases = {
        "under the settings": [bay.state(lasting, amperes=bay.amperes + small)],
        "load step": [bay.state(lasting, amperes=bay.amperes * draw.uniform(0, 4))],
        "balanced fault": [bay.state(lasting, 0.5 * bay.volts, fault, time_constant=draw.spread(0.01, 0.1))],
        "cleared fault": [bay.state(0.06, *bay.between_phases(0.5, 2000)), bay.state(0.15)],
        "breaker opens": [
            bay.state(0.005, amperes=bay.broken_conductor()),
            bay.state(lasting, amperes=0 * fault),
        ],
    }
    case = draw.choice(list(cases))
    return bay.event(_NEGATIVE | _BROKEN, cases[case], {"case": case})
