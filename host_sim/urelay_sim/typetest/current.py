"""Tests of the overcurrent stages and of undercurrent, modelled on IEC 60255-151."""

from dataclasses import replace
from functools import partial

import numpy as np

from urelay_sim.generate.signals import Settings
from urelay_sim.report.plot import Plot
from urelay_sim.typetest import limits, plots
from urelay_sim.typetest.injection import Injection, pickup_test, timed_shots
from urelay_sim.typetest.model import Check, Shot, TypeTest, percent_error, time_checks
from urelay_sim.typetest.rig import LEAD, UNDELAYED, Rig, boundary

# k, power and c of  t = multiplier * (k / (M**power - 1) + c). They are not imported from the firmware,
# so that a wrong constant there fails here.
_CURVES = {
    "iec_si": (0.14, 0.02, 0.0),
    "iec_vi": (13.5, 1.0, 0.0),
    "iec_ei": (80.0, 2.0, 0.0),
    "iec_lti": (120.0, 1.0, 0.0),
    "ieee_mi": (0.0515, 0.02, 0.114),
    "ieee_vi": (19.61, 2.0, 0.491),
    "ieee_ei": (28.2, 2.0, 0.1217),
}
_LEAST_NEGATIVE_CYCLES = 1.5  # Any step has I2 for a cycle, so such a stage never operates sooner.


def set_time(stage: Settings, multiple: float) -> float:
    if stage["curve"] == "definite":
        return float(stage["delay"])
    k, power, c = _CURVES[stage["curve"]]
    return float(stage["multiplier"] * (k / (multiple**power - 1) + c))


def current_tests(rig: Rig) -> list[TypeTest]:
    tests = []
    for stage in rig.settings["overcurrent"]["stage"] if rig.settings["overcurrent"] else ():
        injection = Injection(rig, stage["name"], stage["current"], stage["pickup"], stage["direction"])
        phases = [index for index, phase in enumerate("abc") if "i" + phase in rig.wired]
        injections = [replace(injection, phase=phase) for phase in phases if stage["current"] == "phase"]
        injections = injections or [injection]
        tests += [pickup_test(injections, resets=True), _timing(injections[0], stage)]
        if stage["direction"] != "none":
            tests.append(_security(injections[0], stage))
        undelayed = stage["curve"] == "definite" and stage["delay"] < UNDELAYED
        if undelayed and stage["current"] != "negative" and injection.largest_level > 2.2:
            tests.append(_transient_overreach(injections[0]))
    if table := rig.settings["undercurrent"]:
        injection = Injection(rig, "undercurrent", "load", table["pickup"])
        seconds = max(table["delay"], 1 / rig.frequency)
        shots = timed_shots(injection, 0.5, seconds) if seconds <= rig.longest else []
        left_out = [] if shots else [f"over {rig.longest:g} s"]
        timing = TypeTest(
            "operate_time",
            "undercurrent",
            "The load falls to half the setting.",
            time_checks(shots),
            None,
            left_out,
        )
        tests += [pickup_test([injection], resets=False), timing]
    return tests


def _timing(injection: Injection, stage: Settings) -> TypeTest:
    rig = injection.rig
    multiples, left_out = [], []
    for multiple in rig.pick((2, 3, 5, 10, 20), (2, 10)):
        if multiple > injection.largest_level:
            left_out.append(f"{multiple} times the setting: beyond full scale")
        elif set_time(stage, multiple) > rig.longest:
            left_out.append(f"{multiple} times the setting: over {rig.longest:g} s")
        else:
            multiples.append(multiple)
    negative = stage["current"] == "negative"
    soonest = _LEAST_NEGATIVE_CYCLES / rig.frequency * negative
    steady = [
        shot
        for level in multiples
        for shot in timed_shots(injection, level, max(soonest, set_time(stage, level)))
    ]
    varying = []
    if stage["curve"] != "definite" and len(multiples) > 1:
        low, high = multiples[:2]
        first, second = set_time(stage, low) / 2, set_time(stage, high) / 2
        measure = partial(injection.time, [(low, first), (high, 1.3 * second + 0.15)], LEAD)
        varying.append(
            Shot(f"{low} times the setting for {first:.4g} s, then {high}", measure, first + second)
        )

    def draw(test: TypeTest) -> list[Plot]:
        levels = np.geomspace(1.5, 1.2 * max(multiples), 60).tolist()
        times = [set_time(stage, level) for level in levels]
        return [plots.curve(f"{test.element}: {stage['curve']}", "current / setting", levels, times, steady)]

    method = "A step from no current, timed against the formula. Inverse curves also get two levels in turn."
    checks = time_checks(steady + varying, limits.SLOW_TIME_MS if negative else limits.TIME_MS)
    return TypeTest("operate_time", injection.element, method, checks, draw, left_out)


def _security(injection: Injection, stage: Settings) -> TypeTest:
    opposite = replace(injection, direction="reverse" if injection.direction == "forward" else "forward")
    level = min(10, injection.largest_level)
    seconds = 1.5 * set_time(stage, level) + 0.2 if level > 1.2 else float("inf")
    if seconds > injection.rig.longest:
        return TypeTest("security", injection.element, "", [], left_out=["it would take too long to operate"])
    shots = [Shot(f"{level:.3g} times the setting", partial(opposite.operations, level, seconds))]
    checks = [Check("operations for the other direction", "", shots, high=0)]
    return TypeTest("security", injection.element, "A large current that flows the other way.", checks)


def _least_offset_current(injection: Injection, lead: float, time_constant: float) -> float | None:
    return boundary(lambda level: injection.time([(level, 0.2)], lead, time_constant) is not None, 1.1, 0.5)


def _transient_overreach(injection: Injection) -> TypeTest:
    rig = injection.rig
    shots = []
    for constant in rig.pick((0.01, 0.03, 0.1), (0.03,)):
        for eighth in rig.pick(range(4), (1,)):
            lead = round(LEAD + eighth / 8 / rig.frequency, 5)
            measure = partial(_least_offset_current, injection, lead, constant)
            shots.append(Shot(f"time_constant={constant:g} at {lead:g} s", measure, 1, 1000 * constant))
    check = Check("overreach", "%", shots, figure=lambda least, setting: percent_error(setting, least))

    def draw(test: TypeTest) -> list[Plot]:
        return [
            plots.scatter(f"{test.element}: transient overreach", "time constant, ms", [check], log_x=True)
        ]

    method = "The setting over the least current that operates it when switched on with a decaying offset."
    return TypeTest("transient_overreach", injection.element, method, [check], draw)
