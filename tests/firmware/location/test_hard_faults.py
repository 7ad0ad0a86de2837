"""Faults as real lines and sensors give them. The true places are those that `support.circuit` was given."""

import cmath
import math

import numpy as np
import pytest

from support import fault_cases as cases
from support.sensors import saturating_cts
from urelay.location.finding.clipping import check_clipping
from urelay.location.line.roots import roots
from urelay.location.onboard import locate_on_board
from urelay.location.phasors import NoLocation


def from_phasors(case, during=None, **locator):
    before, steady = (
        dict(zip(cases.NAMES, map(complex, case.circuit.phasors(faulted)["A"]), strict=True))
        for faulted in (False, True)
    )
    return locate_on_board(case.valid(**locator), before, during or steady, 0, 50)


@pytest.mark.parametrize("zeros", [(0.81, 0.86), (0.02, 0.1), (0.97, 0.99), (0.49, 0.51), (0.1, 0.9)])
def test_two_roots_within_one_step_are_both_found(zeros):
    found = roots(lambda x: (x - zeros[0]) * (x - zeros[1]) * math.exp(x / 4), 0, 1, 1e-6)
    assert list(found) == pytest.approx(zeros, abs=1e-4)


def test_a_pole_and_a_near_miss_are_no_roots():
    assert list(roots(lambda x: 1 / (x - 0.4), 0, 1, 1e-6)) == []
    assert list(roots(lambda x: (x - 0.4) ** 2 + 1e-4, 0, 1, 1e-6)) == []


@pytest.mark.parametrize("place", [0.8, 0.87, 0.92, 0.96])
@pytest.mark.parametrize("ohms", [1.2, 2.5, 4])
def test_a_far_fault_between_strong_sources(place, ohms):
    source = cmath.rect(ohms, math.radians(85))
    case = cases.two_sources("AG", 0.3, place, near=source, far=source, degrees=-3)
    assert case.miss(from_phasors(case)) < 0.5


@pytest.mark.parametrize("fault_type", ["AG", "BC", "ABC"])
@pytest.mark.parametrize("place", [0.3, 0.7])
def test_a_bolted_fault_on_a_cold_line_is_not_given_up_for_the_root_beyond_it(fault_type, place):
    case = cases.two_sources(fault_type, 0.001, place, near=0.1 + 1.5j, far=0.1 + 1.5j, degrees=-2)
    case.settings["line"] |= {
        "z1": [0.075, 0.38],
        "z0": [0.35, 1.15],
    }  # So the fault's resistance is below 0.
    result = from_phasors(case)
    assert case.miss(result) < 1
    assert (result["location"]["resistance"], result["location"]["candidates"]) == (0, [])


@pytest.mark.parametrize("cycles", [1.2, 1.5, 1.8])
def test_a_second_change_within_a_short_fault_does_not_lead_to_the_dead_line(cycles):
    plan = {"evolves": cases.INCEPTION + cycles / 50, "trip": cases.INCEPTION + 2.7 / 50}
    case = cases.two_sources("AG", 1, 0.3, near=0.2 + 2j, then="AG", plan=plan)
    values, _ = case.samples()
    values[:, :3] *= (np.arange(len(values)) < 1600 * (plan["trip"] + 0.01))[
        :, None
    ]  # VTs on the line's side.
    assert case.miss(case.locate(32, lambda _: values)) < 1


@pytest.mark.parametrize("ohms", [200, 230, 260, 300])
def test_a_fault_that_lowers_an_imported_current_even_to_almost_nothing(ohms):
    case = cases.two_sources("BG", ohms, 0.3, near=1 + 10j, far=2 + 18j, degrees=9, plan={"trip": 0.2})
    before, during = (abs(case.circuit.phasors(faulted)["A"][4]) for faulted in (False, True))
    assert during < before / 2
    result = case.locate(remote_z1=[2, 18])
    assert (result["fault_type"], result["times"]["inception"]) == ("BG", pytest.approx(0.12, abs=0.002))
    if location := result["location"]:
        assert min(abs(each["km"] - case.km) for each in [location, *location["candidates"]]) < 0.6
    else:
        assert "more than the line's length" in result["reason"]


def _wave(values, per_cycle):
    return cases.waveform(cases.feeder().valid(), np.tile(values[:, None], 6), 50 * per_cycle)


@pytest.mark.parametrize("per_cycle", [12, 20, 48, 128])
@pytest.mark.parametrize("offset", [0, 0.5])
def test_equal_samples_are_not_clipping_and_a_cut_top_is(per_cycle, offset):
    """With a peak midway between two samples, in every cycle, and a coarse converter."""
    angle = 2 * math.pi * (np.arange(4 * per_cycle) + 0.5) / per_cycle
    current = np.round(300 * (np.cos(angle) + offset))
    for cycles in (1.3, 3):
        check_clipping(_wave(current, per_cycle), 3, (2, int(cycles * per_cycle) + 2), 300 / math.sqrt(2), 0)
    cut = np.minimum(current, 300 * (0.85 + offset))
    with pytest.raises(NoLocation, match="ia is clipped"):
        check_clipping(_wave(cut, per_cycle), 3, (2, 3 * per_cycle), 290 / math.sqrt(2), 0)


