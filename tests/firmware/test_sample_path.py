"""The rules that every stage keeps: 32 bits, no allocation, no division by zero."""

import json
import tomllib
from array import array
from pathlib import Path

import numpy as np
import pytest

from support.word_check import check_words
from urelay import bus
from urelay.relay import Relay
from urelay.settings import CHANNELS, validate
from urelay_sim import bench
from urelay_sim.micropython import run_script

EVERY_FUNCTION = tomllib.loads(Path(bench.__file__).with_name("all_functions.toml").read_text())
SAMPLE_PATH = ("urelay.dsp", "urelay.protection", "urelay.changes", "urelay.relay")
BOOSTED = {name: {"gain": 2, "phase": (100, -100, 44)[n % 3]} for n, name in enumerate(CHANNELS)}
WIDE = [
    {"name": f"Z{n}", "reach": 1000 / 3**n, "resistance": 200, "shape": ("quadrilateral", "mho")[n % 2]}
    for n in range(5)
]
EDGES = {
    "usual": {},
    "long line, most gain": {
        "system": {"samples_per_cycle": 12, "earthing": "compensated"},
        "inputs": BOOSTED,
        "filter": {"factor": 2},
        "line": {"length": 2, "z1": [4, 21], "z0": [100, 250]},
        "distance": {
            "zone": WIDE[2:],
            "variant": "smaller_impedance",
            "load_angle": 60,
            "minimum_current": 10,
        },
        "earth_fault": {"angle_margin": 45, "v0_pickup": 1},
    },
    "short line": {
        "system": {"frequency": 60, "earthing": "solid"},
        "inputs": {"voltage_full_scale": 500_000, "current_full_scale": 1300, "residual_full_scale": 1300},
        "line": {"length": 1, "z1": [0.95, 0.27], "z0": [0.1, 0.1]},
        "distance": {"zone": WIDE, "variant": "adaptive", "capacitive_vt": True},
        "earth_fault": {"v0_mode": "absolute", "method": "angle", "v0_pickup": 0.1},
        "frequency": {"stage": [{"name": "f<", "operate": "under", "pickup": 54, "delay": 0}]},
        "thermal": {"current": 200, "time_constant": 36_000},
    },
}


def every_function(edge="usual"):
    return validate(
        EVERY_FUNCTION | {name: EVERY_FUNCTION.get(name, {}) | more for name, more in EDGES[edge].items()}
    )


def hostile_codes(cycle, seed):
    """Spells of load, each followed by something at or past the converter's limits."""
    random = np.random.default_rng(seed)
    spells = []
    for kind in range(16):
        angle = 2 * np.pi * np.arange(8 * cycle)[:, None] / cycle * random.choice([0.94, 1, 1.06])
        phases = np.array([0, -1, 1, 0, -1, 1, 0, 0]) * 2 * np.pi / 3
        load = np.cos(angle + phases) * [*[random.choice([1100, 13_000, 32_767])] * 3, 500, 500, 500, 0, 0]
        wave = np.cos(angle + random.uniform(0, 7, 8))
        hostile = (
            32_767 * wave,
            1e6 * wave,
            1e6 * np.cos(angle + phases * (kind // 8)),
            1e6 * np.cos(2 * angle + phases) + 6e5 * wave,
            np.ones_like(wave) * random.choice([-32_768, 0, 32_767], 8),
            random.integers(-32_768, 32_768, wave.shape),
            random.choice([-32_768, 32_767], wave.shape),
            wave * 10 ** random.uniform(0, 5, 8),
        )[kind % 8]
        spells += [load[: 5 * cycle], hostile[5 * cycle :]]
    return np.clip(np.concatenate(spells), -32_768, 32_767).astype(np.int16)


@pytest.mark.parametrize("edge", EDGES)
def test_no_intermediate_leaves_32_bits(monkeypatch, edge):
    settings = every_function(edge)
    stages = Relay(settings, CHANNELS).stages
    checked = check_words(monkeypatch, *SAMPLE_PATH)
    assert checked >= len({stage.step for stage in stages})
    for seed, channels in enumerate((CHANNELS, CHANNELS[:6])):
        relay = Relay(settings, channels)
        for codes in hostile_codes(settings["system"]["samples_per_cycle"], seed):
            assert 0 <= relay.step(array("h", codes), int(codes[0]) & 127) < bus.TESTING


def test_the_check_does_catch_an_overflow(monkeypatch):
    check_words(monkeypatch, *SAMPLE_PATH)
    relay = Relay(every_function(), CHANNELS)
    relay.signals[bus.GAIN_RE] = 1 << 17
    with pytest.raises(AssertionError, match="leaves 32 bits"):
        for _ in range(20):
            relay.step(array("h", [32_767] * 8), 0)


LOCKED = """
import json, micropython, sys
from array import array
from urelay.relay import Relay
from urelay.settings import CHANNELS
relay = Relay(json.load(open(sys.argv[1] + "/settings")), CHANNELS)
codes = array("h", bytes(16))
with open(sys.argv[1] + "/codes", "rb") as file:
    while file.readinto(codes):
        micropython.heap_lock()
        outputs = relay.step(codes, codes[0] & 127)
        if relay.sample % 700 == 0:
            relay.rearm()
            relay.block(False)
        micropython.heap_unlock()
        print(outputs, sum(relay.signals))
"""


@pytest.mark.parametrize("edge", EDGES)
def test_micropython_allocates_nothing_and_agrees_with_cpython(tmp_path, edge):
    settings = every_function(edge)
    codes = hostile_codes(settings["system"]["samples_per_cycle"], 7)
    (tmp_path / "settings").write_text(json.dumps(settings))
    codes.tofile(tmp_path / "codes")
    relay, expected = Relay(settings, CHANNELS), []
    for row in codes:
        outputs = relay.step(array("h", row), int(row[0]) & 127)
        if relay.sample % 700 == 0:
            relay.rearm()
        expected.append(f"{outputs} {sum(relay.signals)}")
    assert run_script(LOCKED, str(tmp_path)).splitlines() == expected


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize(("volts", "amperes"), [(0, 0), (1, 0), (0, 1)])
def test_zero_current_or_voltage_never_trips(edge, volts, amperes):
    settings = every_function(edge) | {
        "inputs": every_function(edge)["inputs"] | {n: every_function()["inputs"]["v0"] for n in CHANNELS}
    }
    relay, inputs = Relay(settings, CHANNELS[:6]), settings["inputs"]
    peaks = [volts * 16_330 / inputs["voltage_full_scale"]] * 3 + [
        amperes * 280 / inputs["current_full_scale"]
    ] * 3
    for angle in 2 * np.pi * np.arange(800) / settings["system"]["samples_per_cycle"]:
        codes = 32_768 * np.array(peaks) * np.cos(angle - np.arange(6) * 2 * np.pi / 3)
        assert not relay.step(array("h", [*codes.astype(int), 0, 0]), 0) & ~bus.READY


@pytest.mark.parametrize("level", [-32_768, 3000, 32_767])
def test_a_constant_input_never_trips(level):
    relay = Relay(every_function(), CHANNELS)
    assert not any(relay.step(array("h", [level] * 8), 0) & ~bus.READY for _ in range(500))
