"""Finding the fault in a recording, and recordings that are hard to read."""

import math

import numpy as np
import pytest

from support import fault_cases as cases
from urelay.location.finding.fitting import Fit, measure_period
from urelay.location.locator import locate_waveform


@pytest.mark.parametrize("cycles", [1.25, 2, 5])
@pytest.mark.parametrize("time_constant", [0.01, 0.03, 0.2])
def test_the_fit_is_free_of_offset_and_harmonics_off_the_rated_frequency(cycles, time_constant):
    time = np.arange(200) / 1000
    angle = 2 * math.pi * 48.7 * time
    current = (
        math.sqrt(2) * 1000 * (np.cos(angle + 0.4) - np.exp(-time / time_constant) + 0.04 * np.cos(5 * angle))
    )
    wave = cases.waveform(cases.feeder().valid(), np.tile(current[:, None], 6), 1000)
    period = 1000 / 48.7
    (phasor,), _ = Fit(wave, 3, 3 + round(cycles * period), period, 0, offset_in=3).measure([3])
    assert phasor == pytest.approx(1000 * np.exp(0.4j), abs=3)


@pytest.mark.parametrize("frequency", [47.5, 49.97, 52.5])
def test_frequency(frequency):
    angle = 2 * math.pi * (frequency * np.arange(120)[:, None] / 1000 - np.arange(6) / 3)
    wave = cases.waveform(cases.feeder().valid(), 16_000 * np.cos(angle), 1000)
    assert 1000 / measure_period(wave, 0, 120) == pytest.approx(frequency, abs=0.001)


def test_the_instants_and_windows():
    case = cases.reclosed(frequency=49.9)
    times = case.locate()["times"]
    assert times["inception"] == pytest.approx(case.inception, abs=0.003)
    assert case.plan["trip"] <= times["opening"] <= case.plan["trip"] + 0.011
    assert times["reclose"] == pytest.approx(case.plan["reclose"], abs=0.002)
    assert times["frequency"] == pytest.approx(49.9, abs=0.005)
    assert times["before"][1] < case.inception < times["during"][0] < times["during"][1] < times["opening"]


@pytest.mark.parametrize("seed", range(20))
def test_faults_of_about_two_cycles(seed):
    rng = np.random.default_rng(seed)
    case = cases.random_feeder(rng, cases.FAULT_TYPES[seed % 10], rng.choice([0.1, 10]))
    case.plan = {"trip": case.inception + rng.uniform(1.6, 2) / case.settings["system"]["frequency"]}
    result = case.locate(24)
    assert case.miss(result) < min(2, 100 * result["location"]["error_km"] / case.length)


@pytest.mark.parametrize("plan", [{"trip": 0.16, "poles": (0,)}, {"cleared": 0.165}])
def test_single_pole_opening_and_a_fault_that_clears_itself(plan):
    case = cases.two_sources("AG", 0.5, plan=plan)
    result = case.locate()
    assert case.miss(result) < 0.5
    assert (result["times"]["opening"] is None) == ("cleared" in plan)


def test_two_percent_off_frequency_with_noise_and_harmonics():
    case = cases.feeder("CG", 50, frequency=51)
    values, rate = case.samples(noise=1e-3)
    angle = 2 * math.pi * (51 * np.arange(len(values))[:, None] / rate - np.arange(6) / 3)
    values += np.repeat([500, 10], 3) * (np.cos(5 * angle) + 0.5 * np.cos(7 * angle))
    assert case.miss(locate_waveform(case.valid(), cases.waveform(case.valid(), values, rate))) < 0.5


def test_a_load_step_and_a_spike_before_the_fault_are_passed_over():
    case = cases.feeder("BG", 10, inception=0.3)

    def spoil(values):
        values[:130, 3:] *= 0.6
        values[280, 4] += 500
        return values

    result = case.locate(32, spoil)
    assert case.miss(result) < 0.1
    assert result["times"]["inception"] == pytest.approx(0.3, abs=0.003)


