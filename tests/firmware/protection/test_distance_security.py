"""Blown fuses, power swings and bad sensors."""

import numpy as np
import pytest

from support.relay import (
    INCEPTION,
    LINE_OHMS,
    PHASE_VOLTS,
    Bench,
    distance_settings,
    fault_record,
    shoot,
    three_phase,
    times,
    tripped,
)
from urelay import bus
from urelay_sim.campaign.runner import Shot
from urelay_sim.generate import SeriesCapacitor, State, balanced, play_states, saturate_ct
from urelay_sim.recordings import Channel, Recording
from urelay_sim.replay import replay

BACKUP = {"stage": [{"name": "I>", "pickup": 2000, "delay": 0.1}]}


@pytest.mark.parametrize("blown", [("va",), ("vb", "vc"), ("va", "vb", "vc")])
def test_a_blown_fuse_blocks_distance_and_direction_but_not_overcurrent(blown):
    given = distance_settings(overcurrent=BACKUP, earth_fault={"delay": 0.05})
    record = play_states(
        given,
        State(0.2, balanced(given, current=600, lag=20)),
        State(0.3, dict.fromkeys(blown, 0)),
        State(0.2, {"ia": (4000, -75), "ib": (4000, 165)}),
        State(0.3, balanced(given, current=600, lag=20)),
        rate=2400,
    )
    result = replay(record, given)
    assert 0.2 < times(result, "alarm", alarm="vt_failure")[0] < 0.3
    assert {e["element"] for e in result.events if e["event"] == "operate"} == {"I>"}
    assert (result.direction, result.fault_type) == ("undetermined", None)
    assert 0.7 < times(result, "alarm_cleared")[0] < 0.85


def test_without_supervision_the_same_fuses_would_trip():
    given = distance_settings({"swing_blocking": False}, vt_supervision={"enabled": False})
    states = State(0.2, balanced(given, current=600, lag=20)), State(0.2, {"vb": 0, "vc": 0})
    assert tripped(replay(play_states(given, *states, rate=2400), given)) == "Z1"


def test_fuses_that_were_blown_before_the_start_are_found():
    given = distance_settings()
    result = replay(play_states(given, State(0.4, balanced(given, current=600) | {"vb": 0, "vc": 0})), given)
    assert times(result, "alarm") and not times(result, "pickup")


def test_the_alarm_outlasts_a_re_arming():
    bench = Bench(distance_settings())
    bench.run(0.2, **three_phase("v", 13_000) | three_phase("i", 1000))
    bench.run(0.2, **three_phase("v", 500) | three_phase("i", 1000))
    bench.relay.rearm()
    assert not any(
        outputs & bus.TRIP for outputs in bench.run(2.5, **three_phase("v", 500) | three_phase("i", 1000))
    )
    assert [e["event"] for e in bench.events if "alarm" in e] == ["alarm"]


@pytest.mark.parametrize(("kind", "place"), [("AG", 0.1), ("BC", 150), ("ABC", 0.1), ("ABC", -5)])
def test_a_fault_is_no_blown_fuse(kind, place):
    assert not times(shoot(distance_settings(), kind, place, sir=3, load=300, lasting=0.3), "alarm")


def swing(slip, seconds, fault=None, switched=np.inf):
    """Two equal sources that slip apart, with the electrical centre at 40 % of the line."""
    time = np.arange(round(seconds * 2400)) / 2400
    angle = np.radians(20) + 2 * np.pi * slip * np.maximum(time - 0.2, 0)
    behind = np.where(time < switched, 0.6, 0.2) * LINE_OHMS  # A parallel path closes behind the relay.
    total = behind + 1.4 * LINE_OHMS
    current = PHASE_VOLTS * (1 - np.exp(-1j * angle)) / total
    currents = [current * np.exp(-2j * np.pi * turn / 3) for turn in range(3)]
    sources = [PHASE_VOLTS * np.exp(-2j * np.pi * turn / 3) for turn in range(3)]
    if fault:
        kind, start = fault  # bolted, at 30 % of the line
        faulted = [source / (behind + 0.3 * LINE_OHMS) for source in sources]
        if kind == "BC":
            faulted = [currents[0]] + [
                (sign * (faulted[1] - faulted[2]) - currents[0]) / 2 for sign in (1, -1)
            ]
        currents = [
            np.where(time < start, before, after) for before, after in zip(currents, faulted, strict=True)
        ]
    phasors = [
        source - behind * current for source, current in zip(sources, currents, strict=True)
    ] + currents
    waves = [2**0.5 * (phasor * np.exp(2j * np.pi * 50 * time)).real for phasor in phasors]
    names = [(kind + phase, phase, unit) for kind, unit in ("VV", "IA") for phase in "ABC"]
    channels = [Channel(n + 1, *names[n], waves[n]) for n in range(6)]
    return Recording("swing", None, 50, "", "", time, channels)


