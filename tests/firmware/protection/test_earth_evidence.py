"""Earth faults whose evidence is slight, mixed or falsified. The right answer is where the fault was put."""

from dataclasses import replace

import numpy as np
import pytest

from support.relay import earth_settings, times
from urelay_sim.campaign.runner import Shot
from urelay_sim.generate import SecondFault, State, earth_fault, play_states, sensor_error
from urelay_sim.replay import replay

V0 = 20_000 / 3**0.5
SIDES = [("faulted", "forward"), ("healthy", "reverse")]


def relay(earthing, kilovolts=20, samples=12, full_scale=600, frequency=50, **element):
    system = {"voltage": 1000 * kilovolts, "samples_per_cycle": samples, "frequency": frequency}
    return earth_settings(earthing, system, {"residual_full_scale": full_scale}, **{"delay": 0.2} | element)


def network(amperes, share, detuning=5, damping=4):
    return {"capacitive_current": amperes, "feeder_share": share, "detuning": detuning, "damping": damping}


def fault(time, angle, ohms, km, lasting=None):
    keys = ("time", "inception_angle", "resistance", "distance", "fault_duration")
    return dict(zip(keys, (time, angle, ohms, km, lasting), strict=True))


def shoot(given, board=None, ct_error=0, **keys):
    record = earth_fault(given, **{"time": 0.1, "duration": 0.45, "bandwidth": 2500} | keys)
    record = sensor_error(record, "residual", ct_error)
    return replay(replace(record, channels=record.channels[6:]), given, board=board)


def said(result):
    return [event["direction"] for event in result.events if event["event"] == "direction"]


@pytest.mark.parametrize(("feeder", "direction"), SIDES)
@pytest.mark.parametrize("board", [None, "pico"])
@pytest.mark.parametrize(
    ("earthing", "amperes", "ohms", "angle"),
    [("isolated", 15, 250, 299), ("isolated", 50, 60, 90), ("compensated", 100, 60, 100)],
)
def test_a_slight_pulse_outweighs_a_wrong_solid(earthing, amperes, ohms, angle, board, feeder, direction):
    """The network charges in about a millisecond. Set to `solid`, each feeder's sector is the wrong one."""
    given = relay("solid", full_scale=150, residual_pickup=1)
    keys = network(amperes, 30) | fault(0.1043, angle, ohms, 2)
    result = shoot(given, board, earthing=earthing, feeder=feeder, **keys)
    assert said(result) == [direction]
    assert bool(result.trip) == (feeder == "faulted")


@pytest.mark.parametrize(("feeder", "direction"), SIDES)
@pytest.mark.parametrize("setting", ["solid", "isolated"])
def test_a_slow_rise_does_not_need_the_right_earthing(setting, feeder, direction):
    given = relay(setting, full_scale=400, residual_pickup=0.1, v0_pickup=0.1)
    keys = network(40, 8 if feeder == "healthy" else 40, -10 if feeder == "healthy" else 0, 3)
    result = shoot(given, "pico_ad7606", earthing="compensated", feeder=feeder, resistance=10_000, **keys)
    assert said(result) == [direction]
    assert bool(result.trip) == (feeder == "faulted")


def test_a_lagging_current_is_not_reverse_by_a_wrong_solid_alone():
    """The ringing is clipped, so there is no transient to judge."""
    given = relay("solid", samples=20, full_scale=142)
    assert "reverse" not in said(
        shoot(given, earthing="isolated", **network(94.5, 35), **fault(0.1121, 247, 1, 8.82))
    )


