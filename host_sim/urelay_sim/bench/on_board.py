"""Runs on the emulated Pico: times each stage, and the same Fourier filters in plain floating point."""

import json
import time
from array import array
from math import cos, pi, sin

from urelay import schedule
from urelay.relay import Relay
from urelay.stage import Stage
from urelay.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TIMER_RAW_LOW = const(0x40054028)  # the RP2040's microsecond counter
_clock: "Any" = time


@micropython.viper
def _stamp(own: ptr32, bus: ptr32) -> None:
    own[0] = ptr32(_TIMER_RAW_LOW)[0]


def stage_times(job: "dict[str, Any]") -> "list[tuple[str, int, float]]":
    """Each stage's name, how often it runs, and its longest time with its call."""
    relay: Any = Relay(job["settings"], job["channels"])
    stamps = [Stage("stamp", _stamp, 1) for _ in range(len(relay.stages) + 1)]
    stamped = stamps[:1]
    for stage, stamp in zip(relay.stages, stamps[1:]):
        stamped += (stage, stamp)
    relay.armed_calls = schedule.calls_by_position(stamped, job["settings"]["system"]["samples_per_cycle"])
    longest = [0] * len(relay.stages)
    shortest = 1000  # A stamp beside a stage that did not run: the cost of stamping.
    codes = array("h", bytes(16))
    with open("codes", "rb") as file:
        while file.readinto(codes):
            relay.step(codes, 1)
            for index in range(len(longest) if relay.sample > job["first"] else 0):
                elapsed = stamps[index + 1].own[0] - stamps[index].own[0]
                longest[index] = max(longest[index], elapsed)
                shortest = min(shortest, elapsed)
    return [(stage.name, stage.every, worst - shortest) for stage, worst in zip(relay.stages, longest)]


def float_filter_times(cycle: int, factor: float) -> "tuple[int, int]":
    """Microseconds for Re and I1 of eight channels and I1D of four: as plain sums, and recursively."""
    angles = [2 * pi * (back + 0.5) / cycle for back in range(cycle)]
    weights = [[2 / cycle * cos(t) for t in angles], [2 / cycle * sin(t) for t in angles]]
    weights.append([2 / cycle * (sin(t) - factor * sin(2 * t)) for t in angles])
    window = [1000.0 * cos(t) for t in angles]
    results = [0.0] * 24

    started = _clock.ticks_us()
    for channel in range(8):
        for part in range(3 if channel < 4 else 2):
            total, taps = 0.0, weights[part]
            for back in range(cycle):
                total += taps[back] * window[back]
            results[3 * channel + part] = total
    direct = _clock.ticks_diff(_clock.ticks_us(), started)

    cosines, sines, turn_cos, turn_sin = [1.0] * 12, [1.0] * 12, weights[0][3], weights[1][3]
    started = _clock.ticks_us()
    for index in range(12):  # eight fundamentals and four second harmonics
        step = window[0] - window[1]
        cosines[index] += step * turn_cos
        sines[index] += step * turn_sin
        results[2 * index] = cosines[index] * turn_cos + sines[index] * turn_sin
        results[2 * index + 1] = cosines[index] * turn_sin - sines[index] * turn_cos
    return direct, _clock.ticks_diff(_clock.ticks_us(), started)


def main() -> None:
    with open("job.json") as file:
        job = json.load(file)
    floats = float_filter_times(
        job["settings"]["system"]["samples_per_cycle"], job["settings"]["filter"]["factor"]
    )
    print(json.dumps({"stages": stage_times(job), "floats": floats}))
