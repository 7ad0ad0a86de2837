"""The relay locating by itself, from its waveform record and from its phasors.

The same on the emulated Pico, with its delay, is in tests/boards/test_pico_ad7606.py.
"""

import cmath
import importlib
import json
import math
import sys
from array import array

import numpy as np
import pytest

from support import fault_cases as cases
from urelay.location.onboard import locate_on_board
from urelay.records.analysis import completed
from urelay.settings import store
from urelay_sim.device.virtual import VirtualRelay
from urelay_sim.micropython import run_script
from urelay_sim.replay import replay


def protected(case):
    """Its settings with an overcurrent stage that sees the fault, and a converter that the fault fits."""
    load, fault = (float(abs(case.circuit.phasors(faulted)["A"][3:]).max()) for faulted in (False, True))
    case.settings["inputs"]["current_full_scale"] = 4 * fault
    case.settings["overcurrent"] = {
        "stage": [{"name": "I>", "pickup": 0.7 * load + 0.3 * fault, "delay": 0.02}]
    }
    return case.valid()


def on_virtual_relay(feed, root):
    """The first location event."""
    store.save(str(root), feed.settings)
    rows = [*feed.codes, *np.random.default_rng(0).integers(-2, 3, (400, 8), np.int16)]
    device = VirtualRelay(
        str(root), feed.channels, lambda _: ((array("h", row.tobytes()), 1, False) for row in rows)
    )
    logged, log = [], device.services.keeper.storage.log
    device.services.keeper.storage.log = lambda event, *time: (logged.append(event), log(event, *time))
    for _ in range(len(rows) - 1):
        device.run(1)
    return next(event for event in logged if event["event"] == "location")


@pytest.fixture
def no_ulab(monkeypatch):
    for name in ("resonance", "saturation"):  # A replay locates on the PC too, and imports these late.
        importlib.import_module("urelay.location.finding." + name)
    monkeypatch.setitem(sys.modules, "urelay.location.arrays", None)


def _phasors(case):
    return [
        dict(zip(cases.NAMES, map(complex, case.circuit.phasors(faulted)["A"]), strict=True))
        for faulted in (False, True)
    ]


@pytest.mark.parametrize("source", ["waveform", "phasors"])
@pytest.mark.parametrize("seed", range(10))
def test_the_relay_locates_a_fault_of_up_to_ten_ohms(request, tmp_path, seed, source):
    rng = np.random.default_rng(seed)
    case = cases.random_feeder(rng, cases.FAULT_TYPES[seed], (0.1, 3, 10)[seed % 3], tapped=seed % 2)
    case.inception += 0.15
    case.plan = {"trip": case.inception + 0.08}
    feed = replay(case.recording(), protected(case)).feed
    if source == "phasors":
        request.getfixturevalue("no_ulab")
    location = on_virtual_relay(feed, tmp_path)["location"]
    assert location["source"] == source
    assert location["km"] == pytest.approx(case.km, abs=0.01 * case.length)


def _cleared_after(cycles, case, root, **locator):
    case.plan = {"trip": case.inception + cycles / 50}
    protected(case)
    case.settings["overcurrent"]["stage"][0]["delay"] = 0
    return on_virtual_relay(replay(case.recording(), case.valid(**locator)).feed, root)


def test_the_fallbacks_error_covers_voltages_that_still_ring(no_ulab, tmp_path):
    case = cases.two_sources("ABG", 10, place=0.1, length=38, near=4 + 42j, inception=0.28)
    location = _cleared_after(2, case, tmp_path, remote_z1=[2.5, 14])["location"]
    assert abs(location["km"] - case.km) < location["error_km"]


def test_the_fallback_gives_no_number_for_a_fault_that_hardly_fills_its_window(no_ulab, tmp_path):
    event = _cleared_after(0.9, cases.feeder("BC", 0.1, place=0.3, inception=0.27), tmp_path)
    assert event["location"] is None
    assert "too little data" in event["reason"]


@pytest.mark.parametrize("source", ["waveform", "phasors"])
def test_two_phase_cts_and_a_residual_one_are_enough(request, tmp_path, source):
    case = cases.feeder("BG", 3, inception=0.27, plan={"trip": 0.37, "seconds": 0.47})
    recording = case.recording()
    ia, ib, ic = recording.channels[3:]
    ib.values[:] += ia.values + ic.values
    case.settings["channels"] = {"va": 1, "vb": 2, "vc": 3, "ia": 4, "residual": 5, "ic": 6}
    feed = replay(recording, protected(case)).feed
    if source == "phasors":
        request.getfixturevalue("no_ulab")
    location = on_virtual_relay(feed, tmp_path)["location"]
    assert (location["source"], location["km"]) == (source, pytest.approx(case.km, abs=0.1))


