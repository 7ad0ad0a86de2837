"""Each failure, on the Nucleo's driver in simulated time. tests/boards repeats them on the emulated Pico."""

import gc
import random
import sys

import pytest

from support.nucleo import SETTINGS, Nucleo
from urelay.runtime import alarms
from urelay.services import Services

FAULT_AMPERES = 4000
PAST_THE_WATCHDOG = 0.7  # Seconds. The tests shorten it to half a second.
REARMING = 0.05  # 1.5 cycles, and one check of the main loop.


@pytest.fixture
def make(monkeypatch, tmp_path):
    def made(*given, **named):
        nucleo = Nucleo(monkeypatch, tmp_path, *given, **named)
        monkeypatch.setattr(sys.modules[type(nucleo.board).__module__], "WATCHDOG_MS", 500)
        return nucleo

    return made


@pytest.fixture
def nucleo(make):
    return make().start()


def trips_on_a_fault(nucleo):
    already = nucleo.is_on("trip")
    nucleo.amperes = FAULT_AMPERES
    nucleo.run(0.04)
    return not already and nucleo.is_on("trip")


def fail(*_):
    raise ZeroDivisionError("injected")


def test_a_fault_at_power_up_trips_only_once_the_filters_are_full(make):
    nucleo = make()
    nucleo.amperes = FAULT_AMPERES
    nucleo.start()
    bias_and_filters = 0.1 + 1.5 / 50
    assert (
        bias_and_filters <= nucleo.edges("healthy")[0] <= nucleo.edges("trip")[0] < bias_and_filters + 0.025
    )


def test_steady_load_raises_no_alarm_and_keeps_the_watchdog_fed(nucleo):
    nucleo.run(PAST_THE_WATCHDOG)
    assert (nucleo.runtime.alarms(), nucleo.chip.resets, nucleo.edges("trip")) == ([], [], [])
    assert len(nucleo.edges("healthy")) == 1


@pytest.mark.parametrize(("periods", "missed"), [(0.5, 0), (1.05, 1), (1.7, 1), (6.3, 6)])
def test_a_sample_that_is_periods_late_is_counted_and_re_arms_the_relay(nucleo, periods, missed):
    nucleo.chip.hold_interrupts(nucleo.chip.timer.due - nucleo.chip.now + periods * 1000)
    assert not nucleo.is_on("healthy")
    nucleo.run(REARMING)
    assert nucleo.runtime.timing()["missed_samples"] == missed
    assert nucleo.runtime.alarms() == ["missed_sample" if missed else "late_sample"]
    assert trips_on_a_fault(nucleo)


def test_an_alarm_is_logged_once_and_clears_when_its_cause_has_stayed_away(nucleo, monkeypatch):
    monkeypatch.setattr(alarms, "HOLD_MS", 300)
    for _ in range(3):
        nucleo.chip.hold_interrupts(5000)
        nucleo.run(0.1)
    nucleo.run(0.3)
    assert nucleo.runtime.alarms() == []
    assert [event["alarm"] for event in nucleo.logged("alarm")] == ["missed_sample"]
    assert [event["alarm"] for event in nucleo.logged("alarm_cleared")] == ["missed_sample"]


def test_the_microsecond_clock_may_wrap(make):
    nucleo = make()
    nucleo.chip.now = 2**30 - 250_000
    nucleo.start().run(0.2)
    assert nucleo.runtime.alarms() == []
    assert len(nucleo.edges("healthy")) == 1


def test_a_dead_converter_turns_every_output_off_and_recovers(nucleo):
    assert trips_on_a_fault(nucleo)
    nucleo.chip.timer_stalled, nucleo.amperes = True, 400
    nucleo.run(0.025)
    assert not any(nucleo.is_on(output) for output in ("trip", "close", "healthy"))
    assert nucleo.runtime.alarms() == ["converter_dead"]
    nucleo.chip.timer_stalled = False
    nucleo.run(0.3)
    assert nucleo.is_on("healthy")
    assert trips_on_a_fault(nucleo)


