"""Group, test mode, reclose and the breaker from the console, and metering on a real panel."""

import math

import pytest

from support.device_bench import PHASE_VOLTS, SETTINGS, Bench, load, settings_with, short_circuit
from urelay import bus
from urelay_sim.device.feeder import Breaker
from urelay_sim.errors import InputError


def bench_with(folder, channels=None, **tables):
    bench = Bench(folder, settings_with(**tables), *([channels] if channels else []))
    bench.breaker = Breaker()
    return bench


def controls(bench):
    return [(event["control"], event["source"], "refused" in event) for event in bench.events("control")]


def test_the_breaker_is_opened_and_closed(tmp_path):
    bench = bench_with(tmp_path)
    assert "OPEN" in bench.ask("open")[0]["question"] and bench.breaker.closed
    assert bench.confirm("open")[0]["message"] == "The breaker is open." and not bench.breaker.closed
    bench.run(0.5)
    assert bench.confirm("close")[0]["message"] == "The breaker is closed." and bench.breaker.closed
    assert controls(bench) == [("open", "console", False), ("close", "console", False)]


def test_a_breaker_that_does_not_move_is_an_error(tmp_path):
    bench = Bench(tmp_path, settings_with())
    with pytest.raises(InputError, match="contact does not show open"):
        bench.confirm("open")


@pytest.mark.parametrize("obstacle", ["testmode on", "test trip", "a latched trip"])
def test_a_close_is_refused(tmp_path, obstacle):
    bench = bench_with(tmp_path, trip={"mode": "latched"})
    if obstacle == "a latched trip":
        bench.fault()
    else:
        bench.breaker.closed = False
        bench.confirm(obstacle)
    with pytest.raises(InputError, match="nothing was done"):
        bench.confirm("close")
    bench.run(0.2)
    assert not bench.breaker.closed and controls(bench)[-1] == ("close", "console", True)


def test_test_mode_is_plain_keeps_the_breaker_still_and_ends_by_itself(tmp_path):
    bench = bench_with(tmp_path)
    assert bench.confirm("testmode on 0.1")[0]["test_mode"] == pytest.approx(6, abs=0.2)
    assert "state       TEST MODE for 6 s more" in bench.type("status\r")
    with pytest.raises(InputError, match="in test mode"):
        bench.confirm("test trip")
    with pytest.raises(InputError, match="would end test mode"):
        bench.ask("set system.samples_per_cycle 12")
    bench.fault()
    assert not bench.trips and "I> operates [test]" in bench.type("events\r")
    bench.run(6)
    assert "state       in service" in bench.type("status\r")
    bench.fault()
    assert bench.trips


def test_test_mode_can_be_ended_early(tmp_path):
    bench = bench_with(tmp_path)
    bench.confirm("testmode on")
    assert bench.ask("testmode")[0]["test_mode"] == pytest.approx(1800, abs=1)
    assert bench.ask("testmode off")[0]["test_mode"] == 0
    assert controls(bench) == [("test_mode_on", "console", False), ("test_mode_off", "console", False)]


def test_a_group_is_selected(tmp_path):
    bench = bench_with(tmp_path, group=[{"overcurrent": {"stage": [{"name": "I>", "pickup": 300}]}}])
    bench.run(0.2, load(400))
    with pytest.raises(InputError, match="there is no group 3"):
        bench.ask("group 3")
    assert not bench.trips
    assert bench.ask("group 2")[0]["group"] == 2
    bench.run(0.2)
    assert bench.trips and "group       2 of 2" in bench.type("status\r")


@pytest.mark.parametrize("word", ["on", "off"])
def test_reclose_is_switched(tmp_path, word):
    bench = bench_with(tmp_path, reclose={"dead_time_1": 0.3})
    bench.ask("reclose off")
    assert bench.ask("reclose " + word)[0]["reclose_enabled"] == (word == "on")
    assert f"reclose     {word}" in bench.type("status\r").lower()
    bench.run(0.14, short_circuit())
    bench.run(0.8, load())
    assert bench.trips and bench.breaker.closed == (word == "on")


