"""Tests of breaker failure: its timers, its current level, and how soon it lets go of an opened breaker."""

from functools import partial

import numpy as np

from urelay.settings import validate
from urelay_sim.generate import State
from urelay_sim.typetest import limits
from urelay_sim.typetest.model import Check, Shot, TypeTest, error_check, milliseconds_late
from urelay_sim.typetest.rig import LEAD, Events, Rig, boundary, times_of

_NAME = "breaker_failure"
_RETRIP = "breaker_failure_retrip"
_TRIP_CONTACT = "trip"
_TAIL = 0.2  # of the fault's RMS current: more than a CT with a gapped core leaves


def _tripped_by_a_contact(rig: Rig, amperes: float, lasting: float, tail_seconds: float = 0) -> Events:
    """The current flows from the start, the trip comes after LEAD, and `lasting` later the breaker opens."""
    signal = rig.signal(State(LEAD + lasting, rig.healthy(amperes)), State(0.1, rig.healthy()))
    since = signal.time - LEAD - lasting
    for channel in signal.channels if tail_seconds else ():
        if channel.name == "ia":
            channel.values += _TAIL * amperes * np.exp(-np.maximum(since, 0) / tail_seconds) * (since >= 0)
    return rig.events(signal, {_TRIP_CONTACT: signal.time > LEAD})


def _timer(rig: Rig, element: str, amperes: float, delay: float) -> float | None:
    events = _tripped_by_a_contact(rig, amperes, delay + 0.05)
    trips, operations = (times_of(events, "trip", _TRIP_CONTACT), times_of(events, "operate", element))
    return operations[0] - trips[0] if trips and operations else None


def _least_current(rig: Rig) -> float | None:
    def starts(level: float) -> bool:
        amperes = level * rig.settings[_NAME]["current"]
        return bool(times_of(_tripped_by_a_contact(rig, amperes, 0.01), "pickup", _NAME))

    return boundary(starts, 1.1, 0.9)


def _reset_cycles(rig: Rig, amperes: float, lasting: float, tail_seconds: float) -> float | None:
    dropoffs = times_of(_tripped_by_a_contact(rig, amperes, lasting, tail_seconds), "dropoff", _NAME)
    return (dropoffs[-1] - LEAD - lasting) * rig.frequency if dropoffs else None


def breaker_failure_tests(rig: Rig) -> list[TypeTest]:
    table = rig.settings[_NAME]
    if not table:
        return []
    # Nothing but a contact trips, so that every shot starts at a known time.
    trip = {"pin": "input_1", "job": "trip", "name": _TRIP_CONTACT, "channel": _TRIP_CONTACT}
    kept = {name: rig.settings[name] for name in ("system", "inputs", "channels", "filter")}
    own = table | {"use_contact": False, "output": None}
    rig = rig.with_tables(**validate(kept | {"binary": {"input": [trip]}, _NAME: own}))
    fault = min(20 * table["current"], 0.7 * rig.largest_rms("ia"))
    timers = [
        Shot(element, partial(_timer, rig, element, max(fault, 1.1 * table["current"]), delay), delay)
        for element, delay in ((_NAME, table["delay"]), (_RETRIP, table["retrip_delay"]))
        if delay is not None
    ]
    resets = [
        Shot(
            f"opening after {lasting:.4g} s, " + (f"a tail of {tail:g} s" if tail else "no tail"),
            partial(_reset_cycles, rig, fault, lasting, tail),
        )
        for tail in rig.pick((0, 0.02, 0.06, 0.3), (0.06,))
        for lasting in [0.03 + eighth / 8 / rig.frequency for eighth in rig.pick(range(4), (0,))]
        if fault > 1.1 * table["current"]
    ]
    level = error_check(
        "error", [Shot("balanced", partial(_least_current, rig), 1)], limits.UNBALANCE_PERCENT
    )
    limit = limits.BREAKER_TIMER_MS
    timing = [
        Check("error of the timers", "ms", timers, -limit, limit, milliseconds_late),
        Check("reset time", "cycles", resets, 0, limits.BREAKER_RESET_CYCLES),
    ]
    return [
        TypeTest("pickup", _NAME, "The least current that keeps it running after a trip.", [level]),
        TypeTest("operate_time", _NAME, f"A contact trips with {fault:.4g} A flowing.", timing),
    ]