@pytest.mark.parametrize("failure", ["dead", "stuck", "error"])
def test_the_watchdog_bites_when_samples_are_not_processed(nucleo, failure):
    if failure == "dead":
        nucleo.chip.timer_stalled = True
    elif failure == "stuck":
        nucleo.chip.volts = lambda pin, seconds: 1.0
    else:
        # The relay re-arms in 30 samples, and then runs for a few before the error comes again.
        nucleo.chip.volts = lambda pin, t: fail() if round(t * 1000) % 40 == 0 else nucleo.volts(pin, t)
    nucleo.run(PAST_THE_WATCHDOG)
    assert nucleo.chip.resets == ["watchdog"]


def test_a_converter_that_is_dead_from_the_start_leaves_the_console_up(make):
    nucleo = make(reset_cause=3)
    nucleo.chip.timer_stalled = True
    nucleo.start().run(PAST_THE_WATCHDOG)
    assert nucleo.chip.resets == nucleo.edges("healthy") == []
    assert nucleo.ask("status")[0]["alarms"] == ["converter_dead", "watchdog_reset"]
    assert [event["alarm"] for event in nucleo.logged("alarm")] == ["watchdog_reset", "converter_dead"]


@pytest.mark.parametrize("instant", range(0, 20, 7))
@pytest.mark.parametrize("frozen_at", ["its last value", "zero", "the top rail"])
def test_a_stuck_converter_blocks_before_anything_trips(nucleo, instant, frozen_at):
    nucleo.chip.advance(instant * 1000)
    last = {pin: nucleo.volts(pin, nucleo.chip.now / 1e6) for pin in nucleo._channels}
    level = {"its last value": None, "zero": 0.0, "the top rail": 3.3}[frozen_at]
    nucleo.chip.volts = lambda pin, seconds: last[pin] if level is None else level
    nucleo.chip.advance(4500)
    assert not nucleo.is_on("healthy")
    nucleo.run(0.1)
    assert nucleo.runtime.alarms() == ["converter_stuck"]
    nucleo.chip.volts = nucleo.volts
    nucleo.run(REARMING)
    assert nucleo.is_on("healthy")
    assert nucleo.edges("trip") == []


def test_currents_that_all_clip_are_a_fault_and_not_a_stuck_converter(make):
    nucleo = make(SETTINGS | {"channels": {"ia": 1, "ib": 2, "ic": 3}}).start()
    nucleo.amperes = 500_000
    nucleo.run(0.1)
    assert nucleo.is_on("trip")
    assert nucleo.runtime.alarms() == []


def test_an_exception_in_the_interrupt_is_named_and_sampling_goes_on(nucleo):
    nucleo.chip.volts = fail
    nucleo.run(0.1)
    assert not nucleo.is_on("healthy")
    assert [(e["alarm"], e["cause"]) for e in nucleo.logged("alarm")] == [
        ("sample_error", "ZeroDivisionError: injected")
    ]
    nucleo.chip.volts = nucleo.volts
    nucleo.run(REARMING + 0.02)
    assert nucleo.is_on("healthy")
    assert trips_on_a_fault(nucleo)


@pytest.mark.parametrize("error", [ValueError, MemoryError, KeyboardInterrupt, SystemExit])
def test_an_error_in_the_background_never_stops_protection(nucleo, monkeypatch, error):
    def poll():
        raise error

    monkeypatch.setattr(nucleo.services, "poll", poll)
    monkeypatch.setattr(gc, "collect", lambda: None)  # CPython's is slow.
    nucleo.run(0.1)
    assert nucleo.runtime.alarms() == ["background_error"]
    assert trips_on_a_fault(nucleo)
    assert len(nucleo.edges("healthy")) == 1


