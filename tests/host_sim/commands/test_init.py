import re
import tomllib

import numpy as np
import pytest

from support.recording_files import TIME, recording, sine, three_phase
from urelay.settings.schema import SCHEMA
from urelay_sim.cli import main
from urelay_sim.recordings import read_recording, select_inputs, write_comtrade
from urelay_sim.replay import replay
from urelay_sim.settings_file import load_settings


def init(folder, waves, *flags):
    write_comtrade(folder / "r.cfg", recording(waves, frequency=None))
    return main(["init", str(folder / "r.cfg"), *flags])


def test_the_file_is_valid_and_describes_the_recording(tmp_path, capsys):
    waves = three_phase(frequency=60)
    swapped = {name.translate(str.maketrans("BC", "CB")): values for name, values in waves.items()}
    assert init(tmp_path, swapped) == 0
    settings = load_settings(tmp_path / "r.toml")
    assert [settings["system"][key] for key in ("frequency", "voltage", "rotation")] == [60, 20000, "ACB"]
    assert 424 <= settings["inputs"]["current_full_scale"] <= 440
    assert settings["earth_fault"] and not settings["distance"]
    assert "system.earthing = isolated: a guess" in capsys.readouterr().out


@pytest.mark.parametrize(
    "waves",
    [
        {"V0": sine(9000), "3I0": sine(2)},
        {"IA": sine(0)},
        {"IA": sine(1), "IN": sine(500)},
        {"VA": sine(1e7), "IA": sine(1e7)},
        {name: values * 1e-6 for name, values in three_phase().items()},
    ],
)
def test_replay_takes_whatever_init_writes(tmp_path, waves):
    assert init(tmp_path, waves) == 0
    assert replay(tmp_path / "r.cfg").trip is None


@pytest.mark.parametrize(
    ("waves", "count", "cause"),
    [
        ({"CH1": sine(1)}, 200, "no channel is recognised; name them, as in --channels"),
        ({"IA": 100 + 0 * TIME}, 200, "no voltage or current is a 50 Hz waveform"),
        ({"IA": sine(1)[:26]}, 26, "under 1.5 cycles"),
    ],
)
def test_no_file_is_written_for_what_cannot_be_replayed(tmp_path, capsys, waves, count, cause):
    write_comtrade(tmp_path / "r.cfg", recording(waves, TIME[:count]))
    assert main(["init", str(tmp_path / "r.cfg")]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "r.toml").exists()


def test_channels_can_be_given_by_name_or_number(tmp_path):
    waves = {"CH1": sine(1), "CH2": sine(10) * (1 + 9 * (TIME >= 0.06))}
    assert init(tmp_path, waves, "--channels", "IA=ch2, ib=1") == 0
    assert replay(tmp_path / "r.cfg").inputs.sources["ia"].name == "CH2"


def test_the_relay_takes_the_file_and_is_quiet_on_a_healthy_feeder(tmp_path):
    init(tmp_path, three_phase())
    assert [event["event"] for event in replay(tmp_path / "r.cfg").events] == ["ready"]


def test_awkward_names_stay_text_and_a_choice_of_bay_is_marked(tmp_path):
    init(tmp_path, {'a\\b" ] # 线路 IA': sine(1), "Bay 2 IA": sine(2)})
    table = load_settings(tmp_path / "r.toml")["channels"]
    assert select_inputs(read_recording(tmp_path / "r.cfg"), table, 50).sources["ia"].number == 1
    assert re.search(r'CHECK: the bay whose .*2 "Bay 2 IA"', (tmp_path / "r.toml").read_text("utf-8"))


def test_every_table_is_shown_in_two_screens(tmp_path, capsys):
    init(tmp_path, three_phase(), "--output", "-")
    text = capsys.readouterr().out
    assert set(tomllib.loads(re.sub(r"(?m)^# \[", "[", text))) == {name for name, _ in SCHEMA.fields}
    assert len(text.splitlines()) <= 100


def test_nothing_is_overwritten_unasked(tmp_path, capsys):
    (tmp_path / "r.toml").write_text("mine")
    assert init(tmp_path, three_phase()) == 1
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "r.toml").read_text() == "mine"
    assert init(tmp_path, three_phase(), "--force", "--output", str(tmp_path / "r.dat")) == 1
    assert len(read_recording(tmp_path / "r.cfg").time) == 200
    assert init(tmp_path, three_phase(), "--force") == 0
    assert load_settings(tmp_path / "r.toml")["system"]["voltage"] == 20000


@pytest.mark.parametrize("style", ["Bay {bay} I{phase}", "I{phase}{bay}"])
def test_the_faulted_bay_is_taken_whole_with_its_full_scale(tmp_path, capsys, style):
    waves = {
        style.format(bay=bay, phase=phase): sine(load, -120 * turn)
        for bay, load in ((1, 900), (2, 100), (3, 50))
        for turn, phase in enumerate("ABC")
    }
    waves[style.format(bay=2, phase="C")] *= 1 + 7 * (TIME > 0.1)
    init(tmp_path, waves)
    settings = load_settings(tmp_path / "r.toml")
    assert [settings["channels"]["i" + p] for p in "abc"] == [style.format(bay=2, phase=p) for p in "ABC"]
    assert settings["inputs"]["current_full_scale"] == pytest.approx(3 * 800 * 2**0.5, rel=0.05)
    assert "the bay whose current changes most" in capsys.readouterr().out


def test_sums_that_disagree_with_the_phases_are_left_out_and_marked(tmp_path):
    waves, faulted = three_phase(), TIME >= 0.1
    waves["VA"] *= 1 - 0.6 * faulted
    waves["IA"] += sine(3000, -70) * faulted
    waves["VN"] = 5 * sum(waves["V" + p] for p in "ABC")
    waves["IG"] = -sum(waves["I" + p] for p in "ABC")
    init(tmp_path, waves)
    text = (tmp_path / "r.toml").read_text("utf-8")
    assert '\n# v0 = "VN"' in text and '\n# residual = "IG"' in text
    assert text.count("CHECK: left out") == 2
    assert replay(tmp_path / "r.cfg").direction == "forward"


def test_line_voltages_give_the_rating_and_magnitudes_feed_no_protection(tmp_path):
    magnitudes = {f"I{phase}": 0 * TIME + 10 * phase for phase in (1, 2, 3)}
    running_down = sine(6600) * (TIME < 0.06) + sine(4500, frequency=20) * (TIME >= 0.06) * np.exp(-TIME)
    init(tmp_path, magnitudes | {"U21": running_down, "V0": sine(80) * (TIME > 0.1)})
    settings = load_settings(tmp_path / "r.toml")
    assert settings["system"]["voltage"] == 6600
    assert not settings["earth_fault"] and not settings["overcurrent"] and not settings["channels"]["ia"]


def test_the_currents_stay_on_the_voltages_side_of_a_transformer(tmp_path):
    current = sine(100) * (1 + 5 * (TIME > 0.1))
    made = recording({"HV VA": sine(76000), "HV IA": current, "LV IA": 6.6 * current})
    made.channels[1].unit = made.channels[2].unit = "A"
    write_comtrade(tmp_path / "r.cfg", made)
    assert main(["init", str(tmp_path / "r.cfg")]) == 0
    assert load_settings(tmp_path / "r.toml")["channels"]["ia"] == "HV IA"