@pytest.mark.parametrize("fault_type", ["AG", "BC", "ABC"])
def test_a_series_capacitor_behind_the_vts(fault_type):
    plan = {"trip": 0.22}
    case = cases.two_sources(fault_type, 0.5, 0.8, 100, near=0.6 + 6j, capacitor=20, degrees=-3, plan=plan)
    assert case.miss(case.locate()) < 1
    reversed_cts = case.locate(spoil=lambda values: values * [1, 1, 1, -1, -1, -1])
    assert reversed_cts["location"] is None
    behind = cases.two_sources(fault_type, 0.5, -1, 100, near=0.6 + 6j, capacitor=20, degrees=-3)
    assert from_phasors(behind)["reason"] == "the fault is behind the relay"


@pytest.mark.parametrize(("knee", "exponent"), [(0.8, None), (1.3, None), (1.3, 15)])
@pytest.mark.parametrize("fault_type", ["AG", "BC"])
def test_a_ct_that_saturates_throughout_a_short_fault(fault_type, knee, exponent):
    sensors = {"A": saturating_cts(knee, 0.7, exponent)}
    case = cases.two_sources(
        fault_type, 0.1, 0.7, near=0.3 + 18j, plan={"trip": 0.185}, inception=0.125, sensors=sensors
    )
    result = case.locate(48)
    assert case.miss(result) < 1.5
    assert "saturated" in result["warnings"][0]


@pytest.mark.parametrize("knee", [0.15, 0.3, 0.5])
def test_a_ct_with_next_to_no_sound_parts_gives_an_error_that_covers_it_or_no_number(knee):
    case = cases.two_sources("AG", 0.1, 0.4, sensors={"A": saturating_cts(knee)})
    location = case.locate(20)["location"]
    assert location is None or abs(location["km"] - case.km) < location["error_km"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [kind for kind in cases.HARD_KINDS if kind != "importing"])
def test_random_faults_with_an_arc(kind, seed):
    case = cases.hard_fault(np.random.default_rng(seed), kind)
    location = case.locate(48)["location"]
    assert abs(location["km"] - case.km) < min(0.02 * case.length, location["error_km"])


def test_an_unknown_far_source_gives_an_error_that_covers_the_truth_or_no_number():
    rng, answers = np.random.default_rng(0), 0
    for _ in range(40):
        far = cmath.rect(rng.uniform(1, 30), math.radians(rng.uniform(76, 88)))
        case = cases.two_sources(
            "CG", rng.uniform(5, 60), rng.uniform(0.1, 0.95), far=far, degrees=rng.uniform(-15, 15)
        )
        result = from_phasors(case, z0_error=0)
        if location := result["location"]:
            answers += 1
            assert abs(location["km"] - case.km) <= location["error_km"]
        else:
            assert "set locator.remote_z1" in result["reason"]
    assert 15 < answers < 40


@pytest.mark.parametrize("fault_type", ["BG", "CA", "ABG"])
def test_behind_an_inverter_the_voltages_name_the_fault_and_there_is_no_number(fault_type):
    case = cases.two_sources(fault_type, 0.5, near=200 + 2000j)
    during = dict(zip(cases.NAMES, map(complex, case.circuit.phasors(True)["A"]), strict=True))
    during |= {name: cmath.rect(300, -1 - 2 * math.pi * k / 3) for k, name in enumerate(cases.NAMES[3:])}
    result = from_phasors(case, during)
    assert (result["fault_type"], result["location"]) == (fault_type, None)
    assert "inverter" in result["reason"]


@pytest.mark.parametrize("factor", [0.78, 1.3])
def test_the_default_error_covers_unchecked_line_data_and_names_it(factor):
    case = cases.feeder("AG", 1)
    case.settings["line"]["z0"] = [factor * part for part in cases.OVERHEAD["z0"]]
    location = from_phasors(case)["location"]
    assert location["error_km"] / 2 < abs(location["km"] - case.km) < location["error_km"]
    assert location["error_cause"] == "the line's z0"


@pytest.mark.parametrize(
    ("fault_type", "ohms", "cause"), [("BC", 0.1, "the line's z1"), ("AG", 300, "the sensors' angles")]
)
def test_other_causes_of_error(fault_type, ohms, cause):
    assert from_phasors(cases.feeder(fault_type, ohms))["location"]["error_cause"] == cause
