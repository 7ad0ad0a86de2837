"""The Nucleo's own flash, whose erases stop the sampling for over a second each. The fake `pyb` models it."""

import json
from pathlib import Path

import pytest

from support import fake_stm32
from support.nucleo import SETTINGS, Nucleo
from urelay.files import numbered
from urelay_sim.micropython import run_script


@pytest.fixture
def nucleo(monkeypatch, tmp_path):
    nucleo = Nucleo(monkeypatch, tmp_path, SETTINGS | {"records": {"quiet_time": 0.1}}).start()
    nucleo.chip.flash.hold(tmp_path, monkeypatch)
    return nucleo


def stalls_with_healthy_on(nucleo):
    edges = nucleo.edges("healthy")
    return [
        began for began, _ in nucleo.chip.flash.stalls if sum(edge * 1e6 <= began + 1 for edge in edges) % 2
    ]


def test_every_erase_of_a_faults_records_comes_with_healthy_off_and_is_counted(nucleo, tmp_path):
    nucleo.amperes = 4000
    nucleo.run(0.06)
    nucleo.amperes = 400
    while not numbered(tmp_path / "data" / "waveforms"):
        nucleo.run(0.1)
    nucleo.run(0.6)
    flash, status = nucleo.chip.flash, nucleo.ask("status")[0]
    assert flash.stalls and stalls_with_healthy_on(nucleo) == []
    assert status["flash"]["blind_ms"] >= sum(ended - began for began, ended in flash.stalls) / 1000
    assert status["flash"]["steps"] <= 5  # The waveform takes one.
    assert (status["alarms"], nucleo.chip.resets) == ([], [])


@pytest.mark.parametrize("synced", [True, False])
def test_a_file_that_is_left_open_is_erased_later_unless_the_disk_is_synced(nucleo, tmp_path, synced):
    if not synced:
        nucleo.board.sync_disk = lambda: None
    with open(tmp_path / "data" / "half", "wb") as file:
        nucleo.runtime.begin_flash_write()
        file.write(bytes(4000))
        nucleo.runtime.end_flash_write()
        nucleo.run(0.6)
        assert nucleo.chip.flash.stalls[0][1] - nucleo.chip.flash.stalls[0][0] == fake_stm32.ERASE_US
        assert bool(stalls_with_healthy_on(nucleo)) != synced


def test_once_its_allowance_is_spent_it_earns_one_step_a_day(nucleo):
    gate = nucleo.services.keeper.gate
    while gate.allowance() > 0:
        gate.spend()
    nucleo.chip.now += 10 * 86_400e6
    assert gate.allowance() == 10


def test_at_that_rate_its_busiest_sector_lasts_for_years(nucleo):
    budget = nucleo.board.flash_budget
    result = json.loads(
        run_script(Path(__file__).with_name("nucleo_wear.py").read_text(), json.dumps(budget))
    )
    assert result["newest"] == 40
    erases_a_year = max(result["erases"]) / len(result["steps"]) * 365 * 86_400_000 / budget[2]
    assert 10_000 / erases_a_year > 12