@pytest.mark.parametrize("frequency", [50, 48])
@pytest.mark.parametrize(
    ("earthing", "angle", "direction"),
    [("solid", 90, "forward"), ("solid", -90, "reverse"), ("isolated", -60, "forward")],
)
def test_a_test_set_is_neither_a_slight_pulse_nor_a_slow_rise(earthing, angle, direction, frequency):
    given = relay(earthing, v0_pickup=0.05, delay=0.1)
    for start, turn in zip(0.2 + np.arange(6) / 590, range(0, 180, 30), strict=True):
        standing = State(start, {"v0": (0.04 * V0, turn), "residual": 0}, frequency)
        step = State(0.16, {"v0": (0.8 * V0, turn), "residual": (20, turn + angle)})
        result = replay(play_states(given, standing, step, rate=2400), given)
        assert said(result) == [direction]
        assert bool(result.trip) == (direction == "forward")


# The relay, its board, the network, the flash-over and the lasting fault.
TWO_FAULTS = {
    "a bolted one within the cycle": (
        relay("compensated", full_scale=395),
        "pico",
        network(43.7, 22.4, 3.4, 2.9),
        fault(0.1081, 295, 88, 1.56, 0.0012),
        SecondFault(0.1206, "healthy", "B", 4.3, 0.92),
    ),
    "a gentle one within the cycle": (
        relay("compensated", 11, 20, 104),
        None,
        network(18.1, 28.7, -6.8, 1.2),
        fault(0.1122, 274, 80, 0.64, 0.00135),
        SecondFault(0.1252, "healthy", "B", 2760, 2.9),
    ),
    "one that the sector contradicts": (
        relay("isolated", 33, full_scale=253),
        "pico",
        network(24, 49),
        fault(0.1034, 98, 16.6, 16.7, 0.0038),
        SecondFault(0.1174, "healthy", "B", 2.4, 1.7),
    ),
    "one under the first's current of a cycle ago": (
        relay("compensated", full_scale=74),
        None,
        network(10.8, 7.2, -6.2, 5.1),
        fault(0.1003, 247, 294, 9.5, 0.0194),
        SecondFault(0.14, "healthy", "B", 1.4, 0.52),
    ),
    "one that must not inherit the first's power": (
        relay("compensated", 11, full_scale=720, v0_pickup=0.28),
        None,
        network(121, 6.4, -7, 4.7),
        fault(0.1148, 272, 19, 5.7, 0.0297),
        SecondFault(0.169, "healthy", "B", 359, 4.1),
    ),
    "one here, a cycle after a pulse elsewhere": (
        relay("isolated", full_scale=132, v0_pickup=0.26),
        None,
        network(42.3, 49),
        fault(0.1172, 119, 11.5, 3.04, 0.003),
        SecondFault(0.1368, "faulted", "C", 418, 5.35),
    ),
    "one here, whose losses end within the margin": (
        relay("compensated", 33, 20, 582, delay=0.25),
        None,
        network(111, 47.6, 4.2, 1.96),
        fault(0.1185, 67, 89, 2.4, 0.0023),
        SecondFault(0.1382, "faulted", "C", 1290, 7.1),
    ),
    "one here, with far less V0 than the first": (
        relay("isolated", 11, full_scale=88, frequency=60, v0_pickup=0.09),
        None,
        network(25.2, 27),
        fault(0.1146, 277, 14, 1.03, 0.0105),
        SecondFault(0.1364, "faulted", "C", 1340, 0.38),
    ),
}


@pytest.mark.parametrize("name", TWO_FAULTS)
def test_a_flash_over_and_then(name):
    given, board, lines, first, second = TWO_FAULTS[name]
    here = second.feeder == "faulted"
    keys = {"feeder": "healthy" if here else "faulted", "second_fault": second, "duration": 0.55}
    assert bool(shoot(given, board, **lines, **first, **keys).trip) == here


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(40507, id="the strike leaves no V0, and hides the next fault's onset"),
        pytest.param(51539, id="the next fault strikes after the delay, under the old verdict"),
        pytest.param(50413, id="its energy aliases, and barely agrees with the old verdict"),
    ],
)
def test_the_verdict_on_a_flash_over_does_not_trip_for_a_fault_elsewhere(seed):
    event = Shot("earth_two_faults", seed).event()
    result = replay(event.recording, event.settings, board=event.board)
    assert "forward" in said(result) and not result.trip


