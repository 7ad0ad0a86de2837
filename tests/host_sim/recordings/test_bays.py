import numpy as np
import pytest

from support.recording_files import TIME, recording, sine, three_phase
from urelay_sim.recordings.channels.bays import pick_bay
from urelay_sim.recordings.channels.names import candidates

FAULTED = TIME >= 0.1


def feeder(sag=0.0, amperes=0.0):
    waves = three_phase()
    return waves | {"VB": waves["VB"] * (1 - sag * FAULTED), "IB": waves["IB"] + sine(amperes, 170) * FAULTED}


def named(form, waves, quantities="VI"):
    return {form.format(name): values for name, values in waves.items() if name[0] in quantities}


def picked(waves):
    made = recording(waves)
    return {name: channel.name for name, channel in pick_bay(made, candidates(made.channels), 50).items()}


@pytest.mark.parametrize("form", ["{{}} Bay{}", "{{}}{}", "Line {} {{}}"])
@pytest.mark.parametrize("other_sag", [0, 0.6])
def test_the_voltages_are_those_of_the_faulted_bay(form, other_sag):
    bay = picked(named(form.format(1), feeder(other_sag)) | named(form.format(2), feeder(0.5, 2000)))
    assert list(bay.values()) == list(named(form.format(2), feeder()))


def test_where_names_do_not_tell_the_voltages_that_move_are_taken():
    waves = named("North {}", feeder(0.5), "V") | named("South {}", feeder(), "V")
    assert picked(waves | named("Line {}", feeder(0.5, 2000), "I"))["va"] == "North VA"


def test_an_idle_input_is_passed_over():
    noise = {name: np.random.default_rng(1).normal(0, 30, len(TIME)) for name in three_phase()}
    assert set(picked(named("1 {}", noise) | named("2 {}", feeder())).values()) == set(named("2 {}", noise))


@pytest.mark.parametrize("with_its_phases", [False, True])
def test_another_bays_residual_is_left_out(with_its_phases):
    other = named("{}_T2", feeder(0, 50), "I") if with_its_phases else {}
    bay = picked(named("{}_G1", feeder(0.5, 2000)) | {"IN_T2": sine(50, 170) * FAULTED} | other)
    assert bay["ia"] == "IA_G1" and "residual" not in bay


def test_currents_that_change_alone_are_not_put_with_another_bays_voltages():
    assert picked(named("{}_G1", feeder()) | named("{}_T2", feeder(0, 500), "I"))["ia"] == "IA_G1"


def test_a_residual_that_follows_the_phases_is_taken_whatever_its_name():
    sums = {"IN X8": sine(70) * FAULTED, "IN X9": sine(2000, 170) * FAULTED}
    assert picked(named("{}_G1", feeder(0.5, 2000)) | sums)["residual"] == "IN X9"


def test_the_far_ends_currents_are_not_this_bays():
    assert picked(named("Remote {}", feeder(0, 5000), "I") | feeder(0.5, 2000))["ia"] == "IA"


def test_the_faulted_feeder_is_told_by_its_energy_where_a_healthy_one_carries_more():
    v0 = sine(11000, -90) * FAULTED
    waves = {"V0": v0, "3I0 cable": sine(60) * FAULTED, "3I0 line": sine(4, 90) * FAULTED}
    assert picked(waves)["residual"] == "3I0 line"


def test_a_bay_with_two_cts_borrows_no_third():
    two = {name: values for name, values in named("F2 {}", feeder(), "I").items() if "IB" not in name}
    two["F2 IA"] = two["F2 IA"] * (1 + 9 * FAULTED)
    assert picked(named("F1 {}", feeder(), "I") | two) == {"ia": "F2 IA", "ic": "F2 IC"}