@pytest.mark.parametrize("slip", [0.3, 1, 4])
def test_a_swing_through_zone_1_does_not_trip(slip):
    record = swing(slip, 0.2 + 1.8 / max(slip, 0.6))
    result = replay(record, distance_settings())
    assert times(result, "swing") and not times(result, "pickup") and not times(result, "alarm")
    assert replay(record, distance_settings({"swing_blocking": False})).trip


@pytest.mark.parametrize("switched", [0.56, 0.6, 0.64, 0.7])
def test_switching_in_the_middle_of_a_swing_does_not_lift_the_block(switched):
    result = replay(swing(3, 1, switched=switched), distance_settings())
    assert not times(result, "pickup") and not times(result, "alarm")


@pytest.mark.parametrize(("kind", "within"), [("BC", 0.08), ("ABC", 0.3)])
def test_a_fault_during_a_swing_still_trips(kind, within):
    result = replay(swing(0.5, 1.4, (kind, 0.75)), distance_settings())
    assert times(result, "swing")[0] < 0.75 < result.trip.time < 0.75 + within


@pytest.mark.parametrize("kind", ["AG", "BC", "BCG", "ABC"])
@pytest.mark.parametrize("angle", [0, 70])
@pytest.mark.parametrize(
    ("amperes", "remanence", "channels"),
    [
        (3000, 60, ("ia", "ib", "ic")),
        (800, -60, ("ia", "ib", "ic")),
        (800, 60, ("ia", "ib")),
        (400, 0, ("ib",)),
    ],
)
def test_a_saturating_ct_does_not_turn_a_reverse_fault_round(kind, angle, amperes, remanence, channels):
    given = distance_settings()
    record = fault_record(given, kind, -0.5, remote_sir=0.1, inception_angle=angle, load=400, lasting=0.14)
    result = replay(saturate_ct(record, amperes, remanence, channels), given)
    assert result.trip is None


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("full_scale", [1200, 3000])
def test_clipping_leaves_the_direction_as_it_is(kind, full_scale):
    given = distance_settings(inputs={"current_full_scale": full_scale})
    behind = shoot(given, kind, -0.5, remote_sir=0.1, load=300, lasting=0.2)
    assert (tripped(behind), behind.direction) == ("Z4", "reverse")
    assert any("clips" in warning for warning in behind.warnings)
    assert tripped(shoot(given, kind, 5, sir=0.5)) == "Z1"


@pytest.mark.parametrize("lag", [20, 200])
@pytest.mark.parametrize("scatter", [0.005, 0.02, 0.4])
@pytest.mark.parametrize("at", [0.2, 0.2013, 0.2026, 0.2039, 0.2052, 0.2065, 0.2078])
def test_an_open_pole_with_line_vts_is_no_fault(at, lag, scatter):
    given = distance_settings(earth_fault={})
    load, dead = balanced(given, current=600, lag=lag), balanced(given, current=0, voltage=0)
    states = State(at, load), State(scatter, {"va": 0, "ia": 0}), State(0.2, dead)
    result = replay(play_states(given, *states, rate=2400), given)
    assert not times(result, "operate") and not times(result, "indication")


def test_a_back_fed_phase_blocks_the_earth_fault_and_raises_the_alarm():
    given = distance_settings(earth_fault={"residual_pickup": 3})
    states = (
        State(0.2, balanced(given, current=300) | {"residual": 5}),
        State(2.5, {"va": 0.52 * PHASE_VOLTS}),
    )
    result = replay(play_states(given, *states, rate=2400), given)
    assert times(result, "alarm") and not times(result, "indication")


def test_a_step_of_load_does_not_lift_the_block_and_a_sag_does_not_latch_it():
    given = distance_settings()
    load = State(0.3, balanced(given, 500, 20))
    fuses = State(0.03, balanced(given, 500, 20, 0)), State(0.4, balanced(given, 620, 20, 0))
    assert replay(play_states(given, load, *fuses, rate=2400), given).trip is None
    sag = State(0.2, balanced(given, 500, 20, 0.7)), State(0.1, balanced(given, 3000, 76, 0.4))
    assert tripped(replay(play_states(given, load, *sag, rate=2400), given)) == "Z1"


STIFF_LINE = {"length": 50, "z1": [0.03, 0.315], "z0": [0.26, 1.03]}


def through_saturating_cts(kind, share, angle, times_the_fault):
    """A fault at this share of zone 1's reach, behind a source of 0.2 times the reach."""
    given = distance_settings(line=STIFF_LINE, inputs={"current_full_scale": 60_000})
    record = fault_record(
        given, kind, 80 * share, sir=0.16, source_angle=87, inception_angle=angle, lasting=0.08
    )
    amperes = times_the_fault * PHASE_VOLTS / (0.8 * 50 * 0.315 * (0.2 + share))
    for channel, remanence in (("ia", 50), ("ib", -30), ("ic", 0)):
        record = saturate_ct(record, amperes, remanence, [channel])
    return replay(record, given)


