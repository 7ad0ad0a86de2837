"""Tests of the thermal replica, modelled on IEC 60255-149."""

import math
from collections.abc import Mapping
from functools import partial

from urelay_sim.generate import State
from urelay_sim.typetest import limits
from urelay_sim.typetest.model import Shot, TypeTest, time_checks
from urelay_sim.typetest.rig import LEAD, Rig, alarm_times, operate_time

_NAME = "thermal"
_DISTORTED = {3: 30.0}  # It adds 9 % of heat, and the board's filter lets it through.


def _time(
    rig: Rig, multiple: float, harmonics: Mapping[int, float], seconds: float, alarm: bool
) -> float | None:
    overload = rig.healthy(multiple * rig.settings[_NAME]["current"])
    events = rig.play(
        State(LEAD, rig.healthy()), State(1.1 * seconds + 0.15, overload, current_harmonics=harmonics)
    )
    if not alarm:
        return operate_time(events, _NAME, LEAD)
    return next((time - LEAD for time in alarm_times(events, _NAME)), None)


def thermal_tests(rig: Rig) -> list[TypeTest]:
    table = rig.settings[_NAME]
    if not table:
        return []
    # Twice the current takes 0.29 time constants from cold.
    constant = min(table["time_constant"], rig.longest / (2 if rig.quick else 3))
    left_out = [f"the time constant is cut to {constant:g} s"] * (constant < table["time_constant"])

    def shots(
        multiple: float, start: float, harmonics: Mapping[int, float], alarm: bool = False
    ) -> list[Shot]:
        if 1.3 * multiple * table["current"] > rig.largest_rms("ia"):
            left_out.append(f"{multiple:g} times the setting: beyond full scale")
            return []
        heating = multiple**2 * (1 + sum((percent / 100) ** 2 for percent in harmonics.values()))
        end = table["alarm"] / 100 if alarm else 1
        seconds = constant * math.log((heating - start * math.exp(-LEAD / constant)) / (heating - end))
        warm = rig.with_tables(thermal=table | {"time_constant": constant, "initial": 100 * start})
        case = f"{multiple:g} times the setting from {100 * start:g} %"
        case += ", with a third harmonic" * bool(harmonics) + ", to the alarm" * alarm
        return [Shot(case, partial(_time, warm, multiple, harmonics, seconds, alarm), seconds, multiple)]

    timed = [shot for multiple in rig.pick((1.2, 2, 5, 10), (2,)) for shot in shots(multiple, 0, {})]
    timed += shots(1.5, 0.7, {}) + shots(2, 0, _DISTORTED) + shots(2, 0, {}, alarm=True)
    method = "Steps of current, from cold and from warm, timed against the formula."
    checks = time_checks(timed, limits.SLOW_TIME_MS)
    return [TypeTest("operate_time", _NAME, method, checks, None, list(dict.fromkeys(left_out)))]
