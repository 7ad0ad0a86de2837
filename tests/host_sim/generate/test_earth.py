"""Expected values come from the zero-sequence circuit: the fault in series with C, L and G in parallel."""

import math

import numpy as np
import pytest
from pytest import approx

from support.signals import network, phasor, values
from urelay_sim.errors import InputError
from urelay_sim.generate import SecondFault, earth_fault, from_description

VOLTS = 20_000 / math.sqrt(3)
B = 50 / VOLTS
NEUTRAL = {"isolated": 0, "compensated": B * (0.04 - 1.05j), "resistor": 1 / (VOLTS / 300 + (0.2 + 2j) / 3)}
OWN = B * (0.005 + 1j)


def settings(earthing):
    return network(voltage=20_000, earthing=earthing)


@pytest.mark.parametrize("resistance", [20, 2000])
@pytest.mark.parametrize("feeder", ["faulted", "healthy"])
@pytest.mark.parametrize("earthing", NEUTRAL)
def test_the_steady_state(earthing, feeder, resistance):
    record = earth_fault(settings(earthing), feeder=feeder, phase="B", resistance=resistance, duration=2)
    total = OWN + NEUTRAL[earthing]
    loop = resistance + 3 * (0.35 + 0.7j) + 0.2 + 2j
    v0 = phasor(record, "v0", 1.9)
    assert v0 == approx(-phasor(record, "vb", 0) / (1 + loop * total), rel=0.02)
    admittance = 0.2 * OWN - (total if feeder == "faulted" else 0)
    assert phasor(record, "residual", 1.9) / v0 == approx(admittance, rel=0.012)


def test_a_healthy_feeder_is_a_capacitor_at_every_instant():
    record = earth_fault(settings("compensated"), feeder="healthy", leakage=0, load=100, rate=96_000)
    slope = np.gradient(values(record, "v0"), record.time)
    error = np.abs(values(record, "residual") - 0.2 * B / (100 * math.pi) * slope)
    assert np.percentile(error, 99.9) < 0.02


def test_standing_unbalance_is_magnified_by_the_coil():
    for earthing in ("isolated", "compensated"):
        record = earth_fault(settings(earthing), unbalance=0.5)
        expected = 0.005 * B / abs(OWN + NEUTRAL[earthing])
        assert abs(phasor(record, "v0", 0)) / VOLTS == approx(expected, rel=0.02)


def test_ring_down_has_the_frequency_and_decay_of_the_tuned_circuit():
    record = earth_fault(settings("compensated"), detuning=21, damping=3.5, fault_duration=0.1)
    ringing = 50 * math.sqrt(1.21)
    early, late = (phasor(record, "v0", start, ringing, 2) for start in (0.4, 0.6))
    assert abs(late / early) == approx(math.exp(-0.2 * 100 * math.pi * 0.04 / 2), rel=0.02)
    assert np.angle(late / early) == approx(0, abs=0.15)


def test_a_strike_on_an_isolated_network_leaves_a_decaying_offset():
    record = earth_fault(settings("isolated"), restrike_interval=10)
    v0 = values(record, "v0")
    assert v0[2400] < -VOLTS  # Struck at phase A's positive peak.
    assert v0[2400 + 1920] / v0[2400] == approx(math.exp(-0.2 * 100 * math.pi * 0.005), rel=0.01)


def test_strikes_are_short_wait_for_the_voltage_and_stop():
    record = earth_fault(
        settings("compensated"), restrike_interval=0.03, fault_duration=0.8, feeder_share=0, duration=1.4
    )
    burning = np.abs(values(record, "residual")) > 0.01
    starts = np.flatnonzero(burning[1:] & ~burning[:-1])
    assert len(starts) >= 4 and burning.mean() < 0.02
    assert np.diff(record.time[starts]).min() > 0.03 and record.time[starts[-1]] <= 1
    assert np.abs(values(record, "va")[starts]).min() > 0.67 * math.sqrt(2) * VOLTS


