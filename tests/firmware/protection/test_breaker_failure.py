"""Breaker failure: its times from the trip, and what must and must not end it."""

import math

import numpy as np
import pytest
from pytest import approx

from support.feeder_signals import (
    CODES_AN_AMPERE,
    EVERY_RATE,
    UNIT,
    bench_times,
    currents,
    feeder,
)
from support.relay import Bench
from urelay import bus
from urelay.relay import Relay
from urelay.settings import CHANNELS, SettingsError

FAULT = currents(3000 * UNIT)
NAME = "breaker_failure"


def given(*rates, delay=0, tables=None, **keys):
    overcurrent = {"stage": [{"name": "I>>", "pickup": 1000, "delay": delay}]}
    table = {"current": 80, "delay": 0.12} | keys
    return feeder(*rates, overcurrent=overcurrent, breaker_failure=table, **tables or {})


def faulted(settings, seconds, contacts=0, channels=CHANNELS[3:6]):
    bench = Bench(settings, channels)
    bench.run(0.1, contacts, **currents(200 * UNIT))
    bench.run(seconds, contacts, **FAULT)
    return bench


def after_the_trip(bench, element=NAME):
    return [time - bench_times(bench, "trip")[0] for time in bench_times(bench, "operate", element=element)]


@EVERY_RATE
def test_retrip_and_failure_are_timed_from_the_trip_and_drive_the_output(rated, cycle):
    bench = faulted(given(rated, cycle, retrip_delay=0.04, output="output_1"), 0.12)
    assert not bench.outputs & bus.OUTPUT_1
    bench.run(0.04, **FAULT)
    assert after_the_trip(bench, "breaker_failure_retrip") == [approx(0.042, abs=0.003)]
    assert after_the_trip(bench) == [approx(0.122, abs=0.003)]
    assert bench.outputs & bus.OUTPUT_1
    bench.run(0.2)
    assert not bench.outputs & (bus.OUTPUT_1 | bus.TRIP)


@pytest.mark.parametrize(("amperes", "fails"), [(78, False), (82, True)])
def test_one_stuck_pole_is_enough_though_the_stage_drops_off(amperes, fails):
    bench = faulted(given(), 0.05)
    bench.run(0.15, **currents(amperes * UNIT * [0, 1, 0]))
    assert bool(after_the_trip(bench)) == fails


@pytest.mark.parametrize("time_constant", [0.03, 0.08, 0.5])
def test_a_cts_tail_does_not_hold_it_in(time_constant):
    bench = faulted(given(), 0.09)
    opened = bench.time
    while bench.time < opened + 0.1:
        tail = 1500 * CODES_AN_AMPERE / math.sqrt(2) * math.exp(-(bench.time - opened) / time_constant)
        bench.step(ia=tail * np.exp(-2j * np.pi * 50 * bench.time))
    assert bench_times(bench, "dropoff", element=NAME)[0] - opened <= 0.025
    assert not after_the_trip(bench)


def test_a_residual_level_sees_a_small_earth_current():
    bench = faulted(given(residual=30), 0.05)
    bench.run(0.15, **currents(40 * UNIT * [1, 0, 0]))
    assert after_the_trip(bench)


@pytest.mark.parametrize(("contacts", "fails"), [(bus.BREAKER_CLOSED, True), (0, False)])
def test_the_contact_counts_if_so_set(contacts, fails):
    bench = faulted(given(use_contact=True), 0.05, bus.BREAKER_CLOSED)
    bench.run(0.15, contacts)
    assert bool(after_the_trip(bench)) == fails


@pytest.mark.parametrize("new_settings", [False, True])
def test_it_is_not_lost_in_a_rearming(new_settings):
    settings = given(delay=0.2, tables={"trip": {"minimum_pulse": 0.01}})
    bench = faulted(settings, 0.25)
    bench.relay.apply(settings) if new_settings else bench.relay.rearm()
    bench.run(0.12, **FAULT)
    assert after_the_trip(bench) == [approx(0.122, abs=0.003)]


def test_with_the_fault_gone_and_load_flowing_the_retrip_does_not_hold_itself_for_ever():
    bench = faulted(given(retrip_delay=0), 0.05)
    bench.run(1.3, **currents(200 * UNIT))
    assert len(after_the_trip(bench)) == 1 and bench.relay.quiet and not bench.outputs & bus.TRIP


def test_an_order_to_open_does_not_start_it():
    bench = faulted(given(), 0)
    assert bench.relay.open_breaker() is None
    bench.run(0.2, **currents(200 * UNIT))
    assert bench_times(bench, "open") and not bench_times(bench, "pickup", element=NAME)


def test_it_locks_the_reclose_out():
    bench = faulted(given(tables={"reclose": {"dead_time_1": 0.2}}), 0.2, bus.BREAKER_CLOSED)
    assert not any(outputs & bus.CLOSE for outputs in bench.run(0.5))
    assert bench_times(bench, "reclose", state="lockout")


@pytest.mark.parametrize("lasting", [0.1, 0.101, 0.2, 0.201])
def test_what_a_test_began_ends_with_test_mode(lasting):
    bench = faulted(given(retrip_delay=0, output="output_1"), 0)
    bench.relay.set_test_mode(lasting)
    outputs = bench.run(0.05, **FAULT) + bench.run(0.3, **currents(200 * UNIT))
    assert bench_times(bench, "pickup", element=NAME)
    assert not any(output & (bus.TRIP | bus.OUTPUT_1) for output in outputs)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"retrip_delay": 0.2}, "shorter than delay"),
        ({"tables": {"trip": {"mode": "indicator_only"}}}, "no breaker"),
    ],
)
def test_senseless_settings_are_refused(keys, words):
    with pytest.raises(SettingsError, match=words):
        Relay(given(**keys), CHANNELS)
