"""The wiring check and calibration."""

import cmath
import itertools
import math

import pytest

from support.device_bench import Bench, load, settings_with
from urelay.comms.commands.wiring import check_wiring
from urelay_sim.errors import InputError


def findings(phasors, lag=15, settings=None):
    return {
        check: (result, words)
        for check, result, words in check_wiring(phasors, settings or settings_with(), lag)
    }


def swapped(phasors, first, second):
    return phasors | {first: phasors[second], second: phasors[first]}


@pytest.mark.parametrize("lag", [0, 15, 35])
def test_of_all_48_ways_to_wire_the_cts_only_the_right_one_passes(lag):
    true = load(200, lag)
    for order, signs in itertools.product(
        itertools.permutations("abc"), itertools.product((1, -1), repeat=3)
    ):
        wiring = list(zip("abc", order, signs, strict=True))
        result, words = findings(true | {f"i{to}": sign * true[f"i{of}"] for to, of, sign in wiring})[
            "currents"
        ]
        assert result == ("ok" if (order, signs) == (tuple("abc"), (1, 1, 1)) else "wrong")
        for to, of, sign in wiring:
            assert (f"i{to} is reversed" in words) == (sign < 0)
            assert (f"i{to} carries the current of v{of}" in words) == (to != of)


def open_delta():
    settings = settings_with()
    settings["inputs"]["vt_connection"] = "phase_to_phase"
    return settings


def between_phases(phasors, pairs=("ab", "bc")):
    lines = {
        name: phasors["v" + first] - phasors["v" + second]
        for name, (first, second) in zip(("va", "vb"), pairs, strict=True)
    }
    return {name: phasor for name, phasor in phasors.items() if name[0] == "i"} | lines


@pytest.mark.parametrize("two_vts", [False, True])
def test_of_all_24_ways_to_wire_two_cts_only_the_right_one_passes(two_vts):
    true = load(200, 25)
    voltages = {name: p for name, p in (between_phases(true) if two_vts else true).items() if name[0] == "v"}
    for order, signs in itertools.product(
        itertools.permutations("abc", 2), itertools.product((1, -1), repeat=2)
    ):
        wiring = list(zip("ac", order, signs, strict=True))
        currents = {f"i{to}": sign * true[f"i{of}"] for to, of, sign in wiring}
        found = findings(voltages | currents, settings=open_delta() if two_vts else None)
        result, words = found["currents"]
        assert found["voltages"][0] == "ok" and "ib " not in words
        assert result == ("ok" if (order, signs) == (("a", "c"), (1, 1)) else "wrong")
        for to, of, sign in wiring:
            assert (f"i{to} is reversed" in words) == (sign < 0)
            assert (f"i{to} carries the current of v{of}" in words) == (to != of)


def test_no_wrong_way_to_wire_two_vts_passes():
    for pairs in itertools.product(itertools.permutations("abc", 2), repeat=2):
        found = findings(between_phases(load(), pairs) | {"v0": 0j}, settings=open_delta())
        passes = found["voltages"][0] == found["currents"][0] == "ok" and "direction" not in found
        assert passes == (pairs == (("a", "b"), ("b", "c"))), pairs
        assert found["v0"][0] == "undetermined"
    reversed_one = findings(between_phases(load(), ("ab", "cb")), settings=open_delta())
    assert reversed_one["voltages"] == ("wrong", "One is reversed: va or vb.")


def test_two_cts_prove_the_residual_only_by_a_test_of_one_phase():
    two = {name: phasor for name, phasor in load().items() if name != "ib"}
    assert findings(two | {"residual": 0j})["residual"][0] == "undetermined"
    assert findings(two | {"ic": 0j, "residual": two["ia"]})["residual"][0] == "ok"
    assert "reversed" in findings(two | {"ic": 0j, "residual": -two["ia"]})["residual"][1]
    assert findings(two | {"ic": 0j, "residual": 0j})["residual"][0] == "wrong"


def test_a_wrong_rotation_is_told_from_swapped_voltages():
    turned = swapped(swapped(load(), "vb", "vc"), "ib", "ic")
    assert "The rotation is ACB" in findings(turned)["voltages"][1]
    assert findings(turned)["currents"][0] == "ok"
    assert findings(swapped(load(), "vb", "vc"))["currents"][0] == "wrong"
    acb = settings_with(system={"frequency": 50, "voltage": 20_000, "earthing": "solid", "rotation": "ACB"})
    assert findings(turned, settings=acb)["voltages"][0] == "ok"


