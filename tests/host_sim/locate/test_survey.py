"""The list of a recording's faults. The true instants are those that `support.circuit` was given."""

import numpy as np
import pytest

from support import fault_cases as cases
from support.circuit import OPEN
from urelay_sim.locate import locate
from urelay_sim.locate.survey import list_faults
from urelay_sim.recordings import Inputs

RATE = 1600
CYCLE = 0.02


def faults_in(values, names=cases.NAMES, scales=(1, 1)):
    values = values * np.repeat(scales, 3)
    channels = dict(zip(cases.NAMES, values.T, strict=True))
    channels |= {"v0": values[:, :3].mean(axis=1), "residual": values[:, 3:].sum(axis=1)}
    time = np.arange(len(values)) / RATE
    return list_faults(Inputs(time, {name: channels[name] for name in names}, [(0, len(time))], {}, []), 50)


@pytest.fixture(scope="module")
def cleared():
    return cases.feeder("CG", 2, plan={"trip": 0.2, "seconds": 0.35}).samples()[0]


@pytest.mark.parametrize(
    ("names", "fault_type", "direction", "poles"),
    [
        ("va vb vc ia ib ic", "CG", "forward", "ABC"),
        ("va vb vc", "CG", "undetermined", None),
        ("ia ib ic", "CG", "undetermined", "ABC"),
        ("va vb vc ia ic", "CG", "forward", "AC"),
        ("ia ic", None, "undetermined", "AC"),
        ("ia ib residual", "CG", "undetermined", "AB"),
        ("v0 residual", None, "forward", None),
    ],
)
@pytest.mark.parametrize("scales", [(1, 1), (1 / 16_330, 1 / 400), (1 / 200, 1 / 80), (1, 1 / 400)])
def test_any_channels_in_any_units(cleared, names, fault_type, direction, poles, scales):
    (fault,) = faults_in(cleared, names.split(), scales)
    assert fault["inception"] == pytest.approx(0.12, abs=0.002)
    assert fault["duration"] == pytest.approx(0.085, abs=0.01)
    assert (fault["fault_type"], fault["direction"], fault["poles"]) == (fault_type, direction, poles)


def test_a_reclose_onto_the_fault_is_a_second_one():
    first, second = faults_in(cases.reclosed("BG", 2, dead=0.2).samples()[0])
    assert first["opened"] == pytest.approx(0.225, abs=0.01)
    assert first["reclosed"] == second["inception"] == pytest.approx(0.42, abs=0.002)
    assert (second["fault_type"], second["direction"], second["duration"]) == ("BG", "forward", None)


def test_a_fault_of_half_a_cycle_that_clears_itself():
    (fault,) = faults_in(cases.two_sources("AB", 1, plan={"cleared": 0.131}).samples()[0])
    assert fault["duration"] == pytest.approx(0.011, abs=CYCLE / 2)
    assert (fault["fault_type"], fault["opened"]) == ("AB", None)


def test_a_fault_from_the_first_sample(cleared):
    (fault,) = faults_in(cleared[208:])
    assert (fault["from_start"], fault["inception"], fault["fault_type"]) == (True, 0, "CG")
    assert fault["duration"] == pytest.approx(0.075, abs=0.01)


def test_an_evolving_fault_has_both_names():
    (fault,) = faults_in(cases.two_sources("AG", 1, then="ABG", plan={"evolves": 0.17}).samples()[0])
    assert (fault["fault_type"], fault["later_type"]) == ("AG", "ABG")


@pytest.mark.parametrize(("fault_type", "neutral"), [("BG", OPEN), ("BG", 12), ("CA", 12)])
def test_a_fault_behind_is_reverse(fault_type, neutral):
    (fault,) = faults_in(cases.feeder(fault_type, 5, place=-1, neutral=neutral).samples()[0])
    assert (fault["fault_type"], fault["direction"]) == (fault_type, "reverse")


@pytest.mark.parametrize(
    "factors", [[1] * 6, [1, 1, 1, 0, 0, 0], [0] * 6, [1, 1, 1, 1.8, 1.8, 1.8], [1, 0, 1, 1, 1, 1]]
)
def test_steady_load_switching_and_a_blown_fuse_are_no_faults(cleared, factors):
    values = np.tile(cleared[32:160], (4, 1))
    values[250:] *= factors
    assert faults_in(values) == []


def test_a_line_that_rings_down_after_the_opening_gives_no_warning_about_the_frequency():
    case = cases.two_sources("AG", 1, rated=60, plan={"trip": 0.18, "seconds": 0.7})
    recording = case.recording()
    since = recording.time - 0.195
    for k, channel in enumerate(recording.channels[:3]):
        ringing = 100_000 * np.exp(-since / 0.4) * np.cos(2 * np.pi * (47 * since - k / 3))
        channel.values[since > 0] = ringing[since > 0]
    result = locate(recording, case.settings).result
    assert case.miss(result) < 0.5
    assert result["warnings"] == []
