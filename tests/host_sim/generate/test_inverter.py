"""Expected values come from the control law that docs/generate.md states, and from Ohm's law."""

import numpy as np
import pytest
from pytest import approx

from support.signals import network, phases, values
from urelay_sim.errors import InputError
from urelay_sim.generate import FAULT_TYPES, Fault, Inverter, SeriesCapacitor, from_description, line_fault

A = np.exp(2j * np.pi / 3)
TO_SEQUENCES = np.array([[1, 1, 1], [1, A, A * A], [1, A * A, A]]) / 3
Z1, VOLTS, RATED = 5 + 20j, 132_000 / 3**0.5, 500
SETTINGS = network()


def fed_by(inverter, *faults, **more):
    return line_fault(SETTINGS, *faults, inverter=inverter, remote_sir=0.5, load=400, **more)


@pytest.mark.parametrize("kind", FAULT_TYPES)
def test_an_inverter_gives_its_limit_and_no_negative_sequence(kind):
    record = fed_by(Inverter(RATED, reactive_gain=8), Fault(kind, 40, 1, time=0.1))
    assert abs(phases(record, "i", 0.05)) == approx(400, rel=1e-3)
    zero, positive, negative = abs(TO_SEQUENCES @ phases(record, "i", 0.35))
    assert (positive, negative) == approx((1.1 * RATED, 0), abs=1)
    assert (zero > 100) == kind.endswith("G")


def test_its_negative_sequence_is_that_of_an_inductance_and_shares_the_limit():
    record = fed_by(Inverter(RATED, reactive_gain=1, negative_gain=1), Fault("BC", 60, time=0.1))
    currents = phases(record, "i", 0.35)
    voltage = (TO_SEQUENCES @ phases(record, "v", 0.35))[2]
    assert (TO_SEQUENCES @ currents)[2] / RATED == approx(1j * voltage / VOLTS, abs=2e-3)
    assert abs(currents).max() == approx(1.1 * RATED, rel=2e-3)


def test_the_faulted_loop_still_measures_the_line():
    record = fed_by(Inverter(RATED), Fault("BC", 60, time=0.1))
    voltages, currents = phases(record, "v", 0.35), phases(record, "i", 0.35)
    assert (voltages[1] - voltages[2]) / (currents[1] - currents[2]) == approx(0.6 * Z1, rel=2e-3)


def test_the_first_peak_is_bounded_and_the_load_returns():
    record = fed_by(Inverter(RATED), Fault("ABC", 5, time=0.1, duration=0.1))
    assert max(abs(values(record, name)).max() for name in ("ia", "ib", "ic")) < 1.6 * 2**0.5 * RATED
    assert abs(phases(record, "i", 0.37)) == approx(400, rel=0.01)


def test_an_opened_line_leaves_the_bus_at_its_rated_voltage():
    record = fed_by(Inverter(RATED), Fault("AB", time=0.1), opens=0.2, vt="bus")
    assert abs(phases(record, "v", 0.37)) == approx(VOLTS, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "remote_sir"),
        ({"remote_sir": 1, "closes": 0.1}, "closes"),
        ({"remote_sir": 1, "load": 600}, "limit"),
    ],
)
def test_what_an_inverter_cannot_do_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        line_fault(SETTINGS, inverter=Inverter(RATED), **keys)


@pytest.mark.parametrize(
    ("place", "bypassed", "ohms"),
    [
        (0, None, 1.5 * Z1 - 8j),
        (100, None, 1.5 * Z1 - 8j),
        (-10, None, 1.5 * Z1),
        (100, 0.12, 1.5 * Z1 + 0.16),
    ],
)
def test_a_series_capacitor_shortens_the_loop_that_it_is_in(place, bypassed, ohms):
    capacitor = SeriesCapacitor(40, place, bypassed)
    record = line_fault(SETTINGS, Fault("ABC", 150, time=0.1), series_capacitor=capacitor, load=300)
    assert abs(phases(record, "i", 0.05)) == approx(300, rel=1e-3)
    assert phases(record, "v", 0.37) / phases(record, "i", 0.37) == approx(ohms, rel=2e-3)


def test_a_description_can_ask_for_both(tmp_path):
    path = tmp_path / "signal.toml"
    path.write_text(
        "[network]\nremote_sir = 1\ninverter = { rated_current = 500 }\nseries_capacitor = { place = 0 }\n"
        '[[fault]]\ntype = "ABC"\ntime = 0.05\n'
    )
    record = from_description(SETTINGS, path)
    assert abs(phases(record, "i", 0.37)) == approx(550, rel=0.02)
