"""The time across a restart and a power cut, and on a clock that is off by 1 %."""

from dataclasses import replace
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from support import fake_stm32
from support.fake_board import import_driver
from support.fake_fittings import ClockBus
from support.fake_pico import FakePico
from support.nucleo import DESCRIPTION, Nucleo
from urelay.records.clock import Clock, format_time, parse_time
from urelay.runtime.alarms import Alarms
from urelay.runtime.clock_follower import ClockFollower
from urelay_sim.boards import load_board

START = datetime(2031, 12, 31, 23, 59, 30, 400_000)


def seconds_after_start(clock):
    return (datetime.fromisoformat(format_time(clock.now())) - START).total_seconds()


def set_after_start(clock, seconds):
    clock.set(parse_time((START + timedelta(seconds=seconds)).isoformat(timespec="milliseconds")))


@pytest.mark.parametrize("chip", ["RP2040", "RP2350"])
@pytest.mark.parametrize("how", ["restart", "watchdog", "power cut", "service mode"])
def test_on_a_pico_the_time_outlasts_a_restart_and_is_never_made_up(monkeypatch, tmp_path, chip, how):
    pico = FakePico(load_board("pico_ad7606"), chip, monkeypatch, tmp_path).start()
    set_after_start(pico.services.clock, 0)
    began = pico.chip.now
    pico.run(0.25)
    {"restart": pico.runtime.restart, "service mode": pico.runtime.enter_service_mode}.get(how, int)()
    scratch = None if how == "power cut" else pico.chip.scratch
    after = FakePico(pico.description, chip, monkeypatch, tmp_path, scratch=scratch)
    after.chip.now = 900_000  # The start takes its time.
    clock = after.start().services.clock
    assert clock.is_set == (how in ("restart", "watchdog"))
    if clock.is_set:
        passed = (pico.chip.now - began + after.chip.now) / 1e6
        assert seconds_after_start(clock) == pytest.approx(passed, abs=0.002 if how == "restart" else 0.11)
        assert after.logged("start")[-1]["time"].startswith("2031-12-31T23:59:31")


@pytest.mark.parametrize(("reset_cause", "kept"), [(2, True), (3, True), (1, False)])
def test_on_the_nucleo_it_outlasts_all_but_a_power_cut(monkeypatch, tmp_path, reset_cause, kept):
    nucleo = Nucleo(monkeypatch, tmp_path).start()
    set_after_start(nucleo.services.clock, 0)
    nucleo.runtime.restart()
    after = Nucleo(monkeypatch, tmp_path, reset_cause=reset_cause)
    after.chip.backup.update(nucleo.chip.backup)
    assert after.start().services.clock.is_set == kept


def test_with_a_ds3231_the_first_event_after_a_power_cut_has_the_time(monkeypatch, tmp_path):
    nucleo = Nucleo(monkeypatch, tmp_path)
    nucleo.chip.i2c = ClockBus(START, lambda: nucleo.chip.true_seconds)
    nucleo.start().run(0.6)
    assert abs(datetime.fromisoformat(nucleo.logged("start")[0]["time"]) - START) <= timedelta(seconds=0.5)
    assert seconds_after_start(nucleo.services.clock) == pytest.approx(nucleo.chip.true_seconds, abs=0.015)


@pytest.mark.parametrize("error_ppm", [0, 10_000])
def test_on_a_clock_that_is_1_percent_fast_it_protects_and_its_error_can_be_taken_out(
    monkeypatch, tmp_path, error_ppm
):
    nucleo = Nucleo(monkeypatch, tmp_path, description=replace(DESCRIPTION, clock_error_ppm=error_ppm))
    nucleo.chip.fast_ppm = 10_000
    nucleo.start().run(1)
    assert nucleo.relay.frequency == pytest.approx(50 if error_ppm else 50 / 1.01, abs=0.02)
    assert (nucleo.runtime.alarms(), nucleo.edges("trip")) == ([], [])
    nucleo.amperes = 4000
    nucleo.run(0.04)
    assert nucleo.is_on("trip")