def test_closing_onto_a_fault_from_a_dead_line():
    case = cases.feeder("ABC", 0.2, mva=1)
    result = case.locate(spoil=lambda values: values * (np.arange(len(values)) > 200)[:, None])
    assert case.miss(result) < 0.5
    assert "no current flowed" in result["warnings"][0]


def _clip(values):
    values[:, 3] = np.clip(values[:, 3], -500, 500)
    return values


@pytest.mark.parametrize(
    ("plan", "spoil", "reason"),
    [
        ({"cleared": 0.135}, None, "too little data"),
        ({"trip": 0.125}, None, "too little data"),
        ({"trip": 0.22}, lambda values: values[185:], "too little data"),
        ({}, lambda values: values[:215], "too little data"),
        ({}, lambda values: values[:180], "no fault found"),
        ({}, lambda values: values[:20], "too little data"),
        ({}, lambda values: values * 0, "no fault found"),
        ({}, lambda values: np.random.default_rng(0).normal(size=values.shape) * 1000, "no fault found"),
        ({}, lambda values: values * [1, 0, 1, 1, 1, 1], "voltage was missing"),
        ({}, lambda values: values * [0, 0, 0, 1, 1, 1], "voltage was missing"),
        ({}, lambda values: values[:, [0, 2, 1, 3, 5, 4]], "system.rotation"),
        ({}, lambda values: values * [1, 1, 1, -1, -1, -1], "behind the relay"),
        ({}, _clip, "ia is clipped"),
    ],
)
def test_unusable_recordings_get_a_reason_and_no_number(plan, spoil, reason):
    result = cases.feeder("AG", 2, plan=plan).locate(32, spoil)
    assert result["location"] is None
    assert reason in result["reason"]


@pytest.mark.parametrize("knee", [0.6, 1.0, 1.4])
def test_a_saturating_ct_widens_the_error_or_gives_no_number(knee):
    case = cases.feeder("AB", 0.1, place=0.5, inception=0.1283)

    def saturate(values):
        """The core passes nothing while its flux, the integral of the current, is at the limit."""
        limit, flux = knee * np.abs(values[-40:, 3]).max() * 32 / (2 * math.pi), 0
        for n, current in enumerate(values[:, 3]):
            values[n, 3] = np.clip(flux + current, -limit, limit) - flux
            flux += values[n, 3]
        return values

    location = case.locate(32, saturate)["location"]
    assert location is None or abs(location["km"] - case.km) < 2 * location["error_km"]
    assert location or knee < 1


def test_a_gap_is_not_a_fault():
    case = cases.feeder("AG", 5, inception=0.3)
    values, rate = case.samples()
    values[100:200] = np.nan
    wave = cases.waveform(case.valid(), values, rate, segments=[(0, 100), (200, len(values))])
    assert case.miss(locate_waveform(case.valid(), wave)) < 0.1


def test_an_evolving_fault_is_located_as_it_first_was():
    first, (later, _) = cases.feeder("AG", 5), cases.feeder("ABC", 1).samples()
    assert first.miss(first.locate(32, lambda values: np.vstack([values[:280], later[280:]]))) < 0.3


@pytest.mark.parametrize("method", ["single_ended", "reclose"])
def test_mangled_recordings_give_a_place_on_the_line_or_a_reason(method):
    rng, case = np.random.default_rng(2), cases.reclosed(dead=0.095)
    settings, (values, rate) = case.valid(method=method), case.samples(per_cycle=12, noise=0)
    for _ in range(60):
        cut = np.sort(rng.integers(0, len(values), 2))
        mangled = values * rng.choice([0, -1, 1, 1, 1, 1, 1, 1], 6)
        mangled[cut[0] : cut[1], rng.random(6) < 0.3] = rng.choice([0, 500])
        result = locate_waveform(settings, cases.waveform(settings, mangled[rng.integers(60) :], rate))
        assert result["reason"] or 0 <= result["location"]["km"] <= case.length
