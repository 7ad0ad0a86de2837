"""Frequency ramps through a stage; and phase jumps, faults and a dying voltage, which must trip none."""

from typing import Any

from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import Event
from urelay_sim.campaign.feeder_bay import FeederBay, turned

_RATE_DELAY = 0.1
_READING_CYCLES = 3  # A reading is this old at most, and its stage's delay is rounded up to a cycle.


def _tables(bay: FeederBay, margin: float, delay: float, rate: bool) -> dict[str, Any]:
    stages = [
        {"name": "f<", "operate": "under", "pickup": bay.rated - margin, "delay": delay},
        {"name": "f>", "operate": "over", "pickup": bay.rated + margin, "delay": delay},
        {"name": "df/dt", "operate": "rate", "pickup": 0.5, "delay": _RATE_DELAY},
    ]
    return {"frequency": {"stage": stages if rate else stages[:2]}}


def tripping(draw: Draw) -> Event:
    bay, side = FeederBay(draw, off_frequency=0), draw.choice((-1, 1))
    if draw.chance(0.3):
        speed = draw.spread(0.6, 5)
        states = [bay.state(0.4, frequency=bay.rated + side * speed * 0.4, ramp=True)]
        expected = bay.trips("df/dt", _RATE_DELAY, _RATE_DELAY + 11 / bay.rated)
        return bay.event(_tables(bay, 4, 0.1, True), states, {"rate": side * speed}, **expected)
    margin, speed = draw.uniform(0.3, 2.5), draw.spread(0.5, 8)
    bay.frequency += side * (margin - 0.15 * speed if margin > 0.15 * speed else 0)
    distance = margin - side * (bay.frequency - bay.rated)
    earliest, latest = ((distance + error) / speed + 0.1 for error in (-0.02, 0.02))
    latest += _READING_CYCLES / bay.rated
    states = [bay.state(latest, frequency=bay.frequency + side * speed * latest, ramp=True)]
    expected = bay.trips("f>" if side > 0 else "f<", earliest, latest)
    return bay.event(_tables(bay, margin, 0.1, False), states, {"rate": side * speed}, **expected)


def quiet(draw: Draw) -> Event:
    bay, margin = FeederBay(draw, off_frequency=0), draw.uniform(0.2, 2.5)
    jump, lasting = turned(draw.choice((-1, 1)) * draw.spread(1, 180)), draw.uniform(0.03, 0.2)
    after = bay.state(0.25, bay.volts * turned(draw.either_way(5)))
    volts, amperes = bay.between_phases(draw.uniform(0.2, 1), 3000)
    shift = turned(draw.either_way(25))
    cases = {
        "just inside": [bay.state(0.25)],
        "phase jump": [bay.state(0.3, bay.volts * jump, bay.amperes * jump)],
        "fault between phases": [bay.state(lasting, volts * shift, amperes), after],
        "three-phase fault": [bay.state(lasting, bay.volts * shift * draw.uniform(0, 0.9)), after],
        "fuse": [bay.state(0.3, bay.without_phase(bay.volts))],
        "motors running down": [
            bay.state(0.01, 0.45 * bay.volts),
            bay.state(0.3, 0.1 * bay.volts, frequency=0.8 * bay.rated, ramp=True),
        ],
    }
    case = draw.choice(list(cases))
    if case == "just inside":
        bay.frequency += draw.choice((-1, 1)) * (margin - 0.02)
    return bay.event(_tables(bay, margin, 0, True), cases[case], {"case": case, "lasting": lasting})
