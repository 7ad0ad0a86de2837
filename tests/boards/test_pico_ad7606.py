"""The flashed image on an emulated RP2040, with every function on.

A start costs a minute, so one board serves the whole module: it replays a fault, meets each failure in turn,
and is flashed last.
"""

import random
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import tomli_w

from support.nucleo import SETTINGS
from support.pico_bench import (
    EVERY_FUNCTION,
    LINE_KM,
    SABOTAGE,
    SABOTAGE_PINS,
    ask,
    hold_off_interrupt,
    stack_gauge,
)
from urelay.bus import BREAKER_CLOSED, TRIP
from urelay.events import first_fault
from urelay.settings import store, validate
from urelay_sim.cli import main
from urelay_sim.console_client import Client
from urelay_sim.generate import Fault, line_fault
from urelay_sim.images import bundle
from urelay_sim.replay import replay
from urelay_sim.targets import pico as pico_target
from urelay_sim.targets import run_on

pytestmark = [pytest.mark.boards, pytest.mark.xdist_group("pico_ad7606")]
FAULT_PERCENT = 60
STORED = {"data/waveforms/1": b"an earlier record"}


@pytest.fixture(scope="module")
def bench():
    fault = Fault("BG", place=FAULT_PERCENT, resistance=5, time=0.18)
    recording = line_fault(EVERY_FUNCTION, fault, duration=0.36, load=200, load_angle=20, opens=0.27)
    feed = replay(recording, EVERY_FUNCTION).feed
    feed.contacts[285:] &= ~np.uint8(BREAKER_CLOSED)
    kept = np.r_[0:40, 47 : len(feed.codes)]
    feed = replace(feed, codes=feed.codes[kept], contacts=feed.contacts[kept], rearm_at=[40])
    files = bundle.board_files
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("URELAY_RUNTIME", "source")
        added = {"boot.py": SABOTAGE.encode()} | STORED
        patch.setattr(bundle, "board_files", lambda *given: files(*given, [SABOTAGE]) | added)
        pico = pico_target.boot(feed)
    return SimpleNamespace(pico=pico, run=pico_target.run_on_board(feed, pico), python=run_on("python", feed))


@pytest.fixture
def pico(bench):
    pico = bench.pico
    pico.run_until_healthy()
    pico.edges.clear()
    yield pico
    assert [edge for edge in pico.edges if edge[1] in ("trip", "close") and edge[2]] == []


def alarms_logged(pico):
    return {
        event["alarm"]: event.get("cause") for event in ask(pico, "events 3") if event["event"] == "alarm"
    }


def healthy_edges(pico):
    return [on for _, name, on in pico.edges if name == "healthy"]


@contextmanager
def sabotage(pico, name):
    """It begins once the main loop gets to it, which a collection can put off by 25 ms."""
    pin, usb = pico.chip.mcu.gpio[SABOTAGE_PINS[name]], pico.chip.usb
    usb.take()
    pin.set_input_value(True)
    pico.chip.run_until(lambda: usb.received.endswith(b"harm\r\n"), 0.2, "the sabotage")
    yield
    pin.set_input_value(False)


def test_it_trips_on_the_same_sample_as_the_python_target_across_a_gap(bench):
    fault = first_fault(bench.run.events)
    assert (fault["trip"]["element"], fault["fault_type"]) == ("Z1", "BG")
    assert bench.run.events == bench.python.events
    assert bench.run.outputs.tolist() == bench.python.outputs.tolist()
    assert not (bench.run.outputs[:173] & TRIP).any()


def test_it_keeps_to_its_budgets_of_cycles_and_heap(bench):
    timing = bench.run.extra["timing"]
    assert timing["worst_us"] <= 270
    assert timing["missed_samples"] == 0
    assert timing["free_heap"] >= 60_000


def test_it_locates_the_fault_by_itself(bench):
    location = bench.run.extra["location"]
    assert location["km"] == pytest.approx(LINE_KM * FAULT_PERCENT / 100, abs=0.02 * LINE_KM)
    assert 0 < location["delay"] <= 2


