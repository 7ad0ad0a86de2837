"""The type tests must pass a sound relay, and must measure an error that is planted in one."""

import json
from pathlib import Path

import pytest
import tomli_w
from pytest import approx

from support.signals import LINE
from urelay_sim.cli import main
from urelay_sim.generate import sensor_error
from urelay_sim.replay import replay
from urelay_sim.typetest import rig

INDICATOR = Path(__file__).parents[3] / "docs" / "bench" / "indicator.toml"
BASE = {
    "system": {"frequency": 60, "voltage": 132_000, "earthing": "solid", "rotation": "ACB"},
    "inputs": {"current_full_scale": 20_000},
}
ZONE = {"line": LINE, "distance": {"zone": [{"name": "Z1", "reach": 80, "resistance": 10}]}}
STAGE = {"name": "I>", "pickup": 500, "curve": "iec_vi", "multiplier": 0.1}


@pytest.fixture
def typetest(tmp_path, capsys):
    def run(tables, *words):
        path = tmp_path / "relay.toml"
        path.write_text(tomli_w.dumps(BASE | tables))
        status = main(["typetest", str(path), "--quick", "--jobs", "1", *words])
        printed = capsys.readouterr()
        return status, json.loads(printed.out) if "--json" in words else printed.out + printed.err

    return run


def plant(monkeypatch, gain, channels=("ia", "ib", "ic")):
    """Makes the relay read these channels wrongly."""

    def faulty(signal, *arguments, **options):
        for channel in channels:
            signal = sensor_error(signal, channel, gain=gain)
        return replay(signal, *arguments, **options)

    monkeypatch.setattr(rig, "replay", faulty)


def check(result, test, name):
    (found,) = (c for t in result["tests"] if t["test"] == test for c in t["checks"] if c["name"] == name)
    return found


def test_the_indicator_passes_on_two_cores_and_the_json_has_its_version_1_keys(capsys):
    assert main(["typetest", str(INDICATOR), "--quick", "--json", "--jobs", "2"]) == 0
    result = json.loads(capsys.readouterr().out)
    sample = json.loads((Path(__file__).parent / "samples" / "version_1.json").read_text())

    def has_the_shape(now, then):
        if isinstance(then, dict):
            return all(key in now and has_the_shape(now[key], value) for key, value in then.items())
        return has_the_shape(now[0], then[0]) if isinstance(then, list) and then else type(now) is type(then)

    assert has_the_shape(result, sample)
    assert [test["test"] for test in result["tests"]] == ["pickup", "operate_time", "direction", "load"]


def test_a_zone_passes_whatever_the_sensor_corrections_and_its_name_stays_text(typetest, tmp_path):
    zone = {"name": "<i>Z1</i>", "reach": 80, "resistance": 10}
    inputs = BASE["inputs"] | {"ia": {"phase": -90}, "vb": {"invert": True}}
    page = tmp_path / "report.html"
    status, text = typetest(ZONE | {"distance": {"zone": [zone]}, "inputs": inputs}, "--report", str(page))
    assert status == 0, text
    for title in ("reach", "operate time", "security", "transient overreach"):
        assert f"<i>Z1</i>: {title}" in text
        assert f"&lt;i&gt;Z1&lt;/i&gt;: {title}" in page.read_text(encoding="utf-8")
    assert "<i>Z1" not in page.read_text(encoding="utf-8")


def test_currents_that_read_high_lengthen_the_reach_by_as_much(typetest, monkeypatch):
    plant(monkeypatch, 1.08)
    status, result = typetest(ZONE, "--json", "--element", "Z1", "--sir", "3")
    assert status == 1 and not result["passed"]
    for name in ("reach error", "resistive reach error", "reach error off frequency"):
        assert check(result, "reach", name)["typical"] == approx(8, abs=0.6)
    assert check(result, "operate_time", "time at SIR 3")["passed"]
    assert not check(result, "transient_overreach", "reach error")["passed"]
    assert not check(result, "security", "operations for faults beyond the reach")["passed"]
    assert check(result, "security", "operations for faults on the other side")["passed"]


def test_currents_that_read_high_lower_the_pickup_and_shorten_the_curve(typetest, monkeypatch):
    plant(monkeypatch, 1.03)
    status, result = typetest({"overcurrent": {"stage": [STAGE]}}, "--json")
    assert status == 1
    assert check(result, "pickup", "error")["typical"] == approx(100 / 1.03 - 100, abs=0.4)
    assert check(result, "pickup", "reset ratio")["typical"] == approx(0.96, abs=0.005)
    at_twice = check(result, "operate_time", "error of longer times")["shots"][0]
    assert at_twice["value"] == approx(100 * (2 - 1) / (2.06 - 1) - 100, abs=1)


