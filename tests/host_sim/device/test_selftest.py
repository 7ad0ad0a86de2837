"""`urelay device selftest` on the real drivers and fake chips, each with something wrong."""

import argparse
import random
from dataclasses import replace

import pytest

from support.device_bench import Bench, settings_with
from support.fake_fittings import ClockBus, FolderChip
from support.fake_pico import FakePico
from support.nucleo import DESCRIPTION, SETTINGS, Nucleo
from urelay_sim.boards import load_board
from urelay_sim.device import selftest
from urelay_sim.errors import InputError

STEP_VOLTS = 3.3 / 4096


def examined(board, seconds=0.3, **named):
    def now():
        return getattr(board.chip, "true_seconds", board.chip.now / 1e6)

    return {
        found.check: found
        for found in selftest.examine(board.client, seconds, now=now, sleep=board.run, **named)
    }


def failed(findings):
    return {check: found.cause for check, found in findings.items() if found.result == "fail"}


def test_a_sound_board_in_service_passes_and_is_never_blinded(monkeypatch, tmp_path):
    nucleo = Nucleo(monkeypatch, tmp_path).start()
    findings = examined(nucleo)
    assert failed(findings) == {}
    assert "STM32H743" in findings["chip"].measured
    assert "signal 40.8 % of full scale" in findings["va"].measured
    assert float(findings["v0"].measured.split("noise ")[1].split()[0]) == pytest.approx(0.73, abs=0.15)
    assert findings["worst sample"].measured.startswith("240 us of 1000")  # 16 conversions of 15 us.
    assert findings["store"].result == "skip" and len(nucleo.edges("healthy")) == 1


def test_a_new_board_with_no_settings_shows_its_bad_channels_and_keeps_its_outputs_off(monkeypatch, tmp_path):
    nucleo, generator = Nucleo(monkeypatch, tmp_path, None), random.Random(1)
    noise = {DESCRIPTION.pins["ib"]: 10 * STEP_VOLTS}
    offset = {DESCRIPTION.pins["vc"]: 0.1 * 1.65}
    nucleo.chip.volts = lambda pin, t: (
        1.65 + offset.get(pin, 0) + generator.gauss(0, noise.get(pin, STEP_VOLTS))
    )
    findings = examined(nucleo.start())
    assert set(failed(findings)) == {"ib", "vc"}
    assert "noisy supply" in findings["ib"].cause and "bias resistor" in findings["vc"].cause
    assert findings["vc"].measured.startswith(("offset +10.0", "offset +9.9"))
    assert (findings["store"].result, findings["worst sample"].result) == ("pass", "skip")
    assert nucleo.outputs_ever_on() == []


@pytest.mark.parametrize("entered", [0, 6400])
def test_a_fast_clock_fails_with_the_figure_that_mends_it(monkeypatch, tmp_path, entered):
    settings = SETTINGS | {"channels": {"ia": 1, "ib": 2, "ic": 3}}
    nucleo = Nucleo(
        monkeypatch, tmp_path, settings, description=replace(DESCRIPTION, clock_error_ppm=entered)
    )
    nucleo.chip.fast_ppm = 6400
    found = examined(nucleo.start(), 7)["sample clock"]
    assert found.result == ("pass" if entered else "fail")
    if not entered:
        assert int(found.cause.split("= ")[1].split()[0]) == pytest.approx(6400, abs=500)


def test_a_dead_converter_a_flat_battery_and_a_pulled_chip_are_each_named(monkeypatch, tmp_path):
    nucleo, chip = Nucleo(monkeypatch, tmp_path), FolderChip(tmp_path)
    nucleo.chip.i2c = ClockBus(None, lambda: nucleo.chip.true_seconds)
    fittings = nucleo.board.find_fittings()
    nucleo.board.find_fittings = lambda: (chip, fittings[1])
    assert examined(nucleo.start())["store"].measured.startswith("W25Q32: 8192 bytes written and read back")
    nucleo.chip.timer_stalled = True
    chip.pull()
    nucleo.run(1.1)
    causes = failed(examined(nucleo))
    assert set(causes) == {"converter", "store", "clock chip", "alarms"}
    assert (
        "BUSY" in causes["converter"]
        and "four wires" in causes["store"]
        and "battery" in causes["clock chip"]
    )


def test_a_shorted_data_line_fails_in_a_form_that_can_be_pasted(monkeypatch, tmp_path, capsys):
    pico = FakePico(load_board("pico_ad7606"), "RP2350", monkeypatch, tmp_path)
    pico.amperes = 0
    findings = examined(pico.start()).values()
    monkeypatch.setattr(selftest, "examine", lambda *_: findings)
    assert selftest.run(None, argparse.Namespace(seconds=1, yes=False, json=False)) == 1
    lines = capsys.readouterr().out.splitlines()
    assert "pass  chip          pico_ad7606 on Raspberry Pi Pico2 with RP2350" in lines
    assert lines[lines.index("FAIL  converter     every code is 0") + 1].endswith("shorted to ground")
    assert lines[-1].startswith("FAIL: ")


def test_a_virtual_relay_has_no_board_to_test(tmp_path):
    with pytest.raises(InputError, match="no board to test"):
        list(selftest.examine(Bench(tmp_path, settings_with()).client))
