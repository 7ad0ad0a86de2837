import random

import pytest
from hat.drivers import iec101

from support import scada
from support.device_bench import PHASE_VOLTS, load, settings_with
from support.scada import NOON_MS, IecMaster, iec_clock_sync, iec_command, iec_events, iec_interrogation
from urelay import bus
from urelay.records.clock import parse_time
from urelay.settings import SettingsError

CONFIRMED, REFUSED = ["ACTIVATION_CONFIRMATION"], ["-ACTIVATION_CONFIRMATION"]
DONE = ["ACTIVATION_CONFIRMATION", "ACTIVATION_TERMINATION"]
WIDE = {"address": 700, "address_size": 2, "common_address": 900, "common_address_size": 2}
WIDE |= {"object_address_size": 3, "cause_size": 2}


@pytest.fixture
def master(tmp_path):
    """It has set the clock, and taken the events of the start."""
    master = IecMaster(tmp_path, controls={"reset": True, "select_timeout": 0.2})
    master.ask(iec_clock_sync())
    master.bench.run(0.25)
    master.poll("REQ_DATA_2")
    return master


def indicates(master):
    master.bench.run(0.01)
    return bool(master.device.outputs & bus.FORWARD)


def test_the_start_of_a_link_byte_for_byte(tmp_path):
    master = IecMaster(tmp_path)
    assert master.send(bytes.fromhex("10 49 01 4a 16")).hex(" ") == "10 2b 01 2c 16"
    assert master.send(bytes.fromhex("10 40 01 41 16")).hex(" ") == "10 20 01 21 16"
    end_of_initialisation = master.send(bytes.fromhex("10 7a 01 7b 16"))
    assert end_of_initialisation.hex(" ") == "68 09 09 68 08 01 46 01 04 01 00 00 00 55 16"
    assert master.send(bytes.fromhex("10 47 01 48 16")).hex(" ") == "10 0f 01 10 16"  # not implemented


@pytest.mark.parametrize("table", [{}, WIDE], ids=["narrow", "wide"])
def test_a_general_interrogation(tmp_path, table):
    master = IecMaster(tmp_path, iec101=table)
    master.bench.run(0.4)
    master.poll()
    station, originator = master.table["common_address"], 5 * bool(table)
    first, *data, last = master.ask(iec_interrogation(station, originator=originator))
    assert [first.cause.name, last.cause.name] == DONE
    assert {(m.cause.name, m.asdu_address, m.originator_address) for m in data} == {
        ("INTERROGATED_STATION", station, originator)
    }
    points = {m.io_address: m.data for m in data}
    assert len(points) == len(data)
    on = [address - 1000 for address, data in points.items() if data.value is iec101.SingleValue.ON]
    assert on == [scada.IN_SERVICE, scada.READY, scada.GROUP_1]
    assert points[1000 + scada.BREAKER].value is iec101.DoubleValue.ON
    assert [a - 1000 for a in points if 1096 <= a < 2000] == [scada.STAGE_PICKUP, scada.STAGE_OPERATE]
    measured = [points[2000 + n].value.value for n in (scada.FREQUENCY, scada.KW, scada.VA, scada.IA)]
    assert measured == pytest.approx([50, 6510, PHASE_VOLTS, 200], rel=0.002)
    assert points[2000 + scada.FAULT_KM].quality.invalid and not points[2000 + scada.IA].quality.invalid


def test_an_address_must_fit_its_size_and_the_port_serves_one_protocol():
    with pytest.raises(SettingsError, match="iec101.common_address: over 254 needs common_address_size = 2"):
        settings_with(iec101={"common_address": 255})
    with pytest.raises(SettingsError, match="iec101: the RS-485 port serves one protocol"):
        settings_with(iec101={}, dnp3={})


def test_a_fault_gives_events_with_the_logs_times(master):
    master.bench.fault()
    assert master.exchange(master.request("REQ_STATUS")).access_demand
    messages = master.poll()
    assert {(m.cause.name, m.time.invalid, m.is_test) for m in messages} == {("SPONTANEOUS", False, False)}
    times = {(point, value): time for point, value, time in iec_events(messages)}
    for kind, change in [
        ("pickup", (scada.STAGE_PICKUP, 1)),
        ("trip", (scada.TRIP, 1)),
        ("dropoff", (scada.STAGE_PICKUP, 0)),
    ]:
        assert times[change] == parse_time(master.bench.events(kind)[0]["time"]) > NOON_MS