def test_a_reversed_residual_ct_fails_every_direction(typetest, monkeypatch):
    plant(monkeypatch, -1, ["residual"])
    system = {"frequency": 50, "voltage": 20_000, "earthing": "isolated"}
    tables = {"system": system, "inputs": {"current_full_scale": 300}, "earth_fault": {}}
    status, result = typetest(tables, "--json", "--board", "pico")
    assert status == 1
    assert check(result, "direction", "wrong answers for low-resistance faults")["minimum"] == 1
    assert check(result, "operate_time", "error of times under 0.67 s")["shots"][0]["value"] is None


def indicator_on(board, capsys):
    status = main(["typetest", str(INDICATOR), "--quick", "--json", "--jobs", "1", "--board", board])
    (direction,) = (t for t in json.loads(capsys.readouterr().out)["tests"] if t["test"] == "direction")
    return status, {check["name"]: check for check in direction["checks"]}, direction["left_out"]


@pytest.mark.parametrize(("board", "noisy"), [("pico", True), ("pico_ad7606", False)])
def test_only_a_noisy_board_may_leave_a_healthy_feeder_undetermined_and_it_is_said(board, noisy, capsys):
    status, checks, left_out = indicator_on(board, capsys)
    assert status == 0
    assert ("of those, healthy feeders undetermined" in checks) == noisy == bool(left_out)


def test_noise_is_no_excuse_for_a_healthy_feeder_that_says_forward(monkeypatch, capsys):
    plant(monkeypatch, -1, ["residual"])
    status, checks, _ = indicator_on("pico", capsys)
    shots = checks["wrong answers for high-resistance faults"]["shots"]
    assert status == 1 and [shot["value"] for shot in shots if "healthy" in shot["case"]] == [1]


def test_a_pickup_on_the_change_of_v0_is_found_with_steps(typetest, monkeypatch):
    plant(monkeypatch, 0.97, ["v0"])
    _, result = typetest({"earth_fault": {"v0_mode": "change"}}, "--json", "--element", "earth_fault")
    assert check(result, "pickup", "error")["typical"] == approx(100 / 0.97 - 100, abs=0.7)


def test_what_cannot_be_tested_is_said(typetest):
    slow = {"name": "slow", "current": "residual", "pickup": 1500, "delay": 100}
    status, text = typetest({"overcurrent": {"stage": [slow]}, "undercurrent": {"pickup": 200, "delay": 0.2}})
    assert status == 0, text
    assert "2 times the setting: over 4 s" in text and "10 times the setting: beyond full scale" in text
    assert "not tested: slow: operate time" in text and "undercurrent: pickup" in text


@pytest.mark.parametrize(
    ("tables", "words", "message"),
    [
        ({}, [], "relay.toml: enables no protection function"),
        (ZONE, ["--board", "pico"], "relay.toml: distance"),
        (ZONE, ["--element", "Z9"], "choose from Z1"),
        (ZONE, ["--sir", "nan"], "--sir"),
        (ZONE, ["--jobs", "0"], "--jobs"),
        (ZONE, ["--report", "no/such/folder.html"], "no folder"),
        ({"overcurrent": {"stage": [STAGE | {"pickup": 13_000}]}}, [], "nothing can be tested"),
    ],
)
def test_bad_input_is_named_before_any_work(typetest, tables, words, message):
    status, text = typetest(tables, *words)
    assert status == 1 and message in text
    status, result = typetest(tables, *words, "--json")
    assert status == 1 and message in result["error"]


def test_voltages_that_read_high_lower_a_stages_pickup_and_secondary_values_are_given(typetest, monkeypatch):
    plant(monkeypatch, 1.02, ("va", "vb", "vc"))
    stage = {"name": "U>", "operate": "over", "pickup": 1.1, "delay": 0.1}
    inputs = BASE["inputs"] | {"vt_ratio": 1200}
    status, result = typetest({"voltage": {"stage": [stage]}, "inputs": inputs}, "--json", "--element", "U>")
    assert status == 1
    assert check(result, "pickup", "error")["typical"] == approx(100 / 1.02 - 100, abs=0.2)
    (level,) = result["tests"][0]["levels"]
    assert level == {"name": "pickup", "unit": "V", "primary": approx(145_200), "secondary": approx(121)}


def test_the_frequency_thermal_breaker_and_supervision_tests_pass_a_sound_relay(typetest):
    tables = {
        "frequency": {"stage": [{"name": "f<", "operate": "under", "pickup": 59, "delay": 0.1}]},
        "thermal": {"current": 500, "time_constant": 1},
        "breaker_failure": {"current": 200, "delay": 0.1},
        "ct_supervision": {"delay": 0.2},
    }
    status, result = typetest(tables, "--json")
    assert status == 0
    assert {test["element"] for test in result["tests"] if test["checks"]} == {"f<", *tables, None} - {
        "frequency"
    }
