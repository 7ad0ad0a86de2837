"""Replays the signals of docs/bench.md, and holds the relay to the readings that the guide promises."""

import math
import re
import shlex
import wave
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from urelay_sim.boards import load_board
from urelay_sim.cli import main
from urelay_sim.generate import State, from_description, play_states
from urelay_sim.generate.terminals import terminal_signals
from urelay_sim.replay import replay
from urelay_sim.settings_file import load_settings

DOCS = Path(__file__).parents[3] / "docs"
GUIDE = (DOCS / "bench.md").read_text(encoding="utf-8")
SETTINGS = load_settings(DOCS / "bench" / "indicator.toml")
ROWS = re.findall(r"^\| ([\d.]+) V \| ([\d.]+) V \| (\d+)° \| (\w+) \| (\w+) \|", GUIDE, re.MULTILINE)
RMS_PER_VOLT = 1 / (2 * math.sqrt(2) * load_board("pico").full_scale_volts(50))  # Peak to peak.


def inject(v0, residual, lead, start=0.3, seconds=0.3):
    fault = {"v0": (v0 * 40_000 * RMS_PER_VOLT, 0), "residual": (residual * 100 * RMS_PER_VOLT, lead)}
    states = State(start), State(seconds, fault), State(0.1, {"v0": 0, "residual": 0})
    return replay(play_states(SETTINGS, *states), SETTINGS, board="pico")


def led(result):
    shown = [event["direction"] for event in result.events if event["event"] == "indication"]
    return {None: "off", "forward": "steady", "reverse": "blinks"}[shown[-1] if shown else None]


def test_the_table_of_injections():
    assert len(ROWS) == 4
    for v0, residual, lead, light, pin in ROWS:
        result = inject(float(v0), float(residual), float(lead))
        assert (led(result), "on" if result.trip else "off") == (light, pin)


def test_the_trip_time_at_any_point_on_the_wave():
    low, high = map(int, re.search(r"Expect \*\*(\d+) to (\d+) ms\*\*", GUIDE).groups())
    for start in (0.3 + 0.0013 * step for step in range(8)):
        assert low <= 1000 * (inject(2, 1, 135, start).trip.time - start) <= high


def test_three_cycles_light_the_led_and_do_not_trip():
    result = inject(2, 1, 135, seconds=0.06)
    assert (led(result), result.trip) == ("steady", None)


@pytest.mark.parametrize("name", ["forward", "reverse"])
def test_the_descriptions_are_the_guides_signals(name):
    signal = from_description(SETTINGS, DOCS / "bench" / f"{name}.toml")
    terminals = terminal_signals(signal, SETTINGS, load_board("pico"))
    assert [2 * terminal.volts.max() for terminal in terminals] == approx([2, 1], rel=0.003)
    assert replay(signal, SETTINGS, board="pico").direction == name


def test_the_overcurrent_table():
    settings = load_settings(DOCS / "bench" / "overcurrent.toml")
    rows = re.findall(r"^\| ([\d.]+) V \| ([\d.]+) A \| `?([^ `]+)`? \|(.*)$", GUIDE, re.MULTILINE)
    assert len(rows) == 4
    for volts, amperes, stage, times in rows:
        current = float(volts) * 100 * RMS_PER_VOLT
        assert current == approx(float(amperes), abs=0.005)
        for start in (0.1, 0.1035, 0.107):
            burst = State(start), State(1.2, {"v0": 0, "residual": (current, 0)})
            trip = replay(play_states(settings, *burst), settings, board="pico").trip
            assert (trip.element if trip else "nothing") == stage
            if trip:
                set_time, low, high = map(int, re.findall(r"\d+", times))
                standard_inverse = 0.1 * 0.14 / ((current / 5) ** 0.02 - 1)
                assert set_time == round(1000 * (standard_inverse if stage == "IN>" else 0.1))
                assert low <= 1000 * (trip.time - start) <= high


def test_the_distance_table_with_silence_before_and_after(tmp_path):
    settings = load_settings(DOCS / "bench" / "distance.toml")
    rows = re.findall(r"^\| (\d+) \| `?(\w+)`? \|(.*)$", GUIDE, re.MULTILINE)
    assert len(rows) == 3
    for place, zone, times in rows:
        description = (
            (DOCS / "bench" / "line_fault.toml").read_text().replace("place = 50", f"place = {place}")
        )
        (tmp_path / "fault.toml").write_text(description)
        signal = from_description(settings, tmp_path / "fault.toml")
        for channel in signal.channels:
            channel.values[(signal.time < 0.2) | (signal.time > 2.3)] = 0
        result = replay(signal, settings)
        assert (result.trip.element if result.trip else "nothing") == zone
        if result.trip:
            low, high = map(int, re.findall(r"\d+", times))
            assert low <= 1000 * (result.trip.time - 1) <= high
            assert (result.fault_type, result.direction) == ("BC", "forward")


def test_the_commands_that_need_no_board(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").symlink_to(DOCS)
    lines = re.findall(r"^ +urelay ((?:generate|replay) [^*\n]*)$", GUIDE.replace("\\\n", ""), re.MULTILINE)
    assert [main(shlex.split(line)) for line in lines] == [0] * 5
    with wave.open("line.wav") as file:
        assert file.getnchannels() == 6
    with wave.open("tone.wav") as file:
        shares = np.frombuffer(file.readframes(48_000), np.int16).reshape(-1, 2) / 32767
    assert 2 * shares.std(axis=0) == approx([1, 1], rel=0.002)  # Twice the meter's reading is full scale.
