"""`urelay image`, and the ways in which `urelay flash` refuses. tests/boards flashes a running relay."""

import os
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
import tomli_w
from rp2040py.device.load_flash import decode_block

from support.nucleo import SETTINGS
from urelay.settings import store
from urelay_sim import install
from urelay_sim.boards import load_board
from urelay_sim.cli import main
from urelay_sim.errors import InputError
from urelay_sim.images.disk import read_files


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("URELAY_RUNTIME", "source")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "feeder.toml").write_text(tomli_w.dumps(SETTINGS))
    return tmp_path


@pytest.mark.boards
def test_the_image_fills_the_flash_with_runtime_firmware_and_settings(folder):
    assert main(["image", "--board", "pico_ad7606", "--settings", "feeder.toml"]) == 0
    image = (folder / "build" / "urelay-pico_ad7606.uf2").read_bytes()
    blocks = [decode_block(image[start : start + 512]) for start in range(0, len(image), 512)]
    assert [block.flash_address for block in blocks] == list(range(0x10000000, 0x10200000, 256))
    flash = b"".join(block.payload for block in blocks)
    assert b"MicroPython v1.25" in flash
    files = read_files(flash)
    assert set(files) == {"boot.py", "main.py", "pack.mpy", "urelay.pack", "data/settings"}
    (folder / "settings").write_bytes(files["data/settings"])
    assert store.load(str(folder))["overcurrent"]["stage"][0]["pickup"] == 1500


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("image --board nucleo_h743zi", "has no UF2"),
        ("image --board pico --settings feeder.toml", "feeder.toml: on pico: overcurrent"),
        ("image --board pico --output feeder.toml", "must name a .uf2 file"),
        ("image --board pico --output a.uf2 --runtime a.uf2", "would overwrite the runtime"),
        ("flash --board uno", "no board is called 'uno'"),
        ("flash --board pico --port no-such-port", "no-such-port: cannot open it"),
    ],
)
def test_what_cannot_work_is_refused_in_words(capsys, folder, words, message):
    assert main(words.split()) == 1
    assert message in capsys.readouterr().err
    assert os.listdir(folder) == ["feeder.toml"]


def test_a_silent_port_is_given_up_on():
    ours, theirs = os.openpty()
    try:
        with pytest.raises(InputError, match="neither a relay nor MicroPython answers"):
            install.install(load_board("pico"), {}, os.ttyname(theirs), print, patience=0.1)
    finally:
        os.close(ours)
        os.close(theirs)


def test_the_port_is_found_only_when_there_is_no_doubt(monkeypatch):
    ports = [
        SimpleNamespace(device=name, vid=vid) for name, vid in (("a", 0x2E8A), ("b", 0x0483), ("c", None))
    ]
    monkeypatch.setattr(install, "comports", lambda: ports)
    assert (install.find_port(load_board("pico")), install.find_port(load_board("nucleo_h743zi"))) == (
        "a",
        "b",
    )
    ports.append(SimpleNamespace(device="d", vid=0x2E8A))
    with pytest.raises(InputError, match="choose one with --port: a, d"):
        install.find_port(load_board("pico"))
    ports.clear()
    with pytest.raises(InputError, match="no pico board is plugged in"):
        install.find_port(load_board("pico"))


@pytest.mark.parametrize(
    ("board", "platform", "machine", "architecture", "refusal"),
    [
        ("pico", "rp2", "Raspberry Pi Pico with RP2040", 4, None),
        ("pico", "rp2", "Raspberry Pi Pico2 with RP2350", 7, None),
        ("pico_ad7606", "rp2", "Raspberry Pi Pico2 with RP2350", 7, None),
        ("pico_ad7606", "rp2", "Raspberry Pi Pico2 with RP2350-RISCV", 11, "install MicroPython's Arm build"),
        ("pico", "rp2", "Pico 3 with RP9999", 8, "its chip is RP9999, and pico is for RP2040 or RP2350"),
        ("nucleo_h743zi", "pyboard", "NUCLEO_H743ZI2 with STM32H743", 8, None),
        ("nucleo_h743zi", "pyboard", "NUCLEO-F767ZI with STM32F767", 8, "its chip is STM32F767"),
    ],
)
def test_the_installer_takes_only_the_chips_that_a_board_names(
    board, platform, machine, architecture, refusal
):
    with pytest.raises(InputError, match=refusal) if refusal else nullcontext():
        install.check_runtime(
            load_board(board), "port", platform, machine, (1, 25), architecture << 10 | 0x306
        )
