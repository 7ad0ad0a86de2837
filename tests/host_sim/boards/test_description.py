import re
import shutil

import numpy as np
import pytest

from urelay_sim import paths
from urelay_sim.boards import board_names, load_board
from urelay_sim.errors import InputError
from urelay_sim.images.bundle import compile_modules


def gain_by_nodal_analysis(r1, r2, c1, c2, buffered, hertz):
    """c1 returns to the output if there is a buffer, and else to ground."""
    s = 2j * np.pi * hertz
    nodes = [[1 / r1 + 1 / r2 + s * c1, -1 / r2 - s * c1 * buffered], [-1 / r2, 1 / r2 + s * c2]]
    return np.linalg.solve(nodes, [1 / r1, 0])[1]


@pytest.fixture
def new_board(tmp_path, monkeypatch):
    shutil.copytree(paths.BOARDS, tmp_path / "boards")
    monkeypatch.setattr(paths, "BOARDS", tmp_path / "boards")
    return shutil.copytree(paths.BOARDS / "pico", paths.BOARDS / "mine")


@pytest.mark.parametrize("hertz", [50, 273, 950])
@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("pico", (10e3, 47e3, 100e-9, 22e-9, False)),
        ("pico_ad7606", (41.2e3, 41.2e3, 20e-9, 10e-9, True)),
        ("nucleo_h743zi", (82.5e3 / 2, 41.2e3, 20e-9, 10e-9, True)),
    ],
)
def test_the_filter_is_the_circuit_on_the_boards_page(name, parts, hertz):
    board, gain = load_board(name), gain_by_nodal_analysis(*parts, hertz)
    assert 1 / np.polyval(board.filter_denominator, 2j * np.pi * hertz) == pytest.approx(gain)
    assert board.full_scale_volts(hertz) == pytest.approx((5 if name == "pico_ad7606" else 3.3) / abs(gain))


@pytest.mark.parametrize("name", board_names())
def test_the_pin_table_on_its_page_is_that_of_board_toml(name):
    board = load_board(name)
    rows = re.findall(
        r"^\| `(\w+)` \| (?:GP)?(\w+) \|", (board.folder / "README.md").read_text("utf-8"), re.M
    )
    assert dict(rows) == {use: str(pin) for use, pin in board.pins.items()}


def test_a_new_board_is_one_folder(new_board):
    (new_board / "helper.py").write_text("ANSWER = 42\n")
    assert "mine" in board_names()
    modules = compile_modules(load_board("mine"))
    assert {"board.mpy", "helper.mpy", "urelay/relay.mpy"} <= set(modules)
    assert b"mine" in modules["wiring.mpy"]


def test_the_nucleo_gets_code_for_its_own_core():
    # In an .mpy header, byte 2 holds the architecture above the sub-version. 8 is armv7emdp.
    assert compile_modules(load_board("nucleo_h743zi"))["urelay/relay.mpy"][:3] == b"M\x06" + bytes(
        [8 << 2 | 3]
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("r2 = 47e3", "", "filter.r2: missing"),
        ("c1 = 100e-9", "c1 = -1", "filter.c1: must be above 0"),
        ("bits = 12", 'bits = "12"', "converter.bits: '12' is the wrong kind"),
        ("rc_ladder", "elliptic", "filter.circuit: 'elliptic' is neither"),
        ('["v0", "residual"]', '["v0", "i0"]', "channels: give some of"),
        ("close = 11", "close = 10", "pins.close: 10 is already used for trip"),
        ("output_2 =", "output_4 =", "pins.output_4: number them from output_1 to output_4, with no gap"),
        ("store_mosi = 15", "", "pins.store_mosi: missing; give all of"),
        ('["RP2040", "RP2350"]', "[]", "chips: give a list of names"),
        ("[bias]", "[clock]\nerror_ppm = 6400\n[bias]", "clock.error_ppm: 6400 is beyond"),
        ("[pins]", "[pins", "Expected"),
    ],
)
def test_a_mistake_in_board_toml_is_named(new_board, old, new, message):
    file = new_board / "board.toml"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"board.toml: {message}"):
        load_board("mine")


def test_an_unknown_board_lists_the_known_ones():
    with pytest.raises(InputError, match="nucleo_h743zi, pico, pico_ad7606"):
        load_board("../pico")
