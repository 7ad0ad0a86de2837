"""The records with a chip of their own. A folder stands for it here; test_littlefs.py has the real disk."""

import shutil

import pytest

from support.device_bench import OPEN, Bench, load, settings_with, short_circuit
from support.fake_fittings import FolderChip
from urelay import bus
from urelay_sim.own_records.waveform import decode

LONG_QUIET = {"quiet_time": 600}


def fitted(tmp_path, settings=None, **tables):
    (tmp_path / "own").mkdir(exist_ok=True)
    bench = Bench(tmp_path / "own", settings or settings_with(records=LONG_QUIET, **tables))
    bench.chip = bench.device.record_chip = FolderChip(tmp_path)
    bench.restart()
    return bench


def cut_power(bench, chip):
    bench.device.record_chip = chip
    bench.restart()


def kinds(bench):
    return [event["event"] for event in bench.ask("events 1000")]


def test_a_fault_is_stored_at_once_and_the_relay_is_never_blind(tmp_path):
    bench = fitted(tmp_path)
    bench.run(0.3)
    bench.fault()
    bench.run(0.3)
    assert bench.flash_steps == []
    flash = bench.ask("status")[0]["flash"]
    assert (flash["blind_ms"], flash["store"], flash["writes_blind"]) == (0, "W25Q32", False)
    cut_power(bench, bench.chip)
    assert [fault["element"] for fault in bench.ask("faults")] == ["I>"]
    assert [record["faults"] for record in bench.ask("records")] == [[1]]
    assert "trip" in kinds(bench) and bench.device.outputs & bus.FORWARD
    assert {path.name for path in bench.root.iterdir()} == {"settings", "record_chip"}


def test_a_fault_that_finds_the_waveform_memory_full_says_so_and_still_has_its_current(tmp_path):
    bench = fitted(tmp_path, overcurrent={"stage": [{"name": "I>", "pickup": 600, "delay": 0}]})
    storage = bench.device.services.keeper.storage
    storage.step = lambda: False  # A chip that takes its time.
    for _ in range(5):
        bench.run(0.04, short_circuit())
        bench.run(0.4, load())
    del storage.step
    bench.run(0.5)
    recorded = [number for record in bench.ask("records") for number in record["faults"]]
    lost = [event["reason"] for event in bench.events("waveform_lost")]
    assert 5 not in recorded and lost == ["the waveform memory was full"] * (5 - len(recorded))
    currents = [fault["during"]["ia"][0] for fault in bench.ask("faults")]
    assert currents == pytest.approx([abs(short_circuit()["ia"])] * 5, rel=0.1)


def test_without_one_status_says_that_writes_blind_it(tmp_path):
    flash = Bench(tmp_path, settings_with()).ask("status")[0]["flash"]
    assert (flash["store"], flash["writes_blind"]) == ("own flash", True)


def test_every_shot_of_a_reclose_is_recorded_from_before_it_until_after(tmp_path):
    bench = fitted(tmp_path, reclose={"dead_time_1": 0.3, "dead_time_2": 0.5, "dead_time_3": 0.7, "shots": 3})
    bench.run(0.3)
    for _ in range(4):
        bench.breaker_closed = True
        bench.run(0.12, short_circuit())
        bench.breaker_closed, bench.phasors, until = False, OPEN, bench.sample + 1000
        while not bench.device.outputs & bus.CLOSE and bench.sample < until:
            bench.run(0.001)
        bench.run(0.04)
    assert len(bench.trips) == 4
    cut_power(bench, bench.chip)
    assert [fault["during"]["ia"][0] for fault in bench.ask("faults")] == pytest.approx(
        [abs(short_circuit()["ia"])] * 4, rel=0.01
    )
    records = [decode(bench.client.get_record(row["number"]), "") for row in bench.ask("records")]
    assert [number for record in records for number in record.about["faults"]] == [1, 2, 3, 4]
    for name, count in (("TRIP", 4), ("CLOSE", 3)):
        assert (
            sum((record.digitals[name][1:] > record.digitals[name][:-1]).sum() for record in records) == count
        )
    assert "waveform_lost" not in kinds(bench)


