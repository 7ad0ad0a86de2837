"""Binary inputs and outputs, setting groups, test mode, orders and the dead-line check."""

import json

import numpy as np
import pytest

from support.relay import Bench, settings, three_phase
from urelay import bus
from urelay.relay import Relay, pins_used
from urelay.settings import CHANNELS, SettingsError, validate
from urelay_sim.micropython import run_script

CODES_PER_AMPERE = 2**0.5 * 32_768 / 20_000
LIVE = three_phase("v", 32_768 / 6**0.5)
STAGES = [{"name": "I>", "pickup": 1000, "delay": 0.2}, {"name": "I>>", "pickup": 3000, "delay": 0.05}]
CLOSED = bus.BREAKER_CLOSED


def current(amperes):
    return three_phase("i", amperes * CODES_PER_AMPERE)


def panel(inputs=(), outputs=(), **tables):
    binary = {"input": list(inputs), "output": list(outputs)}
    bench = Bench(settings(**{"overcurrent": {"stage": STAGES}, "binary": binary} | tables))
    bench.run(0.1, CLOSED, **LIVE, **current(100))
    return bench


def kinds(bench, *wanted):
    return [
        {k: v for k, v in e.items() if k not in ("time", "sample")}
        for e in bench.events
        if e["event"] in wanted
    ]


def first_on(words, bit):
    return next((n for n, word in enumerate(words) if word & bit), None)


def test_a_blocked_stage_leaves_the_fault_to_the_slower_one():
    bench = panel([{"pin": "input_1", "job": "block", "elements": ["I>>"]}])
    words = bench.run(0.3, CLOSED | bus.INPUT_1, **LIVE, **current(5000))
    assert 200 <= first_on(words, bus.TRIP) <= 230
    assert [e["element"] for e in kinds(bench, "operate")] == ["I>"]
    assert kinds(bench, "input") == [{"event": "input", "input": "input_1", "on": True}]


def test_a_stage_takes_its_whole_delay_after_the_block_has_gone():
    bench = panel([{"pin": "input_1", "job": "block", "elements": ["I>>", "I>"], "hold": 0.03}])
    assert first_on(bench.run(0.3, CLOSED | bus.INPUT_1, **LIVE, **current(5000)), bus.TRIP) is None
    assert first_on(bench.run(0.2, CLOSED, **LIVE, **current(5000)), bus.TRIP) == pytest.approx(80, abs=3)


@pytest.mark.parametrize(("pulse", "trips"), [(0.009, False), (0.012, True)])
@pytest.mark.parametrize("invert", [False, True])
def test_an_input_trips_once_it_has_outlasted_its_debounce(pulse, trips, invert):
    row = {"pin": "input_2", "job": "trip", "name": "Buchholz", "debounce": 0.01, "invert": invert}
    bench = Bench(settings(binary={"input": [row]}))
    off, on = (bus.INPUT_2, 0) if invert else (0, bus.INPUT_2)
    for seconds, contacts in ((0.1, off), (pulse, on), (0.3, off)):
        bench.run(seconds, contacts)
    assert [e["element"] for e in kinds(bench, "trip")] == ["Buchholz"] * trips
    assert not bench.outputs & bus.TRIP


def test_the_reset_input_can_have_another_job_and_the_button_still_resets():
    bench = panel([{"pin": "reset_input", "job": "block", "elements": ["I>"]}], trip={"mode": "latched"})
    bench.run(0.1, CLOSED, **LIVE, **current(5000))
    assert bench.run(0.3, bus.RESET, **LIVE)[-1] & bus.TRIP
    assert not bench.run(0.02, bus.RESET_BUTTON, **LIVE)[-1] & bus.TRIP


def test_an_output_follows_a_pickup_before_anything_operates():
    bench = panel(outputs=[{"pin": "output_1", "pickups": ["I>"]}])
    words = bench.run(0.1, CLOSED, **LIVE, **current(2000)) + bench.run(0.1, CLOSED, **LIVE, **current(100))
    assert first_on(words, bus.OUTPUT_1) <= 25 and not words[-1] & bus.OUTPUT_1
    assert first_on(words, bus.TRIP) is None
    assert [e["on"] for e in kinds(bench, "output")] == [True, False]


