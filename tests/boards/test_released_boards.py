"""A board folder that was copied from release 0.1.0 keeps working. released/ has its three, unchanged."""

import shutil
from pathlib import Path

import pytest

from support.fake_pico import FakePico
from support.nucleo import Nucleo
from urelay import bus
from urelay_sim import paths
from urelay_sim.boards import load_board
from urelay_sim.emulator import run_script
from urelay_sim.errors import InputError
from urelay_sim.images.bundle import compile_modules, packed
from urelay_sim.images.compiler import compile_folder
from urelay_sim.install import check_runtime


@pytest.fixture
def copy_of(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "BOARDS", shutil.copytree(paths.BOARDS, tmp_path / "boards"))

    def copied(name):
        shutil.copytree(Path(__file__).with_name("released") / name, paths.BOARDS / "mine")
        return load_board("mine")

    return copied


@pytest.mark.parametrize("name", ["pico", "pico_ad7606"])
def test_a_copy_of_a_pico_board_compiles_reads_its_contacts_and_trips(copy_of, monkeypatch, tmp_path, name):
    board = copy_of(name)
    assert "mine/board.mpy" in compile_folder(board.folder, "mine", board.architecture)
    pico = FakePico(board, "RP2040", monkeypatch, tmp_path).start()
    assert pico.pins_on() == {"healthy"}
    pico.chip.closed, pico.amperes = {board.pins["breaker_closed"]}, 500
    pico.run(0.04)
    assert pico.relay.signals[bus.CONTACTS] == bus.BREAKER_CLOSED
    assert pico.pins_on() >= {"healthy", "trip"}
    assert pico.ask("status")[0]["alarms"] == []


@pytest.mark.parametrize("name", ["pico", "pico_ad7606"])
def test_its_own_addresses_are_the_rp2040s_so_a_pico_2_is_refused(copy_of, monkeypatch, tmp_path, name):
    board = copy_of(name)
    with pytest.raises(InputError, match="its chip is RP2350, and mine is for RP2040"):
        check_runtime(board, "port", "rp2", "Raspberry Pi Pico2 with RP2350", (1, 25), 7 << 10 | 0x306)
    with pytest.raises(RuntimeError, match="is for RP2040, and the chip is RP2350"):
        FakePico(board, "RP2350", monkeypatch, tmp_path)


def test_a_copy_of_the_nucleo_has_none_of_the_extras_and_trips(copy_of, monkeypatch, tmp_path):
    nucleo = Nucleo(monkeypatch, tmp_path, description=copy_of("nucleo_h743zi")).start()
    nucleo.ask("clock 2031-03-09T14:05:00")
    nucleo.amperes = 4000
    nucleo.run(0.15)
    assert nucleo.is_on("trip") and nucleo.runtime.alarms() == []
    nucleo.runtime.restart()
    assert nucleo.chip.resets == ["software"]


@pytest.mark.boards
def test_its_compiled_driver_sets_the_pins_of_an_emulated_rp2040_without_allocating(copy_of, monkeypatch):
    monkeypatch.setenv("URELAY_RUNTIME", "source")
    script = f"""
import board, machine, micropython, wiring
mine = board.Board(wiring.WIRING)
def pins_after(outputs):
    micropython.heap_lock()
    mine.write(mine.port, outputs)
    micropython.heap_unlock()
    return machine.mem32[0xD0000010] >> 10 & 15  # GPIO_OUT: trip, close, healthy and pilot.
print(pins_after({bus.TRIP | bus.READY}), pins_after(0))
"""
    assert run_script(script, packed(compile_modules(copy_of("pico_ad7606"))), 2) == "5 0\n"
