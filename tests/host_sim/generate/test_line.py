"""Expected values come from sequence networks, the R-L switching law and the long-line equations."""

import cmath
import math

import numpy as np
import pytest
from pytest import approx

from support.signals import network, phases, phasor, values
from urelay_sim.errors import InputError
from urelay_sim.generate import FAULT_TYPES, Fault, line_fault

A = cmath.rect(1, 2 * math.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, A * A, A], [1, A, A * A]])
Z1, Z0, VOLTS = 5 + 20j, 15 + 60j, 132_000 / math.sqrt(3)
SETTINGS = network()


def sequence_currents(kind, voltage, z1, z0, resistance):
    """I0, I1 and I2 in the fault, with phase A as the reference."""
    special = {"AG": 0, "BG": 1, "CG": 2, "BC": 0, "CA": 1, "AB": 2, "BCG": 0, "CAG": 1, "ABG": 2, "ABC": 0}[
        kind
    ]
    voltage *= A**-special
    if kind == "ABC":
        zero, one, two = 0, voltage / (z1 + resistance), 0
    elif kind in ("AG", "BG", "CG"):
        zero = one = two = voltage / (2 * z1 + z0 + 3 * resistance)
    elif len(kind) == 2:
        zero, one = 0, voltage / (2 * z1 + resistance)
        two = -one
    else:
        earth = z0 + 3 * resistance
        one = voltage / (z1 + z1 * earth / (z1 + earth))
        zero, two = -one * z1 / (z1 + earth), -one * earth / (z1 + earth)
    return np.array([zero, one * A**special, two * A**-special])


@pytest.mark.parametrize("place", [-30, 0, 40, 100, 150])
@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_two_sources_with_load_match_the_sequence_networks(kind, place):
    record = line_fault(
        SETTINGS, Fault(kind, place, 7, time=0.04), sir=2, remote_sir=0.5, load=300, load_angle=25
    )
    voltage, load = phasor(record, "va", 0), phasor(record, "ia", 0)
    assert abs(voltage) == approx(VOLTS, rel=1e-5)
    assert load == approx(voltage / VOLTS * cmath.rect(300, math.radians(-25)), rel=1e-4)

    share = place / 100
    near, far = 2 + max(share, 0), 0.5 + max(1 - share, 0)
    parallel = near * far / (near + far)
    fault = sequence_currents(kind, voltage - share * Z1 * load, parallel * Z1, parallel * Z0, 7)
    seen = fault * (far if place >= 0 else -near) / (near + far)
    assert phases(record, "i", 0.37) == approx(TO_PHASES @ (seen + [0, load, 0]), abs=0.2)
    drop = seen * np.array([Z0, Z1, Z1]) * (2 if place >= 0 else -1.5)
    assert phases(record, "v", 0.37) == approx(TO_PHASES @ ([0, voltage, 0] - drop), abs=5)


@pytest.mark.parametrize("angle", [0, 45, 76, 200])
def test_the_offset_follows_the_switching_law(angle):
    time = 0.04317  # Between two samples.
    record = line_fault(SETTINGS, Fault("AG", 50, 2, time), inception_angle=angle)
    loop, omega = 1.5 * (2 * Z1 + Z0) / 3 + 2, 100 * math.pi
    elapsed, start = np.maximum(record.time - time, 0), math.radians(angle) - cmath.phase(loop)
    shape = np.sin(omega * elapsed + start) - math.sin(start) * np.exp(
        -elapsed * omega * loop.real / loop.imag
    )
    assert values(record, "ia") == approx(math.sqrt(2) * VOLTS / abs(loop) * shape, abs=0.05)


def test_the_inception_angle_of_a_phase_fault_is_that_of_the_voltage_between_the_phases():
    record = line_fault(SETTINGS, Fault("CAG", time=0.1), inception_angle=30)
    between = values(record, "vc") - values(record, "va")
    assert between[959] == approx(math.sqrt(2) * 132_000 * math.sin(math.radians(30 - 1.875)), rel=1e-4)


@pytest.mark.parametrize("angle", [-20, 0, 30])
def test_one_source_carries_the_load_asked_for_off_frequency(angle):
    record = line_fault(SETTINGS, load=400, load_angle=angle, frequency=48)
    impedance = phasor(record, "va", 0.1, 48) / phasor(record, "ia", 0.1, 48)
    assert impedance == approx(cmath.rect(VOLTS / 400, math.radians(angle)), rel=1e-4)