@pytest.mark.parametrize("by_command", [False, True])
def test_a_latched_output_on_the_pilot_pin_stays_until_a_reset(by_command):
    bench = panel(outputs=[{"pin": "pilot", "pickups": ["I>"], "latched": True}])
    bench.run(0.1, CLOSED, **LIVE, **current(2000))
    assert all(word & bus.PILOT for word in bench.run(0.5, CLOSED, **LIVE))
    if by_command:
        bench.relay.reset_indication()
    assert not bench.run(0.02, CLOSED | (0 if by_command else bus.RESET), **LIVE)[-1] & bus.PILOT


def test_a_pin_with_another_job_no_longer_does_its_own():
    bench = panel(outputs=[{"pin": "pilot", "alarms": ["vt_failure"]}])
    words = bench.run(0.1, CLOSED, **LIVE, **current(5000))
    assert words[-1] & (bus.FORWARD | bus.REVERSE) and first_on(words, bus.PILOT) is None
    bench.run(0.3, CLOSED, **LIVE, **current(500))
    assert bench.run(0.3, CLOSED, **LIVE | {"va": 0}, **current(500))[-1] & bus.PILOT


def test_an_output_keeps_its_minimum_pulse():
    bench = panel(outputs=[{"pin": "output_2", "signals": ["device_alarm"], "minimum_pulse": 0.05}])
    bench.relay.note_device_alarm(True)
    words = bench.run(0.002)
    bench.relay.note_device_alarm(False)
    assert sum(bool(word & bus.OUTPUT_2) for word in words + bench.run(0.1)) == 50


def test_jobs_end_with_the_settings_that_gave_them():
    bench = panel(
        [{"pin": "input_1", "job": "block", "elements": ["I>", "I>>"]}],
        [{"pin": "output_1", "pickups": ["I>"]}],
    )
    bench.run(0.1, CLOSED | bus.INPUT_1, **LIVE, **current(5000))
    bench.relay.apply(settings(overcurrent={"stage": STAGES}))
    words = bench.run(0.2, CLOSED | bus.INPUT_1, **LIVE, **current(5000))
    assert first_on(words, bus.OUTPUT_1) is None and words[-1] & bus.TRIP


GROUPS = [
    {"overcurrent": {"stage": [{"name": "I>", "pickup": 400}]}},
    {"overcurrent": {"stage": [{"name": "I>", "curve": "IEC_VI", "multiplier": 0.1}]}},
]


@pytest.mark.parametrize("cycle", [12, 20])
def test_a_group_takes_over_within_two_cycles_and_with_no_gap(cycle):
    bench = panel(group=GROUPS, system={"samples_per_cycle": cycle})
    assert first_on(bench.run(0.4, CLOSED, **LIVE, **current(600)), bus.TRIP) is None
    bench.relay.select_group(2)
    words = bench.run(0.04, CLOSED, **LIVE, **current(600))
    assert bench.relay.group == 2 and kinds(bench, "pickup", "group")[0] == {"event": "group", "group": 2}
    words += bench.run(0.22, CLOSED, **LIVE, **current(600))
    assert words[-1] & bus.TRIP and all(word & bus.READY for word in words)


def test_a_timer_runs_on_through_a_change_of_group():
    bench = panel(group=GROUPS)
    bench.run(0.15, CLOSED, **LIVE, **current(2000))
    bench.relay.select_group(2)
    assert 50 <= first_on(bench.run(0.2, CLOSED, **LIVE, **current(2000)), bus.TRIP) <= 70


def test_a_group_can_change_the_curve_both_ways():
    bench = panel(group=GROUPS)
    bench.relay.select_group(3)
    assert first_on(bench.run(1.5, CLOSED, **LIVE, **current(2000)), bus.TRIP) == pytest.approx(
        0.1 * 13.5e3, abs=40
    )
    bench.run(0.3, CLOSED, **LIVE)
    bench.run(0.05, CLOSED, **LIVE, **current(2000))
    bench.relay.select_group(1)
    assert 150 <= first_on(bench.run(0.3, CLOSED, **LIVE, **current(2000)), bus.TRIP) <= 170