def test_the_summary_has_phase_voltages_though_the_vts_are_between_phases():
    va, vb, vc = 40 + 0j, cmath.rect(100, -2), cmath.rect(100, 2.1)
    wired = {"va": va - vb, "vb": vb - vc, "v0": (va + vb + vc) / 3, "ia": 5 + 0j, "ic": 2j}
    phasors = completed(wired, {"inputs": {"vt_connection": "phase_to_phase"}})
    assert [phasors[name] for name in ("va", "vb", "vc", "ib")] == pytest.approx([va, vb, vc, -5 - 2j])
    assert "residual" not in phasors


def test_the_relay_locates_at_its_reclose(tmp_path):
    case = cases.reclosed(dead=0.295)
    case.inception, case.plan = 0.27, {"trip": 0.35, "reclose": 0.645, "seconds": 0.82}
    location = on_virtual_relay(replay(case.recording(), protected(case)).feed, tmp_path)["location"]
    assert location["method"] == "reclose"
    assert location["km"] == pytest.approx(case.km, abs=0.03 * case.length)


def test_the_fallback_says_so_and_allows_for_the_turning_window(no_ulab):
    case = cases.two_sources("ABC", 10, frequency=50.4)
    before, during = _phasors(case)
    turned = {name: value * cmath.rect(1, 2 * math.pi * 50.4 * 0.107) for name, value in during.items()}
    result = locate_on_board(case.valid(remote_z1=[2.5, 14]), before, turned, 107, 50.4, print, [(0, 99)])
    assert case.miss(result) < 0.05
    assert result["warnings"] == ["located from the relay's phasors, because this image has no ulab"]


def test_the_fallback_gives_reasons(no_ulab):
    case, tree = cases.feeder("AB", 0.1), cases.random_tree(np.random.default_rng(0), "AG", 1)
    before, during = _phasors(case)

    def reason(settings, before=before, during=during):
        return locate_on_board(settings, before, during, 100, None, print, [(0, 99)])["reason"]

    assert "too little data" in reason(case.valid(), before=None)
    assert "needs va" in reason(case.valid(), during={name: during[name] for name in cases.NAMES[1:]})
    assert "no ulab" in reason(cases.reclosed().valid())
    assert "urelay locate" in reason(tree.valid())
    case.settings["inputs"]["current_full_scale"] = 1000
    assert "full scale" in reason(case.valid())


def test_stock_micropython_loads_only_the_solver():
    case = cases.feeder("CG", 10)
    pairs = [{name: [value.real, value.imag] for name, value in each.items()} for each in _phasors(case)]
    script = """
import json, sys
from urelay.location.onboard import locate_on_board
settings, before, during = json.loads(%r)
before, during = ({name: complex(*pair) for name, pair in each.items()} for each in (before, during))
result = locate_on_board(settings, before, during, 100, 50, print, [(0, 99)])
loaded = sorted(name[16:] for name in sys.modules if name.startswith("urelay.location."))
print(json.dumps([result, loaded]))
"""
    result, loaded = json.loads(run_script(script % json.dumps([case.valid(), *pairs])))
    assert case.miss(result) < 0.05
    assert {name.split(".")[0] for name in loaded} == {"line", "onboard", "phasors", "result", "single_ended"}
    assert "single_ended.two_sources" not in loaded


def test_an_inverter_that_raises_its_current_in_the_fault():
    def with_inverter(amperes):
        case = cases.feeder("BC", 20, place=0.8, taps=(1,))
        case.circuit.inject(case.circuit.bus("start"), amperes)
        return case

    case = with_inverter(60)
    before, during = _phasors(case)[0], _phasors(with_inverter(90))[1]
    generator = {"km": 0, "current": 60, "angle": math.degrees(cmath.phase(before["va"]))}

    def miss(**more):
        return case.miss(locate_on_board(case.valid(generator=[generator | more]), before, during, 0, 50))

    assert miss(fault_current=90) < 0.05 < 0.3 < miss()


@pytest.mark.parametrize("model", ["end_load", "tapped_load", "two_sources"])
def test_any_phasors_give_a_place_on_the_line_or_a_reason(model):
    rng, case = np.random.default_rng(1), cases.feeder()
    healthy = _phasors(case)[0]
    for _ in range(300):
        settings = case.valid(
            model=model, algorithm=str(rng.choice(["line_model", "published", "reactance"]))
        )
        before, during = (
            {
                name: value * complex(rng.choice([0, 1, 1, 1, 1, 1, -1, 5, 0.5j])) * size
                for name, value in healthy.items()
            }
            for size in rng.choice([0, 1, 1, 1], 2).tolist()
        )
        result = locate_on_board(settings, healthy if rng.random() < 0.6 else before, during, 0, None)
        json.dumps(result, allow_nan=False)
        assert result["reason"] or 0 <= result["location"]["km"] <= case.length