def test_an_error_inside_a_flash_write_does_not_leave_the_relay_blocked(nucleo):
    def poll_once():
        del nucleo.services.poll
        nucleo.runtime.begin_flash_write()
        raise OSError(28)

    nucleo.services.poll = poll_once
    nucleo.run(REARMING)
    assert trips_on_a_fault(nucleo)


def test_with_broken_services_it_protects_and_can_still_be_reflashed(make, monkeypatch):
    monkeypatch.setattr(Services, "__init__", fail)
    nucleo = make().start()
    assert nucleo.runtime.alarms() == ["background_error"]
    assert trips_on_a_fault(nucleo)
    nucleo.board.console.typed += b"\x03@flash service now\r"
    nucleo.run(1.1)
    assert not nucleo.runtime.running


def test_a_lasting_error_in_the_records_leaves_the_console_working(nucleo, monkeypatch):
    monkeypatch.setattr(nucleo.relay, "events", fail)
    nucleo.run(0.05)
    for _ in range(10):
        assert nucleo.ask("status")[0]["alarms"] == ["background_error"]


def test_a_slow_background_job_does_not_let_the_watchdog_bite(nucleo):
    nucleo.chip.advance(PAST_THE_WATCHDOG * 1e6)
    nucleo.amperes = FAULT_AMPERES
    nucleo.chip.advance(40_000)
    assert nucleo.is_on("trip")
    assert nucleo.chip.resets == []


def test_a_flash_write_is_blind_time_and_no_alarm(nucleo):
    nucleo.runtime.begin_flash_write()
    assert not nucleo.is_on("healthy")
    nucleo.chip.hold_interrupts(400_000)
    assert nucleo.runtime.end_flash_write() == pytest.approx(400, abs=2)
    nucleo.run(REARMING)
    assert (nucleo.runtime.alarms(), nucleo.runtime.timing()["missed_samples"]) == ([], 0)
    assert trips_on_a_fault(nucleo)


def test_stray_bytes_do_not_stop_it(nucleo):
    nucleo.board.console.typed += b"\x03\x03\x04\x01\x04" + random.Random(1).randbytes(3000)
    nucleo.run(0.5)
    assert nucleo.runtime.alarms() == []
    assert trips_on_a_fault(nucleo)


@pytest.mark.parametrize("damage", ["missing", "empty", "one byte", "cut short"])
def test_without_sound_settings_it_is_not_in_service(make, tmp_path, damage):
    nucleo = make()
    file = tmp_path / "data" / "settings"
    content = file.read_bytes()
    assert b"1500" in content
    file.write_bytes(
        {"one byte": content.replace(b"1500", b"1100"), "cut short": content[:-40]}.get(damage, b"")
    )
    if damage == "missing":
        file.unlink()
    nucleo.amperes = FAULT_AMPERES
    nucleo.start().run(PAST_THE_WATCHDOG)
    status = nucleo.ask("status")[0]
    assert not status["in_service"]
    assert "settings" in status["reason"]
    assert nucleo.outputs_ever_on() == nucleo.chip.resets == []


def test_settings_that_need_an_unwired_input_are_not_in_service(make):
    nucleo = make(SETTINGS | {"channels": {"v0": 1, "residual": 2}}).start()
    status = nucleo.ask("status")[0]
    assert not status["in_service"]
    assert "overcurrent" in status["reason"]
    assert nucleo.outputs_ever_on() == []


@pytest.mark.parametrize("in_service", [True, False])
def test_an_output_test_lasts_as_long_as_asked(make, in_service):
    nucleo = make(SETTINGS if in_service else None).start()
    nucleo.runtime.test_output("close", 200)
    if in_service:
        nucleo.chip.advance(1e6)  # Even while the main loop is busy.
    nucleo.run(0.3)
    rise, fall = nucleo.edges("close")
    assert fall - rise == pytest.approx(0.2, abs=0.013)
    with pytest.raises(ValueError, match="no output called healthy"):
        nucleo.runtime.test_output("healthy", 200)
