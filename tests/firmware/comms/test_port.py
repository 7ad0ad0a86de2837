"""What holds for all three protocols."""

import json
import math
import re
import struct
from contextlib import suppress
from pathlib import Path

import pytest

from support import scada
from support.device_bench import Bench, framed, settings_with, short_circuit
from support.scada import Dnp3Master, IecMaster, Wire
from urelay.comms import fallback, points
from urelay.comms.modbus import ModbusServer
from urelay.events import ALARMS
from urelay.settings import store
from urelay_sim.device import virtual
from urelay_sim.micropython import run_script

LOCATOR = {"method": "single_ended", "model": "end_load"}
REQUESTS = {
    "modbus": framed(bytes.fromhex("010400760002")),
    "dnp3": scada.dnp3_frame(bytes.fromhex("c0c1013c0106")),
    "iec101": bytes.fromhex("107b017c16"),
}
each_protocol = pytest.mark.parametrize("protocol", REQUESTS)


def damage(path):
    path.write_bytes(path.read_bytes().replace(b"address", b"adbress"))


@each_protocol
def test_only_the_protocol_that_is_set_answers(tmp_path, protocol):
    wire = Wire(tmp_path, **{protocol: {}})
    assert [name for name, request in REQUESTS.items() if wire.send(request, 50)] == [protocol]
    [status] = wire.bench.ask("status")
    assert [name for name in REQUESTS if status.get(name)] == [protocol] and "modbus" in status


@each_protocol
def test_a_stale_request_is_not_answered(tmp_path, protocol):
    wire = Wire(tmp_path, **{protocol: {}})
    for waited, answered in ((400, True), (600, False)):
        wire.device.microseconds += 1000 * waited  # It arrives while the main loop is busy.
        assert bool(wire.send(REQUESTS[protocol])) == answered
        assert bool(wire.inject(REQUESTS[protocol], waited)) == answered  # The loop gets busy just after.
    assert wire.send(REQUESTS[protocol])


@each_protocol
def test_replies_start_within_100_ms_through_a_fault_and_its_flash_writes(tmp_path, protocol):
    wire = Wire(tmp_path, locator=LOCATOR, **{protocol: {}})
    for phasors, polls in ((short_circuit(), 20), (wire.bench.phasors, 200)):
        wire.bench.phasors = phasors
        assert all(wire.send(REQUESTS[protocol]) for _ in range(polls))
    assert len(wire.bench.flash_steps) >= 3 and 45 < max(wire.delays) < 100


def test_a_first_request_in_long_work_is_told_busy_if_the_registers_are_not_loaded(tmp_path):
    bench = Bench(tmp_path, settings_with())
    device = bench.device
    device.rs485_in = REQUESTS["modbus"]
    for _ in range(6):
        device.microseconds += 1000
        device.services.port.serve()
    assert device.rs485_out == framed(bytes.fromhex("018406"))
    bench.run(0.002)  # The main loop's next turn loads them.
    device.rs485_in, device.rs485_out = REQUESTS["modbus"], b""
    for _ in range(6):
        device.microseconds += 1000
        device.services.port.serve()
    assert device.rs485_out[:3] == bytes.fromhex("010404")


def test_registers_that_cannot_be_loaded_are_tried_once_for_each_request():
    attempts = []

    def no_room():
        attempts.append(MemoryError())
        raise attempts[-1]

    server = ModbusServer(no_room, fallback.DEFAULT[1])
    server.may_load = False
    server.receive(REQUESTS["modbus"], 0)
    assert server.receive(b"", 10) == framed(bytes.fromhex("018406"))
    server.may_load = True
    for now in range(11, 20):
        with suppress(MemoryError):
            server.receive(b"", now)
    assert len(attempts) == 1


def test_a_flash_write_is_no_event_and_spoils_no_measurement(tmp_path):
    master = Dnp3Master(tmp_path)
    master.bench.run(0.5)
    master.read(master.INTEGRITY)
    steps = len(master.bench.flash_steps)
    for _ in range(6):
        master.device.services.log({"event": "reset", "source": "test"})
        master.bench.run(0.27)
    response = master.ask(1, master.INTEGRITY)
    assert len(master.bench.flash_steps) >= steps + 5 and not response.group(2) and not response.group(32)


