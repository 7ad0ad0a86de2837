"""An alarm that stays picked up, on a board with no record chip."""

import cmath

import pytest

from support import device_bench
from support.device_bench import OPEN, PHASE_VOLTS, load, settings_with, short_circuit
from urelay import bus
from urelay.records import standing

UNDERCURRENT = {"pickup": 50, "delay": 0.1, "trip": False}


class Bench(device_bench.Bench):
    def _begin_flash_write(self):
        relay = self.device.relay
        assert relay.is_quiet(~relay.tripping), "a flash write while something could trip"
        self.flash_steps.append(self.sample)
        type(self.device).begin_flash_write(self.device)


def changes(bench, element):
    return [event["event"] for event in bench.ask("events 1000") if event.get("element") == element]


def test_records_are_stored_while_it_stands_and_the_writes_come_to_an_end(tmp_path):
    bench = Bench(tmp_path, settings_with(undercurrent=UNDERCURRENT, indicator={"permanent_after": 0.1}))
    bench.run(2, OPEN)
    bench.settle()
    bench.ask("trigger")
    bench.settle()
    written = len(bench.flash_steps)
    bench.run(2)
    assert len(bench.flash_steps) == written
    assert bench.ask("status")[0]["picked_up"] == ["undercurrent"]
    bench.restart()  # As a power cut: only what was stored is left.
    assert changes(bench, "undercurrent") == ["pickup", "operate"]
    assert [fault["element"] for fault in bench.ask("faults")] == ["undercurrent"]
    assert [record["faults"] for record in bench.ask("records")] == [[1], []]


def test_a_fault_beside_it_has_a_summary_of_its_own(tmp_path):
    stages = [
        {"name": "load", "pickup": 300, "delay": 0.1, "trip": False},
        {"name": "I>", "pickup": 900, "delay": 0},
    ]
    bench = Bench(tmp_path, settings_with(overcurrent={"stage": stages}))
    bench.run(2, load(400))
    bench.settle()
    bench.run(0.14, short_circuit())
    bench.run(0.5, load(400))
    alarm, fault = bench.ask("faults")
    assert (alarm["element"], fault["element"]) == ("load", "I>")
    assert fault["before"]["ia"][0] == pytest.approx(400, rel=0.01)
    bench.settle()
    bench.restart()
    assert [fault["tripped"] for fault in bench.ask("faults")][:2] == [False, True]


def test_its_end_is_logged_even_in_the_midst_of_the_writes(tmp_path):
    bench = Bench(tmp_path, settings_with(undercurrent=UNDERCURRENT))
    bench.phasors = OPEN
    while len(bench.flash_steps) < 2:
        bench.run(0.01)
    bench.phasors = load()
    bench.settle()
    assert changes(bench, "undercurrent") == ["pickup", "operate", "dropoff"]


def test_one_with_a_long_delay_holds_them_up_for_a_while_only_and_still_operates(tmp_path, monkeypatch):
    monkeypatch.setattr(standing, "_PICKED_UP_MS", 1500)  # The same rule, reached sooner.
    bench = Bench(tmp_path, settings_with(undercurrent=UNDERCURRENT | {"delay": 2.5}))
    bench.run(1.4, OPEN)
    assert bench.flash_steps == []
    bench.run(1)
    assert bench.flash_steps
    bench.settle()
    bench.run(2.5)
    assert changes(bench, "undercurrent") == ["pickup", "operate"]
    assert bench.ask("faults")[-1]["element"] == "undercurrent"


def test_an_element_that_can_trip_is_never_blinded(tmp_path):
    bench = Bench(tmp_path, settings_with())
    bench.run(2.5, short_circuit())
    assert bench.flash_steps == [] and bench.device.outputs & bus.TRIP


def test_an_indicator_stores_an_earth_fault_that_stays(tmp_path):
    system = {"frequency": 50, "voltage": 20_000, "earthing": "isolated"}
    settings = settings_with(
        system=system,
        inputs={"current_full_scale": 8000, "residual_full_scale": 200},
        earth_fault={"delay": 0.1},
        trip={"mode": "indicator_only"},
        indicator={"permanent_after": 0.5},
    )
    bench = Bench(tmp_path, settings)
    bench.run(2, load() | {"v0": -PHASE_VOLTS, "residual": cmath.rect(20, cmath.pi / 2)})
    bench.settle()
    written = len(bench.flash_steps)
    bench.run(1.5)
    assert len(bench.flash_steps) == written > 0
    assert changes(bench, "earth_fault").count("pickup") == len(bench.events("permanent_fault")) == 1
    bench.phasors = load()
    bench.restart()
    assert bench.device.outputs & bus.FORWARD