def test_a_reversed_vt_and_an_open_ct_are_named():
    found = findings(load() | {"vb": -load()["vb"]})
    assert found["voltages"] == ("wrong", "vb is reversed against the other two.")
    assert found["currents"][0] == "ok"
    assert findings(load() | {"ic": 0j})["currents"] == ("wrong", "ic is only 0 % of the largest.")


def test_currents_alone_show_a_reversal_but_not_the_direction():
    currents = {name: phasor for name, phasor in load().items() if name[0] == "i"}
    found = findings(currents | {"ia": -currents["ia"]})
    assert found["currents"] == ("wrong", "ia is reversed against the other two.")
    assert found["direction"][0] == "undetermined"


def test_it_does_not_guess():
    assert findings(load(200, 45))["currents"][0] == "undetermined"
    assert findings(load(200, 45), lag=45)["currents"][0] == "ok"
    assert findings(load(2))["currents"][0] == "undetermined"
    assert findings(load() | {"residual": 0j})["residual"][0] == "undetermined"
    assert {result for result, _ in findings(dict.fromkeys(load(), 0j)).values()} == {"undetermined"}


def test_the_residual_ct_is_judged_against_an_injection():
    injected = load(0) | {"ia": 100 + 0j}
    assert findings(injected | {"residual": 100 + 0j})["residual"][0] == "ok"
    assert "reversed" in findings(injected | {"residual": -100 + 0j})["residual"][1]


@pytest.mark.parametrize("phase", "abc")
def test_a_test_of_one_phase_is_not_wrong_wiring(phase):
    voltage, current = load()["v" + phase], load()["i" + phase]
    injected = dict.fromkeys(load(), 0j) | {"v" + phase: voltage, "i" + phase: current}
    found = findings(injected | {"v0": voltage / 3, "residual": current})
    assert [check for check, (result, _) in found.items() if result != "undetermined"] == ["v0", "residual"]
    assert found["v0"][0] == found["residual"][0] == "ok"
    assert findings(injected | {"v0": -voltage / 3})["v0"][0] == "wrong"
    assert (
        findings(load() | {"i" + other: 0j for other in "abc" if other != phase})["currents"][0]
        == "undetermined"
    )


@pytest.mark.parametrize("frequency", [50, 49.6])
def test_calibration_takes_out_a_sensors_error(tmp_path, frequency):
    bench = Bench(
        tmp_path, settings_with(inputs={"current_full_scale": 8000, "ib": {"gain": 1.2, "phase": 2}})
    )
    bench.frequency = frequency
    bench.run(0.5, load() | {"ib": load()["ib"] * cmath.rect(0.95, math.radians(3))})
    before = bench.disk()
    [question] = bench.ask("calibrate ib 200 -140 va")
    assert bench.disk()[tmp_path / "settings"] == before[tmp_path / "settings"]
    bench.ask("confirm " + question["code"])
    correction = bench.ask("get inputs.ib")[0]["value"]
    assert correction["gain"] == pytest.approx(1 / 0.95, rel=0.002)
    assert correction["phase"] == pytest.approx(-3, abs=0.1)
    assert bench.ask("meter")[0]["phasors"]["ib"] == pytest.approx([200, -140], rel=0.005)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("calibrate v0 100", "use 1 to 95 %"),
        ("calibrate ia 2000", "check its full scale"),
        ("calibrate ia 200 160 va", "check its polarity"),
        ("calibrate ia 200 10", "usage"),
        ("calibrate ix 200", "not one of this board's inputs"),
    ],
)
def test_calibration_refuses_what_cannot_be_right(tmp_path, line, words):
    with pytest.raises(InputError, match=words):
        Bench(tmp_path, settings_with()).ask(line)


def test_calibration_refuses_an_unsteady_signal(tmp_path):
    bench = Bench(tmp_path, settings_with())
    bench.type("calibrate ia 200\r", 0.2)
    bench.phasors = load(230)
    assert "not steady" in bench.type("", 0.4)
