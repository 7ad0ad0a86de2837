"""Tests of the frequency stages, modelled on IEC 60255-181."""

import cmath
import math
from collections.abc import Mapping
from functools import partial

from urelay_sim.generate import State
from urelay_sim.generate.signals import Settings, phase_voltage, sequence
from urelay_sim.typetest import limits
from urelay_sim.typetest.model import Check, Shot, TypeTest, error_check, left_out
from urelay_sim.typetest.rig import OFF_FREQUENCY_LEAD, Rig, boundary, operate_time, times_of

_LEAST_CYCLES = 4  # No stage operates sooner after its reading has crossed the setting.
_HARMONICS: tuple[dict[int, float], ...] = ({}, {3: 5, 5: 6, 7: 5})
_SEARCH_HZ = 0.06
_SEARCH_SHARE = 0.3  # of a rate
_RANGE = 0.12  # of the rated frequency: how far the relay measures
_RAMP = 1  # Hz/s, for timing


def _side(stage: Settings) -> int:
    return -1 if stage["operate"] == "under" or stage["slope"] == "falling" or stage["pickup"] < 0 else 1


def _pickup(rig: Rig, stage: Settings, harmonics: Mapping[int, float]) -> float | None:
    side = _side(stage)

    def picks_up(value: float) -> bool:
        if stage["operate"] == "rate":
            seconds = 18 / rig.frequency
            first, last = rig.frequency, rig.frequency + side * value * seconds
        else:
            seconds, first, last = 0.1, value, value
        steady = State(0.25, rig.healthy(), first, voltage_harmonics=harmonics)
        events = rig.play(steady, State(seconds, {}, last, True, harmonics))
        return bool(times_of(events, "pickup", stage["name"]))

    if stage["operate"] == "rate":
        return boundary(picks_up, *(abs(stage["pickup"]) * (1 + sign * _SEARCH_SHARE) for sign in (1, -1)))
    return boundary(picks_up, stage["pickup"] + side * _SEARCH_HZ, stage["pickup"] - side * _SEARCH_HZ)


def _time(rig: Rig, stage: Settings, lead: float, delay: float) -> float | None:
    """From when the true frequency, or its rate, crosses the setting."""
    side, lasting = _side(stage), delay + 0.25
    if stage["operate"] == "rate":
        change = 1.5 * stage["pickup"] * math.copysign(lasting, stage["pickup"]) * side
        first, crossing = rig.frequency - change / 2, 0.0
        states = [State(lasting, {}, first + change, True)]
    else:
        first, crossing = stage["pickup"] - side * _RAMP * 0.1, 0.1
        states = [State(0.3, {}, first + side * _RAMP * 0.3, True), State(lasting)]
    return operate_time(rig.play(State(lead, rig.healthy(), first), *states), stage["name"], lead + crossing)


def _pickups(rig: Rig, stage: Settings, volts: list[complex]) -> float:
    """The three voltages are multiplied by these for a while."""
    healthy = phase_voltage(rig.settings) * sequence(rig.settings)
    changed = rig.phasors(healthy * volts, 0 * healthy)
    events = rig.play(State(0.3, rig.healthy()), State(0.16, changed), State(0.3, rig.healthy()))
    return len(times_of(events, "pickup", stage["name"]))


def _pickup_test(rig: Rig, stage: Settings) -> TypeTest:
    shots = [
        Shot(
            "with harmonics" if harmonics else "a sine wave",
            partial(_pickup, rig, stage, harmonics),
            abs(stage["pickup"]),
        )
        for harmonics in rig.pick(_HARMONICS, _HARMONICS[1:])
    ]
    if stage["operate"] == "rate":
        check = error_check("error", shots, limits.RATE_PERCENT)
        return TypeTest(
            "pickup", stage["name"], "Ramps of frequency, whose slope is found by halving.", [check]
        )
    limit = 1000 * limits.FREQUENCY_PICKUP_HZ
    check = Check("error", "mHz", shots, -limit, limit, lambda found, setting: 1000 * (found - setting))
    return TypeTest("pickup", stage["name"], "Steady frequencies, found by halving.", [check])


def _timing(rig: Rig, stage: Settings) -> TypeTest:
    rate = stage["operate"] == "rate"
    delay = max(math.ceil(round(stage["delay"] * rig.frequency, 2)), _LEAST_CYCLES) / rig.frequency
    if delay > rig.longest:
        return left_out("operate_time", stage["name"], f"over {rig.longest:g} s")
    if rate and 0.75 * abs(stage["pickup"]) * (delay + 0.25) > _RANGE * rig.frequency:
        return left_out("operate_time", stage["name"], "the ramp would leave the measuring range")
    leads = [round(OFF_FREQUENCY_LEAD + index / 4 / rig.frequency, 5) for index in rig.pick(range(4), (0,))]
    shots = [Shot(f"at {lead:g} s", partial(_time, rig, stage, lead, delay), delay) for lead in leads]
    latest = limits.RATE_LATE_CYCLES if rate else limits.FREQUENCY_LATE_CYCLES
    check = Check(
        "time beyond the delay", "cycles", shots, 0, latest, lambda time, due: (time - due) * rig.frequency
    )
    method = "A ramp at 1.5 times the setting." if rate else f"A ramp of {_RAMP} Hz/s through the setting."
    return TypeTest("operate_time", stage["name"], method, [check])


def _security(rig: Rig, stage: Settings) -> TypeTest:
    cases: dict[str, list[complex]] = {
        f"a phase jump of {degrees} degrees": [cmath.rect(1, math.radians(degrees))] * 3
        for degrees in rig.pick((-90, -30, -5, 5, 30, 90, 180), (-30,))
    }
    cases |= {"one phase lost": [0, 1, 1], "a dead line": [0, 0, 0]}
    shots = [Shot(case, partial(_pickups, rig, stage, volts)) for case, volts in cases.items()]
    method = "The voltages jump or go, and come back."
    return TypeTest("security", stage["name"], method, [Check("pickups", "", shots, high=0)])


def frequency_tests(rig: Rig) -> list[TypeTest]:
    stages = rig.settings["frequency"]["stage"] if rig.settings["frequency"] else ()
    return [test(rig, stage) for stage in stages for test in (_pickup_test, _timing, _security)]
