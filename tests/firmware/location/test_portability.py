"""The same locators under real ulab, and in single precision."""

import json

import numpy as np
import pytest

from support import fault_cases as cases
from support.sensors import saturating_cts
from support.single_precision import single_precision
from support.ulab import run_with_ulab
from urelay.settings import full_scale

# Runs unchanged on MicroPython and CPython. The first end comes as converter codes, as on a board.
SCRIPT = """
from array import array
from urelay.location.multi_terminal.alignment import Remote
from urelay.location.arrays import np
from urelay.location.locator import locate_waveform
from urelay.location.onboard import locate_on_board
from urelay.location.finding.waveform import from_codes

def reader(end):
    return lambda name, start, stop: array("h", end[name][start:stop])

def locate(job):
    settings, ends = job["settings"], job["ends"]
    whole = [(0, len(ends[0]["ia"]))]
    if len(ends) == 1:
        return locate_on_board(settings, None, None, 0, None, reader(ends[0]), whole)
    waves = [from_codes(settings, list(end), reader(end), whole) for end in ends]
    return locate_waveform(settings, waves[0], [Remote(wave, 0) for wave in waves[1:]])
"""


def _unsynchronised(rng):
    case = cases.random_tree(rng, "CG", 5, 3)
    case.settings["locator"]["terminal"][2]["synchronised"] = False
    return case


def _published(case):
    case.settings["locator"]["algorithm"] = "published"
    return case


# How to make each, and the error allowed in per cent.
MAKERS = {
    "end_load": (lambda rng: cases.random_feeder(rng, "BG", 10), 0.2),
    "300_ohm": (lambda rng: cases.random_feeder(rng, "AG", 300), 1),
    "tapped": (lambda rng: cases.random_feeder(rng, "CAG", 3, tapped=True), 1),
    "two_cycles": (lambda rng: cases.two_sources("ABC", 0.5, plan={"trip": 0.155}), 1),
    "published": (lambda rng: _published(cases.feeder("AG", 1, mva=1)), 2),
    "reclose": (lambda rng: cases.random_reclose(rng, "CG", 10), 2.5),
    "multi_terminal": (lambda rng: cases.random_tree(rng, "BC", 8, 4), 0.3),
    "unsynchronised": (_unsynchronised, 1),
    "saturated": (lambda rng: cases.two_sources("AG", 0.1, sensors={"A": saturating_cts(1.5, 0.7, 15)}), 1),
    "capacitor": (lambda rng: cases.two_sources("AG", 0.5, 0.8, 100, near=0.6 + 6j, capacitor=20), 1),
}


def _run_here(jobs):
    names = {}
    exec(SCRIPT, names)
    return {name: names["locate"](job) for name, job in jobs.items()}


@pytest.fixture(scope="module")
def made():
    return {name: make(np.random.default_rng(5)) for name, (make, _) in MAKERS.items()}


@pytest.fixture(scope="module")
def jobs(made):
    result = {}
    for name, case in made.items():
        ends = [case.samples(meter, 16)[0] for meter in case.circuit.meters]
        case.settings["inputs"]["current_full_scale"] = 1.5 * max(
            float(abs(end[:, 3:]).max()) for end in ends
        )
        case.settings["system"]["samples_per_cycle"] = 16
        settings = case.valid()
        codes = [
            {
                channel: np.round(end[:, k] / full_scale(settings, channel) * 32768).astype(int).tolist()
                for k, channel in enumerate(cases.NAMES)
            }
            for end in ends
        ]
        result[name] = {"settings": settings, "ends": codes}
    return result


@pytest.fixture(scope="module")
def on_pc(jobs):
    return _run_here(jobs)


@pytest.fixture(scope="module")
def under_ulab(jobs):
    ending = """
import json, ulab
assert np is ulab.numpy
print(json.dumps({name: locate(job) for name, job in json.load(open("/jobs.json")).items()}))
"""
    return json.loads(run_with_ulab(SCRIPT + ending, {"/jobs.json": json.dumps(jobs)}))


@pytest.fixture(scope="module")
def in_single_precision(jobs):
    with single_precision():
        from urelay.location.arrays import ramp
        from urelay.location.phasors import phase_voltage

        assert ramp(3).dtype == np.float32
        volts = phase_voltage({"system": {"voltage": 1000}})
        assert volts == float(np.float32(volts))
        return _run_here(jobs)


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize(
    "platform",
    [
        pytest.param("under_ulab", marks=[pytest.mark.boards, pytest.mark.xdist_group("ulab")]),
        "in_single_precision",
    ],
)
def test_it_is_right_and_agrees_with_the_pc_within_a_thousandth_of_the_line(
    request, made, on_pc, platform, name
):
    case, result = made[name], request.getfixturevalue(platform)[name]
    assert case.miss(result) < MAKERS[name][1], result
    assert result["location"]["source"] == "waveform"
    assert result["location"]["km"] == pytest.approx(on_pc[name]["location"]["km"], abs=0.001 * case.length)
    assert result["location"]["error_km"] == pytest.approx(on_pc[name]["location"]["error_km"], rel=0.2)