def test_the_breaker_is_a_double_point(master):
    master.bench.breaker_closed = False
    master.bench.run(0.05)
    master.toggle_alarm(1)
    changes = [(m.io_address - 1000, m.data.value) for m in master.poll()]
    assert changes[:2] == [(scada.BREAKER, iec101.DoubleValue.OFF), (scada.ALARM, iec101.SingleValue.ON)]


def test_a_lost_reply_is_repeated_and_a_link_reset_loses_no_event(master):
    master.toggle_alarm(1)
    request = master.request("REQ_DATA_1")
    first = master.exchange(request)
    master.toggle_alarm(1)
    master.exchange(master.request("REQ_STATUS"))
    assert master.exchange(request) == first
    master.exchange(master.request("RESET_LINK"))
    events = iec_events(master.poll())
    assert events[:2] == iec_events(master.decode(first)) and [value for _, value, _ in events] == [
        1,
        1,
        0,
        0,
    ]
    master.exchange(master.request("RESET_LINK"))
    assert not master.poll()


def test_overflow_is_told_by_a_point(master):
    master.toggle_alarm(201)
    changes = [event[:2] for event in iec_events(master.poll())]
    assert (scada.EVENTS_LOST, 1) in changes and changes[127] == (scada.LATE_SAMPLE, 1)
    master.inject(b"", 101)
    assert (changes + [event[:2] for event in iec_events(master.poll())])[128:] == [(scada.EVENTS_LOST, 0)]


def test_class_2_has_the_measurements_that_moved_and_then_class_1(master):
    master.toggle_alarm(1)
    master.bench.run(0.6, load(300))
    messages = master.poll("REQ_DATA_2")
    values = {m.io_address - 2000: m.data.value.value for m in messages if not m.time}
    assert values[scada.IA] == pytest.approx(300, rel=0.002) and scada.VA not in values
    assert len(iec_events(messages)) == 2


def test_clock_sync(tmp_path):
    master = IecMaster(tmp_path)
    clock = master.device.services.clock
    master.toggle_alarm(1)
    assert [m.time.invalid for m in master.poll()[1:]] == [True, True]
    for wrong in ({"invalid": True}, {"months": 2, "day_of_month": 30}):
        assert [m.is_negative_confirm for m in master.ask(iec_clock_sync(**wrong))] == [True]
    assert not clock.is_set
    frame = master.request("DATA_NO_RES", master.encode(iec_clock_sync(255, milliseconds=59_999)), 255)
    first_bit = clock.uptime() - len(frame) * 11 / 9.6
    assert not master.send(frame)
    assert clock.now() - NOON_MS - 59_999 == pytest.approx(clock.uptime() - first_bit, abs=2)
    assert not [m for m in master.poll() if isinstance(m, iec101.ClockSyncMsg)]
    assert [event["source"] for event in master.bench.events("clock_set")] == ["iec101"]


def test_only_what_was_selected_is_executed(master):
    master.bench.fault()
    assert master.command(0) == REFUSED
    for between in (
        lambda: master.bench.run(0.21),
        lambda: master.command(0, cause="DEACTIVATION") == ["DEACTIVATION_CONFIRMATION"] or pytest.fail(),
        lambda: master.command(0, double=True),
        lambda: master.command(0, on=False),
        lambda: master.exchange(master.request("RESET_LINK")),
    ):
        assert master.command(0, select=True) == CONFIRMED
        between()
        assert master.command(0) == REFUSED
    assert master.command(0, select=True) == CONFIRMED
    assert master.command(0, test=True) == REFUSED
    master.send(master.request("DATA_NO_RES", master.encode(iec_command(0)), 255))
    assert indicates(master)
    assert master.command(0) == DONE and not indicates(master)
    assert [event["source"] for event in master.bench.events("reset")] == ["iec101"]


def test_a_repeated_command_is_obeyed_once(tmp_path):
    master = IecMaster(tmp_path, controls={"reset": True, "direct_operate": True})
    frame = master.request("DATA", master.encode(iec_command(0, double=True)))
    first = master.exchange(frame)
    master.bench.fault()
    assert master.exchange(frame) == first and indicates(master)
    assert [m.cause.name for m in master.poll() if isinstance(m, iec101.CommandMsg)] == DONE


