import random

import pytest

from support import scada
from support.device_bench import PHASE_VOLTS, load, short_circuit
from support.scada import NOON_MS, Dnp3Master, Response, dnp3_crc, dnp3_fragment, dnp3_frame
from urelay import bus
from urelay.records.clock import parse_time

LOCATOR = {"method": "single_ended", "model": "end_load"}
ERRORS = {"unknown_function", "unknown_object", "bad_parameter"}
SELECT, OPERATE, DIRECT = 3, 4, 5
TIMEOUT, NO_SELECT, NOT_SUPPORTED, TOO_MANY, NOT_AUTHORISED = 1, 2, 4, 8, 9


@pytest.fixture
def master(tmp_path):
    """It has set the clock, and taken the events of the start."""
    master = Dnp3Master(tmp_path, controls={"reset": True, "select_timeout": 0.2}, locator=LOCATOR)
    master.set_clock()
    master.bench.run(0.25)
    master.read(master.INTEGRITY)
    return master


def indicates(master):
    master.bench.run(0.01)
    return bool(master.device.outputs & bus.FORWARD)


def test_the_test_masters_crc_is_the_catalogues():
    assert dnp3_crc(b"123456789") == (0xEA82).to_bytes(2, "little")


def test_an_integrity_poll_gives_every_point_in_one_fragment(master):
    response = master.ask(1, master.CLASS_0)
    assert response.control >> 4 == 0b1100 and not response.indications & ERRORS
    on = [point for point, value in response.group(1) if value]
    assert on == [scada.IN_SERVICE, scada.READY, scada.BREAKER, scada.CLOCK_SET, scada.GROUP_1]
    values = {point: value if flags == 1 else None for point, flags, value in response.group(30)}
    measured = [values[point] for point in (scada.FREQUENCY, scada.KW, scada.VA, scada.IA)]
    assert measured == pytest.approx([5000, 6510, PHASE_VOLTS, 200], rel=0.002)
    assert (values[scada.FAULT_NUMBER], values[scada.FAULT_KM]) == (0, None)
    assert [point for point, flags in master.ask(1, "0a0006").group(10) if flags] == [scada.RESET_CONTROL]


def test_a_fault_gives_events_with_the_logs_times_and_its_summary(master):
    master.bench.fault(km=8)
    master.bench.run(0.55)
    assert {"class_1", "class_2"} <= master.ask(1, master.CLASS_0).indications
    events = master.read(master.CLASS_1).events()
    times = {(point, value): time for point, value, time in events}
    for kind, change in [
        ("pickup", (scada.STAGE_PICKUP, 1)),
        ("operate", (scada.STAGE_OPERATE, 1)),
        ("trip", (scada.TRIP, 1)),
        ("dropoff", (scada.STAGE_PICKUP, 0)),
    ]:
        assert times[change] == parse_time(master.bench.events(kind)[0]["time"])
    assert times[scada.STAGE_OPERATE, 0] > times[scada.STAGE_OPERATE, 1] > NOON_MS
    assert len(times) == len(events)
    values = {point: value for point, _, value in master.read(master.CLASS_2).group(32)}
    named = (scada.FAULT_NUMBER, scada.FAULT_TYPE, scada.FAULT_ELEMENT)
    assert [values[point] for point in named] == [1, 10, scada.STAGE_PICKUP]
    assert values[scada.FAULT_KM] == pytest.approx(800, abs=20)
    assert values[scada.FAULT_IA] == pytest.approx(abs(short_circuit()["ia"]), rel=0.002)


def test_events_stay_until_their_own_confirm(master):
    master.toggle_alarm(1)
    first = master.ask(1, master.CLASS_1)
    assert [event[:2] for event in first.events()] == [(scada.ALARM, 1), (scada.LATE_SAMPLE, 1)]
    assert first.control & 0x20
    second = master.ask(1, master.CLASS_1)
    master.confirm(first)  # It is too late.
    master.send(dnp3_frame(bytes([0xC0, 0xD0 | master.sequence, 0])))  # That of an unsolicited response.
    master.send(dnp3_frame(bytes([0xC0, 0xC0 | master.sequence, 0]), destination=11))
    third = master.ask(1, master.CLASS_1)
    assert first.events() == second.events() == third.events()
    master.confirm(third)
    assert not master.ask(1, master.CLASS_1).objects


def test_a_late_confirm_of_a_repeated_read_clears_only_what_both_responses_held(master):
    master.toggle_alarm(1)
    request = master.request(1, master.CLASS_1)
    first = master.exchange(request)
    master.toggle_alarm(1)
    assert master.exchange(request) == first
    master.confirm(first)
    assert [value for _, value, _ in master.read(master.CLASS_1).events()] == [0, 0]