@pytest.mark.parametrize("seed", [70039, 91503])
def test_a_rings_current_that_slips_off_frequency_is_not_a_fault_here(seed):
    """At a quarter of a hertz off, what was learnt as standing is 45 degrees out after half a second."""
    event = Shot("earth_ring", seed).event()
    result = replay(event.recording, event.settings, board=event.board)
    assert "forward" not in said(result) and not result.trip


def test_close_strikes_elsewhere_do_not_overturn_the_verdict():
    given = relay("compensated", full_scale=142, v0_pickup=0.1, delay=0.15)
    keys = network(13.2, 32, 12.6, 2.6) | {"restrike_interval": 0.0101, "restrike_voltage": 0.74}
    for time in 0.1 + np.arange(8) / 800:
        assert said(shoot(given, feeder="healthy", **keys, **fault(time, 114, 22.3, 1.42))) == ["reverse"]


def test_a_coils_offset_leaves_its_energy_in_the_first_half_cycle():
    """The CT's error more than hides the losses, so only the energy can tell."""
    given = relay("compensated", 11, 20, 158)
    for time in (0.1083, 0.1087, 0.1091):
        result = shoot(given, None, -1.2, **network(18.3, 100, 10.3, 1.06), **fault(time, 247, 1.12, 6.6))
        assert said(result) == ["forward"] and result.trip


def test_a_fast_rise_is_not_judged_as_a_slow_one():
    given = relay("compensated", 33, full_scale=167, frequency=60, v0_pickup=0.13)
    result = shoot(given, "pico", **network(37.8, 81.7, 2.9, 2.05), **fault(0.1041, 6.7, 163, 0.4))
    assert "reverse" not in said(result)


def test_a_pulse_that_falls_between_two_samples():
    given = relay("isolated", full_scale=58)
    assert said(shoot(given, **network(14.5, 10), **fault(0.1098, 293, 2.47, 4.29, 0.007))) == ["forward"]


@pytest.mark.parametrize(
    ("kind", "seed", "direction"),
    [("earth_wrong_earthing", 10091, "reverse"), ("earth_lasting", 10146, "forward")],
)
def test_a_sample_that_catches_only_the_foot_of_the_step(kind, seed, direction):
    event = Shot(kind, seed).event()
    result = replay(event.recording, event.settings, board=event.board)
    assert said(result) == [direction] and bool(result.trip) == (direction == "forward")


@pytest.mark.parametrize(("kind", "seed"), [("earth_dominant_feeder", 94), ("earth_two_faults", 34)])
def test_a_v0_that_was_moving_already_has_not_leapt(kind, seed):
    """The first rises through 200 ohms, and the second strikes under a ring-down."""
    event = Shot(kind, seed).event()
    assert replay(event.recording, event.settings, board=event.board).trip


def test_a_bolted_fault_just_before_the_voltages_zero_has_no_pulse_to_judge():
    event = Shot("earth_lasting", 30469).event()
    result = replay(event.recording, event.settings, board=event.board)
    assert "forward" not in said(result) and not result.trip


@pytest.mark.parametrize("residual_ct", [False, True])
@pytest.mark.parametrize(("feeder", "direction"), SIDES)
def test_a_dead_phase_ct_leaves_a_summed_residual_with_no_direction(feeder, direction, residual_ct):
    """Without phase A's CT, the sum holds none of the fault's current, and all of that phase's load."""
    given = earth_settings("isolated", tables={"ct_supervision": {"delay": 0.2}})
    record = earth_fault(given, feeder=feeder, time=0.3, duration=0.55, load=150, resistance=100, rate=4800)
    channels = record.channels[: 8 if residual_ct else 6]
    next(channel for channel in channels if channel.name == "ia").values[:] = 0
    result = replay(replace(record, channels=channels), given)
    assert times(result, "alarm", alarm="ct_failure")
    assert said(result) == [direction] * residual_ct
    assert bool(result.trip) == (residual_ct and feeder == "faulted")
