"""Thirty elements at once: each has its own bit, point, events and trace."""

from array import array

import numpy as np
import pytest

from support.feeder_signals import CODES_AN_AMPERE, UNIT, feeder
from urelay import bus
from urelay.elements import points
from urelay.records.recorder import Recorder
from urelay.relay import Relay
from urelay.settings import CHANNELS, SettingsError
from urelay_sim.own_records.waveform import decode

TRIP_PINS = ("input_1", "input_2")


def thirty(pins=TRIP_PINS):
    """One event operates them all: a swell, at a raised frequency, with an unbalanced overload."""
    return feeder(
        overcurrent={"stage": [{"name": f"I{n}", "pickup": 300 + n, "delay": 0.02 * n} for n in range(8)]},
        voltage={
            "stage": [
                {"name": f"U{n}", "operate": "over", "pickup": 1.1, "delay": 0.02 * n} for n in range(8)
            ]
        },
        frequency={
            "stage": [
                {"name": f"f{n}", "operate": "over", "pickup": 50.1, "delay": 0.02 * n} for n in range(8)
            ]
        },
        broken_conductor={"delay": 0.1},
        thermal={"current": 300, "time_constant": 1},
        breaker_failure={"current": 80, "delay": 0.1, "retrip_delay": 0.05},
        binary={"input": [{"pin": pin, "job": "trip", "name": pin} for pin in pins]},
    )


def test_each_has_its_events_and_its_trace_and_the_first_one_trips():
    settings, recorder = thirty(), Recorder()
    relay, events = Relay(settings, CHANNELS[:6], recorder.build(settings, CHANNELS[:6])), []
    names = [name for name in relay.element_names if name]
    assert len(names) == 30
    for sample in range(560):
        faulted = sample >= 200
        turn = np.exp(2j * np.pi * (50 * sample + 0.5 * (sample - 200) * faulted) / 1000)
        volts = 13_377 * UNIT * (1.2 if faulted else 1)
        amperes = CODES_AN_AMPERE * (200 * UNIT + 800 * UNIT.conj() * faulted)
        codes = array("h", [round((phasor * turn).real) for phasor in (*volts, *amperes, 0, 0)])
        outputs = relay.step(codes, (bus.INPUT_1 | bus.INPUT_2) * (sample >= 300))
        events += relay.events()
    assert outputs & bus.TRIP
    assert [event["element"] for event in events if event["event"] == "trip"] == ["I0"]
    recorder.note_trigger(200, 0)
    waveform = decode(b"".join(recorder.close(relay.element_names, False).pieces()), "record")
    for name in names:
        for kind in ("pickup", "operate"):
            (sample,) = [e["sample"] for e in events if e["event"] == kind and e["element"] == name]
            assert waveform.samples[waveform.digitals[f"{name} {kind}"]][0] == sample - 200


def test_no_two_share_a_point():
    numbers = [number for number, _ in points()]
    assert len(set(numbers)) == len(numbers) and max(numbers) < 64
    used = [element.point for element in Relay(thirty(), CHANNELS).elements]
    assert len(set(used)) == 30 and set(used) <= set(numbers)


def test_the_thirty_first_is_refused_by_name():
    with pytest.raises(SettingsError, match="input_3: one too many; 30 elements can be on"):
        Relay(thirty((*TRIP_PINS, "input_3")), CHANNELS)
