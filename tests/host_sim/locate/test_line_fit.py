"""The true line is the one that `support.circuit` simulates. The settings are given another."""

import json
import tomllib

import numpy as np
import pytest
import tomli_w

from support import fault_cases as cases
from support.fault_cases import CABLE, HIGH_VOLTAGE, OVERHEAD, stretch
from urelay.location.locator import Study
from urelay.location.multi_terminal.alignment import Remote
from urelay_sim.cli import main
from urelay_sim.locate.line_fit import fit_line
from urelay_sim.recordings import write_comtrade


def study(case):
    settings = case.valid()
    waves = [cases.waveform(settings, *case.samples(meter)) for meter in case.circuit.meters]
    return Study(settings, waves[0], [Remote(wave, 0) for wave in waves[1:]])


def scaled(line, **factors):
    line |= {key: [factor * part for part in line[key]] for key, factor in factors.items()}


@pytest.mark.parametrize(("seed", "factor"), [(0, 0.7), (1, 1.3), (2, 0.8), (3, 1.2)])
def test_two_ends_give_z0(seed, factor):
    fit = fit_line(study(cases.two_ends(np.random.default_rng(seed), "AG", 1, factor, 1.02)))
    assert fit.values["z0"][1] == pytest.approx(HIGH_VOLTAGE["z0"][1], rel=fit.errors["x0"] / 100)
    assert fit.errors["x0"] < 5
    assert fit.tolerances["z0_error"] <= 10


def test_two_ends_and_a_heavy_load_give_z1_too():
    line = stretch("A", "B", 120)
    case = cases.network([line], {"A": (1 + 8j, 0), "B": (1 + 8j, -20)}, "A-B", 30, "CG", 1)
    scaled(line, z1=1.08, z0=0.75)
    fit = fit_line(study(case))
    assert fit.values["z1"][1] == pytest.approx(0.38, rel=0.005)
    assert fit.values["z0"][1] == pytest.approx(1.15, rel=0.01)


@pytest.mark.parametrize(
    ("fault_type", "key", "factor"), [("BG", "z0", 0.6), ("BG", "z0", 1.3), ("CA", "z1", 1.1)]
)
def test_one_end_and_the_crews_place_give_the_loops_reactance(fault_type, key, factor):
    """With z0 this low the fault is outside the zone, and the crew's place still serves."""
    case = cases.feeder(fault_type, 0.5, place=0.95)
    scaled(case.settings["line"], **{key: factor})
    fit = fit_line(study(case), case.km)
    assert list(fit.values) == [key]
    assert fit.values[key] == [
        pytest.approx(factor * OVERHEAD[key][0]),
        pytest.approx(OVERHEAD[key][1], rel=0.01),
    ]


def test_of_cable_and_overhead_line_it_fits_the_one_that_weighs_most():
    sections = [stretch("A", "P", 2, CABLE), stretch("P", "Q", 15, OVERHEAD)]
    case = cases.network(
        sections, {"A": (0.2 + 2.2j, 0)}, "P-Q", 12, "AG", 1, 20_000, locator={"model": "end_load"}
    )
    scaled(sections[1], z0=1.25)
    fit = fit_line(study(case), 12, "P-Q")
    assert (fit.sections, fit.tolerances) == (["P-Q"], {})
    assert fit.values["z0"][1] == pytest.approx(1.5, rel=0.02)


@pytest.mark.parametrize(
    ("make", "km", "reason"),
    [
        (lambda: cases.feeder("AG", 1), None, "--found-km"),
        (lambda: cases.feeder("AG", 200), 14.4, "cannot tell"),
        (lambda: cases.feeder("AG", 1, place=0.01), 0.24, "cannot tell"),
        (lambda: cases.feeder("AG", 1), 3, "no believable line"),
        (lambda: cases.feeder("AG", 1), 0, ""),
        (lambda: cases.feeder("AB", 1, place=-1), 5, "behind the relay"),
        (lambda: cases.two_sources("AG", 40, degrees=12), 36, "cannot tell"),
        (lambda: cases.reclosed(), 10, "reclose"),
    ],
)
def test_it_refuses_when_the_data_cannot_tell(make, km, reason):
    fit = fit_line(study(make()), km)
    assert fit.values == {}
    assert fit.reason and reason in fit.reason


@pytest.fixture
def record(tmp_path):
    case = cases.feeder("AG", 1)
    scaled(case.settings["line"], z0=1.3)
    write_comtrade(tmp_path / "a.cfg", case.recording())
    (tmp_path / "a.toml").write_text(tomli_w.dumps(case.settings))
    return str(tmp_path / "a.cfg")


def test_the_command_prints_settings_that_can_be_pasted(record, capsys):
    assert main(["locate", record, "--found-km", "14.4"]) == 0
    text = capsys.readouterr().out
    printed = tomllib.loads(text[text.index("[line]") : text.index("if a parallel")])
    assert printed["line"]["z0"][1] == pytest.approx(1.5, rel=0.01)
    assert printed["locator"]["z0_error"] < 10
    assert main(["locate", record, "--found-km", "14.4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["line_fit"]["z0"] == printed["line"]["z0"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--found-km", "25"], "not within 0 to 24 km"),
        (["--found-km", "nan"], "not within"),
        (["--found-km", "5", "--found-section", "x"], "has no sections"),
        (["--found-section", "x"], "needs --found-km"),
        (["other.cfg", "--found-km", "5"], "one record"),
    ],
)
def test_bad_options_are_named(record, capsys, options, message):
    assert main(["locate", record, *options]) != 0
    assert message in "".join(capsys.readouterr())