class Watch:
    """The clock and its follower alone, with a pass of the main loop every 11 ms."""

    def __init__(self, monkeypatch, time, fast_ppm=0):
        import_driver(DESCRIPTION, fake_stm32.Stm32(), fake_stm32.MACHINE, monkeypatch)
        from boards.drivers.fittings import find_clock_chip

        self.seconds, self.logged = 0.0, []
        self.bus = ClockBus(time, lambda: self.seconds)
        self.clock = Clock(lambda: int(self.seconds * (1000 + fast_ppm / 1000)))
        self.clock.tolerance_ppm = DESCRIPTION.clock_tolerance_ppm
        self.alarms = Alarms(self.logged.append, self.clock.uptime)
        self.follower = ClockFollower(find_clock_chip(self.bus), self.clock, self.alarms)

    def run(self, seconds, pass_seconds=0.011):
        """The largest error meanwhile."""
        worst, end = 0, self.seconds + seconds
        while self.seconds < end:
            self.seconds += pass_seconds
            self.follower.poll()
            self.alarms.expire()
            if self.seconds % 1 < pass_seconds:
                worst = max(worst, abs(seconds_after_start(self.clock) - self.seconds))
        return worst


@pytest.mark.parametrize("fast_ppm", [-10_000, 0, 6400, 10_000])
def test_a_ds3231_holds_a_poor_clock_within_50_ms(monkeypatch, fast_ppm):
    watch = Watch(monkeypatch, START, fast_ppm)
    watch.run(1)
    assert watch.run(75) < 0.15
    assert watch.run(300) < 0.05


@pytest.mark.parametrize("milliseconds", [20, 400, 980])
def test_a_main_loop_that_is_busy_from_the_start_still_finds_the_time(monkeypatch, milliseconds):
    watch = Watch(monkeypatch, START.replace(microsecond=1000 * milliseconds))
    watch.run(10, pass_seconds=0.137)
    chips = (watch.bus.registers.time_at(watch.seconds) - START).total_seconds()
    assert seconds_after_start(watch.clock) == pytest.approx(chips, abs=0.05)


def test_a_pause_just_after_a_look_does_not_set_a_right_clock_back(monkeypatch):
    watch = Watch(monkeypatch, START)
    watch.clock.resume(parse_time(START.isoformat(timespec="milliseconds")))
    read = watch.follower._chip.read

    def read_and_pause():
        time = read()
        watch.seconds += 0.03
        return time

    watch.seconds, watch.follower._chip.read = 0.598, read_and_pause  # 2 ms before the chip's second ends
    watch.follower.poll()
    assert seconds_after_start(watch.clock) == pytest.approx(watch.seconds, abs=0.002)


def test_a_new_ds3231_gives_no_time_until_it_is_set_and_then_has_the_relays(monkeypatch):
    watch = Watch(monkeypatch, None)
    watch.run(2)
    assert not watch.clock.is_set
    set_after_start(watch.clock, watch.seconds)
    assert watch.run(45) < 0.04  # Into the new year.
    chips = watch.bus.registers.time_at(watch.seconds)
    assert (chips - START).total_seconds() == pytest.approx(watch.seconds, abs=0.025)
    assert watch.bus.readfrom_mem(0x68, 4, 3) == bytes.fromhex("010132")
    assert watch.bus.readfrom_mem(0x68, 0x0F, 1)[0] & 0x80 == 0


def test_setting_the_relay_overrules_the_ds3231(monkeypatch):
    watch = Watch(monkeypatch, START - timedelta(hours=1))
    watch.run(3)
    set_after_start(watch.clock, watch.seconds)
    assert watch.run(80) < 0.05


def test_a_ds3231_that_is_pulled_is_an_alarm_until_it_is_back(monkeypatch):
    watch = Watch(monkeypatch, START)
    watch.run(2)
    watch.bus.pulled = True
    assert watch.run(40) < 0.02
    assert watch.alarms.standing() == ["clock_chip"]
    watch.bus.pulled = False
    watch.run(20)
    assert [event["event"] for event in watch.logged] == ["alarm", "alarm_cleared"]


@pytest.mark.parametrize(
    ("tolerance", "fast_ppm", "slip"), [(12_000, 10_000, 0), (100, 0, 3), (12_000, 0, 3600)]
)
def test_being_set_teaches_it_a_rate_that_the_board_can_have_and_no_other(tolerance, fast_ppm, slip):
    """It is set twice, an hour apart. The second time, somebody's watch may have slipped."""
    world = SimpleNamespace(seconds=0)
    clock = Clock(lambda: round(world.seconds * (1000 + fast_ppm / 1000)))
    clock.tolerance_ppm = tolerance
    set_after_start(clock, 0)
    world.seconds = 3600
    set_after_start(clock, 3600 + slip)
    world.seconds += 86_400
    assert seconds_after_start(clock) == pytest.approx(world.seconds + slip, abs=0.1)
