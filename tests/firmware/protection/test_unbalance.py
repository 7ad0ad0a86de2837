"""Negative sequence, broken conductor, and the CT supervision that guards both."""

import numpy as np
import pytest
from pytest import approx

from support.feeder_signals import EVERY_RATE, LEAD, UNIT, feeder, play, state, turned
from support.relay import times
from urelay.relay import Relay
from urelay.settings import CHANNELS, SettingsError
from urelay_sim.generate import State

NEGATIVE = {"name": "I2>", "current": "negative", "pickup": 40, "delay": 0.06}
RESIDUAL = {"name": "IN>", "current": "residual", "pickup": 40, "delay": 0.06}
BROKEN = 200 * (UNIT + np.array([-1, 0.5, 0.5]))  # Phase A is open, and I2 = I1 = 100 A.
DEAD = 200 * UNIT * [0, 1, 1]


def supervised(**system):
    return feeder(
        system=system,
        overcurrent={"stage": [NEGATIVE, RESIDUAL]},
        broken_conductor={"delay": 0.06},
        undercurrent={"pickup": 30, "delay": 0.06},
        ct_supervision={"delay": 0.2},
    )


@EVERY_RATE
def test_i2_is_measured_beside_a_heavy_load_off_frequency(rated, cycle):
    def load(seconds, negative, **options):
        return state(seconds, amperes=600 * UNIT + negative * UNIT.conj() * turned(50), **options)

    given = feeder(rated, cycle, overcurrent={"stage": [NEGATIVE]})
    result = play(given, load(LEAD, 0, frequency=1.05 * rated), load(0.1, 39), load(0.11, 41))
    assert 0.06 <= result.trip.time - LEAD - 0.1 <= 0.1


def test_i2_follows_an_inverse_curve_with_two_cts():
    row = {"name": "I2>", "current": "negative", "pickup": 25, "curve": "iec_vi", "multiplier": 0.1}
    steps = [
        State(time, {"ia": complex(a[0]), "ic": complex(a[2])})
        for time, a in ((LEAD, 200 * UNIT), (0.55, BROKEN))
    ]
    result = play(feeder(overcurrent={"stage": [row]}), *steps)
    assert result.trip.time - LEAD == approx(0.1 * 13.5 / (100 / 25 - 1), abs=0.025)


@pytest.mark.parametrize("lead", [0.2, 0.203, 0.207])
def test_a_balanced_step_does_not_operate_an_undelayed_i2_stage(lead):
    given = feeder(overcurrent={"stage": [NEGATIVE | {"delay": 0}]})
    assert not play(given, state(lead), state(0.1, amperes=1500 * UNIT), state(0.1, amperes=0 * UNIT)).trip


@pytest.mark.parametrize(
    ("ratio", "load", "operates"), [(0.29, 200, False), (0.31, 200, True), (1, 20, False), (1, 900, False)]
)
def test_broken_conductor_takes_the_ratio_of_a_load(ratio, load, operates):
    given = feeder(broken_conductor={"ratio": 0.3, "delay": 0.06, "maximum_current": 800})
    result = play(given, state(LEAD), state(0.12, amperes=load * (UNIT + ratio * UNIT.conj())))
    assert bool(result.trip) == operates


def test_a_dead_ct_raises_the_alarm_and_trips_nothing():
    result = play(supervised(), state(LEAD), state(0.3, amperes=DEAD), state(0.3))
    assert not result.trip
    assert times(result, "alarm", alarm="ct_failure") == [approx(LEAD + 0.22, abs=0.015)]
    assert times(result, "alarm_cleared", alarm="ct_failure") == [approx(LEAD + 0.52, abs=0.015)]
    unsupervised = play(supervised() | {"ct_supervision": None}, state(LEAD), state(0.15, amperes=DEAD))
    assert len(times(unsupervised, "operate")) >= 3


def test_a_ct_that_was_dead_from_the_start_is_found():
    result = play(supervised(), state(0.3, amperes=DEAD))
    assert times(result, "alarm", alarm="ct_failure") and not result.trip


def test_an_earth_fault_still_trips_with_a_dead_ct():
    result = play(
        supervised(), state(0.3, amperes=DEAD), state(0.1, UNIT - 0.5 * UNIT[1], DEAD + [0, 300 * UNIT[1], 0])
    )
    assert 0.06 <= times(result, "operate", element="IN>")[0] - 0.3 <= 0.09


@pytest.mark.parametrize(
    ("volts", "amperes"), [(UNIT, BROKEN), (UNIT - 0.3, DEAD)], ids=["broken", "cancelled"]
)
def test_a_fault_that_empties_a_phase_is_no_dead_ct(volts, amperes):
    result = play(supervised(), state(LEAD), state(0.3, volts, amperes))
    assert result.trip and not times(result, "alarm", alarm="ct_failure")


@pytest.mark.parametrize(("residual", "dead"), [(0, True), (complex(DEAD.sum()), False)])
def test_with_earthed_loads_the_residual_ct_decides(residual, dead):
    result = play(
        supervised(earthing="solid"),
        state(LEAD, more={"residual": 0}),
        state(0.3, amperes=DEAD, more={"residual": residual}),
    )
    assert bool(times(result, "alarm", alarm="ct_failure")) == dead
    assert bool(result.trip) != dead


@pytest.mark.parametrize(("factor", "alarm"), [(1, True), (3, False)])
def test_with_no_witness_it_only_alarms_and_only_if_the_others_did_not_rise(factor, alarm):
    result = play(supervised(), state(LEAD, None), state(0.3, None, factor * DEAD))
    assert result.trip and bool(times(result, "alarm", alarm="ct_failure")) == alarm


@pytest.mark.parametrize(
    ("earthing", "channels", "words"),
    [("solid", CHANNELS[:6], "only a residual CT"), ("isolated", ("ia", "ic", "residual"), "a CT in each")],
)
def test_panels_that_cannot_be_supervised_are_refused(earthing, channels, words):
    with pytest.raises(SettingsError, match="ct_supervision: .*" + words):
        Relay(supervised(earthing=earthing), channels)