def test_a_confirm_and_the_next_request_may_arrive_together(master):
    master.toggle_alarm(1)
    confirm = dnp3_frame(bytes([0xC0, 0xC0 | master.ask(1, master.CLASS_1).control & 15, 0]))
    assert master.exchange(confirm + master.request(1, master.CLASS_1)).objects == []


def test_overflow_keeps_the_newest_events_and_is_flagged_until_they_are_read(master):
    master.toggle_alarm(201)
    response = master.read(master.INTEGRITY)
    events = response.events()
    assert "overflow" in response.indications and len(events) == 128
    assert events[-1][:2] == (scada.LATE_SAMPLE, 1) and (scada.EVENTS_LOST, 1) in [e[:2] for e in events]
    assert [time for *_, time in events] == sorted(time for *_, time in events)
    assert [item[0] for item in response.objects].index(1) >= 128  # The present values come last.
    assert "overflow" not in master.ask(1, master.CLASS_1).indications


def test_a_count_limits_the_events_and_each_variation_gives_the_same_ones(master):
    master.toggle_alarm(1)
    master.device.microseconds += 70_000_000  # Too long for a relative time.
    master.toggle_alarm(1)
    events = master.ask(1, "020006").events()
    limited = master.ask(1, "3c020703")
    assert limited.events() == events[:3] and "class_1" in limited.indications
    assert [(point, flags >> 7) for point, flags in master.ask(1, "020106").group(2)] == [
        e[:2] for e in events
    ]
    relative = []
    for group, _, point, *fields in master.ask(1, "020306").objects:
        if group == 51:
            [common] = fields
        else:
            relative.append((point, fields[0] >> 7, common + fields[1]))
    assert relative == events and len(events) == 4


def test_ranges_and_the_variations_of_present_values(master):
    assert master.ask(1, "0102000506").group(1) == [(5, 0x01), (6, 0x81)]
    assert master.ask(1, "010101 0500 0700").group(1) == [(5, 0), (6, 1), (7, 1)]
    assert master.ask(1, "1e04000606").objects == [(30, 4, 6, 200)]
    assert master.ask(1, "1e05000606").group(30) == [(6, 1, pytest.approx(200, rel=0.002))]
    assert master.ask(1, "1e03001717").objects == [(30, 1, scada.FAULT_KM, 0, 0)]  # It needs its flags.
    master.bench.run(0.6, load() | {"residual": 380})
    assert master.ask(1, "1e02000a0a").group(30) == [(10, 0x21, 32767)]  # 380.00 A is over the range.


def test_a_measurement_is_reported_when_it_leaves_the_deadband(master):
    master.bench.run(0.6, load(203))
    assert scada.IA not in [point for point, *_ in master.read(master.CLASS_2).group(32)]
    master.bench.run(0.6, load(220))
    assert (scada.IA, 1, 220) in master.ask(1, master.CLASS_2).group(32)
    assert (scada.IA, 1, 220) in master.read(master.CLASS_2).group(32)
    assert not master.ask(1, master.CLASS_2).objects


def test_restart_stands_until_the_master_clears_it(master):
    assert "restart" in master.ask(1, master.CLASS_1).indications
    assert "restart" not in master.ask(2, "5001000707 00").indications
    master.toggle_alarm(1)
    assert master.ask(13).group(52) == [(0, 0)]  # A cold restart leaves protection and the events alone.
    response = master.ask(1, master.CLASS_1)
    assert "restart" in response.indications and len(response.events()) == 2
    assert len(master.bench.events("start")) == 1


def test_time_sync_allows_for_the_line_and_dates_earlier_events(tmp_path):
    master = Dnp3Master(tmp_path, dnp3={"time_interval": 5})
    clock = master.device.services.clock
    master.toggle_alarm(1)
    happened = clock.uptime()
    assert "need_time" in master.ask(1, master.CLASS_0).indications
    [(_, delay)] = master.ask(23).group(52)
    assert delay == pytest.approx(15 * 10 / 9.6 + master.delays[-1], abs=2)  # From the request's first bit.
    first_bit = clock.uptime() - 25 * 10 / 9.6
    assert "need_time" not in master.set_clock().indications
    assert clock.now() - NOON_MS == pytest.approx(clock.uptime() - first_bit, abs=2)
    times = {point: time for point, _, time in master.read(master.CLASS_1).events()}
    assert times[scada.LATE_SAMPLE] == clock.now() - (clock.uptime() - happened)
    master.inject(b"", 5000)
    assert "need_time" in master.ask(1, master.CLASS_0).indications
    assert [event["source"] for event in master.bench.events("clock_set")] == ["dnp3"]


