"""The image of `urelay image --runtime ulab` on an emulated Pico, locating from its own record."""

import pytest

from support import locating_pico
from urelay_sim.console_client import Client

pytestmark = [pytest.mark.boards, pytest.mark.xdist_group("ulab_image")]


def check_it_kept_working(run):
    assert run.pico.stopwatch.missed == 0 and run.pico.is_on("healthy")
    assert len(run.waits["master"]) >= 3
    assert max(run.waits["master"]) < 0.1
    assert max(run.waits["console"]) < 0.3
    assert run.stack < 0.8 * locating_pico.STACK_BYTES["ulab"]


@pytest.fixture(scope="module")
def feeder_fault():
    case = locating_pico.feeder(100)
    return case, locating_pico.locate(case, "ulab", repeats=2)


def test_the_answer_comes_from_the_waveform(feeder_fault):
    _, run = feeder_fault
    assert run.event["location"]["source"] == "waveform"


def test_a_fault_of_100_ohms_with_a_second_one_while_it_works(feeder_fault):
    case, run = feeder_fault
    assert run.event["location"]["km"] == pytest.approx(case.km, abs=0.02 * case.length)
    assert run.seconds <= 5  # Emulated, so the machine's speed plays no part.
    check_it_kept_working(run)
    run.pico.chip.run(0.1)
    faults = Client(run.pico.console, 600).ask("faults 2")
    assert [(fault["number"], fault["tripped"]) for fault in faults] == [(1, True), (2, True)]


def test_a_reclose_onto_the_fault():
    case = locating_pico.reclosed()
    run = locating_pico.locate(case, "ulab")
    location = run.event["location"]
    assert (location["method"], location["km"]) == ("reclose", pytest.approx(case.km, abs=0.05 * case.length))
    check_it_kept_working(run)
