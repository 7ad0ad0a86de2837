"""Installing over the emulated Pico's serial port. Small files stand in for the firmware, to save time."""

import pytest

from urelay_sim import install
from urelay_sim.boards import load_board
from urelay_sim.emulator import Chip
from urelay_sim.emulator.ports import on_terminals
from urelay_sim.errors import InputError
from urelay_sim.images.bundle import PACK_FILE
from urelay_sim.images.disk import flash_image, read_files
from urelay_sim.images.runtime import runtime_image

pytestmark = pytest.mark.boards
EVERY_BYTE = bytes(range(256)) * 5


def attempt(before, files, board="pico"):
    """The disk afterwards, what was reported, and the error if there was one."""
    chip, said, failure = Chip(flash_image(runtime_image("source"), before)), [], None
    with on_terminals(chip, [chip.usb]) as (port,):
        try:
            install.install(load_board(board), files, port, said.append, patience=120)
        except InputError as error:
            failure = str(error)
    return read_files(chip.flash()), said, failure


def test_it_stops_a_program_and_writes_only_what_differs():
    before = {"main.py": b"import time\nwhile True: time.sleep(1)\n", "boot.py": b"", "notes.txt": b"mine"}
    files = {PACK_FILE: EVERY_BYTE, "boot.py": b"", "main.py": b"pass\n", "data/settings": b"new"}
    after, said, failure = attempt(before, files)
    assert (after, failure) == (before | files, None)
    assert "boot.py: up to date" in said


def test_a_transfer_that_is_cut_short_leaves_the_old_file(monkeypatch):
    write = install._Link.fs_writefile
    monkeypatch.setattr(
        install._Link, "fs_writefile", lambda link, path, data, **_: write(link, path, data[:9])
    )
    after, _, failure = attempt({PACK_FILE: b"old"}, {PACK_FILE: EVERY_BYTE})
    assert after[PACK_FILE] == b"old"
    assert "urelay.pack was damaged on its way" in failure


@pytest.mark.parametrize(("old_size", "fits"), [(40_000, True), (10, False)])
def test_on_a_full_disk_only_the_old_firmware_makes_way(old_size, fits):
    before = {PACK_FILE: bytes(old_size), "data/waveforms/1": bytes(345 * 4088 - old_size)}
    after, _, failure = attempt(before, {PACK_FILE: EVERY_BYTE})
    assert after == (before | {PACK_FILE: EVERY_BYTE} if fits else before)
    assert failure is None if fits else "no room for urelay.pack" in failure


def test_firmware_for_another_chip_is_refused():
    after, _, failure = attempt({}, {PACK_FILE: b"new"}, "nucleo_h743zi")
    assert after == {}
    assert "this rp2 board cannot run nucleo_h743zi" in failure
