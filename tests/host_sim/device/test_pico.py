"""The flashed image on the emulated Pico, driven by `urelay device` and pymodbus.

An emulated second costs about a minute, so one board serves the module. It has met its fault before any
test starts, so each test passes alone and in any order.
"""

import json
import time
from types import SimpleNamespace

import comtrade
import numpy as np
import pytest
from pymodbus.client import ModbusSerialClient

from support.device_bench import codes_at, framed, load, settings_with, short_circuit
from urelay.settings import CHANNELS
from urelay_sim.cli import main
from urelay_sim.emulator.pico import EmulatedPico
from urelay_sim.targets import Feed, run_on

pytestmark = [pytest.mark.boards, pytest.mark.xdist_group("pico_device")]
SETTINGS = settings_with(
    records={"quiet_time": 0.1, "pre_fault": 4},
    modbus={"baud": 115200, "allow_writes": True},
    trip={"minimum_pulse": 0.02},
)
INCEPTION = 600  # By then the first start has stored the port's settings, which blinds the relay.
CLEARED = INCEPTION + 80
READ_MEASUREMENTS = framed(bytes.fromhex("010400640026"))


def codes(*states):
    phasors = [state for samples, state in states for _ in range(samples)]
    return np.array([codes_at(state, sample, SETTINGS) for sample, state in enumerate(phasors)], np.int16)


@pytest.fixture(scope="module")
def bench():
    """A board that has been through a fault in heavy traffic, and what it answered meanwhile."""
    pico = EmulatedPico.with_firmware("pico_ad7606", SETTINGS)
    pico.play(codes((INCEPTION, load()), (80, short_circuit()), (12_000, load())))
    pico.run_until_healthy()
    pico.chip.run_until(lambda: INCEPTION - 130 in pico.outputs, 1, "the traffic's start")
    console = modbus = b""
    while CLEARED not in pico.outputs or (b"@1 ok" not in console and 2500 not in pico.outputs):
        if CLEARED not in pico.outputs:  # Then it is left to catch up.
            pico.console.write(b"@1 meter\r@2 events\r\xff\x00junk\r")
            pico.rs485.write(READ_MEASUREMENTS)
        pico.chip.run(0.02)
        console += pico.console.line.take()
        modbus += pico.rs485.line.take()
    missed = pico.stopwatch.missed
    drain(pico)
    return SimpleNamespace(pico=pico, console=console, modbus=modbus, missed=missed)


@pytest.fixture
def pico(bench):
    return bench.pico


def drain(pico):
    """A busy main loop may still owe answers. They keep their order, so ask once more and wait for that."""
    pico.console.write(b"\x03")
    pico.chip.run(0.05)
    pico.rs485.write(framed(bytes.fromhex("010300320001")))
    refusal = framed(bytes.fromhex("018302"))
    pico.chip.run_until(lambda: pico.rs485.line.received.endswith(refusal), 3, "the last Modbus answer")
    pico.rs485.line.take()


@pytest.fixture
def device(capsys):
    def run(port, *words):
        assert main(["device", "--port", port, "--timeout", "300", "--json", *words]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def test_a_fault_in_heavy_traffic_trips_on_the_same_sample(bench):
    fault = codes((INCEPTION, load()), (80, short_circuit()))
    feed = Feed(
        SETTINGS, CHANNELS, bench.pico.board, fault, np.zeros(CLEARED, np.uint8), np.arange(CLEARED) / 1000
    )
    [undisturbed] = [event["sample"] for event in run_on("python", feed).events if event["event"] == "trip"]
    assert min(sample for sample, outputs in bench.pico.outputs.items() if "trip" in outputs) == undisturbed
    assert bench.missed == 0
    assert b"@1 ok" in bench.console and bytes.fromhex("01044c") in bench.modbus


def test_a_modbus_client(pico):
    with pico.on_terminals() as (_, port), ModbusSerialClient(port, timeout=300, retries=0) as client:

        def floats(address, count):
            registers = client.read_holding_registers(address, count=2 * count).registers
            return client.convert_from_registers(registers, client.DATATYPE.FLOAT32)

        assert client.read_input_registers(200, count=8).registers[5:] == [1, 10, 1]  # tripped, ABC, forward
        assert floats(118, 2) == pytest.approx([200, -20], abs=0.5)
        assert client.read_holding_registers(50).exception_code == 2
        assert client.write_coil(0, True).exception_code == 1
        assert client.write_register(400, 7).exception_code == 3

    assert pico.is_on("pilot")
    reset = framed(bytes.fromhex("010601900001"))
    for damaged in (reset[:-1] + b"\0", reset[:5]):
        pico.rs485.write(damaged)
        pico.chip.run(0.02)
    assert not pico.rs485.in_waiting and pico.is_on("pilot")
    drain(pico)  # A write that a busy relay finds glued to those frames is rightly not obeyed.

    with pico.on_terminals() as (_, port), ModbusSerialClient(port, timeout=30, retries=5) as client:
        assert not client.write_register(400, 1).isError()
        assert client.read_input_registers(1).registers[0] & 0b110001 == 1
    assert not pico.is_on("pilot")


def test_urelay_device(pico, device, tmp_path):
    with pico.on_terminals() as (port, _):
        [fault] = device(port, "faults")
        assert fault["during"]["ia"][0] == pytest.approx(abs(short_circuit()["ia"]), rel=0.002)
        while not (saved := device(port, "records", "--save", str(tmp_path))):
            time.sleep(0.1)
        [status] = device(port, "status")
    assert 1 in comtrade.load(saved[0]["path"]).status[0]
    assert status["alarms"] == [] and status["flash"]["blind_ms"] > 0
    assert [name for _, name, on in pico.edges if on].count("trip") == 1  # None from a write's re-arming.
