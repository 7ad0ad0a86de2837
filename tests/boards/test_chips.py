"""The Pico drivers on a fake RP2040 and a fake RP2350, and every driver on a chip that it does not know."""

import re
import runpy
import shutil

import pytest

from support import fake_stm32
from support.fake_board import import_driver
from support.fake_pico import FakePico, import_pico_driver
from support.fake_rp2 import Rp2
from support.pico_sdk import FACTS, read_headers
from urelay import bus
from urelay.runtime.main_loop import Runtime
from urelay_sim import paths
from urelay_sim.boards import load_board
from urelay_sim.images import runtime_build
from urelay_sim.images.bundle import wiring

PICOS = ("pico", "pico_ad7606")


@pytest.fixture(params=[(board, chip) for board in PICOS for chip in FACTS], ids="-".join)
def make(request, monkeypatch, tmp_path):
    board, chip = request.param
    return lambda **named: FakePico(load_board(board), chip, monkeypatch, tmp_path, **named)


@pytest.mark.boards
@pytest.mark.parametrize("chip", FACTS)
def test_the_facts_are_those_of_the_sdks_headers(chip, tmp_path):
    kept = paths.cache_folder() / "pico-sdk"
    if not kept.exists():
        sdk = runtime_build.fetch_sources(tmp_path) / "lib" / "pico-sdk"
        for part in ("rp2040/hardware_regs", "rp2350/hardware_regs", "rp2_common/hardware_watchdog"):
            shutil.copytree(sdk / "src" / part, tmp_path / "kept" / "src" / part)
        shutil.move(tmp_path / "kept", kept)
    assert FACTS[chip].items() <= read_headers(kept, chip).items()


@pytest.mark.parametrize("chip", FACTS)
def test_every_address_and_bit_in_the_drivers_is_the_sdks(chip):
    facts = FACTS[chip] | {"TIMER_BASE": FACTS[chip].get("TIMER_BASE") or FACTS[chip]["TIMER0_BASE"]}
    facts["NVIC_IPR0"] = facts["PPB_BASE"] + facts["NVIC_IPR0_OFFSET"]
    used = runpy.run_path(paths.BOARDS / "drivers" / "chips.py")["RP2_REGISTERS"][chip]
    for path in ("drivers/rp2.py", "drivers/rp2_setup.py", "pico/board.py", "pico_ad7606/board.py"):
        found = re.findall(
            r"^_(\w+_(?:OFFSET|BITS|LSB|MAGIC|IPR0)) = const\((\w+)\)",
            (paths.BOARDS / path).read_text(),
            re.M,
        )
        used |= {name: int(value, 0) for name, value in found}
    assert len(used) == 29
    for name, value in used.items():
        block = name.partition("_")[0]
        assert value == (
            facts[name] if name in facts else facts[f"{block}_BASE"] + facts[f"{name}_OFFSET"]
        ), name


def test_no_output_comes_on_but_healthy_until_a_fault_trips(make):
    pico = make().start()
    pico.run(2.2)  # Past the watchdog's time.
    pins = pico.description.pins
    assert not any(pico.chip.ever_high >> pins[name] & 1 for name in ("trip", "close", "pilot", "output_1"))
    assert (pico.pins_on(), pico.chip.resets, pico.runtime.alarms()) == ({"healthy"}, [], [])
    assert abs(pico.relay.phasors()["residual"]) == pytest.approx(20, rel=0.15)  # No filter is ahead of it.
    pico.amperes = 500
    pico.run(0.04)
    assert "trip" in pico.pins_on() and "close" not in pico.pins_on()


def test_all_off_is_off_and_stops_the_watchdog(make):
    pico = make().start()
    pico.amperes = 500
    pico.run(0.04)
    assert pico.chip.watchdog_ends - pico.chip.now == pytest.approx(2e6, abs=2000)
    pico.runtime.enter_service_mode()
    assert (pico.pins_on(), pico.chip.watchdog_ends) == (set(), None)


