"""The voltage stages, against phasors worked out by hand."""

import pytest

from support.feeder_signals import EVERY_RATE, LEAD, UNIT, VOLTS, feeder, play, state
from support.relay import times
from urelay.relay import Relay
from urelay.settings import CHANNELS, SettingsError
from urelay_sim.generate import State


def stage(operate, pickup, *rates, system=None, inputs=None, **keys):
    row = {"name": "U", "operate": operate, "pickup": pickup, "delay": 0.06} | keys
    return feeder(*rates, system=system, inputs=inputs, voltage={"stage": [row]})


@EVERY_RATE
@pytest.mark.parametrize(("operate", "pickup", "side"), [("under", 0.8, -1), ("over", 1.1, 1)])
def test_the_pickup_is_within_one_per_cent_off_frequency_and_with_harmonics(
    rated, cycle, operate, pickup, side
):
    distorted = {"voltage_harmonics": {5: 5, 7: 3}}
    result = play(
        stage(operate, pickup, rated, cycle),
        state(LEAD, frequency=0.96 * rated, **distorted),
        state(0.1, pickup * (1 - side * 0.008) * UNIT, **distorted),
        state(0.12, pickup * (1 + side * 0.008) * UNIT, **distorted),
    )
    assert 0.06 <= result.trip.time - LEAD - 0.1 <= 0.06 + 0.035


@pytest.mark.parametrize(
    ("voltage", "operate", "pickup", "operates"),
    [
        ("phase_to_phase", "under", 0.9, False),
        ("phase_to_phase", "over", 1.05, False),
        ("phase", "under", 0.51, True),
        ("phase", "over", 1.31, True),  # The healthy phases rise to sqrt(1.75) = 1.323.
        ("phase", "over", 1.335, False),
        ("v0", "over", 0.496, True),
        ("v0", "over", 0.504, False),
        ("negative", "over", 0.02, False),
    ],
)
def test_what_each_voltage_sees_of_a_neutral_moved_by_half(voltage, operate, pickup, operates):
    result = play(
        stage(operate, pickup, voltage=voltage), state(LEAD, amperes=None), state(0.12, UNIT - 0.5, None)
    )
    assert bool(result.trip) == operates


@pytest.mark.parametrize(("phases", "operates"), [("any", True), ("all", False)])
def test_all_phases_must_be_low_if_so_set(phases, operates):
    given = stage("under", 0.8, voltage="phase", phases=phases)
    assert bool(play(given, state(LEAD), state(0.12, UNIT - 0.5)).trip) == operates


@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
@pytest.mark.parametrize(("size", "operates"), [(0.099, False), (0.101, True)])
def test_negative_sequence_in_either_rotation(rotation, size, operates):
    unit = UNIT if rotation == "ABC" else UNIT.conj()
    given = stage("over", 0.1, voltage="negative", system={"rotation": rotation})
    unbalanced = state(0.12, unit + size * unit.conj(), 200 * unit + 100 * unit.conj())
    assert bool(play(given, state(LEAD, unit, 200 * unit), unbalanced).trip) == operates


def test_a_v0_stage_needs_nothing_but_v0():
    result = play(
        stage("over", 0.2, voltage="v0"),
        State(LEAD, {"v0": 0.198 * VOLTS}),
        State(0.1, {"v0": 0.202 * VOLTS}),
    )
    assert 0.06 <= result.trip.time - LEAD <= 0.09


@pytest.mark.parametrize("amperes", [200 * UNIT, 0 * UNIT, None], ids=["loaded", "unloaded", "no CTs"])
@pytest.mark.parametrize("left", [(0, 1, 1), (1, 0.4, 1), (0, 0, 1), (0, 0, 0)])
def test_lost_voltages_pick_nothing_up_even_with_no_delay(amperes, left):
    rows = [
        ("phase_to_phase", "under", 0.9),
        ("phase", "under", 0.9),
        ("v0", "over", 0.1),
        ("negative", "over", 0.1),
    ]
    stages = [{"name": v, "voltage": v, "operate": o, "pickup": p, "delay": 0} for v, o, p in rows]
    healthy = state(LEAD, amperes=amperes)
    result = play(feeder(voltage={"stage": stages}), healthy, state(0.15, UNIT * left, amperes), healthy)
    assert not times(result, "pickup")


def test_a_deep_balanced_sag_operates_though_the_current_does_not_change():
    assert play(stage("under", 0.8), state(LEAD), state(0.12, 0.45 * UNIT)).trip


def test_two_vts_between_phases():
    def between(level):
        return {
            "va": complex(level * VOLTS * (UNIT[0] - UNIT[1])),
            "vb": complex(level * VOLTS * (UNIT[1] - UNIT[2])),
        }

    inputs = {"vt_connection": "phase_to_phase"}
    result = play(
        stage("under", 0.8, inputs=inputs), State(LEAD, between(0.807)), State(0.12, between(0.793))
    )
    assert 0.06 <= result.trip.time - LEAD <= 0.095
    for voltage in ("phase", "v0"):
        with pytest.raises(SettingsError, match=r"voltage.stage\[1\]: needs .*v0"):
            Relay(stage("over", 1.2, inputs=inputs, voltage=voltage), ("va", "vb"))


@pytest.mark.parametrize(
    ("operate", "pickup", "voltage", "words"),
    [
        ("under", 0.5, "v0", "no v0 voltage"),
        ("under", 0.1, "phase", "dead_voltage"),
        ("over", 2, "phase", "full scale"),
    ],
)
def test_stages_that_could_never_work_are_refused(operate, pickup, voltage, words):
    with pytest.raises(SettingsError, match=words):
        Relay(stage(operate, pickup, voltage=voltage, inputs={"voltage_full_scale": 25_000}), CHANNELS)