def test_no_sample_is_missed_while_the_main_loop_collects_garbage(pico):
    with sabotage(pico, "garbage"):
        count, missed, cycles = len(pico.stopwatch.durations_us), pico.stopwatch.missed, pico.chip.cycles
        pico.chip.run(0.1)
    assert pico.chip.cycles - cycles > 0.95 * 0.1 * 125e6  # It never slept.
    assert len(pico.stopwatch.durations_us) - count == pytest.approx(100, abs=1)
    assert max(pico.stopwatch.durations_us[count:]) <= 300
    assert (pico.stopwatch.missed, healthy_edges(pico)) == (missed, [])


def test_ctrl_c_and_stray_bytes_do_not_stop_it(pico):
    pico.console.write(b"\x03\x03\x04\x01\x04" + random.Random(3).randbytes(120) + b"\x03")
    pico.chip.run(0.03)
    assert ask(pico, "events 1")
    assert healthy_edges(pico) == []


def test_a_late_sample_is_an_alarm_but_its_data_is_good(pico):
    hold_off_interrupt(pico, 0.0014)
    pico.chip.run(0.015)
    assert "late_sample" in alarms_logged(pico)
    assert healthy_edges(pico) == []


def test_missed_samples_are_counted_and_the_relay_re_arms(pico):
    before = ask(pico, "status")[0]["timing"]["missed_samples"]
    hold_off_interrupt(pico, 0.0043)  # It serves the fourth tick late, and never the first three.
    pico.chip.run(0.04)
    status = ask(pico, "status")[0]
    assert status["timing"]["missed_samples"] - before == 3
    assert "missed_sample" in status["alarms"]
    assert healthy_edges(pico) == [False, True]


def test_an_exception_in_the_background_leaves_protection_running(pico):
    with sabotage(pico, "background_error"):
        pico.chip.run(0.04)
    assert alarms_logged(pico)["background_error"] == "KeyError: sabotage"
    assert healthy_edges(pico) == []


def test_an_exception_in_the_interrupt_is_named_and_sampling_goes_on(pico):
    with sabotage(pico, "sample_error"):
        pico.chip.run(0.03)
    assert healthy_edges(pico) == [False]
    assert alarms_logged(pico)["sample_error"].startswith("MemoryError")
    pico.run_until_healthy(0.1)


@pytest.mark.parametrize("failure", ["dead", "stuck", "data_wire_open"])
def test_a_failed_converter_is_named_reset_and_taken_back(pico, failure):
    resets = pico.converter.resets
    pico.play(np.full((150, 8), 8000), channels=("va",))  # Quiet inputs may rightly stand still.
    pico.chip.run(0.003)
    setattr(pico.converter, failure, True)
    try:
        pico.chip.run(0.05)
        assert healthy_edges(pico) == [False]
        assert pico.converter.resets > resets
    finally:
        setattr(pico.converter, failure, False)
    pico.run_until_healthy(0.05)
    assert ("converter_dead" if failure == "dead" else "converter_stuck") in ask(pico, "status")[0]["alarms"]


def test_the_deepest_change_of_settings_is_taken_and_leaves_the_interrupt_its_stack(pico):
    """A setting group builds every stage once more, from further down."""
    missed, client = pico.stopwatch.missed, Client(pico.console, 200)
    with stack_gauge(pico, 8192) as stack:
        change = 'set group [{"overcurrent":{"stage":[{"name":"I>","pickup":900}]}}]'
        rows = client.settle(client.ask(change), lambda question: True)
    assert "The settings are in use" in rows[-1]["message"] and not pico.chip.resets
    assert stack.used < 8192 - 256  # MicroPython's own limit
    assert pico.stopwatch.missed == missed and ask(pico, "group 2")


def test_flashing_a_running_relay_keeps_its_records(pico, tmp_path, capsys):
    (tmp_path / "new.toml").write_text(tomli_w.dumps(SETTINGS))
    with pico.on_terminals() as (port, _):
        words = f"flash --board pico_ad7606 --port {port} --settings {tmp_path}/new.toml --timeout 600"
        assert main(words.split()) == 0
    assert "Protection is stopped." in capsys.readouterr().out
    pico.chip.run_until(lambda: pico.chip.resets, 0.1)
    files = pico.files()
    assert len(pico.chip.resets) == 1  # Its own, at the end. The watchdog never bit.
    assert files.items() >= bundle.board_files(pico.board).items()
    heading, settings, *events = files[bundle.SETTINGS_FILE].splitlines(keepends=True)
    assert heading + settings == store.encode(validate(SETTINGS))
    assert events and all(b'"source":"installer"' in event for event in events)
    assert files.items() >= STORED.items()
