"""The benchmarks, one function each."""

import json
import os
import time
from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

from urelay_sim.emulator import run_script
from urelay_sim.generate import FAULT_TYPES, Fault, line_fault
from urelay_sim.replay import replay
from urelay_sim.settings_file import load_settings
from urelay_sim.targets import run_on

_FOLDER = Path(__file__).parent
_SETTINGS = load_settings(_FOLDER / "every_function.toml")
_NETWORK: dict[str, Any] = {"load": 100, "sir": 1, "remote_sir": 2, "frequency": 50.1, "rate": 2400}
_INCEPTION = 0.11  # late enough for the frequency to have been measured


def _processor_seconds() -> float:
    children = os.times()
    return time.process_time() + children.children_user + children.children_system


def _replay_cost(settings: dict[str, Any], target: str, duration: float) -> float:
    """The best of three, since a shared machine only ever adds time."""
    fault = Fault("AG", 55, time=_INCEPTION, duration=0.1)
    record = line_fault(settings, fault, duration=duration, **_NETWORK)
    costs = []
    for _ in range(3):
        started = _processor_seconds()
        replay(record, settings | {"locator": None}, target)
        costs.append(_processor_seconds() - started)
    return min(costs)


def replay_speed() -> None:
    print("Replay, in times faster than real time: processor time, start-up aside, front end included")
    stages = dict.fromkeys(("overcurrent", "undercurrent", "reclose", "earth_fault"))
    distance_only = _SETTINGS | stages | {"distance": _SETTINGS["distance"] | {"variant": "adaptive"}}
    for label, settings in (("distance", distance_only), ("every function", _SETTINGS)):
        for target, seconds in (("python", 10), ("micropython", 200)):
            short, long = (_replay_cost(settings, target, duration) for duration in (0.2, 0.2 + seconds))
            print(f"  {label:15} {target:12} {seconds / (long - short):6.1f}")


def operate_times() -> None:
    print("Zone 1, simulated, in cycles from inception to the pin: ten fault types, source ratios 0.2 to 10")
    print("  of reach   with the fast element   without: minimum, median, maximum")
    for share in (5, 30, 60, 80, 95):
        cells = []
        for fast in (True, False):
            only = dict.fromkeys(("overcurrent", "earth_fault", "locator"))
            distance = _SETTINGS["distance"] | {"variant": "adaptive", "fast_zone": fast}
            settings, cycles = _SETTINGS | only | {"distance": distance}, []
            for shot in range(30):
                fault = Fault(FAULT_TYPES[shot % 10], 0.8 * share, time=_INCEPTION + shot / 30_000)
                sir = (0.2, 1, 3, 10)[shot % 4]
                trip = replay(
                    line_fault(settings, fault, duration=0.16, sir=sir, inception_angle=47 * shot), settings
                ).trip
                cycles.append((trip.time - fault.time) * 50 if trip else float("inf"))
            cells.append(f"{min(cycles):.2f} {median(cycles):.2f} {max(cycles):.2f}")
        print(f"  {share:6} %   {cells[0]:23} {cells[1]}")


def stage_times() -> None:
    record = line_fault(_SETTINGS, Fault("AG", 55, time=_INCEPTION), duration=_INCEPTION + 0.05, **_NETWORK)
    feed = replay(record, _SETTINGS).feed
    files = {"job.json": json.dumps(feed.job() | {"first": 105}).encode(), "codes": feed.codes.tobytes()}
    measured = json.loads(
        run_script((_FOLDER / "on_board.py").read_text(encoding="utf-8") + "main()\n", files)
    )
    print(
        "Stages on the emulated Pico at 125 MHz, every function on: the longest time of each, with its call"
    )
    for name, every, microseconds in measured["stages"]:
        print(
            f"  {name:18} {microseconds:4} us   "
            + ("every sample" if every == 1 else f"one sample in {every}")
        )
    viper = sum(worst for name, _, worst in measured["stages"] if name in ("fourier", "adaptive filter"))
    direct, recursive = measured["floats"]
    print(f"  Fourier filters: {viper} us in viper; in floats, {direct} us as sums, {recursive} us recursive")


def worst_sample(path: Path = _FOLDER / "every_function.toml") -> None:
    """The flashed image, through faults that start on each phase of the schedule, with bad samples."""
    places = (("AG", 55), ("BCG", 30), ("CG", 66), ("ABC", 10))
    faults = [
        Fault(kind, place, time=_INCEPTION + 0.161 * n, duration=0.04)
        for n, (kind, place) in enumerate(places)
    ]
    feed = replay(line_fault(_SETTINGS, *faults, duration=0.66, **_NETWORK), path).feed
    codes = feed.codes.copy()
    for fault in faults:
        codes[round((fault.time + 0.024) * 1000), 3] = 30_000
    timing = run_on("pico", replace(feed, codes=codes)).extra["timing"]
    print(f"The flashed image on the emulated Pico, with {path.name}, from the interrupt to its return")
    print("  worst sample {worst_us} us, {missed_samples} missed, {free_heap} bytes free".format(**timing))


def main() -> None:
    parts = {"replay": replay_speed, "operate": operate_times, "stages": stage_times, "sample": worst_sample}
    parser = ArgumentParser(prog="python -m urelay_sim.bench")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--settings", type=Path, help="only time the worst sample, with these 20 kV settings")
    arguments = parser.parse_args()
    if arguments.settings:
        worst_sample(arguments.settings)
        return
    chosen = arguments.only
    for name, part in parts.items():
        if chosen in (None, name):
            part()


if __name__ == "__main__":
    main()
