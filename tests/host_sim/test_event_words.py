import pytest

from urelay_sim.event_words import describe_event

PLACE = {"km": 6.4, "error_km": 0.2, "resistance": 2.0, "section": "Süd", "other_candidates": 1}


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("trip", {"element": "Z1", "fast": True}, "TRIP by Z1 (fast element)"),
        ("trip", {"element": None, "fast": False}, "TRIP"),
        ("pickup", {"element": "МТЗ {1}", "test": True}, "МТЗ {1} picks up [test]"),
        ("direction", {"direction": "forward", "evidence": "loop"}, "direction forward"),
        (
            "direction",
            {"direction": "reverse", "evidence": "transient", "element": "earth_fault"},
            "direction reverse, by the transient",
        ),
        ("indication", {"direction": None}, "LED off"),
        ("start", {}, "protection starts"),
        ("out_of_service", {"reason": "no settings"}, "OUT OF SERVICE: no settings"),
        ("alarm", {"alarm": "storage", "reason": "disk full"}, "ALARM storage: disk full"),
        ("alarm_cleared", {"alarm": "storage", "reason": None}, "alarm storage ends"),
        ("settings", {"count": 1, "changes": ["a: 1 -> 2"]}, "1 setting changed: a: 1 -> 2"),
        ("settings", {"count": 3, "changes": ["a: 1 -> 2"]}, "3 settings changed: a: 1 -> 2; and 2 more"),
        ("reset", {"source": "button"}, "indication reset, from button"),
        ("clock_set", {"source": "modbus", "before": "12:00"}, "clock set, from modbus; it read 12:00"),
        (
            "location",
            {"fault": 2, "location": PLACE, "reason": None},
            "fault 2 located at 6.40 km ± 0.20 km along Süd, 2.0 ohm, or at 1 other place",
        ),
        ("location", {"fault": 2, "location": None, "reason": "too short"}, "fault 2 not located: too short"),
        ("events_lost", {}, "events lost"),
        ("events_lost", {"events": 4, "faults": 1}, "4 events and 1 fault record lost"),
        ("flash_write", {"steps": 2, "blind_ms": 81}, "flash written in 2 steps, blind for 81 ms"),
        ("group", {"group": 2}, "setting group 2 in use"),
        ("test_mode", {"on": True}, "test mode on"),
        ("reclose_switched", {"on": False}, "auto-reclose switched off"),
        ("output", {"output": "output_1", "on": True}, "output_1 turns on"),
        ("input", {"input": "input_1", "on": False}, "input_1 turns off"),
        (
            "control",
            {"control": "close", "source": "dnp3", "refused": "local mode"},
            "command: close, from dnp3, REFUSED: local mode",
        ),
    ],
)
def test_known_events(kind, keys, words):
    assert describe_event({"event": kind, "number": 7, "time": "t", "sample": 3} | keys) == words


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"event": "cold_load", "on": True, "element": "I>"}, "I>: cold load on"),
        ({"event": "wear", "per_pole": [1.5, 2], "bay": "线路"}, "wear (per pole 1.5, 2; bay 线路)"),
        ({"event": "start", "version": "0.3"}, "protection starts (version 0.3)"),
        ({"event": "pickup"}, "pickup"),
        ({"event": "location", "location": {"km": "far"}}, "location (location km far)"),
        ({"event": "note", "text": "a\x1b[2J\nb"}, "note (text a [2J b)"),
    ],
)
def test_nothing_unknown_is_lost_and_it_stays_one_line(event, words):
    assert describe_event(event) == words
