import numpy as np
import pytest

from support.told_faults import TIME, earth_fault, recorded, started
from urelay_sim.replay import replay


@pytest.mark.parametrize(
    ("z0", "earthing"),
    [
        (3j, "solid"),
        (120, "resistor"),
        (30 + 100j, "solid"),
        (10 - 900j, "isolated"),
        (4000 + 3000j, "compensated"),
    ],
)
def test_the_earthing_follows_from_what_the_network_draws(z0, earthing):
    assert started(recorded(earth_fault(z0)))["system"]["earthing"] == earthing


@pytest.mark.parametrize(
    ("fault", "scales"),
    [
        ({}, (1 / 16330, 1 / 141)),
        ({"duration": 0.05}, (1, 1)),
        ({"beyond": 300, "duration": 0.06}, (1 / 200, 1 / 400)),
    ],
)
def test_the_examples_trip_for_the_fault_and_not_for_the_load(fault, scales):
    waves = {name: values * scales[name[0] == "I"] for name, values in earth_fault(**fault).items()}
    result = replay(recorded(waves), started(recorded(waves)))
    assert (result.direction, result.fault_type) == ("forward", "AG")
    assert min(event["time"] for event in result.events if event["event"] == "pickup") > 0.1
    assert result.trip and result.why_no_trip == []


def test_a_fault_behind_the_relay_is_named_and_not_tripped():
    made = recorded(earth_fault(reverse=True))
    result = replay(made, started(made))
    assert (result.trip, result.direction, result.fault_type) == (None, "reverse", "AG")
    assert any("I>: it looks forward, and the fault is reverse" in why for why in result.why_no_trip)


@pytest.mark.parametrize("names", [("IA", "IB", "IC"), ("VA", "VB", "VC", "IA", "IC"), ("IA",)])
def test_fewer_channels_still_trip(names):
    made = recorded(earth_fault(), *names)
    assert 0.1 < replay(made, started(made)).trip.time < 0.3


@pytest.mark.parametrize(("hertz", "earthing"), [(0, "isolated"), (48, "compensated")])
def test_with_voltages_alone_the_earthing_follows_from_what_v0_does_afterwards(hertz, earthing):
    waves, since = earth_fault(-900j, duration=0.105), TIME - 0.205
    left = -16330 * np.cos(2 * np.pi * hertz * since) * np.exp(-since / 0.08) * (since >= 0)
    made = recorded({name: waves[name] + left for name in ("VA", "VB", "VC")})
    assert started(made)["system"]["earthing"] == earthing


def test_two_vts_and_two_cts_with_a_v0_and_a_residual_give_the_direction():
    waves = earth_fault(10 - 900j, duration=9)
    a, b, c = (waves["V" + phase] for phase in "ABC")
    waves |= {
        "Uab": a - b,
        "Ucb": c - b,
        "U0": (a + b + c) / 3,
        "3I0": waves["IA"] + waves["IB"] + waves["IC"],
    }
    made = recorded(waves, "Uab", "Ucb", "U0", "IA", "IC", "3I0")
    result = replay(made, started(made))
    assert (result.trip.element, result.settings["system"]["voltage"]) == ("earth_fault", 20_000)


def test_voltages_alone_trip_for_an_earth_fault_and_for_a_sag():
    earthed = recorded(earth_fault(-900j), "VA", "VB", "VC")
    assert replay(earthed, started(earthed)).trip.element == "U0>"
    healthy = earth_fault(duration=0)
    sagged = recorded({name: healthy[name] * (1 - 0.5 * (TIME >= 0.1)) for name in ("VA", "VB", "VC")})
    assert replay(sagged, started(sagged)).trip.element == "U<"


def test_a_dead_phase_and_dead_channels_do_not_lower_the_rated_voltage():
    waves = earth_fault(duration=0)
    waves |= {"VC": 0.07 * waves["VC"], "Uab": 1e-4 * waves["VA"]}
    assert started(recorded(waves))["system"]["voltage"] == 20_000