def test_an_input_holds_a_group_and_then_gives_the_ordered_one_back():
    bench = panel([{"pin": "input_1", "job": "group", "group": 3}], group=GROUPS)
    bench.relay.select_group(2)
    bench.run(0.04, CLOSED | bus.INPUT_1)
    assert bench.relay.group == 3
    with pytest.raises(ValueError, match="an input holds group 3"):
        bench.relay.select_group(1)
    bench.run(0.04, CLOSED)
    assert bench.relay.group == 2


def test_a_group_can_stop_a_stage_from_tripping_and_outlasts_new_settings():
    given = {
        "overcurrent": {"stage": STAGES},
        "group": [{"overcurrent": {"stage": {"name": "I>>", "trip": False}}}],
    }
    bench = panel(**given)
    bench.relay.select_group(2)
    bench.relay.apply(settings(**given))
    bench.run(0.4, CLOSED, **LIVE, **current(5000))
    assert [e["element"] for e in kinds(bench, "trip")] == ["I>"]


def test_groups_validate_again_unchanged():
    given = settings(overcurrent={"stage": STAGES}, group=GROUPS)
    assert validate(json.loads(json.dumps(given))) == given
    assert given["group"][1]["overcurrent"]["stage"] == [{"name": "I>", "curve": "iec_vi", "multiplier": 0.1}]


SWITCHING = """
import micropython
from array import array
from urelay.relay import Relay
relay = Relay(%r, ("ia", "ib", "ic"))
codes = array("h", bytes(16))
_ = 0
for group in (2, 3, 1):
    relay.select_group(group)
    micropython.heap_lock()
    for _ in range(40):
        relay.step(codes, 0)
    micropython.heap_unlock()
    print(relay.group)
"""


def test_a_change_of_group_allocates_nothing():
    given = settings(overcurrent={"stage": STAGES}, group=GROUPS)
    assert run_script(SWITCHING % given).split() == ["2", "3", "1"]


def test_in_test_mode_all_runs_and_nothing_reaches_the_breaker():
    outputs = [
        {"pin": "output_1", "operates": ["I>>"]},
        {"pin": "output_2", "operates": ["I>>"], "in_test_mode": True},
    ]
    bench = panel(outputs=outputs, reclose={"dead_time_1": 0.2})
    bench.relay.set_test_mode(2)
    words = bench.run(0.1, CLOSED, **LIVE, **current(5000)) + bench.run(0.5, 0, **LIVE)
    assert first_on(words, bus.TRIP | bus.CLOSE | bus.OUTPUT_1) is None and first_on(words, bus.OUTPUT_2)
    assert all(word & bus.TESTING for word in words)
    assert [e["event"] for e in kinds(bench, "trip", "close")] == ["trip", "close"]
    assert all(event["test"] for event in bench.events[1:])


@pytest.mark.parametrize("mode", ["latched", "self_reset"])
def test_test_mode_ends_by_itself_and_leaves_nothing_behind(mode):
    bench = panel(
        outputs=[{"pin": "output_1", "operates": ["I>>"], "latched": True}],
        trip={"mode": mode, "minimum_pulse": 1},
    )
    bench.relay.set_test_mode(0.3)
    words = bench.run(0.1, CLOSED, **LIVE, **current(5000)) + bench.run(0.5, CLOSED, **LIVE)
    assert first_on(words, bus.TRIP | bus.OUTPUT_1) is None
    assert sum(bool(word & bus.TESTING) for word in words) == 299 and words[-1] == bus.READY
    assert bench.run(0.1, CLOSED, **LIVE, **current(5000))[-1] & bus.TRIP
    assert "test" not in kinds(bench, "trip")[-1]


def test_test_mode_cannot_take_away_a_real_trip():
    bench = panel()
    bench.run(0.1, CLOSED, **LIVE, **current(5000))
    with pytest.raises(ValueError, match="under way"):
        bench.relay.set_test_mode(60)


@pytest.mark.parametrize("tables", [{"reclose": {"dead_time_1": 0.1}}, {"trip": {"mode": "latched"}}])
def test_an_order_opens_with_one_pulse_and_no_reclose(tables):
    bench = panel(**tables)
    assert bench.relay.open_breaker() is None
    words = bench.run(0.05, CLOSED, **LIVE) + bench.run(0.6, 0, **LIVE)
    assert sum(word & bus.TRIP for word in words) == 150 and first_on(words, bus.CLOSE) is None
    assert [e["event"] for e in kinds(bench, "open", "trip", "reclose")] == ["open"]
    assert bench.relay.close_breaker() is None
    words = bench.run(0.06, 0, **LIVE) + bench.run(0.1, CLOSED, **LIVE)
    assert sum(bool(word & bus.CLOSE) for word in words) == 60


