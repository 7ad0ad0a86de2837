"""When flash is written, and what that does to protection. Bench itself refuses a write while busy."""

import cmath

import pytest

from support.device_bench import OPEN, PHASE_VOLTS, Bench, balanced, load, settings_with, short_circuit
from urelay import bus
from urelay.records import gate

ZONES = {"zone": [{"name": "Z1", "reach": 80, "resistance": 10}]}


def test_nothing_is_written_while_an_element_is_picked_up(tmp_path):
    slow = {"stage": [{"name": "I>", "pickup": 600, "delay": 60}]}
    bench = Bench(tmp_path, settings_with(overcurrent=slow))
    bench.run(1.5, short_circuit())
    assert not bench.flash_steps
    cleared = bench.sample
    bench.run(0.8, load())
    assert bench.flash_steps[0] - cleared >= 200  # records.quiet_time


def test_nothing_is_written_during_a_reclose(tmp_path):
    bench = Bench(tmp_path, settings_with(reclose={"dead_time_1": 1, "reclaim_time": 0.5}))
    bench.run(0.12, short_circuit())
    bench.breaker_closed, bench.phasors = False, OPEN
    while not bench.device.outputs & bus.CLOSE:
        bench.run(0.001)
    bench.breaker_closed, closed = True, bench.sample
    bench.run(1.2, load())
    assert bench.flash_steps[0] - closed >= 500 + 200


def test_writes_come_apart_and_their_blind_time_is_logged(tmp_path):
    bench = Bench(tmp_path, settings_with(indicator={"permanent_after": 0.1}))
    bench.fault()
    bench.settle()
    steps = bench.flash_steps
    assert min(later - earlier for earlier, later in zip(steps, steps[1:], strict=False)) >= 45 + 200
    blind = len(steps) * (45 + bench.device.relay.arming_samples)  # A sample lasts a millisecond.
    assert sum(event["blind_ms"] for event in bench.events("flash_write")) == blind
    assert bench.ask("status")[0]["flash"]["blind_ms"] == blind
    written = len(steps)
    bench.run(1)
    assert len(steps) == written  # Logging a write calls for no other.


@pytest.mark.parametrize("frequency", [48.5, 50])
def test_heavy_load_does_not_pick_up_after_a_write(tmp_path, frequency):
    bench = Bench(tmp_path, settings_with(distance=ZONES, earth_fault={}, undercurrent={"pickup": 100}))
    bench.frequency = frequency
    bench.device.relay.rearm()
    bench.run(0.5, load(550))
    for _ in range(3):
        bench.ask("trigger")
        bench.run(1.207)
    assert len(bench.flash_steps) >= 9
    assert not bench.events("pickup") and not bench.trips


def test_a_write_does_not_lift_the_block_of_a_failed_vt(tmp_path):
    bench = Bench(tmp_path, settings_with(distance=ZONES))
    bench.run(1.5, balanced(0.01 * PHASE_VOLTS, cmath.rect(200, -0.35)))
    assert bench.flash_steps
    assert bench.ask("status")[0]["alarms"] == ["vt_failure"]
    assert not bench.trips


def test_a_fault_that_starts_in_a_write_trips_late_by_the_blind_time_at_most(tmp_path):
    bench = Bench(tmp_path, settings_with())
    begin = bench.device.begin_flash_write

    def strike():
        begin()
        bench.phasors = short_circuit()

    bench.device.begin_flash_write = strike
    bench.ask("clock 2031-03-09T14:05:00")
    bench.run(0.6)
    assert len(bench.flash_steps) == 1
    assert 45 < bench.trips[0] - bench.flash_steps[0] <= 45 + 30 + 50 + 20


def test_chatter_spends_a_bounded_number_of_writes_and_leaves_some_for_a_trip(tmp_path, monkeypatch):
    monkeypatch.setattr(gate, "BUDGET", (110, 100, 300_000, False))  # The same rule, reached sooner.
    stages = [{"name": "I>", "pickup": 600, "delay": 5}, {"name": "I>>", "pickup": 1200, "delay": 0.05}]
    bench = Bench(tmp_path, settings_with(overcurrent={"stage": stages}), channels=("ia", "ib", "ic"))
    for _ in range(40):
        bench.run(0.04, load(900))
        bench.run(0.5, load())
    assert len(bench.flash_steps) <= 10 + 5  # A waveform that has been begun is finished.
    bench.fault()
    bench.settle()
    bench.restart()
    assert bench.ask("faults 1")[0]["element"] == "I>>"
    assert bench.ask("records")[-1]["faults"] == [bench.ask("faults 1")[0]["number"]]
    assert len(bench.events("trip")) == 1
    assert bench.events("waveform_lost") and bench.events("events_lost")


def test_the_allowance_grows_back_by_288_steps_a_day(tmp_path):
    bench = Bench(tmp_path, settings_with())
    writes = bench.device.services.keeper.gate
    while writes.allowance() > 0:
        writes.write(lambda: None)
    bench.device.microseconds += 86_400 * 10**6
    assert writes.allowance() == 288


def test_the_indication_survives_a_restart_and_so_does_its_reset(tmp_path):
    bench = Bench(tmp_path, settings_with(trip={"mode": "latched"}))
    bench.fault()
    bench.settle()
    bench.restart()
    assert bench.device.outputs & (bus.FORWARD | bus.PILOT | bus.TRIP) == bus.FORWARD | bus.PILOT
    bench.ask("reset")
    bench.settle()
    bench.restart()
    assert not bench.device.outputs & bus.PILOT
