"""`multi_terminal` where other ends have voltages too."""

import numpy as np
import pytest

from support import fault_cases as cases
from support.fault_cases import CABLE, FAULT_TYPES, stretch
from support.sensors import saturating_cts
from urelay.location.locator import locate_waveform
from urelay.location.multi_terminal.alignment import Remote

TEE = [stretch("A", "T", 36), stretch("T", "B", 30), stretch("C", "T", 24)]
ENDS = {"A": (2 + 15j, 0), "B": (3 + 25j, -6), "C": (4 + 35j, -10)}


def locate(case, factors=1, currents_only="", skipped=41, late=7.0123, **locator):
    """The far records begin later, their clocks are `late` seconds fast, and their channels are scaled."""
    settings, remotes = case.valid(**locator), []
    for terminal in settings["locator"]["terminal"][1:]:
        values, rate = case.samples(terminal["name"], 24)
        names = cases.NAMES[3 * (terminal["name"] in currents_only) :]
        wave = cases.waveform(settings, (values * factors)[skipped:], rate, names)
        remotes.append(Remote(wave, skipped / rate + late))
    return locate_waveform(settings, cases.waveform(settings, *case.samples()), remotes)


@pytest.fixture(scope="module")
def line():
    return cases.two_ends(np.random.default_rng(1), "BG", 10, z0_factor=1.3)


@pytest.mark.parametrize("fault_type", FAULT_TYPES)
def test_neither_z0_nor_the_clock_matters(fault_type):
    rng = np.random.default_rng(FAULT_TYPES.index(fault_type))
    case = cases.two_ends(rng, fault_type, rng.choice([0.5, 40]), z0_factor=rng.choice([0.7, 1.3]))
    result = locate(case)
    assert case.miss(result) < 0.1
    assert result["location"]["error_km"] < 0.02 * case.length
    assert (result["location"]["ends_with_voltages"], result["warnings"]) == (2, [])


def test_currents_alone_and_the_published_algorithm_are_as_wrong_as_z0_and_say_so(line):
    for result in (locate(line, currents_only="B"), locate(line, algorithm="published")):
        location = result["location"]
        assert 0.05 * line.km < abs(location["km"] - line.km) < 1.2 * location["error_km"]
        assert (location["ends_with_voltages"], location["error_cause"]) == (1, "the line's z0")


def test_each_ends_measurements_are_in_the_result(line):
    near, far = locate(line)["ends"]
    rate = 24 * line.settings["system"]["frequency"]
    assert (near["shift"], far["shift"]) == pytest.approx((0, 41 / rate), abs=1e-5)
    assert (near["km_from_here"], far["km_from_here"]) == pytest.approx(
        (line.km, line.length - line.km), abs=0.1
    )
    assert far["voltages"] + far["currents"] == pytest.approx(abs(line.circuit.phasors(True)["B"]), rel=0.005)


@pytest.mark.parametrize("factors", [[1, 0, 1], [-1, -1, -1], [0.5, 0.5, 0.5], [0, 0, 0]])
def test_unsound_voltages_are_left_out_with_a_warning(line, factors):
    result = locate(line, [*factors, 1, 1, 1])
    assert result["location"]["ends_with_voltages"] == 1
    assert "the voltages of terminal B are not used" in result["warnings"][0]


def test_reversed_cts_at_the_far_end_give_no_number(line):
    result = locate(line, [1, 1, 1, -1, -1, -1])
    assert result["location"] is None
    assert "polarity" in result["reason"]


def test_a_clock_that_was_trusted_is_reported():
    case = cases.two_ends(np.random.default_rng(2), "AB", 1)
    case.settings["locator"]["terminal"][1]["synchronised"] = True
    result = locate(case, late=0.002)
    assert case.miss(result) < 0.1
    assert float(result["warnings"][0].split()[6]) == pytest.approx(0.002, abs=0.0001)


def test_a_saturated_ct_at_the_far_end():
    sensors = {"B": saturating_cts(1.2, 0.7)}
    case = cases.two_ends(np.random.default_rng(3), "AG", 0.5, sensors=sensors)
    case.plan = {"trip": case.inception + 0.07}
    assert case.miss(locate(case)) < 0.5


@pytest.mark.parametrize(("section", "km"), [("A-P", 25), ("B-P", 2)])
def test_overhead_line_and_cable(section, km):
    sections = [stretch("A", "P", 40), stretch("B", "P", 8, CABLE)]
    case = cases.network(sections, {name: ENDS[name] for name in "AB"}, section, km, "CG", 5)
    assert case.miss(locate(case, late=0)) < 0.5


@pytest.mark.parametrize(("section", "km"), [("A-T", 20), ("T-B", 12), ("C-T", 9)])
def test_a_tee_with_voltages_at_all_or_some_ends(section, km):
    case = cases.network(TEE, ENDS, section, km, "AG", 8)
    for currents_only in ("", "B", "C"):
        result = locate(case, currents_only=currents_only, late=0)
        assert case.miss(result) < 0.2
        distances = {"A-T": (20, 46, 40), "T-B": (48, 18, 36), "C-T": (51, 45, 9)}[section]
        assert [end["km_from_here"] for end in result["ends"]] == pytest.approx(distances, abs=0.1)