def test_source_angle_and_zero_sequence_ratio():
    record = line_fault(SETTINGS, Fault("AG", 0, time=0), sir=3, source_angle=60, source_z0_ratio=1)
    assert abs(phasor(record, "ia", 0.3)) == approx(VOLTS / abs(3 * Z1), rel=1e-4)
    assert phasor(record, "ia", 0.3) / phasor(record, "vb", 0.3) == approx(
        cmath.rect(1 / abs(3 * Z1), math.radians(60)), rel=1e-4
    )


def test_a_long_line_matches_the_long_line_equations():
    settings = network({"length": 300, "c1": 9, "c0": 6})
    record = line_fault(settings, Fault("ABC", 100, time=0.04), sir=0.3)
    series, shunt = 300 * (0.1 + 0.4j), 300j * 9e-9 * 100 * math.pi
    surge, tanh = cmath.sqrt(series / shunt), cmath.tanh(cmath.sqrt(series * shunt))
    assert phasor(record, "va", 0) / phasor(record, "ia", 0) == approx(surge / tanh, rel=0.012)
    assert phasor(record, "va", 0.37) / phasor(record, "ia", 0.37) == approx(surge * tanh, rel=0.002)


@pytest.mark.parametrize("remote_sir", [None, 3])
def test_charging_current_does_not_lift_the_bus_of_a_weak_source(remote_sir):
    record = line_fault(network({"length": 150, "c1": 12, "c0": 8}), sir=10, remote_sir=remote_sir)
    assert abs(phasor(record, "va", 0)) == approx(VOLTS, rel=0.01)


def test_an_evolving_fault_ends_as_the_second_fault_alone():
    second = Fault("BCG", 30, 3, time=0.1)
    first = Fault("AG", 90, time=0.05, duration=0.06)
    evolving, alone = line_fault(SETTINGS, first, second), line_fault(SETTINGS, second)
    assert abs(phasor(evolving, "ia", 0.08)) > 1000
    assert abs(phases(evolving, "i", 0.37)) == approx(abs(phases(alone, "i", 0.37)), abs=0.1)


@pytest.mark.parametrize("capacitance", [0, 9])
def test_each_pole_clears_at_a_current_zero_and_a_reclose_finds_the_fault_again(capacitance):
    settings = network({"c1": capacitance, "c0": capacitance})
    record = line_fault(settings, Fault("ABG", time=0.05), opens=0.15, closes=0.3, load=200, duration=0.6)
    dead = (record.time > 0.25) & (record.time < 0.3)
    for phase in "abc":
        current = values(record, "i" + phase)
        last = np.flatnonzero(current[record.time < 0.3])[-1]
        assert 0.15 - 1e-4 <= record.time[last] < 0.17
        assert abs(current[last]) < 0.04 * abs(current).max()  # One sample is 0.033 radians.
        assert abs(values(record, "v" + phase)[dead]).max() < 10
    assert phasor(record, "ia", 0.57) == approx(phasor(record, "ia", 0.125), rel=0.002)


@pytest.mark.parametrize(("vt", "before"), [("line", 0), ("bus", VOLTS)])
def test_closing_a_dead_line_onto_a_fault(vt, before):
    record = line_fault(SETTINGS, Fault("ABC", 20, time=0), closes=0.1, remote_sir=1, vt=vt)
    assert abs(phasor(record, "va", 0.05)) == approx(before, abs=1)
    assert abs(phasor(record, "ia", 0.05)) == approx(0, abs=1e-6)
    assert abs(phasor(record, "ia", 0.37)) == approx(VOLTS / abs(1.2 * Z1), rel=1e-4)


def test_reversed_rotation():
    record = line_fault(network(rotation="ACB"))
    assert phasor(record, "vb", 0) / phasor(record, "va", 0) == approx(A)


def test_impossible_requests_are_named():
    with pytest.raises(InputError, match="fault.type"):
        line_fault(SETTINGS, Fault("AC"))
    with pytest.raises(InputError, match="remote_sir"):
        line_fault(SETTINGS, load=100, load_angle=180)
    with pytest.raises(InputError, match="line: missing"):
        line_fault(SETTINGS | {"line": None})


def test_an_open_pole_carries_no_current_and_the_others_go_on():
    record = line_fault(SETTINGS, duration=0.2, load=300, remote_sir=1, opens=0.1, poles="B")
    peaks = {channel.name: abs(channel.values[record.time > 0.15]).max() for channel in record.channels}
    assert peaks["ib"] < 0.01 and min(peaks["ia"], peaks["ic"]) > 300
    with pytest.raises(InputError, match="poles: 'D'"):
        line_fault(SETTINGS, opens=0.1, poles="D")
