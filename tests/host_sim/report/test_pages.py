import numpy as np
import pytest
import tomli_w

from support.report_page import LINE, Page, distance, replay_page, settings
from urelay_sim.cli import main
from urelay_sim.errors import InputError
from urelay_sim.generate import Fault, earth_fault, line_fault
from urelay_sim.locate import locate
from urelay_sim.recordings import write_comtrade
from urelay_sim.replay import replay
from urelay_sim.report import write_locate_report, write_replay_report
from urelay_sim.report.line_diagram import line_diagram
from urelay_sim.report.page import Note, write_page
from urelay_sim.report.planes import tilted_top, zone_outline
from urelay_sim.report.traces import MOST_POINTS, thinned


@pytest.mark.parametrize(("rotation", "fault"), [("ABC", "AG"), ("ABC", "BC"), ("ACB", "BG"), ("ACB", "AB")])
def test_the_impedance_path_ends_at_the_fault(tmp_path, rotation, fault):
    given = distance(rotation=rotation)
    _, page = replay_page(tmp_path, line_fault(given, Fault(fault, place=50), inception_angle=90), given)
    assert page.points("Impedance", f"{fault} loop")[-1] == pytest.approx(1 + 2j, abs=0.08)


def test_the_page_leads_with_the_verdict_and_shows_the_trip_and_needs_no_network(tmp_path):
    given = distance()
    result, page = replay_page(tmp_path, line_fault(given, Fault("AG", place=50)), given)
    assert page.texts[0] == ("h1", f"TRIP by Z1 at {result.trip.time:.4f} s, forward, AG fault")
    assert page.points("Waveforms", "trip pin")[0].real == pytest.approx(result.trip.time)
    for trace, volts in (("Va", 16330), ("Va sampled", 16330), ("Va RMS", 11547)):
        assert page.points("Waveforms", trace)[50:250].imag.max() == pytest.approx(volts, rel=0.02)
    addresses = [value for _, found in page.tags for key, value in found.items() if key in ("src", "href")]
    assert addresses == ["data:,"]


@pytest.mark.parametrize(
    ("feeder", "verdict", "amperes"), [("healthy", "reverse", 10j), ("faulted", "forward", -40j)]
)
def test_the_direction_plane_shows_the_charging_current(tmp_path, feeder, verdict, amperes):
    """Of the network's 50 A, the measured feeder's own is a fifth. It leads V0; the rest's lags it."""
    inputs = {"current_full_scale": 1000, "residual_full_scale": 500}
    given = settings("isolated", earth_fault={}, inputs=inputs)
    made = earth_fault(given, feeder=feeder, resistance=5, capacitive_current=50, feeder_share=20)
    _, page = replay_page(tmp_path, made, given)
    assert page.points("Earth-fault direction", verdict)[-1] == pytest.approx(amperes, rel=0.05)


def test_a_record_with_no_fault_says_why_its_planes_are_empty(tmp_path):
    given = distance(earth_fault={})
    _, page = replay_page(tmp_path, line_fault(given), given)
    text = " ".join(text for _, text in page.texts)
    assert text.startswith("No trip")
    assert "too little current" in text and "V0 stayed below its pickup" in text


def test_users_text_stays_text(tmp_path):
    name = "</script><b>Z%{x}"
    given = distance(name)
    made = line_fault(given, Fault("AG", place=50))
    made.station = "<img src=x>"
    result = replay(made, given)
    write_replay_report(tmp_path / "r.html", [result, result], [("<i>.cfg", "<u>no such file")])
    page = Page(tmp_path / "r.html")
    assert not {"b", "img", "i", "u"} & {tag for tag, _ in page.tags}
    assert page.texts[0] == ("h3", "urelay replay: 3 records")
    assert ("p", "<u>no such file") in page.texts
    assert page.figures["Impedance"]["data"][0]["name"] == "&lt;/script&gt;&lt;b&gt;Z%&#123;x}"


def test_the_locate_page_puts_the_fault_on_the_line(tmp_path):
    given = distance(locator={})
    found = locate(line_fault(given, Fault("AG", place=60), load=100), given)
    missed = locate(line_fault(given, load=100), given)
    write_locate_report(tmp_path / "l.html", [found, missed])
    page = Page(tmp_path / "l.html")
    assert page.points("Place on the line", "fault")[0] == pytest.approx(6, abs=0.1)
    verdicts = [text for tag, text in page.texts if tag == "h1"]
    assert verdicts[0].startswith("AG fault at ") and verdicts[1] == "No location"
    assert ("dd", missed.result["reason"]) in page.texts


