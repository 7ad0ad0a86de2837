"""The report of `urelay replay`."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from urelay import bus
from urelay.elements import Elements
from urelay.settings import CHANNELS, full_scale, sample_rate
from urelay_sim.event_words import describe_event
from urelay_sim.locate import describe_location
from urelay_sim.recordings.model import Samples
from urelay_sim.replay import Replay
from urelay_sim.report.line_diagram import line_diagram
from urelay_sim.report.measurements import measure
from urelay_sim.report.page import Block, Note, Table, Tone, Verdict
from urelay_sim.report.planes import direction_plane, impedance_plane
from urelay_sim.report.plot import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Figure
from urelay_sim.report.records_page import (
    Failures,
    Part,
    settings_table,
    subject,
    warning_notes,
    write_records_page,
)
from urelay_sim.report.waveforms import Row, waveform_figure
from urelay_sim.timeline import verdict

_SECONDS_BEFORE, _SECONDS_AFTER = 1, 5  # The planes cover the fault, and this much around it.
_MOST_PLANE_SAMPLES = 30_000
_MOST_EVENTS = 2000
_PINS = (
    ("trip pin", bus.TRIP, RED),
    ("close pin", bus.CLOSE, GREEN),
    ("LED forward", bus.FORWARD, PURPLE),
    ("LED reverse", bus.REVERSE, BLUE),
)


def _start_of_fault(replay: Replay) -> int | None:
    """The sample of the pickup that began the fault which tripped, or else of the first pickup."""
    start, picked_up = None, 0
    for event in replay.events:
        if replay.trip and event["sample"] > replay.trip.sample:
            break
        if event["event"] == "pickup" and not picked_up and (replay.trip or start is None):
            start = event["sample"]
        picked_up += {"pickup": 1, "dropoff": -1}.get(event["event"], 0)
    return start


def _fault_span(replay: Replay) -> tuple[int, int]:
    """The samples that matter most: from the pickup to the trip, or else where the current is largest."""
    start = _start_of_fault(replay)
    if start is None:
        currents = replay.feed.codes[:, [*range(bus.IA, bus.V0), bus.RESIDUAL]].astype(np.int32)
        start = replay.trip.sample if replay.trip else int(np.abs(currents).max(1).argmax())
    return start, replay.trip.sample if replay.trip else start


def _verdict(replay: Replay) -> Verdict:
    facts = []
    if replay.trip:
        pickups = [e for e in replay.events if e["event"] == "pickup" and e["element"] == replay.trip.element]
        earlier = [event["time"] for event in pickups if event["sample"] <= replay.trip.sample]
        if earlier and replay.trip.time > earlier[-1]:
            facts.append(("Pickup to trip", f"{(replay.trip.time - earlier[-1]) * 1000:.0f} ms"))
    if location := replay.to_json().get("location"):
        facts.append(("Location", describe_location(location)))
    facts += [
        ("Alarm", alarm) for alarm in sorted({e["alarm"] for e in replay.events if e["event"] == "alarm"})
    ]
    facts.append(
        (
            "Simulated on",
            f"{replay.target}, board {replay.feed.board.name}, {sample_rate(replay.settings)} Hz",
        )
    )
    if timing := replay.run.extra.get("timing"):
        facts.append(
            ("Worst sample, emulated", f"{timing['worst_us']:.0f} µs, {timing['missed_samples']} missed")
        )
    tone: Tone = "bad" if replay.trip else "unsure" if replay.direction == "undetermined" else "plain"
    text = verdict(replay)
    return Verdict(text[0].upper() + text[1:], tone, facts, subject(replay.recording))


def _rows(replay: Replay) -> list[Row]:
    times = replay.feed.times
    rows = {name: Row(name, ORANGE) for name in Elements(replay.settings).names if name}
    for event in replay.events:
        row = rows.get(event.get("element") or "")
        if row and event["event"] == "pickup":
            row.spans.append((event["time"], float(times[-1])))
        elif row and event["event"] == "dropoff" and row.spans:
            row.spans[-1] = row.spans[-1][0], event["time"]
        elif row and event["event"] == "operate":
            row.moments.append(event["time"])
    shown = [row for row in rows.values() if row.spans or row.name != "switch_onto_fault"]
    states = [(name, replay.run.outputs & bit != 0, colour) for name, bit, colour in _PINS]
    states.append(("breaker open", replay.feed.contacts & bus.BREAKER_CLOSED == 0, GREY))
    for name, state, colour in states:
        edges = np.flatnonzero(np.diff(state, prepend=False, append=False)).reshape(-1, 2)
        spans = [(float(times[on]), float(times[min(off, len(times) - 1)])) for on, off in edges]
        if spans or name == "trip pin":
            shown.append(Row(name, colour, spans))
    return shown


def _sampled_values(replay: Replay) -> dict[str, Samples]:
    feed = replay.feed
    values: dict[str, Any] = {
        name: feed.codes[:, CHANNELS.index(name)] * (full_scale(feed.settings, name) / 32768)
        for name in feed.channels
    }
    for name, phases, share in (("v0", CHANNELS[:3], 1 / 3), ("residual", CHANNELS[3:6], 1.0)):
        if replay.settings["earth_fault"] and name not in values:
            values[name] = share * np.sum([values[phase] for phase in phases], axis=0)
    return values


def _waveforms(replay: Replay, span: tuple[int, int]) -> Figure:
    times = replay.feed.times
    segments = list(pairwise([0, *replay.feed.rearm_at, len(times)]))
    view = float(times[0]), float(times[-1])
    if view[1] - view[0] > 1.5 and _start_of_fault(replay) is not None:
        first, end = next(segment for segment in segments if span[0] < segment[1])
        last = max(end - 1, span[1])
        view = max(times[first], times[span[0]] - 0.1), min(times[last], times[span[1]] + 0.3)
    marks = [(event["time"], "trip") for event in replay.events if event["event"] == "trip"][:20]
    caption = (
        "As the relay sampled them, in primary values. A bar is a pickup or a pin; a diamond, an operation."
    )
    return waveform_figure(
        "Waveforms", caption, times, _sampled_values(replay), segments, _rows(replay), marks, view
    )


def _planes(replay: Replay, span: tuple[int, int]) -> list[Block]:
    settings = replay.settings
    if not settings["distance"] and not settings["earth_fault"]:
        return []
    rate = sample_rate(settings)
    end = min(span[1] + _SECONDS_AFTER * rate, len(replay.feed.times))
    measured = measure(replay.feed, max(0, span[0] - _SECONDS_BEFORE * rate, end - _MOST_PLANE_SAMPLES), end)
    trip = replay.trip.sample - measured.first if replay.trip else None
    element = replay.trip and replay.trip.element
    plots = []
    if measured.impedances:
        by_distance = element in (
            "switch_onto_fault",
            *(zone["name"] for zone in settings["distance"]["zone"]),
        )
        plots.append(impedance_plane(settings, measured, measured.impedances, trip if by_distance else None))
        if any(event.get("fast") and event["sample"] == span[1] for event in replay.events):
            plots[0].caption += " The fast element tripped, before this measurement had settled."
    if measured.earth:
        plots.append(
            direction_plane(settings, measured, measured.earth, trip if element == "earth_fault" else None)
        )
    for plot in plots:
        if len(measured.times) < len(replay.feed.times):
            plot.caption += f" From {measured.times[0]:.1f} to {measured.times[-1]:.1f}\u00a0s."
    return [*plots]


def _events(replay: Replay, half: bool) -> Table:
    rows = [[f"{event['time']:.4f}", describe_event(event)] for event in replay.events[:_MOST_EVENTS]]
    if len(replay.events) > len(rows):
        rows.append(["", f"and {len(replay.events) - len(rows)} more; --json lists all"])
    return Table(["Time, s", "Event"], rows, "Events", half=half)


def _place(replay: Replay) -> list[Block]:
    keys = replay.to_json()
    if keys.get("location"):
        return [line_diagram(replay.settings, keys["location"])]
    if keys.get("location_reason"):
        return [Note(f"No location: {keys['location_reason']}.")]
    if replay.fault_type and replay.settings["line"] and not replay.settings["locator"]:
        return [Note("Add a [locator] table to the settings to see the fault's place on the line.")]
    return []


def _part(replay: Replay) -> Part:
    span = _fault_span(replay)
    planes = _planes(replay, span)
    events = _events(replay, half=len(planes) == 1)
    place = _place(replay)
    rest = [events, *place] if events.half else [*place, events]
    blocks = [*warning_notes(replay.warnings), _waveforms(replay, span), *planes, *rest]
    return _verdict(replay), [*blocks, settings_table(replay.settings)]


def write_replay_report(path: Path | str, replays: Sequence[Replay], failures: Failures = ()) -> None:
    """One page for all the replays. `failures` are the records that gave an error, each with its message."""
    write_records_page(path, "replay", [_part(replay) for replay in replays], failures)