def test_a_trip_ends_a_close_for_good():
    bench = panel()
    bench.run(0.1, 0, **LIVE)
    bench.relay.close_breaker()
    words = bench.run(0.1, 0, **LIVE, **current(5000)) + bench.run(0.5, 0, **LIVE)
    tripped = first_on(words, bus.TRIP)
    assert words[tripped - 1] & bus.CLOSE and first_on(words[tripped:], bus.CLOSE) is None


def trip_and_open(bench, contacts=0, voltages=LIVE, seconds=1.2):
    bench.run(0.1, CLOSED | contacts, **LIVE, **current(5000))
    return bench.run(seconds, contacts, **voltages)


@pytest.mark.parametrize("by_input", [False, True])
def test_with_reclose_off_a_trip_locks_out_until_a_reset(by_input):
    bench = panel([{"pin": "input_1", "job": "reclose_off"}], reclose={})
    if not by_input:
        bench.relay.enable_reclose(False)
    assert first_on(trip_and_open(bench, bus.INPUT_1 if by_input else 0), bus.CLOSE) is None
    assert kinds(bench, "reclose_switched") == [{"event": "reclose_switched", "on": False}]
    assert bench.relay.close_breaker() == "auto-reclose is in lockout"
    bench.relay.reset_indication()
    bench.run(0.02, 0, **LIVE)
    assert bench.relay.close_breaker() is None


def test_a_close_is_refused_with_a_trip_standing_and_in_test_mode():
    bench = panel(trip={"mode": "latched"})
    trip_and_open(bench, seconds=0.3)
    assert bench.relay.close_breaker() == "a trip is standing"
    bench.run(0.02, bus.RESET)
    bench.relay.set_test_mode(1)
    assert bench.relay.close_breaker() == bench.relay.open_breaker() == "the relay is in test mode"


@pytest.mark.parametrize(("share", "closes"), [(0.25, True), (0.35, False)])
def test_no_close_is_given_onto_a_live_line(share, closes):
    bench = panel(reclose={}, dead_line_check={})
    words = trip_and_open(bench, voltages={"vb": share * LIVE["vb"]})
    assert (first_on(words, bus.CLOSE) is not None) == closes
    assert bench.relay.alarms() == ([] if closes else ["close_refused"])
    bench.run(0.02, bus.RESET, vb=share * LIVE["vb"])
    assert bench.relay.close_breaker() == (None if closes else "the line is not dead")


