import pytest

from urelay_sim.errors import InputError
from urelay_sim.settings_file import load_settings, settings_path_for

TEXT = """[system]
frequency = 50
voltage = 20000
earthing = "isolated"
[inputs]
current_full_scale = 1000
[channels]
ia = "Strom süd"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", end).encode(encoding))
    settings = load_settings(tmp_path / "s.toml")
    assert (settings["system"]["voltage"], settings["channels"]["ia"]) == (20000, "Strom süd")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20000", "20,5", "line 3 .*decimal point"),
        ("20000", "20 kV", "line 3 .*the number alone"),
        ('"isolated"', "“isolated”", "line 4 .*straight quotes"),
        ('"isolated"', "isolated", 'line 4 .*between "quotes"'),
        ("voltage", "voltge", "system.voltge: unknown key.*system.voltage"),
        ("20000", "[" * 5000, "too deeply nested"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "s.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match="s.toml: .*" + message):
        load_settings(tmp_path / "s.toml")


def test_settings_are_found_beside_the_record(tmp_path):
    record = tmp_path / "fault.1.CFG"
    with pytest.raises(InputError, match="fault.1.CFG: no such file"):
        settings_path_for(record, None)
    record.touch()
    with pytest.raises(InputError, match="fault.1.toml: no such settings file.*urelay init"):
        settings_path_for(record, None)
    (tmp_path / "fault.1.toml").touch()
    assert settings_path_for(record, None) == tmp_path / "fault.1.toml"
    assert settings_path_for(record, tmp_path / "other.toml") == tmp_path / "other.toml"


@pytest.mark.parametrize(("line", "count"), [('[records]\nstation = "Южная"', 1), ("# Южная", 0)])
def test_a_guessed_encoding_gives_a_warning_unless_only_comments_need_it(tmp_path, line, count):
    text = f'[system]\nfrequency = 50\nvoltage = 20000\nearthing = "solid"\n{line}\n'
    text += "[inputs]\ncurrent_full_scale = 100\n"
    (tmp_path / "s.toml").write_bytes(text.encode("cp1251"))
    warnings = []
    load_settings(tmp_path / "s.toml", warnings)
    assert ["Южная" in warning for warning in warnings] == [True] * count
