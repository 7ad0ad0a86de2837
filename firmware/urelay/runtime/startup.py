"""Brings a board into service. It leaves the heap once that is done."""

import os

from urelay.runtime import detached, wired_channels
from urelay.runtime.supervisor import Supervisor
from urelay.settings import sample_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.services import Services


def start(runtime: "Any") -> None:
    """For main_loop's Runtime. Protection starts if its own code and the settings are sound, whatever else
    fails."""
    runtime.attempt(lambda: _find_fittings(runtime))
    runtime.attempt(lambda: _start_services(runtime))
    _serve(runtime, lambda services: _start_clock(runtime, services))
    try:
        _start_protection(runtime)
    except Exception as error:
        runtime.stop_outputs()
        runtime.relay = runtime.sampler = None
        reason = str(error) or type(error).__name__
        print("urelay: not in service: " + reason)
        _serve(runtime, lambda services: services.out_of_service(reason))
    if runtime.board.reset_by_watchdog():
        runtime.alarm_list.report("watchdog_reset")


def _serve(runtime: "Any", job: "Any") -> None:
    if runtime.services:
        runtime.attempt(lambda: job(runtime.services))


def _find_fittings(runtime: "Any") -> None:
    if hasattr(runtime.board, "find_fittings"):
        runtime.record_chip, runtime.clock_chip = runtime.board.find_fittings()


def _start_services(runtime: "Any") -> None:
    from urelay.services import Services

    try:
        os.stat(runtime.root)
    except OSError:
        os.mkdir(runtime.root)
    runtime.services = Services(runtime)


def _start_clock(runtime: "Any", services: "Services") -> None:
    board, clock = runtime.board, services.clock
    clock.error_ppm = getattr(board, "clock_error_ppm", 0)
    clock.tolerance_ppm = getattr(board, "clock_tolerance_ppm", clock.tolerance_ppm)
    if hasattr(board, "kept_word"):
        detached("urelay.runtime.timekeeper").resume_time(board, clock, runtime.milliseconds())
    if runtime.clock_chip:
        from urelay.runtime.clock_follower import ClockFollower

        runtime.clock_follower = ClockFollower(runtime.clock_chip, clock, runtime.alarm_list)


def _start_protection(runtime: "Any") -> None:
    from urelay.relay import Relay
    from urelay.settings import store

    board = runtime.board
    settings = runtime.services.load_settings() if runtime.services else store.load(runtime.root)
    runtime.channels = channels = wired_channels(board.channels, settings)
    detached("urelay.runtime.pins").check_spare_pins(settings, board)
    recorders = []
    _serve(runtime, lambda services: recorders.append(services.recorder(settings)))
    runtime.relay = relay = Relay(settings, channels, recorders[0] if recorders else None, board.anti_alias)
    _serve(runtime, lambda services: services.attach(relay, settings))
    per_cycle = settings["system"]["samples_per_cycle"]
    start_sampler = detached("urelay.runtime.sampler_setup").start_sampler
    runtime.sampler = start_sampler(
        board, relay, channels, sample_rate(settings), per_cycle, runtime.ticks.ticks_us
    )
    runtime.supervisor = Supervisor(board, runtime.sampler, runtime.alarm_list)
