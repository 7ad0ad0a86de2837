"""The report of `urelay replay`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from urelay.settings import CHANNELS, sample_rate
from urelay_sim.event_words import describe_event
from urelay_sim.locate import describe_location
from urelay_sim.replay import Replay
from urelay_sim.report.ends import ends_tables, remote_viewers
from urelay_sim.report.line_diagram import line_diagram
from urelay_sim.report.measurements import measure
from urelay_sim.report.page import Block, Note, Table, Tone, Verdict
from urelay_sim.report.planes import direction_plane, impedance_plane
from urelay_sim.report.records_page import (
    Failures,
    Part,
    settings_table,
    subject,
    warning_notes,
    write_records_page,
)
from urelay_sim.report.replay_viewer import foci_of, replay_viewer
from urelay_sim.report.signals import unit_of
from urelay_sim.report.status import (
    changes_of,
    changing,
    installed_trips,
    status_tables,
    without_installed_trip,
)
from urelay_sim.report.verdicts import (
    Incident,
    fault_duration,
    fault_level,
    fault_notes,
    faults_table,
    inception_words,
    incidents_of,
    installed_words,
    since_inception,
)
from urelay_sim.report.wording import clock, milliseconds
from urelay_sim.timeline import verdict

Facts = list[tuple[str, str]]

_SECONDS_BEFORE, _SECONDS_AFTER = 1, 5  # The planes cover the fault, and this much around it.
_MOST_PLANE_SAMPLES = 30_000
_MOST_MOMENTS = 2000


def _main_incident(incidents: Sequence[Incident]) -> Incident | None:
    """The one that the page leads with: the first trip, or else the first pickup, or else the first fault."""
    return min(incidents, key=lambda each: (not each.trip, not each.first("pickup")), default=None)


def _fault_span(replay: Replay, main: Incident | None) -> tuple[int, int]:
    """The samples that matter most: from the fault to the trip, or else where the current is largest."""
    if main:
        start = int(np.searchsorted(replay.feed.times[:-1], main.start))
    else:
        currents = replay.feed.codes[:, [unit_of(name) == "A" for name in CHANNELS]].astype(np.int32)
        start = int(np.abs(currents).max(1).argmax())
    return start, replay.trip.sample if replay.trip else start


def _fault_facts(replay: Replay, main: Incident | None) -> Facts:
    facts = []
    if main and main.fault:
        facts += [
            ("Inception", inception_words(main.fault, replay.recording.start)),
            fault_level(main.fault),
            ("Fault duration", fault_duration(main.fault)),
        ]
        if replay.trip and replay.trip.time >= main.start:
            facts.append(("Inception to trip", since_inception(main.fault, replay.trip.time - main.start)))
    if replay.trip:
        pickups = [e for e in replay.events if e["event"] == "pickup" and e["element"] == replay.trip.element]
        earlier = [event["time"] for event in pickups if event["sample"] <= replay.trip.sample]
        if earlier and replay.trip.time > earlier[-1]:
            facts.append(("Pickup to trip", milliseconds(replay.trip.time - earlier[-1])))
    return [fact for fact in facts if fact[1]]


def _installed_facts(replay: Replay, main: Incident | None) -> Facts:
    if not replay.recording.status:
        return []
    trips = installed_trips(replay.recording, replay.inputs)
    if not trips:
        return [("Installed relay", without_installed_trip(replay.recording))]
    trip = main.installed if main and main.installed else trips[0]
    when = f"at {trip.time:.4f} s"
    if replay.trip and main and main.installed:
        later = trip.time - replay.trip.time
        apart = f"{milliseconds(abs(later))} {'after' if later > 0 else 'before'}"
        when += f", {apart if abs(later) >= 0.001 else 'within 1 ms of'} urelay"
    return [("Installed relay", installed_words(trip, when))]


def _verdict(replay: Replay, main: Incident | None) -> Verdict:
    facts = _fault_facts(replay, main) + _installed_facts(replay, main)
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
    if not replay.trip and any(
        not trip.other_bay for trip in installed_trips(replay.recording, replay.inputs)
    ):
        text, tone = f"{text}; the installed relay tripped", "unsure"
    return Verdict(text[0].upper() + text[1:], tone, facts, subject(replay.recording))


def _planes(replay: Replay, span: tuple[int, int]) -> list[Block]:
    settings = replay.settings
    if not settings["distance"] and not settings["earth_fault"]:
        return []
    rate = sample_rate(settings)
    end = min(span[1] + _SECONDS_AFTER * rate, len(replay.feed.times))
    measured = measure(replay.feed, max(0, span[0] - _SECONDS_BEFORE * rate, end - _MOST_PLANE_SAMPLES), end)
    trip = replay.trip.sample - measured.first if replay.trip else None
    plots = []
    if measured.impedances:
        plots.append(impedance_plane(settings, measured, measured.impedances, trip))
        if any(event.get("fast") and event["sample"] == span[1] for event in replay.events):
            plots[0].caption += " The fast element tripped, before this measurement had settled."
    if measured.earth:
        plots.append(direction_plane(settings, measured, measured.earth, trip))
    for plot in plots:
        if len(measured.times) < len(replay.feed.times):
            plot.caption += f" From {measured.times[0]:.1f} to {measured.times[-1]:.1f}\u00a0s."
    return [*plots]


def _events(replay: Replay, half: bool) -> Table:
    """urelay's events and the recording's changes of status, in one sequence."""
    recording = replay.recording
    moments: dict[float, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for event in replay.events:
        moments[round(event["time"], 4)][0].append(describe_event(event))
    for channel in changing(recording):
        for time, on in changes_of(recording, channel)[:_MOST_MOMENTS]:
            moments[round(time, 4)][1].append(f"{channel.name} {'on' if on else 'off'}")
    rows = [
        [f"{time:.4f}", clock(recording.start, time), *map("; ".join, moments[time])]
        for time in sorted(moments)[:_MOST_MOMENTS]
    ]
    if len(moments) > len(rows):
        rows.append(["", "", f"and {len(moments) - len(rows)} more; --json lists all of urelay's", ""])
    return Table(
        ["Time, s", "Clock", "urelay", "Recorded"], rows, "Events", half=half, scrolls=True
    ).without_empty_columns()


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
    incidents = incidents_of(replay)
    main = _main_incident(incidents)
    foci = foci_of(replay, incidents, main)
    blocks: list[Block] = []
    if replay.why_no_trip:
        blocks.append(Note("\n".join(f"Why no trip: {reason}." for reason in replay.why_no_trip)))
    blocks += warning_notes(replay.warnings)
    if incidents:
        blocks.append(faults_table(replay, incidents))
        blocks += fault_notes(incidents)
    blocks.append(replay_viewer(replay, incidents, foci))
    planes = _planes(replay, _fault_span(replay, main))
    events = _events(replay, half=len(planes) == 1)
    place = _place(replay)
    if replay.located:
        place += ends_tables(replay.located) + remote_viewers(replay.located, [], foci)
    blocks += [*planes, events, *place] if events.half else [*planes, *place, events]
    return _verdict(replay, main), [
        *blocks,
        *status_tables(replay.recording),
        settings_table(replay.settings),
    ]


def write_replay_report(path: Path | str, replays: Sequence[Replay], failures: Failures = ()) -> None:
    """One page for all the replays. `failures` are the records that gave an error, each with its message."""
    write_records_page(path, "replay", [_part(replay) for replay in replays], failures)