def test_a_harmonic_of_the_source_is_larger_in_a_capacitors_current():
    record = earth_fault(settings("isolated"), feeder="healthy", harmonics={5: 2})
    voltage, current = (phasor(record, name, 0.7, 250, 5) for name in ("v0", "residual"))
    assert abs(voltage) > 0.02 * VOLTS
    assert current / voltage == approx(0.2 * B * (0.005 + 5j), rel=0.001)


def test_a_bandwidth_is_a_butterworth_filter():
    plain, filtered = (earth_fault(settings("isolated"), bandwidth=hertz) for hertz in (None, 100))
    for name in ("v0", "residual"):
        ratio = phasor(filtered, name, 0.7) / phasor(plain, name, 0.7)
        assert ratio == approx(1 / (1 - 0.25 + 0.5j * math.sqrt(2)), rel=1e-4)


def test_solid_earthing_leaves_only_the_loop():
    record = earth_fault(settings("solid"), resistance=5, capacitive_current=1)
    assert phasor(record, "residual", 0.7) == approx(phasor(record, "va", 0) / (6.25 + 4.1j), rel=0.002)


@pytest.mark.parametrize("feeder", ["faulted", "healthy"])
def test_a_feeders_own_coil_takes_over_from_the_central_one(feeder):
    record = earth_fault(settings("compensated"), feeder=feeder, feeder_coil=120, resistance=200, duration=3)
    own = 0.2 * OWN + 0.24 * B / (0.04 + 1j)
    rest = 0.8 * OWN + B * (0.04 - 0.81j)
    admittance = phasor(record, "residual", 2.9) / phasor(record, "v0", 2.9)
    assert admittance == approx(own if feeder == "healthy" else -rest, abs=0.004 * B)


@pytest.mark.parametrize("distance", [2, 10, 16])
def test_a_ring_shares_the_fault_current_by_the_lengths_of_its_two_paths(distance):
    record = earth_fault(settings("isolated"), ring=20, distance=distance, resistance=100)
    admittance = phasor(record, "residual", 0.7) / phasor(record, "v0", 0.7)
    assert admittance == approx(OWN * (0.2 - (1 - distance / 20)), abs=0.01 * B)


def test_load_makes_a_residual_circulate_in_an_unbalanced_ring():
    record = earth_fault(settings("isolated"), ring=20, ring_unbalance=2, load=200)
    # The extra drop in phase A is a zero-sequence EMF of a third of it, round a loop of two legs.
    expected = -0.02 * (0.35 + 0.7j) * phasor(record, "ia", 0) / (2 * (0.45 + 1.4j))
    assert phasor(record, "residual", 0) == approx(expected, rel=0.03)


def test_the_feeder_may_have_an_asymmetry_of_its_own():
    record = earth_fault(settings("solid"), feeder_unbalance=2)
    assert phasor(record, "residual", 0) == approx(0.02j * 0.2 * B * phasor(record, "va", 0), rel=0.01)


def test_a_second_fault_follows_the_first(tmp_path):
    path = tmp_path / "signal.toml"
    path.write_text("[earth_fault]\nfault_duration = 0.1\nsecond_fault = { time = 0.4 }\n")
    record = from_description(settings("isolated"), path)
    for start, low, share in ((0.27, "va", -0.8), (0.7, "vb", 0.2)):
        assert abs(phasor(record, low, start)) < 0.06 * VOLTS
        admittance = phasor(record, "residual", start) / phasor(record, "v0", start)
        assert admittance == approx(share * OWN, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ring": 2}, "not within the ring"),
        ({"ring": 20, "feeder_share": 60}, "at most 50"),
        ({"feeder_share": 90, "feeder_coil": 130}, "nothing for the central coil"),
        ({"second_fault": SecondFault(5)}, "second_fault.time"),
        ({"earthing": "floating"}, "not one of"),
    ],
)
def test_an_impossible_network_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        earth_fault(settings("compensated"), **keys)
