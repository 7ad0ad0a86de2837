"""The fault's type from currents alone, and its direction in the first cycle."""

from dataclasses import replace

import pytest

from support.relay import INCEPTION, LINE, fault_record, settings, shoot, times
from urelay_sim.campaign.draw import only
from urelay_sim.generate import FAULT_TYPES, Fault, State, line_fault, play_states, saturate_ct
from urelay_sim.replay import replay

CURRENTS = ("ia", "ib", "ic")


def feeder(system=None, **stage):
    return settings(
        system, line=LINE, overcurrent={"stage": [{"name": "I>", "pickup": 600, "delay": 0} | stage]}
    )


@pytest.mark.parametrize("kind", FAULT_TYPES)
@pytest.mark.parametrize(
    ("system", "network"),
    [
        ({}, {"load": 450, "load_angle": 25, "sir": 2}),
        ({"rotation": "ACB", "frequency": 60}, {"load": 400, "remote_sir": 0.5, "inception_angle": 80}),
    ],
)
def test_currents_alone_name_the_phases(kind, system, network):
    given = feeder(system)
    result = replay(only(fault_record(given, kind, 60, 3, **network), CURRENTS), given)
    assert (result.fault_type, result.direction) == (kind, "undetermined")


def test_each_fault_gets_its_own_name_and_its_clearing_none():
    given = feeder()
    first = Fault("BG", 30, time=INCEPTION, duration=0.05)
    record = line_fault(given, first, replace(first, type="CA", time=0.3), duration=0.45, load=300, rate=2400)
    events = replay(only(record, CURRENTS), given).events
    assert [event["fault_type"] for event in events if event["event"] == "fault_type"] == ["BG", "CA"]


def test_a_pattern_that_fits_no_type_gets_no_name():
    """An earthing transformer behind the relay drives the same current through all three phases."""
    given = feeder()
    states = State(INCEPTION, dict.fromkeys(CURRENTS, 0)), State(0.1, dict.fromkeys(CURRENTS, 1000))
    result = replay(play_states(given, *states, rate=2400), given)
    assert result.trip and result.fault_type is None


def test_two_cts_cannot_tell_an_earth_fault_and_name_nothing():
    given = feeder()
    result = replay(only(fault_record(given, "AG", 30), ("ia", "ic")), given)
    assert result.trip and result.fault_type is None


@pytest.mark.parametrize("channels", [CURRENTS, ("va", "vb", "vc", *CURRENTS)])
def test_a_saturating_cts_residual_is_not_named_as_earth(channels):
    given = feeder()
    record = saturate_ct(fault_record(given, "ABC", 50, sir=0.3, source_angle=87), 12_000, channels=["ia"])
    assert replay(only(record, channels), given).fault_type in ("ABC", None)


@pytest.mark.parametrize("kind", ["ABC", "BC", "ABG"])
@pytest.mark.parametrize("angle", [0, 30, 150])
def test_an_undelayed_forward_stage_ignores_a_fault_behind_under_export(kind, angle):
    given = feeder({"samples_per_cycle": 12}, direction="forward", pickup=300)
    fault = Fault(kind, -15, time=INCEPTION + 0.0028)
    record = line_fault(
        given, fault, duration=0.16, remote_sir=0.3, load=200, inception_angle=angle, rate=2400
    )
    assert not times(replay(record, given), "pickup")


def test_an_undelayed_forward_stage_still_trips_within_a_cycle():
    result = shoot(feeder(direction="forward"), "BC", 30, remote_sir=1, load=200, load_angle=180)
    assert result.trip.time - INCEPTION < 0.02