def test_branches_get_their_own_lanes_whichever_way_a_section_is_named():
    ends = [("A", "T"), ("T", "B"), ("C", "T")]
    sections = [LINE | {"name": a + b, "from": a, "to": b} for a, b in ends]
    given = settings(locator={"model": "end_load", "section": sections})
    place = {"section": "CT", "route_km": 13, "error_km": 0.1}
    figure = line_diagram(given, place | {"candidates": [place | {"section": "TB"}]})
    assert [(trace["x"][-1], trace["y"][-1]) for trace in figure.traces] == [
        (10, 0),
        (20, 0),
        (20, 1),
        (13, 0),
        (13, 1),
    ]


def test_zone_outlines():
    zone = {"shape": "quadrilateral", "direction": "reverse", "reach": 50, "resistance": 3}
    assert set(zone_outline(zone, 2 + 4j)) == {-3, 3, 2 - 2j, -4 - 2j}
    circle = zone_outline(zone | {"shape": "mho", "direction": "forward"}, 2 + 4j)
    assert np.abs(circle - (0.5 + 1j)) == pytest.approx(abs(0.5 + 1j))


def test_a_tilted_top_loses_reach_on_both_sides_of_the_line():
    zone = {"direction": "forward", "reach": 80, "resistance": 4}
    assert tilted_top(zone, 10j, 0.25) == pytest.approx([-4 + 7j, 8j, 4 + 7j])


@pytest.mark.parametrize(("load", "tilted"), [(400, True), (0, False)])
def test_the_reach_is_drawn_tilted_under_export_only(tmp_path, load, tilted):
    given = distance()
    made = line_fault(given, Fault("ABC", place=50, resistance=1.5), remote_sir=1, load=load)
    _, page = replay_page(tmp_path, made, given)
    assert ("reach under export" in [trace["name"] for trace in page.figures["Impedance"]["data"]]) == tilted


def test_a_long_trace_keeps_its_peaks_its_gaps_and_every_sample_near_the_fault():
    time = np.arange(600_000) / 1000
    values = np.sin(2 * np.pi * 50 * time)
    values[[1234, 590_001]] = 7, -9
    x, y = thinned(time, values, [(0, 100_000), (110_000, 600_000)], [300])
    assert len(x) < 2.1 * MOST_POINTS
    assert (np.nanmax(y), np.nanmin(y)) == (7, -9)
    assert np.sum((x >= 299) & (x < 305)) == 6000
    assert np.isnan(y[(x >= 99.999) & (x < 110)]).any()


def test_a_long_trace_keeps_every_sample_near_each_of_several_faults():
    time = np.arange(600_000) / 1000
    x, _ = thinned(time, np.sin(300 * time), [(0, 600_000)], [500, 20, 21])
    assert len(x) < 2.1 * MOST_POINTS and (np.diff(x) >= 0).all()
    assert [np.sum((x >= fault - 1) & (x < fault + 2)) for fault in (20, 21, 500)] == [3000] * 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [50, MOST_POINTS * 3 // 4, MOST_POINTS])
def test_a_short_trace_is_drawn_whole(count):
    time = np.arange(count) / 1000
    assert thinned(time, time, [(0, count)], [0])[1][:-1].tolist() == time.tolist()


@pytest.mark.parametrize("command", ["replay", "locate"])
def test_the_commands_write_it_and_list_a_record_that_failed(tmp_path, command):
    given = distance(locator={})
    write_comtrade(tmp_path / "r.cfg", line_fault(given, Fault("AG", place=60), load=100))
    tables = {"system": given["system"], "inputs": {"current_full_scale": 10000}, "line": LINE, "locator": {}}
    tables["distance"] = {"zone": [{"name": "Z1", "reach": 80, "resistance": 5}]}
    (tmp_path / "r.toml").write_text(tomli_w.dumps(tables))
    assert main([command, str(tmp_path / "r.cfg"), "gone.cfg", "--report", str(tmp_path / "r.html")]) == 1
    page = Page(tmp_path / "r.html")
    assert page.points("Place on the line", "fault")[0] == pytest.approx(6, abs=0.1)
    assert ("p", "gone.cfg: no such file") in page.texts


def test_a_report_never_replaces_another_kind_of_file(tmp_path):
    (tmp_path / "fault.cfg").write_text("mine")
    with pytest.raises(InputError, match="not an .html file"):
        write_page(tmp_path / "fault.cfg", "t", [Note("x")])
    with pytest.raises(InputError, match="no folder"):
        write_page(tmp_path / "gone" / "r.html", "t", [Note("x")])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
