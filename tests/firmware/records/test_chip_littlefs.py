"""The record chip's driver on real MicroPython and real littlefs. The scenarios are in chip_scenarios.py."""

import json
from pathlib import Path

import pytest

from urelay.records.chip_storage import BUDGET
from urelay_sim import paths
from urelay_sim.micropython import run_script


@pytest.fixture
def scenario(tmp_path):
    def run(name, *arguments):
        sources = (paths.BOARDS / "drivers" / "w25q.py", Path(__file__).with_name("chip_scenarios.py"))
        script = "\n".join(path.read_text() for path in sources)
        return json.loads(run_script(script, name, str(tmp_path), *arguments, heap="12M").splitlines()[-1])

    return run


def is_unbroken(numbers):
    return None not in numbers and numbers == list(range(numbers[0], numbers[-1] + 1))


@pytest.mark.parametrize("cuts", [20, pytest.param(1000, marks=pytest.mark.boards)])
def test_power_cuts_at_random_points_of_writing_lose_nothing_that_was_stored(scenario, cuts):
    result = scenario("power_cuts", str(cuts))
    assert result["losses"] == []
    assert len(result["contents"]) == 5
    assert all(is_unbroken(numbers) for contents in result["contents"] for numbers in contents.values())
    if cuts == 1000:  # The chip had filled, so the cuts also met the making of room.
        last = result["contents"][-1]
        assert len(last["events"]) >= 1000 and len(last["faults"]) >= 100 and last["waveforms"][0] > 1


def test_power_cuts_while_the_records_are_carried_over(scenario):
    result = scenario("carry_over")
    assert result["cuts"] > 20 and len(result["before"]["waveforms"]) == 25
    assert result["after"] == result["before"]
    assert result["rewritten"] == 0


def test_a_foreign_chip_is_formatted_a_damaged_one_is_not_and_one_that_keeps_nothing_is_an_alarm(scenario):
    result = scenario("strange_chips")
    assert (result["foreign"], result["damaged"]) == ("W25Q16", 0)
    assert result["protected"].startswith("the record chip cannot be written")
    assert result["mended"] == [None, [1]]


@pytest.mark.boards
def test_it_keeps_the_newest_and_endless_chatter_takes_twenty_years_to_wear_it_out(scenario):
    result = scenario("wear")
    assert result["error"] is None and result["waveforms"][-70:] == list(range(131, 201))
    assert result["free"] > 100_000
    erases_a_year = result["erases"] / result["steps"] * 365 * 86_400_000 / BUDGET[2]
    assert 512 * 100_000 / erases_a_year > 20
