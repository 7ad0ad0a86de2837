"""A master that is served from deep within long work must leave the sample interrupt its stack.

The stack is modelled by counting calls. Both figures are measured on an emulated Pico.
"""

import struct
import sys
from contextlib import contextmanager

import pytest

from support import scada
from support.device_bench import Bench, framed, settings_with
from support.scada import Dnp3Master, IecMaster, Wire
from urelay import bus, stack
from urelay.comms.port import Port
from urelay.records.clock import parse_time

BYTES_A_CALL = 250
LEFT_BY_THE_INTERRUPT = 8192 - 1360
DEEPEST_SERVED = 4350
RESET = {"reset": True, "direct_operate": True}
PROCESSING_LIMITED = 11  # DNP3's status for a device that cannot take more work


def in_use(frame, base):
    calls = 0
    while frame and frame.f_code is not Port.serve.__code__:
        calls += "firmware/urelay" in frame.f_code.co_filename
        frame = frame.f_back
    return base + calls * BYTES_A_CALL if frame else 0


@contextmanager
def in_long_work(device, base=DEEPEST_SERVED):
    port, depths = device.services.port, set()

    def serve():
        sys.setprofile(lambda frame, event, _: event == "call" and depths.add(in_use(frame, base)))
        try:
            port.serve()
        finally:
            sys.setprofile(None)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stack, "_room", 6800)
        patch.setattr(stack, "_in_use", lambda: in_use(sys._getframe(), base))
        patch.setattr("urelay.comms.port._TURNS_TO_LINGER", 1)  # The bench takes one frame at a time.
        patch.setattr(port, "poll", serve)
        yield
    assert base < max(depths) <= LEFT_BY_THE_INTERRUPT


def indicates(bench):
    bench.run(0.01)
    return bool(bench.device.outputs & bus.FORWARD)


def test_a_request_waits_where_even_a_reply_has_no_room(tmp_path):
    wire = Wire(tmp_path, dnp3={})
    request = scada.dnp3_frame(bytes.fromhex("c0c1013c0106"))
    with in_long_work(wire.device, DEEPEST_SERVED + 1):
        assert not wire.send(request) and wire.device.rs485_in == request


def test_dnp3_is_read_there_and_a_control_is_told_to_try_again(tmp_path):
    master = Dnp3Master(tmp_path, controls=RESET)
    master.bench.fault()
    with in_long_work(master.device):
        master.bench.run(0.55)
        assert (scada.TRIP, 1) in [event[:2] for event in master.read(master.INTEGRITY).events()]
        assert master.read("0a0006").group(10)
        assert [master.control(function, 0) for function in (3, 4, 5)] == [PROCESSING_LIMITED] * 3
    assert indicates(master.bench)
    assert master.select_and_operate(0) == 0 and not indicates(master.bench)


@pytest.mark.parametrize("kind", [Dnp3Master, IecMaster])
def test_a_port_with_controls_opens_however_deep_the_start_is(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(stack, "_in_use", lambda: 1 << 20)
    [status] = kind(tmp_path, controls=RESET).bench.ask("status")
    assert not status["alarms"] and status["dnp3" if kind is Dnp3Master else "iec101"]


def test_dnp3_does_not_load_its_controls_there(tmp_path):
    master = Dnp3Master(tmp_path)
    with in_long_work(master.device):
        response = master.ask(3, master.control_block(0))
    assert "already_executing" in response.indications and not response.objects


@pytest.mark.parametrize("controls", [{"controls": RESET}, {}])
def test_iec101_is_read_there_and_a_control_is_refused(tmp_path, controls):
    master = IecMaster(tmp_path, **controls)
    master.bench.fault()
    with in_long_work(master.device):
        events = scada.iec_events(master.ask(scada.iec_interrogation()))
        assert (scada.TRIP, 1) in [event[:2] for event in events]
        master.poll("REQ_DATA_2")
        assert master.command(0) == ["-ACTIVATION_CONFIRMATION"]
    assert indicates(master.bench)


@pytest.mark.parametrize("kind", [Dnp3Master, IecMaster])
def test_a_time_that_is_sent_there_is_right_once_the_work_is_over(tmp_path, kind):
    master = kind(tmp_path)
    clock = master.device.services.clock
    sent_at = clock.uptime()
    with in_long_work(master.device):
        master.set_clock() if kind is Dnp3Master else master.ask(scada.iec_clock_sync())
        master.bench.run(0.3)
    master.bench.run(0.01)
    on_the_line_ms = 25  # A request of about 23 bytes, at 9600 baud.
    assert clock.now() - scada.NOON_MS == pytest.approx(clock.uptime() - sent_at + on_the_line_ms, abs=5)
    assert len(master.bench.events("clock_set")) == 1


def modbus_answer(bench, function, address, number):
    return bench.modbus(framed(struct.pack(">BBHH", 1, function, address, number)))[1:3]


def test_modbus_is_read_there_and_is_busy_to_a_control_and_for_the_event_log(tmp_path):
    bench = Bench(tmp_path, settings_with(modbus={"allow_writes": True}, controls=RESET))
    bench.fault()
    with in_long_work(bench.device):
        assert {modbus_answer(bench, 4, block, 2) for block in (0, 100, 200, 300, 500, 1000)} == {b"\x04\x04"}
        assert modbus_answer(bench, 6, 600, 1) == b"\x86\x06"
        assert modbus_answer(bench, 4, 10_032, 2) == b"\x84\x06"
    assert indicates(bench)
    assert modbus_answer(bench, 6, 600, 1) == b"\x06\x02" and not indicates(bench)


def test_the_writes_of_modbus_map_1_are_obeyed_there_and_logged_afterwards(tmp_path):
    bench = Bench(tmp_path, settings_with(modbus={"allow_writes": True}))
    bench.fault()
    set_clock = framed(struct.pack(">BBHHBI", 1, 16, 300, 2, 4, scada.NOON_MS // 1000))
    with in_long_work(bench.device):
        assert modbus_answer(bench, 6, 400, 7) == b"\x86\x03" and indicates(bench)
        assert bench.modbus(set_clock)[1] == 16
        assert bench.device.services.clock.now() - scada.NOON_MS in range(50)
        assert modbus_answer(bench, 6, 400, 1) == b"\x06\x01" and not indicates(bench)
        bench.run(0.3)
    bench.run(0.01)
    [clock_set], [reset] = bench.events("clock_set"), bench.events("reset")
    assert clock_set["source"] == reset["source"] == "modbus" and clock_set["before"].startswith("2000")
    assert parse_time(clock_set["time"]) == scada.NOON_MS
    assert parse_time(reset["time"]) - scada.NOON_MS in range(100)
