"""`urelay device` against the virtual relay, in simulated time."""

import json
import re
from pathlib import Path

import pytest
import tomli_w

from support.device_bench import SETTINGS, Bench, load, settings_with, short_circuit
from support.device_commands import shell_for


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flash").mkdir()
    return Bench(tmp_path / "flash", settings_with())


@pytest.fixture
def shell(bench, monkeypatch, capsys):
    return shell_for(bench, monkeypatch, capsys)


def write_stages(*stages):
    Path("relay.toml").write_text(tomli_w.dumps(SETTINGS | {"overcurrent": {"stage": stages}}))


LOW, HIGH = {"name": "I>", "pickup": 600.0, "delay": 0.05}, {"name": "I>>", "pickup": 2000, "delay": 0}


def test_one_key_is_got(shell):
    assert shell("settings get 'I>.pickup'") == "I>.pickup = 600\n"
    assert json.loads(shell("settings get line.z1 --json"))["value"] == [0.2, 0.4]
    assert "line.z2: no such setting" in shell("settings get line.z2", 1)


def test_a_diff_goes_by_name_and_gives_the_checksums(bench, shell):
    write_stages(LOW)
    figure = bench.ask("checksum")[0]["checksum"]
    assert f"Their checksum is {figure}" in shell("settings diff relay.toml")
    write_stages(HIGH, LOW | {"pickup": 650})
    words = shell("settings diff relay.toml", 1)
    assert re.findall(r".*\[I>].*", words) == [
        "overcurrent.stage[I>].pickup: 600 in the relay, 650 in the file"
    ]
    assert "[I>>].pickup: not set in the relay, 2000 in the file" in words
    figures = json.loads(shell("settings diff relay.toml --json", 1))["checksum"]
    shell("settings put relay.toml")
    assert figures == {"relay": figure, "file": bench.ask("checksum")[0]["checksum"]}
    write_stages(LOW | {"pickup": 650}, HIGH)
    assert 'stage[1].name: "I>>" in the relay, "I>" in the file' in shell("settings diff relay.toml", 1)


def test_in_a_standing_fault_reset_fails_and_the_record_waits(bench, shell):
    bench.run(0.3, short_circuit())
    assert "still stand" in shell("reset", 1)
    assert (
        shell("records") == "1 record is in RAM, waiting to be stored (I> is picked up). Ask again later.\n"
    )
    assert "there is no record 1 yet" in shell("records 1", 1)
    assert "in RAM" in shell("records --save out --timeout 0.1", 1)
    bench.phasors = load()
    assert Path(shell("records --save out --timeout 60").strip()).is_file()


def test_the_password_is_asked_for_and_no_login_is_left_behind(bench, shell, monkeypatch):
    assert "secret words" not in shell("password 'secret words'", 1)
    assert "8 to 64" in shell("password", 1, "short\n")
    shell("password --yes", typed="secret words\n")
    write_stages(HIGH)
    assert "set $URELAY_PASSWORD" in shell("settings put relay.toml", 1)
    monkeypatch.setenv("URELAY_PASSWORD", "secret\twords")
    assert "secret" not in shell("settings put relay.toml", 1)
    monkeypatch.setenv("URELAY_PASSWORD", "other words")
    assert "wrong password" in shell("settings put relay.toml", 1)
    bench.run(1)
    monkeypatch.setenv("URELAY_PASSWORD", "secret words")
    for line, status in (
        ("settings put relay.toml", 0),
        ("settings set trip.mode never", 1),
        ("test pilot", 0),
    ):
        shell(line, status)
        assert "a password is needed" in bench.type("test trip\r")
    assert "nothing was done" in shell("service", 1, "no\n")
    shell("service --yes")
    bench.run(0.01)
    assert bench.device.stopped


def test_the_report_fails_what_is_wrong_and_claims_nothing_untested(bench, shell):
    bench.fault()
    bench.run(0.3, load() | {"ib": -load()["ib"], "residual": -2 * load()["ib"]})
    write_stages(LOW | {"pickup": 650})
    checks = json.loads(shell("report page.html --settings relay.toml --json", 1))["checks"]
    by_result = {
        r: [c["name"] for c in checks if c["result"] == r] for r in ("FAILED", "not shown", "passed")
    }
    assert by_result["FAILED"] == ["Nothing standing", "Clock", "Settings as filed", "Wiring: currents"]
    assert {"Output trip", "Master"} <= set(by_result["not shown"]) and "Element I>" in by_result["passed"]
    assert "Not ready: 4 of" in Path("page.html").read_text(encoding="utf-8")
    assert "is left as it is" in shell("report relay.toml", 1)


def test_a_relay_with_no_settings_gets_no_report(tmp_path, monkeypatch, capsys):
    shell = shell_for(Bench(tmp_path), monkeypatch, capsys)
    assert "no settings are stored" in shell(f"report {tmp_path}/page.html", 1)


def test_an_angle_is_given_once(shell):
    assert "given twice" in shell("wiring 45 --load-angle 30", 1)
    assert "together" in shell("calibrate ia 200 -20", 1)
    assert "phase to -5" in shell("calibrate ia 200 --angle -25 --reference va")
