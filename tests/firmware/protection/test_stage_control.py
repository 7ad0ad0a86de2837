"""What changes an overcurrent stage for a while: a cold load, and a reclose."""

import pytest
from pytest import approx

from support.feeder_signals import UNIT, bench_times, currents, feeder
from support.relay import Bench
from urelay import bus
from urelay.relay import Relay
from urelay.settings import CHANNELS, SettingsError

CLOSED = bus.BREAKER_CLOSED


def cold_load(**keys):
    stages = [
        {"name": "I>", "pickup": 300, "delay": 0.05},
        {"name": "I>>", "pickup": 500, "delay": 0.05, "trip": False},
    ]
    table = {"stages": ["I>"], "off_time": 0.2, "duration": 0.4} | keys
    return feeder(overcurrent={"stage": stages}, cold_load=table)


def after_an_outage(settings, off, contacts=0):
    bench = Bench(settings, CHANNELS[3:6])
    bench.run(0.1, CLOSED, **currents(200 * UNIT))
    bench.run(off, contacts)
    return bench, bench.time


@pytest.mark.parametrize(("off", "amperes", "waits"), [(0.15, 400, 0), (0.3, 590, 0.4), (0.3, 610, 0)])
def test_the_pickup_is_doubled_for_the_duration_after_a_long_outage(off, amperes, waits):
    bench, closed = after_an_outage(cold_load(), off)
    bench.run(waits + 0.1, **currents(amperes * UNIT))
    assert bench_times(bench, "trip")[0] - closed == approx(waits + 0.07, abs=0.02)
    assert bool(bench_times(bench, "operate", element="I>>")) == (amperes > 500)


def test_a_load_that_has_settled_ends_it_early():
    bench, _ = after_an_outage(cold_load(duration=100, settle_time=0.1), 0.3)
    bench.run(0.2, **currents(500 * UNIT))
    bench.run(0.17, **currents(200 * UNIT))
    assert not bench.outputs & bus.TRIP
    bench.run(0.1, **currents(500 * UNIT))
    assert bench.outputs & bus.TRIP


@pytest.mark.parametrize(("contacts", "trips"), [(CLOSED, True), (0, False)])
def test_with_the_contact_a_closed_breaker_is_no_outage(contacts, trips):
    bench, _ = after_an_outage(cold_load(use_contact=True), 0.3, contacts)
    bench.run(0.1, CLOSED, **currents(500 * UNIT))
    assert bool(bench.outputs & bus.TRIP) == trips


def test_a_cold_load_outlasts_new_settings_but_not_test_mode():
    bench, _ = after_an_outage(cold_load(), 0.3)
    bench.relay.apply(cold_load(factor=3))
    assert not any(outputs & bus.TRIP for outputs in bench.run(0.15, **currents(800 * UNIT)))
    bench, _ = after_an_outage(cold_load(), 0)
    bench.relay.set_test_mode(0.3)
    bench.run(0.3)
    bench.run(0.15, **currents(400 * UNIT))
    assert bench.outputs & bus.TRIP


def test_a_blocked_stage_trips_the_first_fault_and_the_next_after_the_reclaim():
    stages = [
        {"name": "I>>", "pickup": 1000, "delay": 0, "block_after_reclose": True},
        {"name": "I>", "pickup": 500, "delay": 0.3},
    ]
    reclose = {"dead_time_1": 0.2, "reclaim_time": 0.3}
    bench, fault = (
        Bench(feeder(overcurrent={"stage": stages}, reclose=reclose), CHANNELS[3:6]),
        currents(2000 * UNIT),
    )
    bench.run(0.1, CLOSED)
    bench.run(0.06, CLOSED, **fault)
    bench.run(0.25)
    bench.run(0.1, CLOSED, **fault)  # A fuse clears this one.
    bench.run(0.3, CLOSED)
    bench.run(0.05, CLOSED, **fault)
    assert bench_times(bench, "pickup", element="I>>") == approx([0.11, 0.42, 0.82], abs=0.01)
    assert bench_times(bench, "trip") == approx([0.11, 0.82], abs=0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (cold_load(stages=["I"]), "cold_load.stages: must name overcurrent stages; there are I>, I>>"),
        (
            cold_load(factor=10) | {"inputs": feeder(inputs={"current_full_scale": 2000})["inputs"]},
            "cold_load.factor",
        ),
        (
            feeder(
                overcurrent={"stage": [{"name": "I", "pickup": 99, "delay": 0, "block_after_reclose": True}]}
            ),
            "needs .reclose",
        ),
    ],
)
def test_senseless_settings_are_refused(settings, words):
    with pytest.raises(SettingsError, match=words):
        Relay(settings, CHANNELS)
