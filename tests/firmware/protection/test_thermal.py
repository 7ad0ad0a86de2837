"""The thermal replica, against the solution of its differential equation."""

import math

import pytest
from pytest import approx

from support.feeder_signals import (
    EVERY_RATE,
    LEAD,
    UNIT,
    bench_times,
    currents,
    feeder,
    play,
    state,
)
from support.relay import Bench, times
from urelay import bus
from urelay.settings import CHANNELS


def thermal(*rates, **keys):
    return feeder(*rates, thermal={"current": 300, "time_constant": 2} | keys)


def level(bench):
    return bench.relay.readings()["thermal"] / 100


def warm_bench(**keys):
    """It carries what holds it at 64 %."""
    bench = Bench(thermal(initial=64, **keys), CHANNELS[3:6])
    bench.run(0.1, **currents(240 * UNIT))
    return bench


@EVERY_RATE
def test_the_times_to_the_alarm_and_the_trip(rated, cycle):
    overload = state(0.65, None, 600 * UNIT * [0.5, 1, 0.2])
    result = play(thermal(rated, cycle), state(LEAD, None, 0 * UNIT, frequency=0.96 * rated), overload)
    assert result.trip.time - LEAD - 0.02 == approx(2 * math.log(4 / 3), abs=0.02)
    assert times(result, "alarm", alarm="thermal")[0] - LEAD - 0.02 == approx(2 * math.log(4 / 3.1), abs=0.02)


def test_harmonics_heat_too():
    result = play(thermal(), state(0.6, None, 600 * UNIT, current_harmonics={3: 50}))
    assert result.trip.time - 0.02 == approx(2 * math.log(5 / 4), abs=0.025)


def test_it_cools_and_lets_the_trip_go_once_the_breaker_is_open():
    bench = Bench(thermal(initial=95), CHANNELS[3:6])
    bench.run(0.1, **currents(600 * UNIT))
    hot = 4 - 3.05 * math.exp(-0.1 / 2)
    assert bench.outputs & bus.TRIP
    bench.run(1)
    assert level(bench) == approx(hot * math.exp(-1 / 2), abs=0.02)
    assert not bench.outputs & bus.TRIP and not bench.relay.alarms()


def test_the_slowest_heating_is_not_rounded_away():
    bench = Bench(thermal(time_constant=36_000), CHANNELS[3:6])
    bench.run(2, **currents(1500 * UNIT))
    assert level(bench) == approx(25 * 2 / 36_000, rel=0.04)


@pytest.mark.parametrize(
    ("keys", "inputs", "expected"),
    [
        ({"time_constant": 1}, {}, 0.64),
        ({"current": 600}, {}, 0.16),
        ({"current": 250}, {}, 0.9216),
        ({}, {"current_full_scale": 4000}, 0.64),
    ],
)
def test_new_settings_leave_the_conductor_as_warm_as_it_was(keys, inputs, expected):
    bench = warm_bench(time_constant=30_000)
    bench.relay.apply(feeder(inputs=inputs, thermal={"current": 300, "time_constant": 30_000} | keys))
    bench.run(0.5, **currents(240 * UNIT))
    assert level(bench) == approx(expected, rel=0.01)


def test_a_setting_group_does_too():
    table = {"current": 300, "time_constant": 1000, "initial": 64}
    bench = Bench(feeder(thermal=table, group=[{"thermal": {"current": 400}}]), CHANNELS[3:6])
    for group, expected in ((1, 0.64), (2, 0.36), (1, 0.64)):
        bench.relay.select_group(group)
        bench.run(0.3, **currents(240 * UNIT))
        assert level(bench) == approx(expected, rel=0.01)


@pytest.mark.parametrize("lasting", [0.3, 0.304, 0.308, 0.312, 0.316])
def test_heat_from_a_test_does_not_outlast_test_mode(lasting):
    bench = warm_bench()
    bench.relay.set_test_mode(lasting)
    outputs = bench.run(0.27, **currents(1500 * UNIT))
    assert bench_times(bench, "operate", element="thermal")
    outputs += bench.run(0.2, **currents(240 * UNIT))
    assert not any(output & bus.TRIP for output in outputs)
    assert level(bench) == approx(0.64, abs=0.01)
