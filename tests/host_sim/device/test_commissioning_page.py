"""Follows docs/commissioning.md on the virtual relay. The commands are read from the page."""

import re
from datetime import UTC, datetime
from pathlib import Path

import comtrade
import pytest
import tomli_w

from support.device_bench import PHASE_VOLTS, SETTINGS, Bench, load, settings_with, short_circuit, write_fault
from support.device_commands import shell_for
from urelay import bus
from urelay_sim.device.feeder import Breaker

PAGE = (Path(__file__).parents[3] / "docs/commissioning.md").read_text(encoding="utf-8")
STEPS = {
    int(number): re.findall(r"`([^`]+)`", commands)
    for number, commands in re.findall(r"^\| (\d+) \|[^|]*\|([^|]*)\|", PAGE, re.MULTILINE)
}


def results(wiring):
    return dict(line.split()[:2] for line in wiring.splitlines())


def value(meter, name):
    return [
        float(figure) for figure in re.search(rf"^{name} +(\S+) \w+ +(\S+)", meter, re.MULTILINE).groups()
    ]


def test_the_steps_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "flash").mkdir()
    settings = SETTINGS | {"records": {"station": "Mühle <b>"}}
    Path("relay.toml").write_text(tomli_w.dumps(settings), encoding="utf-8")
    write_fault(tmp_path / "fault.cfg")
    bench = Bench(tmp_path / "flash")  # A new board, with no settings.
    shell, done = shell_for(bench, monkeypatch, capsys), []

    def step(number, typed="yes\n"):
        done.append(number)
        answers = []
        for command in STEPS[number]:
            bench.run(0.6)  # Nobody types faster.
            answers.append(shell(command, typed=typed))
        return answers

    replayed, _ = step(1)
    assert "I>" in replayed

    _, compared, status = step(2)
    assert "has the settings of relay.toml" in compared
    assert "state       in service\n" in status and "alarms      none" in status

    [clock] = step(3)
    assert abs((datetime.fromisoformat(clock.split()[0] + "Z") - datetime.now(UTC)).total_seconds()) < 60

    # The test set gives 210 A at -25 degrees. Phase A's CT makes 200 A at -20 of it.
    bench.phasors = load(210, 25) | {"ia": load(200, 20)["ia"]}
    [meter] = step(4)
    assert value(meter, "va") == pytest.approx([PHASE_VOLTS, 0], abs=5) and "WARNING" not in meter

    step(5)
    assert value(shell("meter"), "ia") == pytest.approx([210, -25], abs=0.3)

    voltage, true = load()["va"], load(210, 25)["ia"]
    bench.phasors = {"va": voltage, "ia": load(200, 20)["ia"], "v0": voltage / 3, "residual": true}
    found = results(*step(6))
    assert (found.pop("v0"), found.pop("residual"), found.pop("frequency")) == ("ok", "ok", "ok")
    assert set(found.values()) == {"undetermined"}

    bench.run(0.5, load())
    inception = bench.sample
    bench.run(0.14, short_circuit())
    bench.phasors = load()
    faults, events = step(7)
    assert "I> ABC forward, tripped" in faults and "TRIP by I>" in events
    assert bench.trips[-1] - inception == pytest.approx(50, abs=10)

    shell("reset")
    bench.breaker = Breaker()
    _, opened, _, closed, _ = step(8)
    assert "breaker     open" in opened and "breaker     closed" in closed
    assert bench.device.outputs & bus.PILOT

    wiring, meter = step(9)
    assert [results(wiring)[check] for check in ("voltages", "currents", "frequency")] == ["ok"] * 3
    assert value(meter, "power")[0] == pytest.approx(3 * PHASE_VOLTS * 0.2 * 0.94, rel=0.02)

    _, saved = step(10)
    record = comtrade.load(saved.splitlines()[-1], encoding="utf-8")
    assert max(record.analog[4]) == pytest.approx(200 * 2**0.5, rel=0.02)

    bench.registers(0, "HH")
    [status] = step(11)
    assert "bad_frames=0 frames=1" in status

    step(12)
    bench.run(2)
    status = shell("status")
    assert re.findall(r"unsaved_\w+=(\d+)", status) == ["0"] * 3
    assert all(line in status for line in ("indication  none", "alarms      none", "settings    stored"))

    shell("clock now")  # Simulated time does not keep pace with the PC's.
    checks, password = step(13, typed="a long password\nyes\n")
    assert "FAILED" not in checks and "The password is set." in password
    assert re.findall(r"^(.+?) +not shown", checks, re.MULTILINE) in ([], ["Records stored"])
    report = Path("commissioning.html").read_text(encoding="utf-8")
    assert "Commissioning of Mühle &lt;b&gt;" in report and "Mühle <b>" not in report
    assert bench.ask("checksum")[0]["checksum"] in report and "overcurrent.stage[I&gt;].pickup" in report

    assert done == list(STEPS)


def test_the_load_angles_as_written(tmp_path, monkeypatch, capsys):
    bench = Bench(tmp_path, settings_with())
    shell = shell_for(bench, monkeypatch, capsys)
    examples = re.findall(r"`(wiring (-?\d+))`", PAGE)
    assert len(examples) == 3
    for command, lag in examples:
        bench.run(0.2, load(200, int(lag)))
        assert results(shell(command))["currents"] == "ok"
