"""The transformer's cores saturate in `support.circuit`, so the inrush is the network's own."""

import numpy as np
import pytest

from support import fault_cases as cases
from urelay.location.reclose.inrush import windings


@pytest.mark.parametrize("seed", range(9))
def test_random_feeders(seed):
    rng = np.random.default_rng(seed)
    case = cases.random_reclose(rng, cases.FAULT_TYPES[seed % 3], (1, 5, 20)[seed // 3])
    result = case.locate(int(rng.choice([16, 24, 64])))
    assert case.miss(result) < 1.5
    assert abs(result["location"]["km"] - case.km) < result["location"]["error_km"]
    assert result["location"]["resistance"] == pytest.approx(case.ohms, abs=0.3)


def test_the_published_peaks_work_but_the_whole_pulses_do_better():
    case = cases.reclosed("BG", 20, mva=2.5, dead=0.095)
    assert case.miss(case.locate(64)) < case.miss(case.locate(64, algorithm="published")) < 8


def test_the_phase_may_slip_in_the_dead_time():
    case = cases.reclosed("CG", 5, dead=0.2)
    assert case.miss(case.locate(32, lambda values: np.delete(values, range(500, 511), axis=0))) < 1


def test_the_windings_pulses_are_recovered_from_the_lines():
    angle = np.linspace(0, 12, 300)
    true = [
        sign * np.maximum(sign * np.cos(angle - k * 2 * np.pi / 3) - 0.6, 0)
        for k, sign in enumerate((1, -1, 1))
    ]
    lines = [true[k] - true[k - 1] for k in range(3)]
    assert np.allclose(windings(lines), true)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"knee": 5}, "no inrush"),
        ({"reclose": 1}, "no reclose"),
        ({"seconds": 0.38}, "three cycles after the reclose"),
        ({"cleared": 0.28}, "permanent"),
        ({"fault_type": "AB"}, "one phase to earth"),
    ],
)
def test_no_number_without_what_the_method_needs(changes, reason):
    result = cases.reclosed(**changes).locate()
    assert result["location"] is None
    assert reason in result["reason"]


def test_a_reversed_ct_is_corrected_and_a_rogowski_coil_refused():
    case = cases.reclosed()
    case.settings["inputs"]["ib"] = {"invert": True}
    assert case.miss(case.locate(spoil=lambda values: values * [1, 1, 1, 1, -1, 1])) < 1
    case.settings["inputs"] |= {name: {"phase": -90} for name in ("ia", "ib", "ic")}
    assert "true currents" in case.locate()["reason"]