def test_a_change_of_other_settings_keeps_the_events_and_the_numbers(tmp_path):
    master = Dnp3Master(tmp_path)
    assert master.device.services.port.trial(settings_with(iec101={}))  # It must not take the events over.
    master.bench.fault()
    before = master.ask(1, master.CLASS_1).events()
    stage = {"name": "renamed", "pickup": 700, "delay": 0.05}
    master.device.services.apply(settings_with(dnp3={}, overcurrent={"stage": [stage]}, earth_fault={}))
    master.bench.run(0.1)
    master.bench.fault()
    after = master.read(master.CLASS_1).events()
    assert after[: len(before)] == before
    assert [event[:2] for event in after].count((scada.STAGE_OPERATE, 1)) == 2


def test_the_status_points_are_where_their_names_say(tmp_path):
    bench = Bench(tmp_path, settings_with(reclose={"dead_time_1": 60}))
    bench.device.alarms = lambda: ["watchdog_reset"]
    bench.run(0.1, short_circuit())
    [word] = bench.registers(500, "H")
    on = {name for number, name in enumerate(points.STATUS.split()) if word >> number & 1}
    assert on == {"in_service", "ready", "trip", "forward", "breaker_closed", "alarm", "pickup"} | {
        "reclose_enabled",
        "reclosing",
    }


def test_every_alarm_that_the_board_can_raise_has_a_point():
    source = "".join(path.read_text() for path in Path(points.__file__).parents[1].rglob("*.py"))
    raised = set(re.findall(r'(?:report\(|"alarm": )"(\w+)"', source))
    assert "storage" in raised and raised <= {*points.BOARD_ALARMS, *ALARMS}


def test_with_damaged_settings_modbus_says_so_at_its_own_address(tmp_path):
    bench = Bench(tmp_path, settings_with(modbus={"address": 7}))
    bench.settle()
    damage(tmp_path / store.FILE_NAME)
    bench.restart()
    assert not bench.modbus(REQUESTS["modbus"])
    assert bench.modbus(framed(bytes.fromhex("070400010001"))) == framed(bytes.fromhex("0704020000"))
    assert math.isnan(struct.unpack_from(">f", bench.modbus(framed(bytes.fromhex("070400760002"))), 3)[0])
    damage(tmp_path / fallback.FILE_NAME)
    bench.restart()
    assert not bench.modbus(REQUESTS["modbus"]) and not bench.modbus(framed(bytes.fromhex("070400010001")))


def test_the_default_port_needs_no_copy(tmp_path):
    assert ["modbus", settings_with()["modbus"]] == fallback.DEFAULT
    bench = Bench(tmp_path, settings_with())
    bench.settle()
    damage(tmp_path / store.FILE_NAME)
    bench.restart()
    assert bench.registers(1, "H") == (0,) and not (tmp_path / fallback.FILE_NAME).exists()


def test_a_copy_of_the_first_format_still_opens(tmp_path):
    (tmp_path / "port").write_text(
        'urelay-port 1\n21c90fa7 ["dnp3",{"address":44,"master":3,"baud":9600,'
        '"parity":"none","analogues":"integer","time_interval":600,"event_buffer":128,"deadband":2}]\n'
    )
    assert Wire(tmp_path).send(scada.dnp3_frame(control=0xC9, destination=44, source=3))


def test_with_damaged_settings_dnp3_reports_trouble(tmp_path):
    master = Dnp3Master(tmp_path, controls={"reset": True})
    master.bench.settle()
    damage(tmp_path / store.FILE_NAME)
    master.bench.restart()
    master.bench.run(0.6)
    response = master.read(master.INTEGRITY)
    flags = dict(response.group(1))
    assert "trouble" in response.indications
    assert (flags[scada.IN_SERVICE], flags[scada.BREAKER], flags[scada.STAGE_PICKUP]) == (1, 0, 0)
    assert response.group(30)[scada.IA] == (scada.IA, 0, 0) and master.select_and_operate(0) == 9


