"""A replay's waveforms, with urelay's elements and pins above the recording's own status channels."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from urelay import bus
from urelay.relay import Relay
from urelay.settings import CHANNELS, full_scale
from urelay_sim.recordings import Inputs
from urelay_sim.replay import Replay
from urelay_sim.report.plot import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from urelay_sim.report.signals import Signals, recorded_signals, with_sums
from urelay_sim.report.status import installed_trips, status_caption, status_rows
from urelay_sim.report.strip import Row, spans_of
from urelay_sim.report.verdicts import Incident
from urelay_sim.report.waveforms import Focus, Mark, Viewer, viewer
from urelay_sim.story.meter import as_corrected

_PINS = (
    ("trip pin", bus.TRIP, RED),
    ("close pin", bus.CLOSE, GREEN),
    ("LED forward", bus.FORWARD, PURPLE),
    ("LED reverse", bus.REVERSE, BLUE),
)
_MOST_FOCI = 10
_SETTLED_CYCLES = 2.5  # From inception to cursor 1, so that its cycle is past most of the offset.
_LAST_PART = 0.85  # In a shorter fault, cursor 1 stands this far through it.
_LONGEST_FOCUS = 1.0  # Seconds of a lasting fault, unless a trip comes later.


def _event_rows(replay: Replay) -> list[Row]:
    """A row for each element, alarm, input and output that the events name."""
    end = float(replay.feed.times[-1])
    rows: dict[tuple[str, str], Row] = {}
    for event in replay.events:
        kind, time = event["event"], event["time"]
        if kind in ("pickup", "operate", "dropoff"):
            name, colour, on = event["element"], ORANGE, kind == "pickup"
        elif kind in ("alarm", "alarm_cleared"):
            name, colour, on = event["alarm"], PURPLE, kind == "alarm"
        elif kind in ("swing", "swing_ended"):
            name, colour, on = "power swing", GREY, kind == "swing"
        elif "on" in event:
            name, colour, on = str(event.get(kind, kind)), GREEN, event["on"]
        else:
            continue
        row = rows.setdefault((name, colour), Row(name, colour))
        if kind == "operate":
            row.moments.append(time)
        elif on:
            row.spans.append((time, end))
        elif row.spans:
            row.spans[-1] = row.spans[-1][0], time
    return list(rows.values())


def _pin_rows(replay: Replay) -> list[Row]:
    feed = replay.feed
    rows = [
        Row(name, colour, spans_of(feed.times, replay.run.outputs & bit != 0)) for name, bit, colour in _PINS
    ]
    rows.append(Row("breaker open", GREY, spans_of(feed.times, feed.contacts & bus.BREAKER_CLOSED == 0)))
    return [rows[0], *(row for row in rows[1:] if row.spans)]


def _sampled(replay: Replay) -> Signals:
    feed = replay.feed
    values = {
        name: feed.codes[:, CHANNELS.index(name)].astype(np.float64)
        * (full_scale(feed.settings, name) / 32768)
        for name in feed.channels
    }
    segments = list(pairwise([0, *feed.rearm_at, len(feed.times)]))
    corrected = as_corrected(Inputs(feed.times, values, segments, {}, []), feed.settings["inputs"])
    return Signals(feed.times, with_sums(corrected.values), segments, feed.settings["system"]["frequency"])


def foci_of(replay: Replay, incidents: Sequence[Incident], main: Incident | None) -> list[Focus]:
    """The main incident's comes first."""
    settled = _SETTLED_CYCLES / replay.settings["system"]["frequency"]
    foci = []
    for number, incident in sorted(enumerate(incidents, 1), key=lambda each: each[1] is not main)[
        :_MOST_FOCI
    ]:
        start, lasts = incident.start, incident.fault.duration if incident.fault else 2 * settled
        ends = [start + min(lasts, _LONGEST_FOCUS)]
        ends += [incident.trip["time"]] if incident.trip else []
        ends += [incident.installed.time] if incident.installed else []
        name = f"{'Fault' if incident.fault else 'Pickup'} {number}"
        foci.append(Focus(start, max(ends), start + min(settled, _LAST_PART * lasts), name))
    return foci


def _marks(replay: Replay, incidents: Sequence[Incident]) -> list[Mark]:
    installed = [incident.installed for incident in incidents if incident.installed]
    installed = installed or installed_trips(replay.recording, replay.inputs)[:1]
    marks = [Mark(event["time"], "urelay trips") for event in replay.events if event["event"] == "trip"]
    marks += [Mark(trip.time, "installed relay trips", INK, 1) for trip in installed if not trip.other_bay]
    return sorted(marks, key=lambda mark: mark.time)


def replay_viewer(replay: Replay, incidents: Sequence[Incident], foci: Sequence[Focus]) -> Viewer:
    rows = _event_rows(replay)
    caption = "In primary values. An orange bar is a pickup, and a diamond an operation."
    elements = dict.fromkeys(Relay(replay.settings, replay.feed.channels).element_names)
    if idle := [name for name in elements if name and name not in {row.name for row in rows}]:
        caption += f" Never picked up: {', '.join(idle)}."
    return viewer(
        "Waveforms",
        caption + status_caption(replay.recording),
        recorded_signals(
            as_corrected(replay.inputs, replay.settings["inputs"]), replay.settings, replay.recording.start
        ),
        {"urelay": rows + _pin_rows(replay), "recorded": status_rows(replay.recording)},
        _marks(replay, incidents),
        foci,
        _sampled(replay),
    )
