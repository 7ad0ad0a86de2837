"""Tests of the supervision of the CTs and of the trip circuit."""

from functools import partial

import numpy as np

from urelay.settings import validate
from urelay_sim.generate import State
from urelay_sim.generate.signals import as_recording, phase_voltage, sequence
from urelay_sim.typetest import limits
from urelay_sim.typetest.model import Check, Shot, TypeTest, left_out, time_checks
from urelay_sim.typetest.rig import LEAD, Rig, alarm_times

_CT, _CIRCUIT = "ct_supervision", "trip_circuit"


def _load(rig: Rig) -> float:
    return float(min(rig.largest_rms("ia") / 40, 0.7 * (rig.settings[_CT]["largest_load"] or np.inf)))


def _dead_ct(rig: Rig, channel: str) -> float | None:
    """The seconds to the alarm. A residual CT goes on seeing the true sum."""
    signal = rig.signal(State(LEAD + rig.settings[_CT]["delay"] + 0.15, rig.healthy(_load(rig))))
    values = {one.name: one.values for one in signal.channels}
    values |= {
        "v0": 0 * signal.time,
        "residual": 0 * signal.time,
        channel: values[channel] * (signal.time < LEAD),
    }
    events = rig.events(as_recording(rig.settings, signal.time, values))
    return next((time - LEAD for time in alarm_times(events, "ct_failure")), None)


def _alarms_in_a_fault(rig: Rig, v0: float, added: tuple[float, float, float]) -> float:
    """V0 is per unit, and each phase's current gains this multiple of phase A's load."""
    unit, load = sequence(rig.settings), _load(rig)
    fault = rig.phasors(phase_voltage(rig.settings) * (unit - v0), load * (unit + added))
    events = rig.play(State(LEAD, rig.healthy(load)), State(rig.settings[_CT]["delay"] + 0.15, fault))
    return len(alarm_times(events, "ct_failure"))


def _ct_tests(rig: Rig) -> list[TypeTest]:
    delay = rig.settings[_CT]["delay"]
    if delay > rig.longest:
        return [left_out("operate_time", _CT, f"over {rig.longest:g} s")]
    dead = [Shot(name, partial(_dead_ct, rig, name), delay) for name in rig.pick(("ia", "ib", "ic"), ("ib",))]
    faults = [
        Shot("a broken conductor", partial(_alarms_in_a_fault, rig, 0, (-1, 0.5, 0.5))),
        Shot("an earth fault", partial(_alarms_in_a_fault, rig, 0.5, (10, 0, 0))),
        Shot("a fault between phases", partial(_alarms_in_a_fault, rig, 0, (0, 10, -10))),
    ]
    method = f"One phase's channel dies under {_load(rig):.4g} A of load."
    return [
        TypeTest("operate_time", _CT, method, time_checks(dead, limits.SLOW_TIME_MS)),
        TypeTest(
            "security", _CT, "Faults that unbalance the currents.", [Check("alarms", "", faults, high=0)]
        ),
    ]


def _broken_circuit(rig: Rig, seconds: float) -> float | None:
    signal = rig.signal(State(LEAD + seconds + 0.15, rig.healthy()))
    events = rig.events(signal, {_CIRCUIT: signal.time < LEAD})
    return next((time - LEAD for time in alarm_times(events, _CIRCUIT)), None)


def _circuit_test(rig: Rig) -> TypeTest:
    row = next(row for row in rig.given["binary"]["input"] if row["job"] == _CIRCUIT)
    seconds = rig.given[_CIRCUIT]["delay"] + row["hold"]
    if seconds > rig.longest:
        return left_out("operate_time", _CIRCUIT, f"over {rig.longest:g} s")
    kept = {name: rig.settings[name] for name in ("system", "inputs", "channels")}
    binary = {"input": [row | {"pin": "input_1", "channel": _CIRCUIT, "invert": False}]}
    rig = rig.with_tables(**validate(kept | {"binary": binary, _CIRCUIT: rig.given[_CIRCUIT]}))
    shots = [Shot("the circuit breaks", partial(_broken_circuit, rig, seconds), seconds)]
    method = "From the input's contact to the alarm, against the input's hold and the delay."
    return TypeTest("operate_time", _CIRCUIT, method, time_checks(shots, limits.SLOW_TIME_MS))


def supervision_tests(rig: Rig) -> list[TypeTest]:
    tests = _ct_tests(rig) if rig.settings[_CT] else []
    return tests + ([_circuit_test(rig)] if rig.given[_CIRCUIT] else [])
