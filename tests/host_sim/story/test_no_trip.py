import re

import pytest

from support.told_faults import LOAD, PHASE_VOLTAGE, earth_fault, recorded
from urelay_sim.replay import replay

AMPERES = abs(3 * PHASE_VOLTAGE / (6 + 13j) + LOAD)
BASE = {
    "system": {"frequency": 50, "voltage": 20_000, "earthing": "solid"},
    "inputs": {"current_full_scale": 20_000},
}


def why(tables, **fault):
    return replay(recorded(earth_fault(**fault)), BASE | tables).why_no_trip


def stage(**keys):
    return {"overcurrent": {"stage": [{"name": "I>", **keys}]}}


def numbers(pattern, sentences):
    (sentence,) = sentences
    return [float(each) for each in re.search(pattern, sentence).groups()]


def test_under_the_pickup():
    found = numbers(
        r"I>: the largest phase current was (\S+) A, under its pickup of (\S+) A",
        why(stage(pickup=5000, delay=0)),
    )
    assert found == pytest.approx([AMPERES, 5000], rel=0.01)


def test_too_short_for_the_delay():
    found = numbers(
        r"lasted (\S+) s, which is (\S+) s too short for its delay of 0.5 s",
        why(stage(pickup=500, delay=0.5)),
    )
    assert found == pytest.approx([0.2, 0.3], abs=0.01)


def test_too_short_for_the_curve():
    found = numbers(r"curve's time at \S+ A of (\S+) s", why(stage(pickup=500, curve="iec_vi", multiplier=1)))
    assert found == pytest.approx([13.5 / (AMPERES / 500 - 1)], rel=0.01)


def test_the_recording_ends_first():
    assert "the recording holds the fault for 0.4" in why(stage(pickup=500, delay=1), duration=9)[0]


def test_v0_under_its_pickup():
    found = numbers(
        r"V0 was (\S+) per unit, under its v0_pickup of 0.5", why({"earth_fault": {"v0_pickup": 0.5}})
    )
    assert found == pytest.approx([abs(3j / (6 + 13j))], rel=0.01)


def test_a_voltage_over_its_pickup():
    under = {"name": "U<", "operate": "under", "voltage": "phase", "pickup": 0.3, "delay": 0}
    found = numbers(r"lowest phase voltage was (\S+) per unit, over", why({"voltage": {"stage": [under]}}))
    assert found == pytest.approx([abs((6 + 6j) / (6 + 13j))], rel=0.01)


def test_beyond_the_reach():
    line = {"length": 4, "z1": [0.1, 0.4], "z0": [0.1, 0.4]}
    zones = {"zone": [{"name": "Z1", "reach": 80, "resistance": 5}]}
    found = numbers(r"Z1: the fault measures (\S+) % of the line", why({"line": line, "distance": zones}))
    loop = (6 + 6j) / 3 * (3 * PHASE_VOLTAGE / (6 + 13j)) / (3 * PHASE_VOLTAGE / (6 + 13j) + LOAD)
    assert found == pytest.approx([100 * loop.imag / 1.6], abs=1)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (stage(pickup=500, delay=0, trip=False), "has trip = false"),
        (stage(pickup=500, delay=0) | {"trip": {"mode": "indicator_only"}}, "trip.mode is indicator_only"),
        ({}, "no function that is set to trip"),
    ],
)
def test_settings_that_forbid_the_trip(tables, words):
    assert words in why(tables)[0]


def test_a_healthy_record_needs_no_reason():
    assert why(stage(pickup=500, delay=0), duration=0) == []
