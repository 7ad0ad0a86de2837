"""What the page says of each fault, and of the relay that made the recording."""

from datetime import datetime

import numpy as np
import pytest
from pytest import approx

from support.report_page import distance, replay_page, settings
from urelay_sim.generate import State, balanced, play_states
from urelay_sim.recordings import StatusChannel
from urelay_sim.report.status import names_a_trip
from urelay_sim.report.strip import spans_of
from urelay_sim.timeline import timeline


def overcurrent(**tables):
    return settings(overcurrent={"stage": [{"name": "I>", "pickup": 1000, "delay": 0.1}]}, **tables)


def faults(given, *each):
    """Phase A faults of (amperes, seconds), each after 0.5 s of load."""
    load = State(0.5, balanced(given, current=100, lag=20))
    states = [load]
    for amperes, seconds in each:
        states += [State(seconds, {"va": (6000, 0), "ia": (amperes, -70)}), load]
    made = play_states(given, *states)
    made.start = datetime(2031, 3, 9, 23, 59, 59, 750_000)
    return made


def with_status(made, **spans):
    made.status = [
        StatusChannel(number, name, (made.time >= on) & (made.time < off))
        for number, (name, (on, off)) in enumerate(spans.items(), 1)
    ]
    return made


def number(words):
    return float(next(word for word in words.replace(",", " ").split() if word[0].isdigit()))


def test_the_fault_is_measured_and_the_two_trips_are_compared(tmp_path):
    given = overcurrent()
    made = with_status(faults(given, (2000, 0.2)), SPARE=(9, 9), CB_CLOSED=(0, 0.7), TRIP=(0.65, 0.8))
    result, page = replay_page(tmp_path, made, given)
    facts = page.facts()
    assert facts["Inception"][:11] in ("00:00:00.25", "00:00:00.24")
    assert facts["Fault current"].startswith("Ia 2 kA")
    assert number(facts["Fault duration"]) == approx(200, abs=10)
    assert number(facts["Inception to trip"]) == approx(1000 * (result.trip.time - 0.5), abs=3)
    assert (
        facts["Installed relay"] == f"TRIP at 0.6500 s, {650 - 1000 * result.trip.time:.0f} ms after urelay"
    )
    assert page.points("Waveforms", "TRIP").real == approx([0.65, 0.8], abs=2e-4)
    assert {
        "Time, s": "0.7000",
        "Clock": "00:00:00.4500",
        "urelay": "",
        "Recorded": "CB_CLOSED off",
    } in page.table("Events")
    listed = page.table(f"All status channels of {made.path.name}")
    assert [(row["Name"], row["At the start"]) for row in listed] == [
        ("SPARE", "off"),
        ("CB_CLOSED", "on"),
        ("TRIP", "off"),
    ]


def test_a_ct_that_the_settings_correct_is_drawn_corrected(tmp_path):
    given = overcurrent(inputs={"current_full_scale": 10000, "ia": {"invert": True, "gain": 1.1}})
    made = play_states(given, State(0.2, balanced(given, current=100)))
    _, page = replay_page(tmp_path, made, given)
    assert page.points("Waveforms", "Ia")[0].imag == approx(-110 * 2**0.5, rel=0.001)
    assert page.points("Waveforms", "Ia sampled")[101].imag == approx(-110 * 2**0.5, rel=0.02)


def test_no_trip_does_not_hide_the_installed_relays(tmp_path):
    given = overcurrent()
    result, page = replay_page(tmp_path, with_status(faults(given, (700, 0.2)), TRIP=(0.65, 0.8)), given)
    assert page.texts[0] == ("h1", "No trip; the installed relay tripped")
    assert any(text.startswith("Why no trip: ") and "I>" in text for _, text in page.texts)
    assert "\n  why no trip: " in timeline(result)


def test_every_fault_gets_its_own_verdict(tmp_path):
    given = overcurrent()
    made = with_status(faults(given, (700, 0.2), (2000, 0.06), (3000, 0.2)), TRIP=(1.9, 2))
    _, page = replay_page(tmp_path, made, given)
    rows = page.table("Faults")
    assert [float(row["Begins, s"]) for row in rows] == approx([0.5, 1.2, 1.76], abs=0.005)
    assert rows[0]["urelay"] == "no trip: nothing picks up"
    assert rows[1]["urelay"].startswith("no trip: pickup of I>")
    assert rows[2]["urelay"].startswith("TRIP by I> after 1")
    assert [row["Installed relay"][:12] for row in rows] == ["", "", "TRIP after 1"]
    assert page.facts()["Fault current"].startswith("Ia 3 kA")


def test_times_from_an_inception_that_was_not_recorded_are_lower_bounds(tmp_path):
    given = overcurrent()
    healthy = balanced(given, current=100, lag=20)
    made = play_states(given, State(0.3, healthy | {"va": (3000, 0), "ia": (2000, -70)}), State(0.3, healthy))
    facts = replay_page(tmp_path, made, given)[1].facts()
    assert facts["Inception"].endswith("or earlier")
    assert facts["Fault duration"].startswith("at least") and facts["Inception to trip"].startswith(
        "at least"
    )


def test_a_trip_with_no_fault_gets_a_verdict_too(tmp_path):
    given = settings(overcurrent={"stage": [{"name": "low", "pickup": 50, "delay": 0.1}]})
    _, page = replay_page(tmp_path, faults(given), given)
    (row,) = page.table("Faults")
    assert (row["In the recording"], row["urelay"][:14]) == ("none found", "TRIP by low at")


def test_the_replayed_bays_trip_is_preferred_to_an_earlier_one(tmp_path):
    given = distance()
    made = with_status(faults(given, (2000, 0.2)), North_trip=(0.52, 0.8), South_trip=(0.6, 0.8))
    for channel in made.channels:
        channel.circuit = "South"
    assert replay_page(tmp_path, made, given)[1].facts()["Installed relay"].startswith("South_trip at 0.6")
    made.status[1].values[:] = False
    assert (
        replay_page(tmp_path, made, given)[1].facts()["Installed relay"].endswith("(perhaps another bay's)")
    )


@pytest.mark.parametrize(
    "name",
    [
        "TRIP",
        "TRP",
        "IN1>2 Trip",
        "GenTrip",
        "Disparo general",
        "R01-Disp K94",
        "保护一_A相跳闸",
        "Откл. МТЗ",
    ],
)
def test_names_of_trips(name):
    assert names_a_trip(name)


@pytest.mark.parametrize(
    "name",
    [
        "Trip circuit fail",
        "BF RETRIP",
        "Trip blocked",
        "Rx Trip",
        "A相跳闸位置",
        "Отключен",
        "Display",
        "Triplen",
        "52A",
    ],
)
def test_names_that_only_look_like_trips(name):
    assert not names_a_trip(name)


def test_a_chattering_contact_keeps_its_long_break():
    time = np.arange(40_000.0)
    spans = spans_of(time, (time % 2 == 0) & ((time < 10_000) | (time >= 30_000)))
    assert len(spans) == 2000 and (spans[0][0], spans[-1][1]) == (0, 39_999)
    assert not any(on < 20_000 < off for on, off in spans)
