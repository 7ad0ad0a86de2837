"""Tests of what changes an overcurrent stage for a while: a cold load, and a reclose."""

from functools import partial

import numpy as np

from urelay.settings import validate
from urelay_sim.generate import State
from urelay_sim.generate.signals import Settings
from urelay_sim.typetest import limits
from urelay_sim.typetest.current import set_time
from urelay_sim.typetest.injection import Injection
from urelay_sim.typetest.model import Check, Shot, TypeTest, error_check, left_out, time_checks
from urelay_sim.typetest.rig import LEAD, Rig, boundary, ends_picked_up, times_of

_COLD_LOAD = "cold_load"
_OFF_TIME, _DURATION = 0.2, 1  # In place of longer ones, which would only take time.
_DEAD_TIME = 0.3


def _injection(rig: Rig, stage: Settings) -> Injection:
    phase = next((index for index, phase in enumerate("abc") if "i" + phase in rig.wired), 0)
    return Injection(rig, stage["name"], stage["current"], stage["pickup"], stage["direction"], phase)


def _raised_pickup(injection: Injection, factor: float) -> float | None:
    def picks_up(level: float) -> bool:
        states = (
            State(LEAD + _OFF_TIME, injection.phasors(0)),
            State(0.1, injection.phasors(level), ramp=True),
        )
        return ends_picked_up(injection.rig.play(*states, State(0.05)), injection.element)

    return boundary(picks_up, 1.1 * factor, 0.9 * factor)


def _raised_for(injection: Injection, level: float) -> float | None:
    states = State(LEAD + _OFF_TIME, injection.phasors(0)), State(_DURATION + 0.2, injection.phasors(level))
    pickups = times_of(injection.rig.play(*states), "pickup", injection.element)
    return pickups[-1] - LEAD - _OFF_TIME if pickups else None


def _cold_load(rig: Rig) -> TypeTest:
    table = rig.given[_COLD_LOAD]
    quickened = {"off_time": _OFF_TIME, "duration": _DURATION, "settle_time": None, "use_contact": False}
    rig = rig.with_tables(cold_load=table | quickened | {"current": None})
    factor, levels, times = table["factor"], [], []
    reasons = [f"off_time and duration are {_OFF_TIME:g} s and {_DURATION:g} s here"]
    for stage in rig.settings["overcurrent"]["stage"]:
        injection = _injection(rig, stage)
        if stage["name"] not in table["stages"]:
            continue
        if injection.largest_level < 1.15 * factor:
            reasons.append(f"{stage['name']}: too near full scale")
            continue
        levels.append(Shot(stage["name"], partial(_raised_pickup, injection, factor), factor))
        if factor > 1.2 and stage["current"] == "phase":
            times.append(Shot(stage["name"], partial(_raised_for, injection, (1 + factor) / 2), _DURATION))
    checks = [error_check("error of the raised pickup", levels, limits.PICKUP_PERCENT)]
    checks += time_checks(times, 2 * limits.SLOW_TIME_MS)
    return TypeTest(
        "pickup", _COLD_LOAD, "A current after an outage, and how long it is borne.", checks, None, reasons
    )


def _wrong_operations(injection: Injection, level: float, seconds: float) -> float:
    """It must operate for the first fault, and not for the same one after the reclose."""
    rig, opened = injection.rig, LEAD + seconds
    closed = opened + _DEAD_TIME + 0.05
    rest, fault = injection.phasors(0), injection.phasors(level)
    signal = rig.signal(
        State(LEAD, rest), State(seconds, fault), State(closed - opened, rest), State(seconds, fault)
    )
    events = rig.events(signal, {"breaker": np.logical_or(signal.time < opened, signal.time > closed)})
    operations = times_of(events, "operate", injection.element)
    return sum(time > closed for time in operations) + (not operations)


def _after_reclose(rig: Rig, stage: Settings) -> TypeTest:
    kept = {name: rig.settings[name] for name in ("system", "inputs", "channels", "filter")}
    alone = stage | {"direction": "none", "trip": True}
    reclose = {"dead_time_1": _DEAD_TIME, "breaker_channel": "breaker"}
    rig = rig.with_tables(**validate(kept | {"overcurrent": {"stage": [alone]}, "reclose": reclose}))
    injection = _injection(rig, alone)
    level = min(5, injection.largest_level)
    if level < 1.2 or set_time(stage, level) > rig.longest:
        return left_out("after_reclose", stage["name"], "it would take too long to operate")
    shot = Shot(
        f"{level:.3g} times the setting",
        partial(_wrong_operations, injection, level, set_time(stage, level) + 0.1),
    )
    method = "A fault, a reclose, and the same fault again."
    return TypeTest(
        "after_reclose", stage["name"], method, [Check("wrong or missing operations", "", [shot], high=0)]
    )


def stage_control_tests(rig: Rig) -> list[TypeTest]:
    stages = rig.given["overcurrent"]["stage"] if rig.given["overcurrent"] else ()
    tests = [_after_reclose(rig, stage) for stage in stages if stage["block_after_reclose"]]
    return tests + ([_cold_load(rig)] if rig.given[_COLD_LOAD] else [])
