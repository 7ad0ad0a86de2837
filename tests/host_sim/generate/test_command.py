import cmath
import math
import re
import wave
from pathlib import Path

import comtrade
import numpy as np
import pytest
import tomli_w
from pytest import approx

from support.signals import LINE, network, phasor
from urelay_sim.cli import main
from urelay_sim.generate import from_description
from urelay_sim.generate.schema import SCHEMA
from urelay_sim.recordings import read_recording, select_inputs

SAMPLE = Path(__file__).parent / "samples" / "version_1.toml"
MANUAL = (Path(__file__).parents[3] / "docs" / "generate.md").read_text(encoding="utf-8")
VOLTS = 132_000 / math.sqrt(3)
STEADY = "[[state]]\nduration = 0.1\nv0 = [66000, 0]\nresidual = [100, 180]\n"


@pytest.fixture
def generate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    system = {"frequency": 50, "voltage": 132_000, "earthing": "compensated"}
    inputs = {"current_full_scale": 20_000, "residual_full_scale": 500}
    Path("relay.toml").write_text(tomli_w.dumps({"system": system, "inputs": inputs, "line": LINE}))

    def run(description, *words, encoding="utf-8"):
        Path("signal.toml").write_text(description, encoding=encoding)
        return main(["generate", "signal.toml", *words, "--settings", "relay.toml"])

    return run


def test_the_version_1_sample():
    record = from_description(network(), SAMPLE)
    assert len(record.time) == 1440
    assert phasor(record, "ib", 0.1) == approx(cmath.rect(1000, math.radians(-150)))
    assert phasor(record, "va", 0.1) == approx(VOLTS / 2)
    assert abs(phasor(record, "ia", 0.1, 250, 5)) == approx(400)
    assert phasor(record, "va", 0.2) == approx(VOLTS)
    assert phasor(record, "ia", 0.2) == approx(cmath.rect(4000, math.radians(-80)))


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
def test_the_manuals_examples_give_records_whose_channels_are_recognised(generate, example):
    assert generate(example, "out.cfg") == 0
    inputs = select_inputs(read_recording(Path("out.cfg")), None, 50)
    assert set(inputs.values) >= {"va", "vb", "vc", "ia", "ib", "ic"}
    assert inputs.segments == [(0, len(inputs.time))]


def test_the_manual_names_every_key():
    for name, field in SCHEMA.fields:
        assert name in MANUAL
        for key, _ in getattr(getattr(field, "table", field), "fields", ()):
            assert f"`{key}`" in MANUAL


def test_comtrade_opens_in_another_reader_with_primary_values_and_sensor_models(generate):
    description = """
        [[fault]]
        type = "ABC"
        [capacitive_vt]
        [ct]
        saturation_current = 1e5
        [[sensor_error]]
        channel = "ia"
        gain = 0.5
        [noise]
        amperes = 1
    """
    assert generate(description, "out.cfg", encoding="utf-16") == 0
    record = comtrade.load("out.cfg", "out.dat")
    peak = math.sqrt(2) * VOLTS / abs(1.5 * (5 + 20j))
    assert [max(record.analog[index][-192:]) for index in (3, 4)] == approx([peak / 2, peak], rel=0.003)


def test_csv_is_in_volts_at_the_boards_terminals(generate):
    assert generate(STEADY, "out.csv", "--board", "pico") == 0
    time, v0, residual = np.loadtxt("out.csv", delimiter=",", skiprows=1).T
    loss = math.hypot(1, 50 / 99) * math.hypot(1, 50 / 248)  # The poles of this board's filter.
    shape = math.sqrt(2) * 3.3 * loss * np.cos(100 * math.pi * time)
    assert v0 == approx(66_000 / 264_000 * shape, abs=2e-3)
    assert residual == approx(-100 / 500 * shape, abs=2e-3)


def test_wav_has_the_chosen_tracks_at_the_cards_scale(generate):
    assert generate(STEADY, "out.wav", "--channels", "residual, V0", "--wav-volts", "2") == 0
    with wave.open("out.wav") as file:
        assert file.getparams()[:4] == (2, 2, 48_000, 4800)
        tracks = np.frombuffer(file.readframes(4700), np.int16).reshape(-1, 2) / 32767 * 2
    shape = math.sqrt(2) * 5 * np.cos(100 * math.pi * np.arange(4700) / 48_000)
    assert tracks == approx(np.outer(shape, [-0.2, 0.25]), abs=2e-3)


def test_a_summed_residual_beyond_full_scale_is_cut_with_a_warning(generate, capsys):
    assert generate('[[fault]]\ntype = "AG"', "out.csv", "--channels", "residual") == 0
    assert np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 1].max() == approx(5, rel=0.002)
    assert "residual: beyond the full scale" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("description", "words", "message"),
    [
        ("", [], "signal.toml: give just one of"),
        (STEADY + "[earth_fault]", [], "give just one of"),
        ("[earth_fault]\nresistence = 1", [], "the nearest valid key is earth_fault.resistance"),
        ("[earth_fault]\nresistance = 1,5", [], "signal.toml: line 2"),
        ("[earth_fault]\nresistance = nan", [], "earth_fault.resistance: nan is not"),
        ("[earth_fault]\nharmonics = { 1 = 5 }", [], "earth_fault.harmonics"),
        ('[[fault]]\ntype = "AG"\ntime = 1', [], "signal.toml: fault.time: 1 s is outside"),
        ("[[state]]\nduration = 1\nia = 5", [], "state[1].ia: 5 is not [RMS, degrees]"),
        ("[[state]]\nduration = 3600\ncurrent = 5", [], "samples"),
        (STEADY + "[capacitive_vt]", [], "no channel va"),
        (STEADY, ["out.txt"], "must end in"),
        (STEADY, ["none/out.csv"], "no folder"),
        (STEADY, ["--channels", "ia"], "the signal has no 'ia'"),
        (STEADY, ["--channels", "ia", "--board", "pico"], "the board pico has no 'ia'"),
        (STEADY, ["out.wav", "--wav-volts", "1"], "v0 peaks at 1.77 V"),
        (STEADY, ["out.wav", "--wav-volts", "nan"], "--wav-volts"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(generate, capsys, description, words, message):
    assert generate(description, "out.cfg", *words) == 1
    assert message in capsys.readouterr().err
    assert not list(Path().glob("out.*"))


def test_a_file_is_overwritten_only_with_force(generate):
    Path("out.dat").write_text("a real fault")
    assert generate(STEADY, "out.cfg") == 1
    assert Path("out.dat").read_text() == "a real fault"
    assert generate(STEADY, "out.cfg", "--force") == 0


def test_replay_refuses_the_volts_at_the_board(generate, capsys):
    assert generate(STEADY, "out.csv") == 0
    assert main(["replay", "out.csv", "--settings", "relay.toml"]) == 1
    assert '"v0 (V at the board)" holds volts for a signal generator' in capsys.readouterr().err


def test_the_manuals_example_of_states_runs():
    [example] = [code for code in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL) if "State(" in code]
    names = {"settings": network()}
    exec(example, names)
    assert phasor(names["signal"], "ia", 0.25) == approx(cmath.rect(2000, math.radians(-70)))


def test_a_ratio_adds_the_secondary_values(generate, capsys):
    settings = Path("relay.toml")
    settings.write_text(settings.read_text().replace("[inputs]\n", "[inputs]\nresidual_ratio = 50\n"))
    assert generate(STEADY, "out.csv") == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "secondary" in line)
    assert float(line.split()[1]) == approx(100 * math.sqrt(2) / 50, rel=1e-3)
