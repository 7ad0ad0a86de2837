"""`urelay device` and pymodbus against `urelay emulate`, over its pseudo-terminals."""

import io
import json
import subprocess
import sys
import time
import tomllib
from datetime import UTC, datetime

import comtrade
import numpy as np
import pytest
import tomli_w
from pymodbus.client import ModbusSerialClient

from support.device_bench import SETTINGS, settings_with, short_circuit, write_fault
from urelay.settings import validate
from urelay_sim.cli import main
from urelay_sim.console_client import connect


@pytest.fixture(scope="module")
def ports(tmp_path_factory):
    path = tmp_path_factory.mktemp("emulate") / "fault.cfg"
    write_fault(path)
    path.with_suffix(".toml").write_text(tomli_w.dumps(SETTINGS))
    launcher = "import sys; from urelay_sim.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", launcher, "emulate", str(path), "--after", "0.2", "--seconds", "600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            names = [process.stdout.readline().split()[1] for _ in range(2)]
            # Any test may come first. Once the record is saved, the playback is over and the load steady.
            with connect(names[0], 60) as client:
                while not client.ask("records"):
                    time.sleep(0.1)
            yield names
        finally:
            process.terminate()


@pytest.fixture
def device(ports, capsys):
    def run(*words, status=0):
        assert main(["device", "--port", ports[0], "--timeout", "60", *words]) == status
        captured = capsys.readouterr()
        return captured.out + captured.err

    return run


def test_status_metering_events_and_faults(device):
    assert "in service" in device("status")
    assert json.loads(device("meter", "--json"))["phasors"]["ia"] == pytest.approx([200, -20], abs=0.5)
    assert "TRIP by I>" in device("events", "100")
    assert "I> ABC forward, tripped" in device("faults")
    assert "the rotation is ABC" in device("wiring")
    assert "ia is reversed" in device("wiring", "--load-angle", "-160", status=1)


def test_records_leave_as_comtrade(device, tmp_path):
    record = comtrade.load(device("records", "1", "--save", str(tmp_path)).strip())
    assert max(record.analog[3]) == pytest.approx(np.sqrt(2) * abs(short_circuit()["ia"]), rel=0.1)
    [saved] = tmp_path.glob("*.cfg")
    saved.write_text("another relay's")
    assert device("records", "1", "--save", str(tmp_path)).strip() == str(tmp_path / f"{saved.stem}_2.cfg")
    assert saved.read_text() == "another relay's"
    assert f"{saved}: is a file, but a folder" in device("records", "--save", str(saved), status=1)
    assert "there is no record 9" in device("records", "9", status=1)


def test_settings_go_round_through_a_file(device, tmp_path):
    file = tmp_path / "relay.toml"
    file.write_text(device("settings", "get"))
    assert validate(tomllib.loads(file.read_text())) == settings_with()
    file.write_text(file.read_text().replace("pickup = 600", "pickup = 650"))
    assert "in use, and stored" in device("settings", "put", str(file))
    assert "pickup: 600 -> 650" in device("events")
    assert "trip.mode" in device("settings", "set", "trip.mode", "never", status=1)
    assert "control character" in device("settings", "set", "records.station", "a\rreset", status=1)
    file.write_text("[sistem]")
    assert f"{file}: sistem: unknown key" in device("settings", "put", str(file), status=1)
    device("settings", "set", "overcurrent.stage[1].pickup", "600")


def test_the_clock_is_set_in_utc(device):
    assert device("clock", "2031-03-09T15:05:00+01:00").startswith("2031-03-09T14:05:0")
    shown = datetime.fromisoformat(json.loads(device("clock", "now", "--json"))["time"] + "Z")
    assert abs((datetime.now(UTC) - shown).total_seconds()) < 60
    assert "is not" in device("clock", "noon", status=1)


def test_the_output_test_and_calibration_ask_first(device, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    assert "nothing was done" in device("test", "trip", status=1)
    question = device("calibrate", "ia", "210", status=1)
    assert float(question.split()[2].rstrip(".")) == pytest.approx(200, abs=0.5)
    assert "output tested" not in device("events")
    monkeypatch.setattr(sys, "stdin", io.StringIO("yes\n"))
    assert "The pilot output is on" in device("test", "pilot")


def test_a_modbus_client_reads_it(ports):
    with ModbusSerialClient(ports[1], timeout=10) as client:
        registers = client.read_input_registers(100, count=22).registers
        assert client.convert_from_registers(registers, client.DATATYPE.FLOAT32)[9] == pytest.approx(
            200, abs=0.5
        )
        assert client.write_register(400, 1).exception_code == 1


@pytest.mark.parametrize("protocol", ["dnp3", "iec101"])
def test_the_rs485_terminal_is_named_for_its_protocol(tmp_path, capsys, protocol):
    write_fault(tmp_path / "fault.cfg")
    (tmp_path / "fault.toml").write_text(tomli_w.dumps(SETTINGS | {protocol: {"address": 4}}))
    assert main(["emulate", str(tmp_path / "fault.cfg"), "--seconds", "0.01"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith(f"{protocol}: /dev/")


def test_a_port_that_is_missing_or_silent_is_named(ports, tmp_path, capsys):
    assert main(["device", "--port", str(tmp_path / "none"), "status"]) == 1
    assert main(["device", "--port", ports[1], "--timeout", "0.2", "status"]) == 1
    errors = capsys.readouterr().err
    assert f"{tmp_path / 'none'}: " in errors and "no answer in 0.2 s" in errors