def test_an_output_follows_the_boards_own_alarm(tmp_path):
    bench = bench_with(tmp_path, binary={"output": [{"pin": "output_1", "signals": ["device_alarm"]}]})
    assert not bench.device.outputs & bus.OUTPUT_1
    bench.device.alarms = lambda: ["late_sample"]
    bench.run(0.1)
    assert bench.device.outputs & bus.OUTPUT_1


def test_no_close_is_tested_onto_a_live_line(tmp_path):
    bench = bench_with(tmp_path, dead_line_check={})
    bench.confirm("open")  # The bench's voltages stay, as from a source beyond the breaker.
    bench.run(0.5)
    with pytest.raises(InputError, match="the line is not dead"):
        bench.confirm("test close")


def test_a_relay_with_no_reclose_says_so(tmp_path):
    with pytest.raises(InputError, match=r"no \[reclose\] table"):
        bench_with(tmp_path).ask("reclose on")


def test_ratios_give_secondary_values(tmp_path):
    ratios = {"ct_ratio": 400, "vt_ratio": 200, "residual_ratio": 50}
    bench = bench_with(tmp_path, inputs=SETTINGS["inputs"] | ratios)
    bench.run(0.2, load() | {"residual": 10})
    secondary = bench.ask("meter")[0]["secondary"]
    expected = [100 / math.sqrt(3), 0.5, 0.2]
    assert [secondary[name] for name in ("va", "ib", "residual")] == pytest.approx(expected, rel=0.01)
    assert "0.5 A secondary" in bench.type("meter\r").replace("0.4999", "0.5").replace("0.5001", "0.5")


def test_two_cts_and_two_vts_are_metered_checked_and_calibrated(tmp_path):
    inputs = SETTINGS["inputs"] | {"vt_connection": "phase_to_phase", "vt_ratio": 200}
    bench = bench_with(tmp_path, ("va", "vb", "ia", "ic", "v0", "residual"), inputs=inputs)
    true = load(200, 20)
    bench.run(
        0.3,
        {"va": true["va"] - true["vb"], "vb": true["vb"] - true["vc"], "ia": true["ia"], "ic": true["ic"]},
    )
    [reading] = bench.ask("meter")
    assert reading["phasors"]["vca"] == pytest.approx([20_000, 150], rel=0.002)
    assert reading["phasors"]["ib"] == pytest.approx([200, -140], rel=0.003)
    assert reading["secondary"]["vab"] == pytest.approx(100, rel=0.002)
    assert reading["kw"] == pytest.approx(3 * PHASE_VOLTS * 0.2 * math.cos(math.radians(20)), rel=0.003)
    assert [row["result"] for row in bench.ask("wiring")] == [
        "ok",
        "ok",
        "undetermined",
        "undetermined",
        "ok",
    ]
    bench.confirm("calibrate vb 20400")
    assert bench.ask("get inputs.vb.gain")[0]["value"] == pytest.approx(1.02, rel=0.001)
    assert bench.ask("meter")[0]["phasors"]["vbc"][0] == pytest.approx(20_400, rel=0.002)


def test_the_wrong_frequency_is_named(tmp_path):
    bench = bench_with(tmp_path, system=SETTINGS["system"] | {"frequency": 60})
    bench.run(6)
    [reading] = bench.ask("meter")
    assert reading["frequency"] is None and "not the 60 Hz of system.frequency" in reading["warning"]
    results = {row["check"]: row["result"] for row in bench.ask("wiring")}
    assert results.pop("frequency") == "wrong" and set(results.values()) == {"undetermined"}
    with pytest.raises(InputError, match="60 Hz"):
        bench.ask("calibrate ia 200")
    assert not bench.device.outputs & bus.TRIP


def test_a_dead_feeder_has_no_frequency_and_no_warning(tmp_path):
    bench = bench_with(tmp_path)
    bench.run(0.5, dict.fromkeys(load(), 0))
    [reading] = bench.ask("meter")
    assert reading["frequency"] is None and reading["warning"] is None