def test_close_and_the_breaker_position_can_move_to_spare_pins():
    given = settings(
        overcurrent={"stage": STAGES},
        reclose={},
        binary={
            "input": [{"pin": "input_1", "job": "breaker_closed"}],
            "output": [{"pin": "output_1", "signals": ["close"]}, {"pin": "close", "signals": ["lockout"]}],
        },
    )
    bench = Bench(given)
    bench.run(0.1, bus.INPUT_1, **LIVE)
    bench.run(0.1, bus.INPUT_1, **LIVE, **current(5000))
    words = bench.run(1.2, 0, **LIVE)
    assert first_on(words, bus.OUTPUT_1) == pytest.approx(520, abs=15)
    assert first_on(words, bus.CLOSE) == pytest.approx(1020, abs=15)
    assert pins_used(given) == ["input_1", "output_1"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"binary": {"input": [{"pin": "input_1", "job": "block", "elements": ["I>>>"]}]}},
            r"input\[1\].elements: no element is named I>>>; there are I>, I>>",
        ),
        ({"binary": {"input": [{"pin": "input_1", "job": "permit", "elements": ["I>"]}]}}, "only a zone"),
        ({"binary": {"input": [{"pin": "input_1", "job": "trip", "name": "I>"}]}}, "I> is in use"),
        ({"binary": {"input": [{"pin": "input_1", "job": "group", "group": 2}]}}, "there is no group 2"),
        ({"binary": {"input": [{"pin": "input_1", "job": "log"}] * 2}}, r"input\[2\].pin: input_1 has a job"),
        (
            {"binary": {"input": [{"pin": "breaker_closed", "job": "log"}]}, "reclose": {}},
            "breaker's position",
        ),
        ({"binary": {"output": [{"pin": "close", "signals": ["trip"]}]}, "reclose": {}}, "another job"),
        ({"binary": {"output": [{"pin": "output_1"}]}}, "to follow"),
        (
            {"binary": {"output": [{"pin": "output_1", "signals": ["close"], "latched": True}]}},
            "cannot be latched",
        ),
        ({"group": [{"system": {"voltage": 1}}]}, r"group\[1\].system: a group can change only"),
        (
            {"group": [{"overcurrent": {"stage": [{"name": "I", "pickup": 1}]}}]},
            r"stage\[1\].name: must be one of I>",
        ),
        (
            {"group": [{"overcurrent": {"stage": [{"name": "I>", "pikup": 1}]}}]},
            r"group\[1\].overcurrent.*pikup",
        ),
        (
            {"group": [{"overcurrent": {"stage": [{"name": "I>", "pickup": 1}]}}]},
            r"group\[1\]: overcurrent.*outside",
        ),
        ({"earth_fault": {}, "group": [{"earth_fault": {"v0_mode": "change"}}]}, "cannot turn on or off"),
    ],
)
def test_what_cannot_work_is_refused_by_name(tables, message):
    with pytest.raises(SettingsError, match=message):
        Relay(settings(overcurrent={"stage": STAGES}, **tables), CHANNELS)


@pytest.mark.parametrize(
    ("rated", "fed", "alarm"), [(60, 50, True), (50, 60, True), (50, 47.5, False), (60, 63, False)]
)
def test_a_frequency_that_is_not_the_one_set_raises_an_alarm(rated, fed, alarm):
    bench = Bench(settings({"frequency": rated}))
    bench.frequency = fed
    bench.run(1, **LIVE)
    assert bench.relay.alarms() == ["wrong_frequency"] * alarm
    assert bench.relay.frequency == (None if alarm else pytest.approx(fed, abs=0.05))
    bench.frequency = rated
    bench.run(1, **LIVE)
    assert bench.relay.alarms() == []


UNBALANCED = {"va": 9000, "vb": 12_000j, "vc": -7000 - 8000j, "ia": 900j, "ib": -1200 + 100j, "ic": 500}


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
@pytest.mark.parametrize("missing", ["ia", "ib", "ic"])
def test_two_cts_and_two_vts_between_phases_give_all_six_phases(rotation, missing):
    v = UNBALANCED
    inputs = {"vt_connection": "phase_to_phase", "residual_full_scale": 5000, "v0_full_scale": 132_000}
    fed = {name: v[name] for name in ("ia", "ib", "ic") if name != missing}
    fed |= {"va": v["va"] - v["vb"], "vb": v["vb"] - v["vc"], "v0": 2 * (v["va"] + v["vb"] + v["vc"]) / 3}
    fed["residual"] = 4 * (v["ia"] + v["ib"] + v["ic"])
    two, three = (
        Bench(settings({"rotation": rotation}, inputs), tuple(fed)),
        Bench(settings({"rotation": rotation})),
    )
    two.run(0.1, **fed)
    three.run(0.1, **v)
    assert np.allclose(
        *([bench.relay.phasors()[name] for name in CHANNELS] for bench in (two, three)), rtol=0.004
    )


@pytest.mark.parametrize(
    ("tables", "channels", "message"),
    [
        ({"earth_fault": {}}, "va vb ia ic residual", "earth_fault: needs the channels v0"),
        ({"earth_fault": {}}, "va vb v0 ia ic", "earth_fault: needs the channels residual"),
        (
            {"distance": {"zone": [{"name": "Z", "reach": 80, "shape": "mho"}]}},
            "va vb v0 ia ic residual",
            "distance: needs a CT in each",
        ),
        (
            {"distance": {"zone": [{"name": "Z", "reach": 80, "shape": "mho"}]}},
            "va vb ia ib ic",
            "distance: needs the voltages to earth",
        ),
        ({}, "va ia", "inputs.vt_connection: needs the channels vb"),
    ],
)
def test_a_function_that_such_a_panel_cannot_feed_is_refused_by_name(tables, channels, message):
    line = {"length": 50, "z1": [0.1, 0.4], "z0": [0.3, 1.2]}
    with pytest.raises(SettingsError, match=message):
        Relay(settings(inputs={"vt_connection": "phase_to_phase"}, line=line, **tables), channels.split())


