import json
import re
from dataclasses import replace

import pytest
import tomli_w

from support import fault_cases as cases
from support.circuit import OPEN
from urelay_sim.cli import main
from urelay_sim.locate import locate, location_keys
from urelay_sim.own_records.waveform import RECORDING_DEVICE
from urelay_sim.recordings import write_comtrade


def save(case, folder, name="A"):
    write_comtrade(folder / f"{name}.cfg", case.recording())
    (folder / f"{name}.toml").write_text(tomli_w.dumps(case.settings))
    return str(folder / f"{name}.cfg")


def lines(capsys):
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


@pytest.fixture(scope="module")
def feeder():
    return cases.feeder("BG", 40, place=0.5, plan={"trip": 0.22})


@pytest.fixture(scope="module")
def line():
    ends = {"A": (2 + 15j, 0), "B": (3 + 25j, -6)}
    return cases.network([cases.stretch("A", "B", 48)], ends, "A-B", 30, "CA", 6)


def test_json_has_a_line_for_each_record_and_goes_on_after_a_failure(feeder, tmp_path, capsys):
    isolated = save(cases.feeder(neutral=OPEN), tmp_path, "isolated")
    assert main(["locate", str(tmp_path / "none.cfg"), save(feeder, tmp_path), isolated, "--json"]) == 1
    missing, found, unknown = lines(capsys)
    assert "no such file" in missing["error"]
    assert found["fault_type"] == "BG"
    assert (found["location"]["km"], found["location"]["resistance"]) == pytest.approx((12, 40), abs=0.03)
    assert (found["location"]["method"], found["location"]["candidates"]) == ("single_ended", [])
    assert (unknown["record"], unknown["location"]) == (isolated, None)
    assert "isolated" in unknown["reason"]


def test_text_leads_with_the_answer(feeder, tmp_path, capsys):
    assert main(["locate", save(feeder, tmp_path)]) == 0
    text = capsys.readouterr().out.splitlines()
    assert text[1].startswith("  BG fault at 12.00 km ± ")
    assert text[1].endswith("from the relay, 40.0 ohm")
    assert "inception 0.12" in text[3]


def test_other_ends_are_found_beside_the_settings_and_aligned_by_their_stamps(line, tmp_path, capsys):
    record, elsewhere = save(line, tmp_path), tmp_path / "elsewhere"
    elsewhere.mkdir()
    settings = (tmp_path / "A.toml").rename(elsewhere / "line.toml")
    write_comtrade(elsewhere / "B.cfg", line.recording("B", 24, skipped=37))
    assert main(["locate", record, "--settings", str(settings), "--json"]) == 0
    (result,) = lines(capsys)
    assert line.miss(result) < 0.1
    assert result["warnings"] == []


def test_a_missing_end_names_the_file_and_the_key(line, tmp_path, capsys):
    assert main(["locate", save(line, tmp_path)]) == 1
    message = capsys.readouterr().err
    assert "A.toml: locator.terminal[2]: " in message
    assert "B.cfg" in message
    keys = location_keys(line.recording(), line.valid(), tmp_path)
    assert keys["location"] is None
    assert "B.cfg" in keys["location_reason"]


@pytest.mark.parametrize("table", ["locator", "line"])
def test_a_missing_table_is_named(feeder, tmp_path, capsys, table):
    record = save(feeder, tmp_path)
    (tmp_path / "A.toml").write_text(
        tomli_w.dumps({key: value for key, value in feeder.settings.items() if key != table})
    )
    assert main(["locate", record]) == 1
    assert f"A.toml: {table}: missing" in capsys.readouterr().err


def test_a_report_holds_the_answer(feeder, tmp_path):
    page = tmp_path / "out.html"
    assert main(["locate", save(feeder, tmp_path), "--report", str(page)]) == 0
    assert re.search(r"BG.{0,200}12\.0+\W+(km|±)", page.read_text("utf-8"), re.DOTALL)


def test_channel_tables_do_not_apply_to_the_relays_own_records(line, tmp_path):
    for name in "AB":
        write_comtrade(tmp_path / f"{name}.cfg", replace(line.recording(name), device=RECORDING_DEVICE))
    table = {"va": 1, "vb": 2, "vc": 3, "ia": 5, "ib": 6, "ic": 4}
    near, far = line.settings["locator"]["terminal"]
    locator = line.settings["locator"] | {"terminal": [near, far | {"channels": table}]}
    result = locate(tmp_path / "A.cfg", line.settings | {"channels": table, "locator": locator}).result
    assert result["fault_type"] == "CA"
    assert line.miss(result) < 0.1