def test_a_time_that_waited_out_a_busy_spell_does_not_spoil_the_clock(master):
    clock = master.device.services.clock
    offset, frame = (
        clock.now() - clock.uptime(),
        master.request(2, "32010701" + clock.now().to_bytes(6, "little").hex()),
    )
    master.device.microseconds += 300_000
    assert master.exchange(frame)
    assert clock.now() - clock.uptime() == offset


def test_time_sync_from_a_recorded_instant(master):
    clock = master.device.services.clock
    first_bit = clock.uptime() - 15 * 10 / 9.6
    master.ask(24)
    master.bench.run(0.1)
    master.ask(2, "32030701" + (NOON_MS + 60_000).to_bytes(6, "little").hex())
    assert clock.now() - NOON_MS - 60_000 == pytest.approx(clock.uptime() - first_bit, abs=2)


def test_what_it_cannot_do_is_named_in_the_indications(master):
    for function, objects, error in [
        (20, "3c0206", "unknown_function"),  # unsolicited responses
        (25, "", "unknown_function"),
        (1, "140006", "unknown_object"),  # counters
        (1, "1e0606", "unknown_object"),
        (1, "3c0506", "unknown_object"),
        (1, "1e0100c8c9", "bad_parameter"),
        (1, "0100000905", "bad_parameter"),
        (1, "3c02", "bad_parameter"),
        (1, "01005b", "bad_parameter"),
        (2, "32010701000000000000", "bad_parameter"),  # 1970
        (2, "3201070100", "bad_parameter"),
        (2, "500100070701", "bad_parameter"),
        (2, "2201000000 0000", "unknown_object"),
        (DIRECT, "2902170100 010000", "unknown_object"),
        (DIRECT, master.control_block(0)[:-2], "bad_parameter"),
    ]:
        response = master.ask(function, objects)
        assert (response.indications & ERRORS, response.objects) == ({error}, []), objects


def test_the_link_layer(master):
    def answer(control, data=b""):
        reply = master.send(dnp3_frame(data, control))
        return reply[3], bool(dnp3_fragment(reply))

    read = bytes.fromhex("c0c1013c0206")
    assert answer(0xC9) == (11, False)
    assert answer(0xF3, read) == (1, False)  # The link has not been reset.
    assert answer(0xC0) == (0, False)
    assert [answer(control, read) for control in (0xF3, 0xF3, 0xD3)] == [(0, True), (0, False), (0, True)]
    assert answer(0xF2) == (0, False) and answer(0xD3, read) == (0, True)
    assert answer(0xC7) == (15, False)
    for silent in ({"source": 2}, {"destination": 11}, {"control": 0x44}, {"control": 0x80}):
        assert not master.send(dnp3_frame(read, **silent))


def test_a_request_may_come_in_segments_or_with_gaps(master):
    first, wrong, right = (dnp3_frame(bytes.fromhex(h)) for h in ("7fc1013c", "810106", "800106"))
    assert not master.send(first) and not master.send(wrong) and not master.send(right)
    assert not master.send(first) and master.exchange(right).group(30)
    *early, last = master.request(1, master.CLASS_0)
    assert not any(master.inject(bytes([byte]), 20) for byte in early)
    assert master.exchange(bytes([last])).group(30)


def test_a_broadcast_sets_the_clock_but_works_no_control(tmp_path):
    master = Dnp3Master(tmp_path, controls={"reset": True, "direct_operate": True})
    master.bench.fault()
    assert not master.send(master.request(6, master.control_block(0), destination=0xFFFF))
    assert not master.send(
        master.request(2, "32010701" + NOON_MS.to_bytes(6, "little").hex(), destination=0xFFFD)
    )
    assert indicates(master) and master.device.services.clock.is_set
    assert ["broadcast" in master.ask(1, master.CLASS_0).indications for _ in range(2)] == [True, False]
    master.send(master.request(24, destination=0xFFFE))  # This address wants a confirm.
    master.ask(1, master.CLASS_0)
    assert "broadcast" in master.read(master.CLASS_0).indications
    assert "broadcast" not in master.ask(1, master.CLASS_0).indications
    assert not master.send(master.request(6, master.control_block(0))) and not indicates(master)