@pytest.mark.parametrize("kind", ["ABC", "AB", "CAG"])
@pytest.mark.parametrize("angle", [0, 45, 150])
@pytest.mark.parametrize("times_the_fault", [2, 5])
def test_a_saturating_ct_does_not_make_zone_1_overreach(kind, angle, times_the_fault):
    result = through_saturating_cts(kind, 1.12, angle, times_the_fault)
    assert not times(result, "pickup", element="Z1")


@pytest.mark.parametrize("kind", ["ABC", "AB", "AG"])
def test_a_saturating_ct_leaves_zone_1_its_own_faults(kind):
    result = through_saturating_cts(kind, 0.7, 0, 5)
    assert tripped(result) == "Z1" and result.trip.time - INCEPTION < 0.06


@pytest.mark.parametrize("bypassed", [None, INCEPTION + 0.09])
@pytest.mark.parametrize(("place", "capacitor"), [(130, 100), (-40, -1)])
def test_a_fault_beyond_a_series_capacitor_is_no_blown_fuse(place, capacitor, bypassed):
    network = {"sir": 0.3, "remote_sir": 0.3, "series_capacitor": SeriesCapacitor(40, capacitor, bypassed)}
    assert not times(shoot(distance_settings(), "ABC", place, lasting=0.25, load=300, **network), "alarm")


@pytest.mark.parametrize("flashed", [("va",), ("va", "vb", "vc")])
def test_a_capacitors_gaps_can_change_the_voltage_under_a_steady_fault_current(flashed):
    given = distance_settings()
    fault, low = balanced(given, 6000, 260, 0.65), balanced(given, voltage=0.15)
    states = (
        State(0.2, balanced(given, 400, 20)),
        State(0.12, fault),
        State(0.12, {v: low[v] for v in flashed}),
    )
    result = replay(play_states(given, *states, rate=2400), given)
    assert not times(result, "alarm")


@pytest.mark.parametrize(("blown", "step"), [(("va", "vb", "vc"), 1.08), (("vb",), 1.4), (("va", "vc"), 0.6)])
@pytest.mark.parametrize("sooner", [0.001, 0.03])
def test_fuses_that_blow_just_after_a_step_of_load_still_block(blown, step, sooner):
    given = distance_settings({"swing_blocking": False}, inputs={"current_full_scale": 8000})
    load, stepped = balanced(given, 700, 20), balanced(given, 700 * step, 20)
    states = State(0.2, load), State(sooner, stepped), State(0.15, dict.fromkeys(blown, 0))
    assert not times(replay(play_states(given, *states, rate=2400), given), "pickup")


def test_a_fuse_that_blows_during_a_fault_blocks_once_the_fault_is_cleared():
    given = distance_settings()
    load = balanced(given, 700, 20)
    fault = {"va": (0.6 * PHASE_VOLTS, 0), "ia": (2500, 100)}  # Far behind the relay.
    states = State(0.2, load), State(0.06, fault), State(2.2, load | {"va": 0})
    result = replay(play_states(given, *states, rate=2400), given)
    assert times(result, "alarm") and not result.trip


def test_a_capacitive_vts_last_swing_out_of_the_zone_does_not_start_the_whole_wait_again():
    """At 75 % of the reach, with a ringing voltage that takes the reading out again after two cycles."""
    given = distance_settings({"capacitive_vt": True}, inputs={"current_full_scale": 2000})
    record = fault_record(given, "AG", 60, sir=20, lasting=0.1, inception_angle=90)
    since = record.time - INCEPTION
    record.channels[0].values[:] += (
        12e3 * (since > 0) * np.exp(-since / 0.025) * np.cos(2 * np.pi * 15 * since)
    )
    assert 0.04 < replay(record, given).trip.time - INCEPTION < 0.07


@pytest.mark.parametrize("at", [0.1348, 0.1357, 0.1365])
def test_a_pole_that_opens_under_import_does_not_trip_the_fast_zone(at):
    given = distance_settings(system={"samples_per_cycle": 12})
    states = State(at, balanced(given, current=600, lag=200)), State(0.06, {"va": 0, "ia": 0})
    assert replay(play_states(given, *states, rate=2400), given).trip is None


@pytest.mark.parametrize(
    ("kind", "seed"), [("line_swing", 5006), ("line_swing", 5034), ("line_capacitive_vt", 5136)]
)
def test_the_swing_block_gives_way_to_a_fault_at_its_centre_and_to_a_late_entry(kind, seed):
    event = Shot(kind, seed).event()
    result = replay(event.recording, event.settings)
    assert tripped(result) == "Z1" and event.earliest < result.trip.time < event.latest
