"""Each control, through each protocol, on a relay whose breaker the test works."""

import struct

import pytest

from support import scada
from support.device_bench import OPEN, framed, short_circuit
from support.scada import ALL_CONTROLS, Dnp3Master, IecMaster, Wire
from urelay import bus


class Dnp3(Dnp3Master):
    source = "dnp3"

    def work(self, point, on=True):
        return self.select_and_operate(point, 0x03 if on else 0x04) == 0


class Iec101(IecMaster):
    source = "iec101"

    def work(self, point, on=True):
        steps = (self.command(point, on, select, double=True) for select in (True, False))
        return all(answers[0] == "ACTIVATION_CONFIRMATION" for answers in steps)


class Modbus(Wire):
    source = "modbus"

    def __init__(self, root, **tables):
        super().__init__(root, modbus={"allow_writes": True}, **tables)

    def work(self, point, on=True):
        frames = [framed(struct.pack(">BBHBB", 1, 6, 600 + point, select, 2 - on)) for select in (1, 0)]
        return all(self.send(frame) == frame for frame in frames)


each_master = pytest.mark.parametrize("kind", [Dnp3, Iec101, Modbus])


def outputs_within(master, seconds):
    seen = 0
    for _ in range(round(1000 * seconds)):
        master.bench.run(0.001)
        seen |= master.device.outputs
    return seen & (bus.TRIP | bus.CLOSE)


def breaker_opens(master):
    master.bench.breaker_closed = False
    master.bench.run(0.4, {"va": 0})


@each_master
def test_every_control_is_off_by_default_and_a_refusal_is_logged_once(tmp_path, kind):
    master = kind(tmp_path, reclose={})
    for _ in range(2):
        assert not any(master.work(point) for point in range(11))
        assert not master.work(scada.BREAKER_CONTROL, False)
    assert not outputs_within(master, 0.05)
    logged = master.controls_logged()
    assert len(logged) == len(set(logged)) == 9
    assert ("close", master.source, "controls.close is false") in logged
    assert ("group_2", master.source, "controls.group is false") in logged


@each_master
def test_open_and_close(tmp_path, kind):
    master = kind(tmp_path, controls=ALL_CONTROLS)
    assert master.work(scada.BREAKER_CONTROL, False) and outputs_within(master, 0.02) == bus.TRIP
    breaker_opens(master)
    assert master.work(scada.BREAKER_CONTROL) and outputs_within(master, 0.02) == bus.CLOSE
    assert master.controls_logged() == [("open", master.source, None), ("close", master.source, None)]


@each_master
def test_leave_to_open_is_no_leave_to_close(tmp_path, kind):
    master = kind(tmp_path, controls={"open": True})
    assert master.work(scada.OPEN_CONTROL)
    breaker_opens(master)
    assert not master.work(scada.CLOSE_CONTROL) and not master.work(scada.BREAKER_CONTROL)
    assert not outputs_within(master, 0.05)


def a_latched_trip(master):
    master.bench.fault()


def a_lockout(master):
    master.bench.run(0.1, short_circuit())
    master.bench.run(1.5, OPEN)  # The breaker's contact never moves.


def the_test_mode(master):
    master.device.relay.set_test_mode(60)


@each_master
@pytest.mark.parametrize(
    ("cause", "tables", "word"),
    [
        (a_latched_trip, {"trip": {"mode": "latched"}}, "trip"),
        (a_lockout, {"reclose": {}}, "lock"),
        (the_test_mode, {}, "test"),
    ],
)
def test_a_close_is_refused(tmp_path, kind, cause, tables, word):
    master = kind(tmp_path, controls=ALL_CONTROLS, **tables)
    cause(master)
    breaker_opens(master)
    assert not master.work(scada.CLOSE_CONTROL) and not outputs_within(master, 0.05) & bus.CLOSE
    [(_, source, reason)] = master.controls_logged()
    assert source == master.source and word in reason


def test_a_close_is_checked_again_when_it_is_operated(tmp_path):
    master = Dnp3(tmp_path, controls=ALL_CONTROLS)
    breaker_opens(master)
    assert master.control(3, scada.CLOSE_CONTROL) == 0
    the_test_mode(master)
    master.bench.run(0.01)
    assert master.control(4, scada.CLOSE_CONTROL) == 10 and not outputs_within(master, 0.05)


def test_reclose_is_switched_and_its_point_follows(tmp_path):
    master = Dnp3(tmp_path, controls=ALL_CONTROLS, reclose={})
    for on in (False, True):
        assert master.work(scada.RECLOSE_CONTROL, on)
        master.bench.run(0.03)
        assert master.device.relay.reclose_enabled == on
        assert [event[:2] for event in master.read(master.CLASS_1).events()] == [(scada.RECLOSE_ENABLED, on)]


def test_a_group_is_chosen_and_its_points_follow(tmp_path):
    master = Dnp3(
        tmp_path, controls=ALL_CONTROLS, group=[{"overcurrent": {"stage": [{"name": "I>", "pickup": 5000}]}}]
    )
    assert master.work(scada.GROUP_CONTROL + 1)
    master.bench.run(0.05)
    master.bench.fault()
    events = [event[:2] for event in master.read(master.CLASS_1).events()]
    assert events == [(scada.GROUP_1, 0), (scada.GROUP_1 + 1, 1)] and not master.bench.trips
    assert master.controls_logged() == [("group_2", "dnp3", None)]


def test_what_the_settings_lack_is_refused(tmp_path):
    master = Dnp3(tmp_path, controls=ALL_CONTROLS)
    assert not master.work(scada.GROUP_CONTROL + 1) and not master.work(scada.RECLOSE_CONTROL)
    reasons = [reason for *_, reason in master.controls_logged()]
    assert reasons == ["there is no group 2", "the settings have no auto-reclose"]


def test_events_in_test_mode_are_marked(tmp_path):
    masters = []
    for kind in (Dnp3, Iec101):
        (tmp_path / kind.source).mkdir()
        masters.append(master := kind(tmp_path / kind.source))
        the_test_mode(master)
        master.bench.fault()
    dnp3, iec = masters
    assert (scada.STAGE_OPERATE, 0x91) in [item[:2] for item in dnp3.read(dnp3.CLASS_1).group(2)]
    assert [m.is_test for m in iec.poll()[1:] if m.io_address == 1000 + scada.STAGE_OPERATE] == [True, True]
