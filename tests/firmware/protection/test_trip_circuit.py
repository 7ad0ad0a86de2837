"""Supervision of the trip circuit."""

import pytest
from pytest import approx

from support.feeder_signals import UNIT, bench_times, currents, feeder
from support.relay import Bench
from urelay import bus
from urelay.relay import Relay
from urelay.settings import CHANNELS, SettingsError

SOUND = bus.BREAKER_CLOSED | bus.INPUT_1


def supervised(**keys):
    settings = feeder(
        overcurrent={"stage": [{"name": "I>>", "pickup": 1000, "delay": 0}]},
        trip_circuit={"delay": 0.2} | keys,
        binary={"input": [{"pin": "input_1", "job": "trip_circuit", "hold": 0}]},
    )
    bench = Bench(settings, CHANNELS[3:6])
    bench.run(0.1, SOUND)
    return bench


def test_the_alarm_comes_after_the_delay_outlasts_a_rearming_and_goes_with_the_repair():
    bench = supervised()
    bench.run(0.3, bus.BREAKER_CLOSED)
    bench.relay.rearm()
    bench.run(0.1, bus.BREAKER_CLOSED)
    bench.run(0.05, SOUND)
    assert bench_times(bench, "alarm", alarm="trip_circuit") == [approx(0.31, abs=0.011)]
    assert bench_times(bench, "alarm_cleared", alarm="trip_circuit") == [approx(0.515, abs=0.015)]


def test_the_trip_contact_shorts_the_input_and_that_is_no_alarm():
    bench = supervised()
    bench.run(0.4, bus.BREAKER_CLOSED, **currents(2000 * UNIT))
    assert bench.outputs & bus.TRIP and not bench.relay.alarms()


@pytest.mark.parametrize("while_open", [True, False])
def test_an_open_breaker_is_supervised_only_if_so_set(while_open):
    bench = supervised(while_open=while_open)
    bench.run(0.3)
    assert bench.relay.alarms() == ["trip_circuit"] * while_open


def test_it_needs_its_input():
    with pytest.raises(SettingsError, match='trip_circuit: needs .* job = "trip_circuit"'):
        Relay(feeder(trip_circuit={}), CHANNELS)
