import numpy as np
import pytest
import tomli_w
from pytest import approx

from support import fault_cases as cases
from support.report_page import Page
from urelay_sim.cli import main
from urelay_sim.recordings import write_comtrade


@pytest.mark.parametrize("command", ["locate", "replay"])
def test_both_ends_are_shown_on_one_time_axis(tmp_path, command):
    """The far end's recording starts later, and has another sample rate."""
    line = cases.network(
        [cases.stretch("A", "B", 48)], {"A": (2 + 15j, 0), "B": (3 + 25j, -6)}, "A-B", 30, "CA", 6
    )
    write_comtrade(tmp_path / "A.cfg", line.recording())
    write_comtrade(tmp_path / "B.cfg", line.recording("B", 24, skipped=37))
    zones = {"distance": {"zone": [{"name": "Z1", "reach": 80, "resistance": 20}]}}
    tables = (
        line.settings
        | {
            "inputs": {"current_full_scale": 20000},
            "line": {"length": 48, "z1": [0.1, 0.4], "z0": [0.3, 1.2]},
        }
        | zones
    )
    (tmp_path / "A.toml").write_text(tomli_w.dumps(tables))
    assert main([command, str(tmp_path / "A.cfg"), "--report", str(tmp_path / "r.html")]) == 0

    page = Page(tmp_path / "r.html")
    ends = page.table("Ends of the line")
    assert [(end["End"], end["Record"]) for end in ends] == [("A", "A.cfg"), ("B", "B.cfg")]
    assert [float(end["To the fault"].split()[0]) for end in ends] == approx([30, 18], abs=0.1)
    rises = []
    for figure in ("Waveforms at A" if command == "locate" else "Waveforms", "Waveforms at B"):
        rms = page.points(figure, "Ia RMS")
        rises.append(rms.real[np.argmax(rms.imag > rms.imag.max() / 2)])
    assert rises[0] == approx(rises[1], abs=0.004)