def test_with_damaged_settings_iec101_marks_its_points_invalid(tmp_path):
    master = IecMaster(tmp_path)
    master.bench.settle()
    damage(tmp_path / store.FILE_NAME)
    master.bench.restart()
    data = {m.io_address: m.data for m in master.ask(scada.iec_interrogation()) if hasattr(m, "data")}
    assert data[1000].value.name == "OFF" and not data[1000].quality.invalid
    assert data[1000 + scada.BREAKER].quality.invalid and data[2000 + scada.IA].quality.invalid


ON_MICROPYTHON = """
import json, sys
from array import array

def silence(settings):
    while True:
        yield array("h", bytes(16)), 1, False

root, steps = sys.argv[1], json.load(open(sys.argv[2]))
device, seen = VirtualRelay(root, ("va", "vb", "vc", "ia", "ib", "ic"), silence), []
for settings, requests in steps:
    device.services.apply(settings)
    device.run(150)
    replies = []
    for request in requests:
        device.rs485_in, device.rs485_out = bytes.fromhex(request), b""
        device.run(15)
        replies.append(device.rs485_out.hex())
    seen.append([replies, [name[13:] for name in sys.modules if name.startswith("urelay.comms.")]])
result = json.dumps(seen)
"""


def test_micropython_gives_the_same_bytes_and_keeps_only_the_protocol_in_use(tmp_path, monkeypatch):
    def dnp3(*requests):
        return [scada.dnp3_frame(bytes.fromhex("c0" + request)) for request in requests]

    time = scada.NOON_MS.to_bytes(6, "little").hex()
    block = Dnp3Master.control_block(0)
    requests = {
        "dnp3": dnp3(
            "c117", "c20232010701" + time, "c303" + block, "c404" + block, "c501 010206 1e0506 1e0406"
        )
        + dnp3("c601 020306", "c701" + Dnp3Master.INTEGRITY, "c700", "c801 0100000905"),
        "iec101": [
            scada.iec_frame(0x73, "670106010000 e803000c09031f"),
            scada.iec_frame(0x53, "640106010000 14"),
        ]
        + [scada.iec_frame(0x73, "2d010601b80b 81"), scada.iec_frame(0x53, "2d010601b80b 01")]
        + [scada.iec_frame(0x7B), scada.iec_frame(0x5B)] * 7,
        "modbus": [framed(bytes.fromhex(h)) for h in ("0102000000e0", "010401f4000e", "010427300020")],
    }
    steps = [
        (settings_with(controls={"reset": True}, **{name: {}}), [frame.hex() for frame in frames])
        for name, frames in requests.items()
    ]
    for folder in ("python", "micropython"):
        (tmp_path / folder).mkdir()
        store.save(str(tmp_path / folder), settings_with())
    plan = tmp_path / "steps.json"
    plan.write_text(json.dumps(steps))
    script = Path(virtual.__file__).read_text() + ON_MICROPYTHON
    seen = json.loads(run_script(script + "print(result)", str(tmp_path / "micropython"), str(plan)))
    monkeypatch.setattr("sys.argv", ["", str(tmp_path / "python"), str(plan)])
    exec(script, names := {})
    assert [replies for replies, _ in seen] == [replies for replies, _ in json.loads(names["result"])]
    assert sum(not reply for replies, _ in seen for reply in replies) == 1  # DNP3's confirm
    assert [[name for name in REQUESTS if name in modules] for _, modules in seen] == [[n] for n in requests]


def test_a_pause_of_the_main_loop_does_not_shift_an_events_time(tmp_path, monkeypatch):
    """A collection stops the main loop for 25 ms, wherever it allocates."""
    master = Dnp3Master(tmp_path)
    binary = points.Points.binary

    def with_a_collection(self, note, board):
        for _ in range(25 if note and note.pickups and not note.operates else 0):
            master.device._sample()
        return binary(self, note, board)

    monkeypatch.setattr(points.Points, "binary", with_a_collection)
    master.bench.fault()
    times = {event[:2]: event[2] for event in master.ask(1, master.CLASS_1).events()}
    samples = {kind: master.bench.events(kind)[0]["sample"] for kind in ("pickup", "trip")}
    assert times[scada.TRIP, 1] - times[scada.STAGE_PICKUP, 1] == samples["trip"] - samples["pickup"]