BUCHHOLZ = {"pin": "input_1", "job": "trip", "name": "Buchholz"}
ALARM = {"name": "overload", "pickup": 200, "delay": 0.02, "trip": False}


def test_a_locking_trip_just_after_a_fault_stops_the_reclose():
    bench = panel([BUCHHOLZ], reclose={})
    bench.run(0.1, CLOSED, **LIVE, **current(5000))
    assert first_on(bench.run(0.03, bus.INPUT_1, **LIVE) + bench.run(1, 0, **LIVE), bus.CLOSE) is None


def test_an_alarm_starts_no_reclose_for_another_elements_trip():
    bench = panel([BUCHHOLZ], reclose={}, overcurrent={"stage": [ALARM]})
    bench.run(0.1, CLOSED, **LIVE, **current(300))
    bench.run(0.03, CLOSED | bus.INPUT_1, **LIVE, **current(300))
    assert first_on(bench.run(1, 0, **LIVE), bus.CLOSE) is None


def test_an_alarm_does_not_keep_a_stage_blocked_after_a_reclose():
    stages = [STAGES[1] | {"block_after_reclose": True}, ALARM]
    bench = panel(reclose={"reclaim_time": 0.3}, overcurrent={"stage": stages})
    assert trip_and_open(bench, seconds=0.55)[-1] & bus.CLOSE
    bench.run(0.5, CLOSED, **LIVE, **current(300))
    assert bench.run(0.1, CLOSED, **LIVE, **current(5000))[-1] & bus.TRIP


@pytest.mark.parametrize("order_first", [False, True])
def test_no_reclose_follows_an_order_to_open_that_meets_a_trip(order_first):
    bench = panel(reclose={})
    for ordering in (order_first, not order_first):
        assert (
            bench.relay.open_breaker() is None
            if ordering
            else bench.run(0.1, CLOSED, **LIVE, **current(5000))
        )
    assert first_on(bench.run(1, 0, **LIVE), bus.CLOSE) is None


def test_a_close_ends_when_the_line_comes_alive():
    bench = panel(dead_line_check={}, vt_supervision={"enabled": False})
    bench.run(0.2, 0)
    assert bench.relay.close_breaker() is None and bench.run(0.02, 0)[-1] & bus.CLOSE
    assert not bench.run(0.03, 0, **LIVE)[-1] & bus.CLOSE


def test_an_input_with_a_new_job_does_not_trip_on_its_old_state():
    bench = panel([{"pin": "input_1", "job": "log"}])
    bench.run(0.05, bus.INPUT_1)
    bench.relay.apply(settings(binary={"input": [BUCHHOLZ | {"invert": True}]}))
    assert first_on(bench.run(0.2, bus.INPUT_1), bus.TRIP) is None


def test_a_latch_from_before_a_test_outlasts_it():
    bench = panel(outputs=[{"pin": "output_1", "pickups": ["I>"], "latched": True}])
    bench.run(0.1, CLOSED, **LIVE, **current(2000))
    bench.relay.set_test_mode(0.1)
    assert all(word & bus.OUTPUT_1 for word in bench.run(0.3, CLOSED, **LIVE))


def test_a_group_that_new_settings_lack_is_group_1():
    bench = panel(group=GROUPS[:1])
    bench.relay.signals[bus.GROUP_ASKED] = 2  # as in the sample between their swap and their tidying up
    bench.run(0.04)
    assert bench.relay.group == 1


def test_two_rogowski_coils_give_the_third_phase():
    bench = Bench(settings(inputs={name: {"phase": -90} for name in ("ia", "ib", "ic")}), ("ia", "ic"))
    bench.run(0.6, **{name: 1j * value for name, value in current(1000).items() if name != "ib"})
    assert abs(bench.relay.phasors()["ib"]) == pytest.approx(1000, rel=0.01)
