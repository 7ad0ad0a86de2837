from array import array
from cmath import phase, rect
from math import degrees, radians, sqrt

import numpy as np
import pytest

from support.relay import Bench, settings, three_phase
from urelay import bus
from urelay.relay import Relay

AMPERES = 20_000 / 32768 / sqrt(2)  # RMS for each code of peak


@pytest.mark.parametrize("cycle", [12, 20])
@pytest.mark.parametrize("angle", [-90, -30, -0.4, 0, 2, 90])
@pytest.mark.parametrize(("gain", "invert"), [(1, False), (0.8, True), (2, False)])
def test_gain_polarity_and_phase_are_corrected(cycle, angle, gain, invert):
    correction = {"gain": gain, "invert": invert, "phase": angle}
    bench = Bench(settings({"samples_per_cycle": cycle}, {"ib": correction}))
    bench.run(0.5, ia=5000, ib=5000)
    phasors = bench.relay.phasors()
    ratio = phasors["ib"] / phasors["ia"] / rect(-gain if invert else gain, radians(angle))
    assert abs(ratio) == pytest.approx(1, abs=0.002)
    assert degrees(phase(ratio)) == pytest.approx(0, abs=0.05)
    assert abs(phasors["ia"]) == pytest.approx(5000 * AMPERES, rel=0.001)


def test_v0_and_the_residual_are_summed_without_sensors():
    bench = Bench(settings(inputs={"residual_full_scale": 50, "v0_full_scale": 1000}))
    bench.run(0.1, **three_phase("v", 9000) | {"va": 0, "ia": 600, "ib": 800j})
    phasors = bench.relay.phasors()
    assert phasors["v0"] == pytest.approx((phasors["vb"] + phasors["vc"]) / 3, rel=0.002)
    assert abs(phasors["residual"]) == pytest.approx(1000 * AMPERES, rel=0.002)


def test_their_own_sensors_have_their_own_scale():
    bench = Bench(settings(inputs={"residual_full_scale": 50}), ["ia", "ib", "ic", "residual"])
    bench.run(0.1, ia=3000, residual=16384)
    assert abs(bench.relay.phasors()["residual"]) == pytest.approx(25 / sqrt(2), rel=0.001)


def test_phasors_keep_their_names_with_acb_rotation():
    bench = Bench(settings({"rotation": "ACB"}))
    bench.run(0.1, ib=1000, ic=2000)
    assert abs(bench.relay.phasors()["ib"]) == pytest.approx(1000 * AMPERES, rel=0.002)


@pytest.mark.parametrize("at", range(60, 80, 3))
@pytest.mark.parametrize("spike", [-32768, 32767])
def test_a_lone_bad_sample_is_out_of_the_window_one_sample_later(at, spike):
    relay = Relay(settings(), ["ia"])
    for sample in range(at + 30):
        code = spike if sample == at else round(8000 * np.sin(np.pi * sample / 10))
        relay.step(array("h", [0, 0, 0, code, 0, 0, 0, 0]), 0)
        if sample > at:
            assert abs(relay.phasors()["ia"]) == pytest.approx(8000 * AMPERES, rel=0.002)


def test_strong_harmonics_are_not_taken_for_spikes():
    relay = Relay(settings({"frequency": 60}), ["ia"])
    for angle in np.arange(200) * np.pi / 8:
        relay.step(
            array("h", [0, 0, 0, round(9000 * np.cos(angle) + 2250 * np.cos(5 * angle)), 0, 0, 0, 0]), 0
        )
    assert abs(relay.phasors()["ia"]) == pytest.approx(9000 * AMPERES, rel=0.002)


@pytest.mark.parametrize("angle", np.linspace(0, 0.3, 6))
def test_a_harmonic_that_sets_in_is_not_repaired_for_ever(angle):
    relay, repairs = Relay(settings(), ["va"]), []
    for sample, turn in enumerate(2 * np.pi * np.arange(200) / 20 + angle):
        wave = np.cos(turn) + 0.07 * (sample >= 100) * np.cos(5 * turn)
        relay.step(array("h", [round(13_000 * wave)] + [0] * 7), 0)
        repairs.append(relay.signals[bus.REPAIR])
    assert not any(repairs[160:])


@pytest.mark.parametrize("cycle", [12, 16, 20])
@pytest.mark.parametrize("speed", [0.96, 1.05])
def test_a_steady_harmonic_off_frequency_is_never_repaired(cycle, speed):
    relay, repairs = Relay(settings({"samples_per_cycle": cycle}), ["va"]), []
    for turn in 2 * np.pi * speed * np.arange(15 * cycle) / cycle:
        wave = np.cos(turn) + 0.04 * np.cos(5 * turn) + 0.015 * np.cos(7 * turn)
        relay.step(array("h", [round(14_000 * wave)] + [0] * 7), 0)
        repairs.append(relay.signals[bus.REPAIR])
    assert not any(repairs[3 * cycle :])
