"""The page in Chromium, offline, worked with the mouse and the keyboard."""

import math
import re
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from support.report_page import distance, settings
from urelay_sim.recordings import Channel, Recording, StatusChannel
from urelay_sim.replay import replay
from urelay_sim.report import write_replay_report

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("browser")]

PHASE_VOLTS = 20000 / math.sqrt(3)
MARKUP = "<img src=x onerror=alert(1)></script>"


def recording(time, frequency=50, turn=-120):
    """100 A of load. From 0.2 to 0.4 s, Ia is 1,000 A with 20 % of second and 10 % of fifth harmonic."""

    def wave(rms, degrees, order=1):
        return rms * math.sqrt(2) * np.cos(2 * np.pi * frequency * order * time + math.radians(degrees))

    values = {f"V{phase}": wave(PHASE_VOLTS, turn * n) for n, phase in enumerate("abc")}
    values |= {f"I{phase}": wave(100, turn * n - 60) for n, phase in enumerate("abc")}
    fault = wave(1000, -60) + wave(200, 30, 2) + wave(100, 0, 5)
    values["Ia"] = np.where((time >= 0.2) & (time < 0.4), fault, values["Ia"])
    # With no sag, this current would pass for a transformer's inrush.
    values["Va"] *= np.where((time >= 0.2) & (time < 0.4), 0.8, 1)
    channels = [
        Channel(number, name, name[1].upper(), "V" if name[0] == "V" else "A", samples)
        for number, (name, samples) in enumerate(values.items(), 1)
    ]
    start = datetime(2031, 3, 9, 23, 59, 59, 750_000)
    status = [StatusChannel(1, "TRIP", time >= 0.35)]
    return Recording(Path("made.cfg"), start, 50, "", "", time, channels, status=status)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert program, "the browser tests need Chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report. The test fails if the page reports an error or asks for anything but itself."""
    context = browser.new_context(
        offline=True, viewport={"width": 1400, "height": 1200}, timezone_id="Asia/Tokyo"
    )
    page, problems = context.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda request: request.url.endswith("/r.html") or problems.append(request.url))

    def show(*records, given=None):
        write_replay_report(tmp_path / "r.html", [replay(each, given or settings()) for each in records])
        page.goto((tmp_path / "r.html").as_uri())
        page.wait_for_selector(".viewer.ready")
        return page

    yield show
    context.close()
    assert problems == []


def put(page, cursor, seconds):
    field = page.get_by_label(f"Cursor {cursor}, seconds")
    field.fill(str(seconds))
    field.press("Enter")


def cursors(page):
    return [float(field.input_value()) for field in page.locator(".cursor-time").all()]


def readings(page):
    """The numbers after each name in the cursor's tables, in volts, amperes and degrees."""
    found = {}
    for cell in page.locator(".inputs td, .sequences td").all_text_contents():
        if match := re.match(r"(-?[\d.]+)\s?(k?)", cell):
            found[next(reversed(found))].append(float(match[1]) * (1000 if match[2] else 1))
        elif cell:
            found[cell] = []
    return found


def on_screen(page, seconds):
    first, last = page.evaluate("document.querySelector('.plot').layout.xaxis.range")
    box = page.locator(".nsewdrag").first.bounding_box()
    return box["x"] + box["width"] * (seconds - first) / (last - first), box["y"] + box["height"] / 2


@pytest.mark.parametrize(
    ("time", "frequency", "rotation"),
    [
        (np.arange(600) / 1000, 49, "ABC"),
        (np.append(np.arange(1160) / 4000, 0.29 + np.arange(400) / 1200), 50, "ACB"),
        (np.arange(100_000) / 200_000, 50, "ABC"),
    ],
    ids=["off frequency", "two rates in the cycle", "very fast samples"],
)
def test_the_cursor_measures_phasors_sequences_and_harmonics(show, time, frequency, rotation):
    turn = -120 if rotation == "ABC" else 120
    page = show(recording(time, frequency, turn), given=settings(rotation=rotation))
    put(page, 1, 0.3)
    found = readings(page)
    assert found["Vb"][1:] == approx([PHASE_VOLTS, PHASE_VOLTS, turn], rel=0.002)
    assert found["Ia"][1:] == approx([math.hypot(1000, 200, 100), 1000, -60], rel=0.002)
    # Phase A has 900 A more than a balanced 100 A, and a third of that is in each sequence.
    assert found["I1"] + found["I2"] + found["I0"] == approx([400, -60, 300, -60, 300, -60], rel=0.002)
    # Likewise, each sequence has a third of Va's sag of 20 %.
    assert found["V1"][0] == approx(PHASE_VOLTS * (1 - 0.2 / 3), rel=0.002)
    assert found["V2"][0] == approx(PHASE_VOLTS * 0.2 / 3, abs=5)
    assert page.inner_text(".distortion") == "THD 22.4 %"
    assert {"2: 20.0 %", "3: 0.0 %", "5: 10.0 %"} <= set(page.locator(".harmonics title").all_text_contents())
    page.select_option(".harmonics-of", "Va")
    assert page.inner_text(".distortion") == "THD 0.0 %"


