"""A verdict on each fault in a replay: what the recording holds, and what each of the two relays did."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

from urelay.events import first_fault
from urelay_sim.replay import Replay
from urelay_sim.report.page import Cell, Note, Table
from urelay_sim.report.signals import CURRENTS, VOLTAGES, name_of, unit_of
from urelay_sim.report.status import InstalledTrip, installed_trips
from urelay_sim.report.wording import amount, clock, milliseconds
from urelay_sim.story.faults import RecordedFault

Event = dict[str, Any]

_EARLY_CYCLES = 1  # An inception may be found this late, so a pickup just before it is the fault's.
_LATE_CYCLES = 5  # A pickup this long after a fault has ended has another cause.
_LATE_TRIP_SECONDS = 0.5  # So has an installed relay's trip.
_MOST_ROWS = 200


@dataclass
class Incident:
    """A fault in the recording, or a pickup where none was found."""

    start: float
    fault: RecordedFault | None
    events: list[Event]  # urelay's, led by the pickups that still stand from before.
    installed: InstalledTrip | None

    def first(self, kind: str) -> Event | None:
        return next((event for event in self.events if event["event"] == kind), None)

    @property
    def trip(self) -> Event | None:
        return self.first("trip")

    @property
    def title(self) -> str:
        return f"{self.fault.fault_type or ''} fault".strip() if self.fault else "none found"


def _standing_after(events: Sequence[Event], standing: Sequence[Event] = ()) -> list[Event]:
    """The pickups that have not dropped off."""
    pickups = {event["element"]: event for event in standing}
    for event in events:
        if event["event"] == "pickup":
            pickups[event["element"]] = event
        elif event["event"] == "dropoff":
            pickups.pop(event["element"], None)
    return list(pickups.values())


def _starts(replay: Replay, cycle: float) -> list[tuple[float, RecordedFault | None]]:
    starts: list[tuple[float, RecordedFault | None]] = [(fault.inception, fault) for fault in replay.faults]
    explained = [
        (fault.inception - _EARLY_CYCLES * cycle, fault.inception + fault.duration + _LATE_CYCLES * cycle)
        for fault in replay.faults
    ]
    standing: list[Event] = []
    for event in replay.events:
        fresh = event["event"] in ("pickup", "trip") and not standing
        if fresh and not any(first <= event["time"] <= last for first, last in explained):
            starts.append((event["time"], None))
        standing = _standing_after([event], standing)
    return sorted(starts, key=lambda start: start[0])


def incidents_of(replay: Replay) -> list[Incident]:
    cycle = 1 / replay.settings["system"]["frequency"]
    starts = _starts(replay, cycle)
    edges = [start - (_EARLY_CYCLES * cycle if fault else 0) for start, fault in starts]
    trips = installed_trips(replay.recording, replay.inputs)
    incidents = []
    standing: list[Event] = []
    for (start, fault), (first, end) in zip(starts, pairwise([*edges, math.inf]), strict=True):
        own = [event for event in replay.events if first <= event["time"] < end]
        last = min(end, start + fault.duration + _LATE_TRIP_SECONDS) if fault else end
        earliest = first if fault else first - _LATE_CYCLES * cycle  # It may be quicker than urelay's pickup.
        installed = next((trip for trip in trips if earliest <= trip.time < last), None)
        incidents.append(Incident(start, fault, standing + own, installed))
        standing = _standing_after(own, standing)
    return incidents


def fault_level(fault: RecordedFault) -> tuple[str, str]:
    """A label and its value: the fault's current or, with no current recorded, its voltage."""
    during = fault.during
    phases = [key for key in CURRENTS if key in during]
    faulted = [key for key in phases if key[1].upper() in (fault.fault_type or "")] or phases
    keys = [max(faulted, key=during.__getitem__)] if phases else []
    if "residual" in during and (not phases or fault.may_be_to_earth):
        keys.append("residual")
    heading = "Fault current" if keys else "Voltage in the fault"
    if not keys:
        phases = [key for key in VOLTAGES if key in during]
        keys = ([min(phases, key=during.__getitem__)] if phases else []) + ["v0"] * ("v0" in during)
    return heading, ", ".join(f"{name_of(key)}\u00a0{amount(during[key], unit_of(key))}" for key in keys)


