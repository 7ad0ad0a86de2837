"""Faults with an inverter behind the relay, which gives its rated current and little or no I2."""

from dataclasses import replace

import pytest

from support.relay import (
    INCEPTION,
    LINE,
    PHASE_VOLTS,
    ZONES,
    distance_settings,
    settings,
    shoot,
    times,
    tripped,
)
from urelay_sim.generate import FAULT_TYPES, Inverter, State, balanced, play_states
from urelay_sim.replay import replay

INVERTER = Inverter(rated_current=400)
PLANT = {"inverter": INVERTER, "sir": 1, "source_z0_ratio": 1, "remote_sir": 1, "load": 360, "lasting": 0.11}


def between_b_and_c(given, amperes, lag, share):
    """A bolted fault at this share of the line: balanced currents, and the line's drop from B to C."""
    currents = {name: value for name, value in balanced(given, amperes, lag).items() if name[0] == "i"}
    line = complex(*LINE["z1"]) * LINE["length"]
    loop_current = -1j * 3**0.5 * amperes * 1j ** (-lag / 90)
    half = share * line * loop_current / 2
    return currents | {"vb": -PHASE_VOLTS / 2 + half, "vc": -PHASE_VOLTS / 2 - half}


@pytest.mark.parametrize("kind", FAULT_TYPES)
@pytest.mark.parametrize(("negative_gain", "cycles"), [(0, 2), (2, 3)])
def test_every_type_trips_zone_1_and_is_named(kind, negative_gain, cycles):
    plant = PLANT | {"inverter": replace(INVERTER, negative_gain=negative_gain)}
    result = shoot(distance_settings(), kind, 55, **plant)
    assert (tripped(result), result.fault_type, result.direction) == ("Z1", kind, "forward")
    assert result.trip.time - INCEPTION < cycles / 50
    assert not times(result, "alarm")


@pytest.mark.parametrize("lag", [30, 60, 90])
@pytest.mark.parametrize(("share", "zone"), [(0.7, "Z1"), (0.9, "Z2")])
def test_a_current_that_only_turns_is_a_faults(lag, share, zone):
    given = distance_settings()
    states = State(0.2, balanced(given, 600, 10)), State(0.14, between_b_and_c(given, 600, lag, share))
    result = replay(play_states(given, *states, rate=2400), given)
    assert (tripped(result), result.fault_type) == (zone, "BC")
    assert not times(result, "alarm")


def test_the_same_voltages_under_an_unchanged_current_are_blocked():
    given = distance_settings()
    states = State(0.2, balanced(given, 600, 30)), State(0.14, between_b_and_c(given, 600, 30, 0.5))
    result = replay(play_states(given, *states, rate=2400), given)
    assert times(result, "alarm") and not times(result, "pickup")


@pytest.mark.parametrize("kind", ["BC", "ABC"])
def test_the_grids_current_through_the_resistance_does_not_overreach(kind):
    """The grid gives about 3 kA, so 2 ohm look like 15, and the inverter's current leads the grid's."""
    plant = PLANT | {"inverter": replace(INVERTER, reactive_gain=1), "remote_sir": 1.2}
    result = shoot(distance_settings({"inverter": kind == "ABC", "zone": ZONES[:1]}), kind, 90, 2, **plant)
    assert not times(result, "pickup")


@pytest.mark.parametrize("kind", ["AG", "BC", "BCG", "ABC"])
@pytest.mark.parametrize(("place", "stage"), [(50, "forward"), (-10, "reverse")])
def test_directional_overcurrent_sees_the_right_side(kind, place, stage):
    stages = [{"name": way, "direction": way, "pickup": 300, "delay": 0.04} for way in ("forward", "reverse")]
    given = settings(line=LINE, overcurrent={"stage": stages})
    result = shoot(given, kind, place, **PLANT | {"load": 200})
    assert {event["element"] for event in result.events if event["event"] == "operate"} == {stage}
    assert result.fault_type == kind


def test_a_risen_phase_shows_two_phases_on_earth_in_an_isolated_network():
    given = distance_settings(system={"earthing": "isolated"})
    fault = between_b_and_c(given, 600, 60, 0.5)
    fault |= {name: fault[name] + PHASE_VOLTS / 2 for name in ("vb", "vc")} | {"va": 1.5 * PHASE_VOLTS}
    result = replay(play_states(given, State(0.2, balanced(given, 600, 10)), State(0.1, fault)), given)
    assert tripped(result) == "Z1"
