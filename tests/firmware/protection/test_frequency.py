"""The frequency stages, against frequencies and ramps from formulas."""

import numpy as np
import pytest
from pytest import approx

from support.feeder_signals import EVERY_RATE, LEAD, UNIT, VOLTS, feeder, play, state, turned
from support.relay import Bench, three_phase, times
from urelay.relay import Relay
from urelay.settings import CHANNELS, SettingsError
from urelay_sim.generate import State

DISTORTED = {"voltage_harmonics": {3: 4, 5: 6, 7: 5}}


def stages(*rows, rated=50, cycle=None):
    rows = [
        {"name": f"f{n}", "operate": o, "pickup": p, "delay": 0} | dict(*more)
        for n, (o, p, *more) in enumerate(rows)
    ]
    return feeder(rated, cycle, frequency={"stage": rows})


@EVERY_RATE
@pytest.mark.parametrize("offset", [-4.5, -1, 2.5])
def test_the_pickup_is_within_twenty_millihertz_with_harmonics_and_unbalance(rated, cycle, offset):
    operate, error = ("over", 0.015) if offset > 0 else ("under", -0.015)
    given = stages(
        (operate, rated + offset - error), (operate, rated + offset + error), rated=rated, cycle=cycle
    )
    result = play(given, state(0.35, UNIT + 0.03 * UNIT.conj(), None, frequency=rated + offset, **DISTORTED))
    assert [event["element"] for event in result.events if event["event"] == "operate"] == ["f0"]


def test_one_vt_is_enough():
    result = play(stages(("under", 48.02), ("under", 47.98)), State(0.4, {"va": VOLTS}, 48))
    assert times(result, "operate", element="f0") and not times(result, "pickup", element="f1")


@EVERY_RATE
def test_the_delay_runs_from_the_crossing(rated, cycle):
    given = stages(("under", rated - 0.4, {"delay": 0.1}), rated=rated, cycle=cycle)
    result = play(given, state(LEAD), state(0.4, frequency=rated - 0.8, ramp=True))
    assert 0.1 <= result.trip.time - LEAD - 0.2 <= 0.1 + 3 / rated


@pytest.mark.parametrize("frequency", [48, 35])
def test_a_test_sets_step_operates_even_beyond_the_measuring_range(frequency):
    result = play(stages(("under", 49, {"delay": 0.2})), state(LEAD), state(0.35, frequency=frequency))
    assert 0.2 <= result.trip.time - LEAD <= 0.28


@pytest.mark.parametrize(
    ("rate", "operating"), [(1.07, ["f0", "f2"]), (-1.07, ["f0", "f1", "f3"]), (-0.93, [])]
)
def test_the_rate_and_its_sign(rate, operating):
    given = stages(
        ("rate", 1), ("rate", -1), ("rate", 1, {"slope": "rising"}), ("rate", 1, {"slope": "falling"})
    )
    result = play(
        given, state(LEAD, **DISTORTED), state(0.4, frequency=50 + 0.4 * rate, ramp=True, **DISTORTED)
    )
    assert [event["element"] for event in result.events if event["event"] == "operate"] == operating


def test_the_meter_reads_the_rate():
    bench = Bench(stages(("rate", 5)), CHANNELS[:3])
    for sample in range(400):
        bench.step(**three_phase("v", 13_000 * np.exp(-1j * np.pi * 2 * (sample / 1000) ** 2)))
    assert bench.relay.readings()["rate_of_change"] == approx(-2, abs=0.03)


@pytest.mark.parametrize("degrees", [2, -10, 40, 180])
@pytest.mark.parametrize("back_after", [0.05, 0.12])
def test_a_phase_jump_and_its_return_pick_nothing_up(degrees, back_after):
    given = stages(("under", 49.8), ("over", 50.2), ("rate", 0.2))
    result = play(
        given,
        state(0.307, amperes=None),
        state(back_after, UNIT * turned(degrees), None),
        state(0.25, amperes=None),
    )
    assert not times(result, "pickup")


def test_a_phase_jump_does_not_restart_the_delay():
    given = stages(("under", 49.5, {"delay": 0.4}))
    plain = play(given, state(0.55, frequency=49))
    jumped = play(given, state(0.25, frequency=49), state(0.3, UNIT * turned(30)))
    assert jumped.trip.time == approx(plain.trip.time)


@pytest.mark.parametrize(("level", "operates"), [(0.48, False), (0.52, True)])
def test_a_low_voltage_blocks(level, operates):
    assert bool(play(stages(("under", 49)), state(0.3, level * UNIT, frequency=47)).trip) == operates


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("under", 51), "must be under the rated 50 Hz"),
        (("over", 60), "by 0.02 to 5 Hz"),
        (("rate", 49), "a rate must be from"),
        (("rate", -1, {"slope": "rising"}), "means a falling"),
        (("under", 49, {"slope": "rising"}), "only a rate stage"),
    ],
)
def test_senseless_stages_are_refused(row, words):
    with pytest.raises(SettingsError, match=words):
        Relay(stages(row), CHANNELS)