def test_what_it_cannot_do_comes_back_with_the_reason(master):
    assert master.command(scada.CLOSE_CONTROL, select=True) == REFUSED
    assert master.command(99) == master.command(-1) == ["-UNKNOWN_IO_ADDRESS"]
    assert master.command(0, station=2) == master.command(0, station=255) == ["-UNKNOWN_ASDU_ADDRESS"]
    assert [m.is_negative_confirm for m in master.ask(iec_interrogation(request=21))] == [True]
    assert master.ask(iec_interrogation(255))[-1].asdu_address == 1
    for asdu, cause in [
        ("650106010000 05", 0x40 | 44),
        ("640103010000 14", 0x40 | 45),
        ("680106010000 aa55", 7),
    ]:
        sent = bytes.fromhex(asdu)
        master.exchange(master.request("DATA", sent))
        assert master.exchange(master.request("REQ_DATA_1")).data == sent[:2] + bytes([cause]) + sent[3:]


def test_a_master_that_never_fetches_its_answers_is_held_off(master):
    replies = [master.exchange(master.request("DATA", master.encode(iec_command(99)))) for _ in range(9)]
    assert [reply.function.name for reply in replies] == ["ACK"] * 8 + ["NACK"]
    assert not any(reply.data_flow_control for reply in replies)
    assert len(master.poll()) == 8


def test_no_one_wrong_bit_or_cut_gets_an_answer_or_hides_the_next_request(master):
    frame, status = master.request("DATA", master.encode(iec_interrogation())), master.request("REQ_STATUS")
    spoiled = [(int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame))]
    for damaged in spoiled + [frame[:cut] for cut in range(len(frame))]:
        assert not master.inject(damaged)
        assert master.inject(status).hex() == "100b010c16"


def test_other_stations_traffic_is_passed_over_and_overtakes_a_request(master):
    status = master.request("REQ_STATUS")
    other = master.request("DATA_NO_RES", 30 * status, address=2)  # Its data looks like requests.
    assert not master.send(other) and not master.send(status + other) and not master.send(b"\xe5")
    assert master.send(other * 3 + b"\xe5\x68\x20" + status + b"\0").hex() == "100b010c16"


@pytest.mark.parametrize("table", [{}, WIDE], ids=["narrow", "wide"])
def test_fuzzing_changes_nothing_and_loses_no_event(tmp_path, table):
    master, generator = IecMaster(tmp_path, iec101=table), random.Random(101)
    master.poll()
    master.bench.fault()
    outputs, station, messages = master.device.outputs, master.table["common_address"], []
    sound = [iec_interrogation(station), iec_clock_sync(station, invalid=True)]
    sound += [iec_command(n, select=select, station=station) for n in range(5) for select in (False, True)]
    for _ in range(1200):
        asdu = bytearray(master.encode(generator.choice(sound)))
        for _ in range(generator.randrange(3)):
            asdu[generator.randrange(len(asdu))] = generator.choice([0, 1, 6, 255, generator.randrange(256)])
        asdu = generator.choice([asdu, asdu, asdu[: generator.randrange(12)], generator.randbytes(252)])
        noise = generator.choice([b"", b"\x10", b"\x68\x09\x09\x68"]) + generator.randbytes(
            generator.choice([0, 300])
        )
        assert not master.inject(noise, 50)
        function = generator.choice(["DATA", "DATA", "DATA_NO_RES", "RESET_LINK", "REQ_DATA_1", "REQ_DATA_2"])
        frame = master.request(function, bytes(asdu) if function.startswith("DATA") else b"")
        reply = master.inject(frame)
        assert bool(reply) == (function != "DATA_NO_RES") and len(reply) <= 256
        if function.startswith("REQ"):
            assert master.inject(frame) == reply
            while (data := master.links.decode(reply)).data:
                messages += master.decode(data) if data.data[0] == 30 and not data.data[2] & 0x40 else []
                reply = master.inject(master.request(function))
    master.bench.run(0.02)
    changes = [event[:2] for event in iec_events(messages)]
    assert [changes.count((scada.STAGE_OPERATE, value)) for value in (1, 0)] == [1, 1]
    assert master.device.outputs & bus.FORWARD == outputs & bus.FORWARD and len(master.bench.trips) == 1
    assert all(refused for *_, refused in master.controls_logged())


def test_a_full_queue_never_tells_the_master_to_stop_polling(master):
    body = bytes.fromhex("44 ff 64 01 06 ff 00 00 14")  # an interrogation of every station
    for _ in range(20):
        master.send(bytes([0x68, len(body), len(body), 0x68, *body, sum(body) & 0xFF, 0x16]))
    assert master.send(bytes.fromhex("10 49 01 4a 16")).hex(" ") == "10 2b 01 2c 16"  # Class 1 waits.
