import math
import random
import struct
from datetime import UTC, datetime
from pathlib import Path

import pytest

from support import scada
from support.device_bench import SETTINGS, Bench, framed, settings_with, short_circuit
from urelay import bus
from urelay.records.clock import parse_time
from urelay_sim.device.register_page import pages

WRITABLE = {"allow_writes": True}
RESET = framed(bytes.fromhex("010601900001"))
NOON = int(datetime(2031, 3, 9, 12, tzinfo=UTC).timestamp())


def set_clock(seconds, milliseconds=0):
    return framed(struct.pack(">BBHHBIH", 1, 16, 300, 3, 6, seconds, milliseconds))


def refusal(function, code):
    return framed(bytes([1, function | 0x80, code]))


def write(address, value, station=1):
    return framed(struct.pack(">BBHH", station, 6, address, value))


def event(bench, number):
    *fields, text = bench.registers(10_000 + 32 * (number % 1000), "IIHHHH48s")
    return (*fields, text.rstrip(b"\0").decode())


def test_the_pages_have_the_tables_that_the_code_uses():
    for path, content in pages(Path(__file__).parents[3] / "docs").items():
        assert path.read_text() == content, "run `make docs`"


def test_measurements_status_and_the_last_fault_at_their_released_addresses(tmp_path):
    bench = Bench(
        tmp_path, settings_with(locator={"method": "single_ended", "model": "end_load"}, modbus=WRITABLE)
    )
    assert bench.registers(0, "HH") == (1, 0b100_0011)
    assert bench.registers(100, "fff") == pytest.approx((50, 6510, 2370), rel=0.002)
    assert bench.registers(118, "ff") == pytest.approx((200, -20), rel=0.002, abs=0.1)
    assert math.isnan(bench.registers(136, "f")[0])  # The angle of a residual that is not there.
    assert bench.registers(200, "I") == (0,)

    bench.modbus(set_clock(NOON))
    bench.run(0.5)
    bench.fault(km=8)
    assert bench.registers(1, "H")[0] >> 4 & 3 == 1
    number, seconds, _, tripped, fault_type, direction, _, km = bench.registers(200, "IIHHHHff")
    assert (number, seconds, tripped, fault_type, direction) == (1, NOON, 1, 10, 1)
    assert km == pytest.approx(8, abs=0.2)
    assert bench.registers(216, "24s")[0].rstrip(b"\0") == b"I>"
    assert bench.registers(240, "f")[0] == pytest.approx(abs(short_circuit()["ia"]), rel=0.002)


def test_the_distance_counts_from_the_relay_on_a_line_of_sections(tmp_path):
    sections = [SETTINGS["line"] | {"name": name, "length": 10} for name in ("near", "far")]
    bench = Bench(tmp_path, settings_with(locator={"model": "end_load", "section": sections}))
    bench.fault(km=12)
    assert bench.registers(210, "f")[0] == pytest.approx(12, abs=0.2)
    place = bench.ask("faults")[0]["location"]
    assert (place["section"], place["km"], place["route_km"]) == (
        "far",
        pytest.approx(2, abs=0.2),
        pytest.approx(12, abs=0.2),
    )


def test_it_is_read_only_until_a_setting_allows_writes(tmp_path):
    bench = Bench(tmp_path, settings_with())
    bench.fault()
    assert bench.modbus(RESET) == refusal(6, 1)
    assert bench.modbus(set_clock(NOON)) == refusal(16, 1)
    assert bench.device.outputs & bus.FORWARD and not bench.device.services.clock.is_set

    bench.ask("set modbus.allow_writes true")
    bench.run(0.1)
    assert bench.modbus(RESET) == RESET
    bench.run(0.01)
    assert not bench.device.outputs & bus.FORWARD
    assert bench.modbus(set_clock(NOON, 250)) == framed(bytes.fromhex("0110012c0003"))
    assert bench.ask("clock")[0]["time"].startswith("2031-03-09T12:00:00.2")
    assert [event["source"] for kind in ("reset", "clock_set") for event in bench.events(kind)] == [
        "modbus"
    ] * 2


@pytest.mark.parametrize(
    ("request_hex", "code"),
    [
        ("010500000000", 1),  # a coil
        ("012b0e0100", 1),
        ("0103000c0001", 2),  # past the end of a block
        ("0103000b0002", 2),
        ("0104ffff0001", 2),
        ("010200e00001", 2),  # past the last binary point
        ("010302580001", 2),  # a control cannot be read
        ("010327100021", 2),  # more than one event
        ("010602580000", 3),  # a control takes no zero
        ("010602580002", 3),  # nor "off", if it has one action
        ("010300000000", 3),
        ("01030000007e", 3),
        ("0103000000", 3),
        ("010600010001", 2),  # the status is not writable
        ("0106012c0001", 2),  # nor is half of the clock
        ("010601900002", 3),
        ("0110012c00020400000001", 3),  # 1970
        ("0110012c000205700000000000", 3),
    ],
)
def test_exceptions(tmp_path, request_hex, code):
    bench, request = Bench(tmp_path, settings_with(modbus=WRITABLE)), bytes.fromhex(request_hex)
    assert bench.modbus(framed(request)) == refusal(request[1], code)


