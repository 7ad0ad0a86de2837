"""Earth-fault direction where the steady state misleads. The right answer is where the fault was put."""

from cmath import rect
from dataclasses import replace
from math import radians

import numpy as np
import pytest

from support.relay import earth_settings, times
from urelay_sim.generate import SecondFault, State, earth_fault, play_states, sensor_error
from urelay_sim.replay import replay

V0 = 20_000 / 3**0.5
SIDES = [("faulted", "forward"), ("healthy", "reverse")]
TWELVE = {"samples_per_cycle": 12}
# The active current is 0.6 degrees of the coil's, which a CT's error of 1 degree more than hides.
DOMINANT = {"feeder_share": 100, "damping": 1, "leakage": 0.1, "detuning": 5, "capacitive_current": 80}


def shoot(given, ct_error=0, board=None, **network):
    network = {"time": 0.1, "duration": 0.3, "capacitive_current": 100, "bandwidth": 2500} | network
    record = sensor_error(earth_fault(given, **network), "residual", ct_error)
    return replay(replace(record, channels=record.channels[6:]), given, board=board)


def said(result):
    return [event["direction"] for event in result.events if event["event"] == "direction"]


def step(given, angle, turn=0, frequency=None, lasting=0.2):
    phasors = {"v0": (V0, turn), "residual": (20, turn + angle)}
    states = State(0.1, frequency=frequency), State(lasting, phasors)
    return replay(play_states(given, *states, rate=2400), given)


@pytest.mark.parametrize(("feeder", "direction"), SIDES)
@pytest.mark.parametrize(("ohms", "angle"), [(3, 60), (30, 0), (300, 90), (1500, 120)])
@pytest.mark.parametrize(("system", "board"), [({}, None), (TWELVE, "pico")])
def test_a_feeder_that_holds_all_the_capacitance(system, board, ohms, angle, feeder, direction):
    given = earth_settings(system=system, inputs={"residual_full_scale": 400})
    result = shoot(given, -1, board, feeder=feeder, resistance=ohms, inception_angle=angle, **DOMINANT)
    assert said(result) == [direction]
    assert bool(result.trip) == (feeder == "faulted")


@pytest.mark.parametrize(("feeder", "direction"), SIDES)
def test_strikes_on_such_a_feeder(feeder, direction):
    given = earth_settings(system=TWELVE, delay=0.2)
    result = shoot(given, feeder=feeder, restrike_interval=0.05, duration=0.55, **DOMINANT)
    assert said(result) == [direction]
    assert result.trip.time > 0.3 if feeder == "faulted" else result.trip is None


def test_a_large_coil_is_no_healthy_feeder():
    result = shoot(earth_settings(), detuning=300, damping=2, capacitive_current=20, resistance=20)
    assert times(result, "direction", direction="forward", evidence="transient") and result.trip


@pytest.mark.parametrize(("feeder", "direction"), SIDES)
def test_a_feeder_that_its_own_coil_over_compensates(feeder, direction):
    """Healthy, it draws a lagging current with under 3 degrees of loss: the forward sector."""
    result = shoot(earth_settings(), -1, feeder=feeder, feeder_coil=200, damping=0.5, resistance=100)
    assert said(result) == [direction]


@pytest.mark.parametrize(("feeder", "direction"), SIDES)
@pytest.mark.parametrize("ohms", [1.5, 7])
def test_ringing_near_the_sample_rate(ohms, feeder, direction):
    """60 A of capacitance ring with 7 mH at 620 Hz, which 600 samples a second take for 20 Hz."""
    network = {"capacitive_current": 60, "distance": 0.3, "feeder_share": 45, "damping": 2}
    for time in 0.1 + np.arange(3) / 1800 + 0.0002:
        result = shoot(earth_settings(system=TWELVE), feeder=feeder, resistance=ohms, time=time, **network)
        assert said(result) == [direction]


@pytest.mark.parametrize("earthing", ["isolated", "compensated"])
@pytest.mark.parametrize("gap", [0.017, 0.04, 0.11])
@pytest.mark.parametrize(("first", "second"), [("faulted", "healthy"), ("healthy", "faulted")])
def test_only_the_lasting_one_of_two_faults_trips(earthing, gap, first, second):
    given = earth_settings(earthing, TWELVE, delay=0.2)
    lasting = SecondFault(0.1 + gap, second, "B", 50)
    result = shoot(given, feeder=first, fault_duration=0.001, second_fault=lasting, duration=0.5)
    assert bool(result.trip) == (second == "faulted")


def test_a_second_fault_within_the_cycle_is_not_taken_for_the_first():
    network = {"capacitive_current": 15, "feeder_share": 40, "distance": 1.2, "inception_angle": 66}
    given = earth_settings("isolated", inputs={"residual_full_scale": 64}, delay=0.2)
    for time in (0.1, 0.103, 0.107):
        lasting = SecondFault(time + 0.015, "healthy", "B", 50, 0.8)
        keys = {"time": time, "resistance": 3, "fault_duration": 0.005, "duration": 0.4}
        assert shoot(given, second_fault=lasting, **keys, **network).trip is None


