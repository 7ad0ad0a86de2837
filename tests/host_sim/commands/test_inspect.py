import json

import pytest

from support.recording_files import TIME, recording, three_phase
from urelay_sim.cli import main
from urelay_sim.recordings import StatusChannel, write_comtrade


def test_json_has_one_line_a_record_and_goes_on_after_a_failure(tmp_path, capsys):
    made = recording(three_phase(frequency=60), frequency=None)
    made.status.append(StatusChannel(1, "52a", TIME < 0.1))
    write_comtrade(tmp_path / "good.cfg", made)
    records = [str(tmp_path / "gone.cfg"), str(tmp_path / "good.cfg")]
    assert main(["inspect", *records, "--json"]) == 1
    failed, good = map(json.loads, capsys.readouterr().out.splitlines())
    assert failed == {"record": records[0], "error": f"{records[0]}: no such file"}
    assert (good["record"], good["samples"], good["sample_rates"]) == (records[1], 200, [1000])
    assert (good["frequency"], good["rotation"], good["warnings"]) == (None, "ABC", [])
    assert good["measured_frequency"] == pytest.approx(60, abs=0.05)
    assert good["waveforms"] == [[0, 0.199]]
    assert good["inputs"] == {"va": 1, "vb": 2, "vc": 3, "ia": 4, "ib": 5, "ic": 6}
    assert good["channels"][0]["maximum"] == pytest.approx(11547 * 2**0.5, rel=1e-4)
    assert good["status"] == [
        {"number": 1, "name": "52a", "initial": True, "change_count": 1, "changes": [0.1]}
    ]


def test_several_bays_are_no_failure_and_the_table_is_shown(tmp_path, capsys):
    waves = three_phase()
    write_comtrade(tmp_path / "r.cfg", recording({"Bay 1 IA": waves["IA"], "Bay 2 IA": waves["IA"]}))
    assert main(["inspect", str(tmp_path / "r.cfg")]) == 0
    shown = capsys.readouterr().out
    assert shown.count("ia?") == 1
    assert '[channels]\nia = "Bay 1 IA"' in shown


def test_a_name_cannot_steer_the_terminal(tmp_path, capsys):
    (tmp_path / "r.csv").write_text("Title\x1b[2J\nt,IA\x1b[31m\n0,1\n1,2\n")
    assert main(["inspect", str(tmp_path / "r.csv")]) == 0
    assert "\x1b" not in capsys.readouterr().out