def test_a_delayed_trip_keeps_its_pickup_and_its_trip_in_one_record(tmp_path):
    bench = fitted(tmp_path, overcurrent={"stage": [{"name": "I>", "pickup": 600, "delay": 1.5}]})
    bench.run(0.3)
    bench.run(1.6, short_circuit())
    bench.run(0.6, OPEN)
    assert [record["faults"] for record in bench.ask("records")] == [[1]]
    assert bench.ask("faults")[0]["before"]["ia"][0] == pytest.approx(200, rel=0.01)


def test_a_fault_that_is_never_cleared_is_stored_once(tmp_path):
    bench = fitted(tmp_path)
    bench.run(3, short_circuit())
    assert bench.device.outputs & bus.TRIP
    assert [record["faults"] for record in bench.ask("records")] == [[1]]
    cut_power(bench, bench.chip)
    assert bench.ask("faults")[0]["tripped"]


def test_when_it_is_pulled_protection_goes_on_and_what_waited_is_stored_once_it_is_back(tmp_path):
    bench = fitted(tmp_path)
    bench.chip.pull()
    bench.run(1.1)
    assert bench.ask("status")[0]["alarms"] == ["storage"]
    for _ in range(3):
        bench.fault()
        bench.run(0.3)
    assert len(bench.trips) == 3 and bench.flash_steps == []
    bench.chip.put_back()
    bench.device.microseconds += 5_000_000
    bench.run(0.5)
    assert bench.ask("status")[0]["alarms"] == []
    cut_power(bench, bench.chip)
    assert [bool(fault["before"]) for fault in bench.ask("faults")] == [True] * 3
    assert [event["reason"] for event in bench.events("alarm")] == ["the record chip does not answer"]
    assert (kinds(bench).count("trip"), kinds(bench).count("waveform_lost")) == (3, 3)


def test_settings_are_stored_in_the_boards_own_flash_even_with_the_chip_pulled(tmp_path):
    bench = fitted(tmp_path)
    bench.chip.pull()
    bench.run(1.1)
    assert bench.ask("set overcurrent.stage[1].pickup 700")[0]["stored"]
    assert b"700" in (bench.root / "settings").read_bytes() and len(bench.flash_steps) == 1


def test_a_chip_that_is_missing_at_a_start_is_an_alarm_unless_that_is_meant(tmp_path):
    bench = fitted(tmp_path)
    cut_power(bench, None)
    assert bench.ask("status")[0]["alarms"] == ["storage"]
    assert bench.events("alarm")[0]["reason"] == "the record chip is missing"
    bench.fault()
    assert bench.trips
    bench.run(0.4)
    bench.ask("set records.expect_chip false")
    assert bench.ask("status")[0]["alarms"] == []


def test_the_records_of_release_0_1_are_carried_over_byte_for_byte(tmp_path, request):
    own = shutil.copytree(request.path.with_name("version_1"), tmp_path / "own")
    before = {path: path.read_bytes() for path in own.glob("*/*")}
    chip = FolderChip(tmp_path)
    bench = Bench(own)
    cut_power(bench, chip)
    assert len(before) == 3
    copies = [path.read_bytes() for path in chip.content.rglob("*") if path.is_file()]
    assert all(any(copy.startswith(content) for copy in copies) for content in before.values())
    assert bench.device.outputs & bus.FORWARD and not (own / "indication").exists()
    numbers = [event["number"] for event in bench.ask("events 1000")]
    assert numbers == list(range(1, len(numbers) + 1))


def test_what_was_stored_while_the_chip_was_away_follows_its_own_records_once(tmp_path):
    bench = fitted(tmp_path, settings_with())
    for chip, km in ((bench.chip, 4), (None, 8), (bench.chip, 12), (None, 16), (bench.chip, None)):
        cut_power(bench, chip)
        if km:
            bench.run(0.3, load())
            bench.fault(km)
            bench.settle()
    cut_power(bench, bench.chip)
    faults = bench.ask("faults 10")
    assert [fault["during"]["ia"][0] for fault in faults] == pytest.approx(
        [abs(short_circuit(km)["ia"]) for km in (4, 8, 12, 16)], rel=0.01
    )
    assert [fault["number"] for fault in faults] == [1, 2, 3, 4]
    assert [record["faults"] for record in bench.ask("records")] == [[1], [2], [3], [4]]
    numbers = [event["number"] for event in bench.ask("events 1000")]
    assert numbers == sorted(set(numbers)) and kinds(bench).count("trip") == 4
