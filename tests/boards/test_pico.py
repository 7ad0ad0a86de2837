"""The indicator's flashed image on an emulated RP2040. One board serves the module, as a start is slow."""

from types import SimpleNamespace

import numpy as np
import pytest

from support.pico_bench import ask
from urelay.bus import PILOT
from urelay.events import first_fault
from urelay.settings import CHANNELS, validate
from urelay_sim.emulator.pico import EmulatedPico
from urelay_sim.generate import earth_fault
from urelay_sim.replay import replay
from urelay_sim.targets import pico as pico_target

pytestmark = [pytest.mark.boards, pytest.mark.xdist_group("pico")]
SETTINGS = validate(
    {
        "system": {"frequency": 50, "voltage": 20_000, "earthing": "isolated", "samples_per_cycle": 12},
        "inputs": {"residual_full_scale": 200},
        "earth_fault": {"delay": 0.06},
        "trip": {"mode": "latched"},
    }
)


@pytest.fixture(scope="module", autouse=True)
def source_runtime():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("URELAY_RUNTIME", "source")
        yield


@pytest.fixture(scope="module")
def bench():
    python = replay(earth_fault(SETTINGS, time=0.08, duration=0.22), SETTINGS, board="pico")
    pico = pico_target.boot(python.feed)
    pico.converter.bias = 2048 - 150  # Resistors that are far from equal.
    return SimpleNamespace(pico=pico, run=pico_target.run_on_board(python.feed, pico), python=python.run)


def test_with_its_bias_removed_it_does_just_what_the_python_target_does(bench):
    fault = first_fault(bench.run.events)
    assert (fault["trip"]["element"], fault["direction"]) == ("earth_fault", "forward")
    assert bench.run.outputs[-1] & PILOT
    assert bench.run.events == bench.python.events
    assert bench.run.outputs.tolist() == bench.python.outputs.tolist()
    assert bench.run.extra["timing"]["missed_samples"] == 0


def test_it_samples_at_600_hz_with_both_channels_centred_on_one_instant(bench):
    conversions = bench.pico.converter.conversions
    while [name for name, _ in conversions][-4:] != ["v0", "residual", "residual", "v0"]:
        bench.pico.chip.run(0.0001)
    times = [time for _, time in conversions]
    assert times[-1] - times[-5] == pytest.approx(1 / 600, rel=0.003)
    assert times[-3] - times[-4] > 2e-6
    assert (times[-4] + times[-1]) / 2 == pytest.approx((times[-3] + times[-2]) / 2, abs=1e-7)


def test_inputs_that_are_quiet_and_have_no_noise_are_no_stuck_converter(bench):
    pico = bench.pico
    pico.edges.clear()
    pico.play(np.zeros((60, len(CHANNELS)), int))
    pico.run_until_played()
    assert pico.is_on("healthy") and "healthy" not in [name for _, name, _ in pico.edges]


def test_the_watchdog_is_fed_only_by_samples_and_every_output_is_off_through_its_reset(bench):
    pico, watchdog = bench.pico, bench.pico.chip.mcu.watchdog.timer

    def seconds_left():
        return watchdog.counter / 2e6

    assert pico.is_on("trip")
    assert seconds_left() == pytest.approx(2, abs=0.002)
    pico.converter.dead = True
    pico.chip.run(0.1)
    assert seconds_left() == pytest.approx(1.9, abs=0.003)
    watchdog.set(2000)  # Spares the emulator the wait.
    pico.edges.clear()
    pico.chip.run(0.12)
    assert len(pico.chip.resets) == 1
    assert pico.edges == []
    assert not any(pico.is_on(name) for name in ("trip", "close", "healthy"))
    assert pico.chip.mcu.gpio[pico.board.pins["trip"]].output_enable  # The new start has it in hand.


def test_with_damaged_settings_it_starts_as_not_in_service():
    pico = EmulatedPico.with_firmware("pico", files={"data/settings": b"\xff" * 300})
    pico.chip.run_until(lambda: pico.chip.usb.received.endswith(b"\n"), 2)
    assert b"not in service: the settings file cannot be used" in pico.chip.usb.take()
    assert not ask(pico, "status")[0]["in_service"]
    assert pico.edges == []
    assert not pico.chip.mcu.watchdog.timer.enable