def inception_words(fault: RecordedFault, start: datetime | None) -> str:
    return (clock(start, fault.inception) or f"{fault.inception:.4f} s") + (
        "" if fault.before else " or earlier"
    )


def since_inception(fault: RecordedFault, seconds: float, unfinished: bool = False) -> str:
    """With no healthy cycle before it, the fault may be older than it seems."""
    return ("at least " if unfinished or not fault.before else "") + milliseconds(seconds)


def fault_duration(fault: RecordedFault) -> str:
    return since_inception(fault, fault.duration, fault.end is None)


def _after(incident: Incident, moment: float) -> str:
    if not incident.fault or moment < incident.start:
        return f"at {moment:.4f} s"
    return f"after {since_inception(incident.fault, moment - incident.start)}"


def installed_words(trip: InstalledTrip, when: str) -> str:
    return f"{trip.channel} {when}" + (" (perhaps another bay's)" if trip.other_bay else "")


def _urelay_verdict(replay: Replay, incident: Incident) -> Cell:
    seen = first_fault(incident.events)
    direction = "direction undetermined" if seen["direction"] == "undetermined" else seen["direction"]
    findings = ", ".join(filter(None, (direction, seen["fault_type"])))
    findings = findings and f" ({findings})"
    if trip := incident.trip:
        return Cell(f"TRIP by {trip['element']} {_after(incident, trip['time'])}{findings}", "bad")
    pin = [
        e["event"]
        for e in replay.events
        if e["event"] in ("trip", "trip_reset") and e["time"] < incident.start
    ]
    outcome = "trip pin still on" if pin[-1:] == ["trip"] else "no trip"
    if operate := incident.first("operate"):
        return Cell(f"{outcome}: {operate['element']} operates {_after(incident, operate['time'])}{findings}")
    if names := dict.fromkeys(event["element"] for event in incident.events if event["event"] == "pickup"):
        return Cell(f"{outcome}: pickup of {', '.join(names)}{findings}")
    return Cell(f"{outcome}: nothing picks up")


def _breaker(fault: RecordedFault) -> str:
    opens = "opens" if fault.poles in (None, "ABC") else f"opens {fault.poles}"
    moments = ((opens, fault.opened), ("recloses", fault.reclosed))
    return ", ".join(f"{verb} at {time:.3f} s" for verb, time in moments if time is not None)


def faults_table(replay: Replay, incidents: Sequence[Incident]) -> Table:
    header = [
        "",
        "Begins, s",
        "Clock",
        "In the recording",
        "RMS",
        "Lasts",
        "Breaker",
        "urelay",
        "Installed relay",
    ]
    rows: list[list[str | Cell]] = []
    for number, incident in enumerate(incidents[:_MOST_ROWS], 1):
        fault, installed = incident.fault, incident.installed
        side = f", {fault.direction}" if fault and fault.direction != "undetermined" else ""
        rows.append(
            [
                str(number),
                f"{incident.start:.4f}",
                clock(replay.recording.start, incident.start),
                incident.title + side,
                *((fault_level(fault)[1], fault_duration(fault), _breaker(fault)) if fault else ("", "", "")),
                _urelay_verdict(replay, incident),
                installed_words(installed, _after(incident, installed.time)) if installed else "",
            ]
        )
    title = "Faults" if len(incidents) == len(rows) else f"The first {len(rows)} of {len(incidents)} faults"
    return Table(header, rows, title).without_empty_columns()


def fault_notes(incidents: Sequence[Incident]) -> list[Note]:
    """What the recording cannot tell, each thing once."""
    numbers: dict[str, list[str]] = {}
    for number, incident in enumerate(incidents[:_MOST_ROWS], 1):
        for note in incident.fault.notes if incident.fault else ():
            numbers.setdefault(note, []).append(str(number))
    lines = [
        f"Fault{'s' * (len(faults) > 1)} {', '.join(faults)}: {note}." for note, faults in numbers.items()
    ]
    return [Note("\n".join(lines), small=True)] if lines else []