def test_the_cursors_follow_the_mouse_and_the_keys_and_measure_time(show):
    page = show(recording(np.arange(600) / 1000))
    assert cursors(page) == approx([0.25, 0.2], abs=0.003)
    page.mouse.click(*on_screen(page, 0.35))
    page.wait_for_timeout(600)  # Or the next click would make a double click.
    page.keyboard.down("Shift")
    page.mouse.click(*on_screen(page, 0.1))
    page.keyboard.up("Shift")
    assert cursors(page) == approx([0.35, 0.1], abs=0.0011)

    handle = page.locator(".cursor button").first
    handle.hover()
    page.mouse.down()
    page.mouse.move(*on_screen(page, 0.5))
    page.mouse.up()
    assert cursors(page)[0] == approx(0.5, abs=0.0011)
    assert readings(page)["Ia"][1] == approx(100)

    put(page, 1, 0.3)
    put(page, 2, 0.2)
    handle.press("ArrowRight")
    handle.press("Shift+ArrowLeft")
    assert page.inner_text(".apart") == "81.00 ms, 4.05 cycles"
    assert page.locator(".cursor-clock").all_text_contents() == ["00:00:00.0310", "23:59:59.9500"]


def test_zooming_keeps_the_cursors_on_their_times(show):
    page = show(recording(np.arange(600) / 1000))
    before = cursors(page)
    page.mouse.move(*on_screen(page, 0.15))
    page.mouse.down()
    page.mouse.move(*on_screen(page, 0.3), steps=4)
    page.mouse.up()
    page.wait_for_function("() => document.querySelector('.plot').layout.xaxis.range[1] < 0.31")
    assert page.locator(".cursor").first.bounding_box()["x"] == approx(on_screen(page, before[0])[0], abs=1.5)
    page.wait_for_timeout(600)
    page.mouse.dblclick(*on_screen(page, 0.17))
    page.wait_for_function("() => document.querySelector('.plot').layout.xaxis.range[1] > 0.5")
    page.wait_for_timeout(100)
    assert cursors(page) == before


def test_the_boxes_choose_the_traces(show):
    page = show(recording(np.arange(600) / 1000))
    shown = "[...new Set(document.querySelector('.plot').data.filter((t) => t.visible).map((t) => t.meta))]"
    assert page.evaluate(shown) == ["Waveforms", "RMS"]
    page.get_by_label("Waveforms").uncheck()
    page.get_by_label("urelay's samples").check()
    assert page.evaluate(shown) == ["RMS", "urelay's samples"]
    assert "Ia RMS" in page.locator(".legendtext").all_text_contents()


def test_the_cursor_measures_nothing_in_or_just_after_a_gap(show):
    page = show(recording(np.append(np.arange(450), np.arange(600, 900)) / 1000))
    for seconds, why in ((0.5, "holds no samples"), (0.61, "no whole cycle"), (0.005, "no whole cycle")):
        put(page, 1, seconds)
        assert why in page.inner_text(".basis") and page.is_hidden(".measured")
    put(page, 1, 0.62)
    assert readings(page)["Ia"][1] == approx(100)


def test_every_plot_of_several_records_is_drawn_and_users_text_stays_text(show):
    made = recording(np.arange(600) / 1000)
    made.station = made.status[0].name = MARKUP
    made.channels[0].name = "Va " + MARKUP
    page = show(made, made, made, given=distance("<b>Z1</b>", earth_fault={}))
    for plot in page.locator(".plot").all():
        plot.scroll_into_view_if_needed()
        plot.locator(".main-svg").first.wait_for()
    page.wait_for_function("() => document.querySelectorAll('.viewer.ready').length == 3")
    assert page.locator("img").count() == 0
    assert MARKUP in page.locator(".inputs td").first.get_attribute("title")
    assert "<b>Z1</b>" in page.locator(".legendtext").all_text_contents()