def test_only_the_very_next_request_operates_what_was_selected(master):
    master.bench.fault()
    assert master.control(OPERATE, 0) == master.control(DIRECT, 0) == NO_SELECT
    for between in (
        lambda: master.ask(1, master.CLASS_1),
        lambda: master.request(1),  # a request that never arrived
        lambda: master.control(OPERATE, 0, 0x01),
    ):
        assert master.control(SELECT, 0) == 0
        between()
        assert master.control(OPERATE, 0) == NO_SELECT
    select = master.request(SELECT, master.control_block(0))
    for _ in range(2):  # A repeat does not prolong the selection.
        assert master.exchange(select).group(12) == [(0, 0)]
        master.bench.run(0.12)
    assert master.control(OPERATE, 0) == TIMEOUT
    assert indicates(master)
    assert master.select_and_operate(0) == 0 and not indicates(master)
    assert [event["source"] for event in master.bench.events("reset")] == ["dnp3"]


def test_a_repeated_operate_is_answered_again_and_not_obeyed_again(master):
    master.control(SELECT, 0)
    operate = master.request(OPERATE, master.control_block(0))
    first = master.exchange(operate)
    master.bench.fault()
    assert master.exchange(operate) == first and first.group(12) == [(0, 0)]
    assert indicates(master)


def test_controls_that_are_off_unknown_or_ambiguous(master):
    assert master.control(SELECT, scada.BREAKER_CONTROL, 0x81) == NOT_AUTHORISED
    assert master.control(DIRECT, scada.CLOSE_CONTROL) == NOT_AUTHORISED
    for point, code in [(99, 3), (0, 4), (scada.BREAKER_CONTROL, 1), (scada.OPEN_CONTROL, 0x41), (0, 0x23)]:
        assert master.control(SELECT, point, code) == NOT_SUPPORTED
    two = "0c011702" + 2 * ("00" + master.control_block(0)[14:])
    assert master.ask(SELECT, two).group(12) == [(0, TOO_MANY)] * 2


def test_no_one_wrong_bit_or_cut_gets_an_answer_or_hides_the_next_request(master):
    frame = master.request(1, "1e01000606" * 4)
    spoiled = [(int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame))]
    for damaged in spoiled + [frame[:cut] for cut in range(len(frame))]:
        assert not master.inject(damaged)
        assert len(Response.parse(dnp3_fragment(master.inject(frame))).objects) == 4
    assert master.bench.ask("status")[0]["dnp3"]["bad_frames"] >= len(spoiled)


def test_other_stations_traffic_is_passed_over_and_overtakes_a_request(master):
    request, other = (
        master.request(1, master.CLASS_0),
        dnp3_frame(b"\xc0" + dnp3_frame(control=0xC9), 0x44, 1, 11),
    )
    assert not master.send(other) and not master.send(request + other)
    assert master.exchange(other * 20 + b"\x05\x64\xff" + request + b"\0").group(30)


def test_fuzzing_changes_nothing_and_loses_no_event(tmp_path):
    master, generator = Dnp3Master(tmp_path), random.Random(16)
    master.bench.fault()
    master.bench.settle()
    before, outputs, answered = master.ask(1, master.CLASS_1).events(), master.device.outputs, 0
    headers = [
        master.INTEGRITY,
        "020307ff",
        "1e04010000ff00",
        "0a0206",
        "200508ffff",
        "500100070700",
        "0102000000",
    ]
    headers += [master.control_block(point) for point in range(5)]
    for _ in range(2500):
        objects = bytearray.fromhex("".join(generator.choices(headers, k=generator.choice([0, 1, 1, 2, 9]))))
        for _ in range(generator.randrange(3) if objects else 0):
            objects[generator.randrange(len(objects))] = generator.choice(
                [0, 1, 6, 255, generator.randrange(256)]
            )
        function = generator.choice([1, 1, 1, 2, 3, 4, 5, 6, generator.randrange(1, 256)])
        data = bytes([0xC0, 0xC0 | generator.randrange(16), function]) + objects
        data = generator.choice([data, data, data[: generator.randrange(len(data))], generator.randbytes(40)])
        noise = generator.choice([b"", b"\x05\x64"]) + generator.randbytes(generator.choice([0, 0, 3, 300]))
        frame = dnp3_frame(data, generator.choice([0xC4] * 5 + [generator.randrange(256)]))
        if fragment := dnp3_fragment(master.inject(noise + frame)):
            answered += bool(Response.parse(fragment))
    master.bench.run(0.02)
    assert answered > 1000 and master.device.outputs | bus.READY == outputs | bus.READY
    assert master.read(master.CLASS_1).events() == before
    assert all(refused for *_, refused in master.controls_logged())