def test_only_the_sample_interrupt_is_given_the_first_priority(make):
    pico = make().start()
    urgent = [number for number, priority in pico.chip.priorities.items() if priority == 0]
    assert urgent == [FACTS[pico.board.chip]["IO_IRQ_BANK0"]]


def test_a_watchdog_reset_is_told_from_a_restart(make):
    pico = make().start()
    assert not pico.board.reset_by_watchdog()
    pico.chip.timed_out = True
    assert pico.board.reset_by_watchdog()


def test_each_bit_has_its_own_pin(make):
    pico = make().start()
    board, pins = pico.board, pico.description.pins
    inputs = {
        "breaker_closed": bus.BREAKER_CLOSED,
        "reset_input": bus.RESET,
        "reset_button": bus.RESET_BUTTON,
    }
    inputs |= {f"input_{n + 1}": bus.INPUT_1 << n for n in range(board.spare_inputs)}
    for name, bit in inputs.items():
        pico.chip.closed = {pins[name]}
        pico.run(0.003)
        assert pico.relay.signals[bus.CONTACT_PINS] == bit
    outputs = {"trip": bus.TRIP, "close": bus.CLOSE, "pilot": bus.PILOT, "healthy": bus.READY}
    outputs |= {f"output_{n + 1}": bus.OUTPUT_1 << n for n in range(board.spare_outputs)}
    for name, bit in outputs.items():
        board.write(board.port, bit)
        assert pico.pins_on() == {name}
    assert board.spare_outputs == pico.description.spare_outputs >= 1
    assert board.spare_inputs == pico.description.spare_inputs >= 1


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_quiet_converter_with_no_noise_is_not_stuck(make, from_the_start):
    pico = make()
    offsets = [-300, 200, 0, 0, 100, 0, 250, -150]
    loaded = pico.chip.codes
    pico.chip.codes = lambda t: offsets if from_the_start or t > 0.25 else loaded(t)[:7] + [round(-200 * t)]
    pico.start().run(0.2)
    assert (pico.runtime.alarms(), pico.pins_on()) == ([], {"healthy"})
    pico.amperes, pico.chip.codes = 500, loaded
    pico.run(0.04)
    assert "trip" in pico.pins_on()


@pytest.mark.parametrize(
    "codes", [[-1] * 8, [0] * 7 + [5000]], ids=["a broken data wire", "a standing value"]
)
def test_a_converter_that_has_never_moved_can_still_be_stuck(monkeypatch, tmp_path, codes):
    pico = FakePico(load_board("pico_ad7606"), "RP2040", monkeypatch, tmp_path)
    pico.chip.codes = lambda seconds: codes
    pico.start()
    assert (pico.runtime.alarms(), pico.chip.ever_high >> pico.description.pins["healthy"] & 1) == (
        ["converter_stuck"],
        0,
    )


@pytest.mark.parametrize("board", PICOS)
@pytest.mark.parametrize("machine", ["Raspberry Pi Pico2 with RP2350-RISCV", "Pico 3 with RP9999", "a board"])
def test_a_pico_driver_touches_nothing_on_a_chip_that_it_does_not_know(monkeypatch, board, machine):
    description = load_board(board)
    chip = Rp2("RP2350", description.pins)
    driver = import_pico_driver(description, chip, machine, monkeypatch)
    with pytest.raises(RuntimeError, match="is for RP2040 or RP2350, and the chip is"):
        driver.Board(wiring(description))
    assert chip.touched == []


def test_the_nucleos_driver_touches_nothing_on_another_stm32(monkeypatch):
    description, chip = load_board("nucleo_h743zi"), fake_stm32.Stm32()
    driver = import_driver(description, chip, "NUCLEO-F767ZI with STM32F767", monkeypatch)
    with pytest.raises(RuntimeError, match="is for STM32H743, and the chip is STM32F767"):
        Runtime(driver.Board(wiring(description)), chip.time)
    assert (chip.levels, chip.usb_mode) == ({}, "VCP+MSC")
