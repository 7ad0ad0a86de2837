import math

import numpy as np
import pytest

from support import fault_cases as cases
from support.fault_cases import FAULT_TYPES, stretch
from urelay.location.line.varistor import relative_impedance
from urelay.location.locator import locate_waveform
from urelay.location.multi_terminal.alignment import Remote
from urelay.location.multi_terminal.method import locate_multi_terminal
from urelay.location.phasors import Phasors, classify, type_name

TEE = [stretch("A", "T", 36), stretch("T", "B", 30), stretch("C", "T", 24)]
ENDS = {"A": (2 + 15j, 0), "B": (3 + 25j, -6), "C": (4 + 35j, -10)}


@pytest.fixture(scope="module")
def tee():
    return cases.network(TEE, ENDS, "C-T", 9, "BG", 20)


def _locate(case, late=(0, 0), signs=(1, 1), cut=0, **terminal_keys):
    """The far ends' records begin at other times, and their clocks are `late` seconds fast."""
    terminals = case.settings["locator"]["terminal"]
    settings = case.valid(
        terminal=[terminals[0]] + [{**each, **terminal_keys.get(each["name"], {})} for each in terminals[1:]]
    )
    remotes = []
    for name, per_cycle, skipped, error, sign in zip("BC", (24, 64), (31, 77), late, signs, strict=True):
        values, rate = case.samples(name, per_cycle)
        wave = cases.waveform(
            settings, sign * values[skipped : len(values) - round(cut * rate)], rate, cases.NAMES[3:]
        )
        remotes.append(Remote(wave, None if error is None else skipped / rate + error))
    return locate_waveform(settings, cases.waveform(settings, *case.samples()), remotes)


@pytest.mark.parametrize("seed", range(40))
def test_random_trees_from_steady_phasors(seed):
    rng = np.random.default_rng(seed)
    case = cases.random_tree(rng, FAULT_TYPES[seed % 10], rng.choice([0.5, 8, 50]))
    before, during = (
        [
            complex(value)
            for name, six in case.circuit.phasors(faulted).items()
            for value in six[0 if name == "A" else 3 :]
        ]
        for faulted in (False, True)
    )
    settings, phasors = case.valid(), Phasors(before, during, [0] * len(before), 1)
    kind, phase = classify(settings, phasors)
    best = locate_multi_terminal(settings, phasors, kind, phase, [])[0].to_json()
    assert (type_name(settings, kind, phase), best["section"]) == (case.fault_type, case.section)
    assert best["km"] == pytest.approx(case.km, abs=0.001 * case.length)
    assert best["resistance"] == pytest.approx(case.ohms, abs=0.05)


def test_two_ends_of_a_long_line_need_its_capacitance():
    line = stretch("A", "B", 300)
    case = cases.network([line], {"A": ENDS["A"], "B": ENDS["B"]}, "A-B", 250, "CG", 30)
    assert case.miss(case.locate()) < 0.05
    assert case.miss(case.locate(section=[{**line, "c1": 0, "c0": 0}], algorithm="published")) > 1


def test_recorders_with_their_own_starts_rates_and_lengths(tee):
    result = _locate(tee, cut=0.09)
    assert tee.miss(result) < 0.1
    assert result["location"]["route_km"] == pytest.approx(36 + 24 - 9, abs=0.03)
    assert result["warnings"] == []


@pytest.mark.parametrize("names", ["B", "BC"])
def test_unsynchronised_ends_are_aligned_by_inception_and_load(tee, names):
    late = [7.0123 if name in names else 0 for name in "BC"]
    result = _locate(tee, late, **{name: {"synchronised": False} for name in names})
    assert abs(result["location"]["km"] - tee.km) < result["location"]["error_km"]
    assert tee.miss(result) < (0.5 if names == "B" else 5)
    assert not any("clock" in warning or "balance" in warning for warning in result["warnings"])


@pytest.mark.parametrize("late", [3600, -0.02, 0.004, -0.001])
def test_a_wrong_clock_is_reported_and_not_believed(tee, late):
    result = _locate(tee, (late, 0))
    assert tee.miss(result) < 0.5
    (warning,) = result["warnings"]
    assert warning.startswith("the clock of terminal B is ")
    assert float(warning.split()[6]) == pytest.approx(late, abs=0.0004 if abs(late) < 0.01 else 0.003)


def test_a_record_without_a_time_stamp(tee):
    result = _locate(tee, (0, None))
    assert tee.miss(result) < 0.3
    assert "terminal C has no time stamp" in result["warnings"][0]


def test_a_reversed_end_is_not_taken_for_a_clock_error(tee):
    result = _locate(tee, signs=(-1, 1))
    assert result["location"] is None
    assert "polarity" in result["reason"]


def test_records_that_end_too_soon(tee):
    assert "too little data" in _locate(tee, cut=0.14)["reason"]


@pytest.mark.parametrize("fault_type", ["AG", "ABC"])
def test_a_fault_behind_a_far_end_is_outside_the_zone(fault_type):
    result = cases.network(TEE, ENDS, None, "B", fault_type, 1).locate()
    assert (result["fault_type"], result["location"]) == (fault_type, None)
    assert "outside the zone" in result["reason"]


def test_source_impedances_settle_what_is_ambiguous_without_them():
    case = cases.network(TEE, ENDS, "T-B", 12, "AB", 4)
    unknown = {"source_impedance": None}
    location = _locate(case, B=unknown, C=unknown)["location"]
    assert {each["section"] for each in [location, *location["candidates"]]} == {"T-B", "C-T"}
    result = _locate(case)
    assert case.miss(result) < 0.1
    assert result["location"]["candidates"] == []


def test_a_fault_that_a_sensors_error_moves_past_a_junction_is_called_ambiguous():
    case = cases.network(TEE, ENDS, "T-B", 0.1, "BC", 5)
    result = case.locate(spoil=lambda values: values * [0.99, 0.99, 0.99, 1, 1, 1], algorithm="published")
    assert (result["location"]["section"], result["location"]["candidates"]) == ("A-T", [])
    assert "near the junction T" in result["warnings"][0]


@pytest.mark.parametrize(("protective_current", "allowed"), [(None, 0.5), (1200, 2)])
@pytest.mark.parametrize("fault_type", ["AG", "BC"])
def test_a_series_capacitor(fault_type, protective_current, allowed):
    line = stretch("A", "B", 100, capacitor={"reactance": 12, "protective_current": protective_current})
    case = cases.network([line], {"A": ENDS["A"], "B": ENDS["B"]}, "A-B", 60, fault_type, 5)
    for algorithm in ("line_model", "published"):
        assert case.miss(case.locate(algorithm=algorithm)) < allowed
        assert case.miss(case.locate(section=[{**line, "capacitor": None}], algorithm=algorithm)) > 5


def test_a_series_capacitor_beyond_the_fault():
    line = stretch("B", "A", 100, capacitor={"reactance": 12})
    case = cases.network([line], {"A": ENDS["A"], "B": ENDS["B"]}, "B-A", 70, "CG", 5)
    result = case.locate()
    assert case.miss(result) < 0.5


@pytest.mark.parametrize("overload", [0.8, 1.5, 4])
def test_the_varistor_against_a_clamped_capacitor_in_time(overload):
    angle = np.arange(8000) * 2 * math.pi / 4000
    voltage = [0]
    for current in overload * np.cos(angle[1:]):
        voltage.append(min(max(voltage[-1] + current * angle[1], -1), 1))
    fundamental = 2 * np.mean((voltage * np.exp(-1j * angle))[4000:])
    assert relative_impedance(overload) == pytest.approx(fundamental / overload, abs=0.002)