def test_a_gentle_second_fault_does_not_inherit_the_verdict():
    lasting = SecondFault(0.2, "healthy", "A", 1500)
    result = shoot(earth_settings(delay=0.2), fault_duration=0.001, second_fault=lasting, duration=0.6)
    assert said(result)[0] == "forward" and result.trip is None


@pytest.mark.parametrize(("feeder", "direction"), SIDES)
@pytest.mark.parametrize(("mode", "ohms"), [("change", 1600), ("absolute", 300)])
@pytest.mark.parametrize("phase", "AB")
def test_a_ring_with_a_circulating_residual(phase, mode, ohms, feeder, direction):
    """4 A circulate, which is more than the fault's active current."""
    ring = {"ring": 16, "ring_unbalance": 8, "load": 200, "capacitive_current": 150, "frequency": 50.05}
    given = earth_settings(system=TWELVE, v0_mode=mode, v0_pickup=0.1, delay=0.2)
    result = shoot(given, feeder=feeder, phase=phase, resistance=ohms, duration=0.5, **ring)
    assert said(result) == [direction]
    assert bool(result.trip) == (feeder == "faulted")


def test_a_fault_that_first_lowers_the_standing_v0():
    given = earth_settings(v0_mode="change", v0_pickup=0.1, delay=0.2)
    network = {"capacitive_current": 25, "unbalance": 0.9, "resistance": 6000, "duration": 0.5}
    for phase in "ABC":
        result = shoot(given, phase=phase, **network)
        assert said(result) == ["forward"] and result.trip


@pytest.mark.parametrize(("feeder", "direction"), SIDES)
@pytest.mark.parametrize(
    ("earthing", "setting"),
    [
        ("compensated", "isolated"),
        ("compensated", "solid"),
        ("isolated", "solid"),
        ("resistor", "compensated"),
    ],
)
def test_a_clear_transient_does_not_need_the_right_earthing(earthing, setting, feeder, direction):
    result = shoot(earth_settings(setting), feeder=feeder, earthing=earthing)
    assert said(result) == [direction]
    assert bool(result.trip) == (feeder == "faulted")


def test_a_transient_that_the_active_power_contradicts_is_undetermined():
    given = earth_settings(delay=0.2)
    record = earth_fault(given, time=0.1, duration=0.45, capacitive_current=100)
    v0, residual = record.channels[6:]
    residual.values += 15 / V0 * v0.values * np.clip((record.time - 0.12) / 0.04, 0, 1)  # as a lossy feeder
    result = replay(replace(record, channels=[v0, residual]), given)
    assert said(result) == ["forward", "undetermined"] and times(result, "direction", evidence="conflict")
    assert (result.direction, result.trip) == ("undetermined", None)


def test_a_sensors_error_does_not_add_up_over_a_long_fault():
    result = shoot(earth_settings(system=TWELVE), 1, feeder="healthy", leakage=0, duration=3, rate=4800)
    assert said(result) == ["reverse"]


@pytest.mark.parametrize("turn", [0, 50, 90])
@pytest.mark.parametrize(
    ("earthing", "angle", "frequency", "direction"),
    [
        ("compensated", 90, 50, "reverse"),
        ("compensated", 90, 48, "reverse"),
        ("compensated", 96, 50, "forward"),
        ("isolated", 120, 50, "reverse"),
        ("isolated", -90, 52, "forward"),
        ("solid", 90, 50, "forward"),
        ("solid", -90, 50, "reverse"),
    ],
)
def test_a_test_sets_step_gets_its_sector_at_any_instant(earthing, angle, frequency, direction, turn):
    result = step(earth_settings(earthing), angle, turn, frequency)
    assert said(result) == [direction]
    assert bool(result.trip) == (direction == "forward")


def test_a_fault_that_moves_here_with_no_change_of_v0_trips():
    given = earth_settings("isolated")
    record = earth_fault(given, feeder="healthy", time=0.1, duration=0.5)
    v0, residual = record.channels[6:]
    residual.values *= np.where(record.time < 0.25, 1, -4)  # from its own share to that of the rest
    assert 0.35 < replay(replace(record, channels=[v0, residual]), given).trip.time < 0.42


def test_a_bad_sample_does_not_unseat_the_transient():
    given = earth_settings(delay=0.2)
    record = earth_fault(given, time=0.1, duration=0.35, inception_angle=30, **DOMINANT)
    record.channels[6].values[round(0.22 * 9600) :][:6] = 30_000
    assert replay(replace(record, channels=record.channels[6:]), given).trip


def test_closing_an_open_pole_onto_a_fault_is_not_reverse():
    """With the VTs on the line, V0 falls from the open pole's to the fault's."""
    given = earth_settings("solid", v0_pickup=0.03)
    open_pole = State(0.2, {"v0": rect(0.35 * V0, radians(100)), "residual": 0})
    fault = State(0.2, {"v0": 0.1 * V0, "residual": rect(200, radians(100))}, time_constant=0.03)
    assert said(replay(play_states(given, open_pole, fault, rate=2400), given)) == ["forward"]