def test_a_request_during_a_flash_write_is_answered_after_it_with_true_values(tmp_path):
    bench = Bench(tmp_path, settings_with())
    bench.device.services.log({"event": "alarm", "alarm": "late_sample"})
    while not bench.flash_steps:
        bench.run(0.001)
    assert not bench.modbus(framed(bytes.fromhex("010400760002")))
    bench.run(0.04)
    assert struct.unpack(">f", bench.device.rs485_out[3:7])[0] == pytest.approx(200, rel=0.002)


def test_a_disabled_port_is_silent(tmp_path):
    assert not Bench(tmp_path, settings_with(modbus={"enabled": False})).modbus(
        framed(bytes.fromhex("010300000001"))
    )


def test_garbage_gets_silence_or_an_exception_and_changes_nothing(tmp_path):
    bench, generator = Bench(tmp_path, settings_with(modbus=WRITABLE)), random.Random(6)
    before, outputs, answered = bench.disk(), bench.device.outputs, 0
    for _ in range(700):
        noise = generator.randbytes(generator.choice([0, 1, 3, 4, 4, 7, 11, 252, 300]))
        assert not bench.modbus(noise + generator.choice([RESET, set_clock(NOON)])[: generator.randrange(8)])
        address = generator.choice([generator.randrange(299), generator.randrange(401, 65536)])
        request = (
            bytes([1, generator.choice([3, 6, 16, generator.randrange(256)])])
            + address.to_bytes(2)
            + noise[2:]
        )
        reply = bench.modbus(framed(request))
        assert (
            not reply or reply[1] in (2, 3, 4) or reply in [refusal(request[1], code) for code in (1, 2, 3)]
        )
        answered += bool(reply)
    assert answered > 400
    assert (bench.disk(), bench.device.outputs, bench.device.services.clock.is_set) == (
        before,
        outputs,
        False,
    )


def test_with_no_controls_allowed_no_write_can_trip_or_close(tmp_path):
    bench = Bench(tmp_path, settings_with(modbus=WRITABLE, reclose={}))
    accepted = []
    for address in [*range(410), *range(595, 620)]:
        for value in (257, 1, 258, 2) if address >= 600 else (1, 0xFFFF):
            if bench.modbus(framed(struct.pack(">BBHH", 1, 6, address, value)))[1] == 6:
                accepted.append((address, value))
            assert not bench.device.outputs & (bus.TRIP | bus.CLOSE)
    assert accepted == [(400, 1)]


def test_the_points(tmp_path):
    bench = Bench(tmp_path, settings_with())
    bench.run(0.1, short_circuit())
    words = bench.registers(500, "14H")
    on = [point for point in range(224) if words[point // 16] >> point % 16 & 1]
    assert on == [
        *(scada.IN_SERVICE, scada.READY, scada.TRIP, scada.FORWARD, scada.BREAKER, scada.PICKUP),
        *(scada.GROUP_1, scada.STAGE_PICKUP, scada.STAGE_OPERATE),
    ]
    assert bench.modbus(framed(struct.pack(">BBHH", 1, 2, 109, 10))) == framed(bytes.fromhex("0102020600"))
    values = bench.registers(1000, "34f")
    assert values[scada.IA] == pytest.approx(abs(short_circuit()["ia"]), rel=0.01)
    assert values[scada.FAULT_ELEMENT] == scada.STAGE_PICKUP and math.isnan(values[scada.FAULT_KM])


def test_the_event_log_is_read_by_number_from_ram_and_after_a_restart(tmp_path):
    bench = Bench(tmp_path, settings_with())
    bench.device.services.keeper.storage.events.number = 997  # The slots wrap at 1000.
    bench.device.services.log({"event": "alarm", "alarm": "late_sample"})
    bench.fault()
    log = bench.ask("events 100")[1:]
    in_ram = [event(bench, entry["number"]) for entry in log]
    assert [(number, 1000 * seconds + ms) for number, seconds, ms, *_ in in_ram] == [
        (entry["number"], parse_time(entry["time"])) for entry in log
    ]
    described = {text: (point, value) for *_, point, value, _, text in in_ram}
    assert described["alarm late_sample"] == (scada.LATE_SAMPLE, 1)
    assert described["operate I>"] == (scada.STAGE_OPERATE, 1)
    assert described["dropoff I>"] == (scada.STAGE_PICKUP, 0)
    assert described["trip I>"] == (scada.TRIP, 1) and described["indication forward"] == (65535, 0)
    bench.settle()
    bench.restart()
    assert [event(bench, entry["number"]) for entry in log] == in_ram
    assert event(bench, 500)[0] == 0


def test_a_control_is_selected_and_then_operated_once(tmp_path):
    bench = Bench(tmp_path, settings_with(modbus=WRITABLE, controls={"reset": True}))
    bench.fault()
    assert bench.modbus(write(600, 1)) == refusal(6, 1)
    assert bench.modbus(write(600, 257)) == write(600, 257)
    assert not bench.modbus(write(600, 1, station=0)) and bench.device.outputs & bus.FORWARD
    assert bench.modbus(write(600, 1)) == write(600, 1)
    bench.run(0.01)
    assert not bench.device.outputs & bus.FORWARD
    assert bench.modbus(write(600, 1)) == refusal(6, 1)


def test_an_internal_error_is_answered_and_then_raised_for_the_alarm(tmp_path, monkeypatch):
    bench = Bench(tmp_path, settings_with())
    monkeypatch.setattr(bench.device.relay, "phasors", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bench.modbus(framed(bytes.fromhex("010400640002")))
    assert bench.device.rs485_out == refusal(4, 4)
