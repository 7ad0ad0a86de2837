"""Events: the sample path's notes in words."""

from urelay.bus import CLOSE, FAST_ZONE_BIT, FORWARD, READY, REVERSE, TRIP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

    from urelay.changes import Note
    from urelay.elements import Elements

    Event = dict[str, Any]

FAULT_TYPES = (None, "AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
RECLOSE_STATES = ("idle", "opening", "dead_time", "closing", "reclaim", "lockout")
# The relay's own alarms, by their bits. New ones go at the end, since the protocols number them so.
ALARMS = ("vt_failure", "ct_failure", "trip_circuit", "wrong_frequency", "thermal", "close_refused")
INDICATIONS = {0: None, FORWARD: "forward", REVERSE: "reverse"}

_WITH_B_AND_C_EXCHANGED = (0, 1, 3, 2, 6, 5, 4, 9, 8, 7, 10)
_DIRECTIONS = {1: "forward", 3: "reverse"}


def _findings(before: "Note", now: "Note", exchanged: bool) -> "Iterator[Event]":
    if now.earth_direction and now.earth_direction != before.earth_direction:
        evidence = "transient" if now.by_transient else "steady_state"
        direction = _DIRECTIONS[now.earth_direction]
        yield {"event": "direction", "element": "earth_fault", "direction": direction, "evidence": evidence}
    if now.fault_direction and now.fault_direction != before.fault_direction:
        yield {"event": "direction", "direction": _DIRECTIONS[now.fault_direction], "evidence": "loop"}
    if now.fault_type and now.fault_type != before.fault_type:
        index = _WITH_B_AND_C_EXCHANGED[now.fault_type] if exchanged else now.fault_type
        yield {"event": "fault_type", "fault_type": FAULT_TYPES[index]}
    if now.vt_failed != before.vt_failed:
        yield {"event": "alarm" if now.vt_failed else "alarm_cleared", "alarm": "vt_failure"}
    if now.swing != before.swing:
        yield {"event": "swing" if now.swing else "swing_ended"}


def _actions(before: "Note", now: "Note", elements: "Elements") -> "Iterator[Event]":
    raised, lowered = now.outputs & ~before.outputs, before.outputs & ~now.outputs
    if raised & TRIP:
        names = elements.named(now.operates & elements.tripping)
        fast = bool(now.operates >> FAST_ZONE_BIT & 1)
        yield {"event": "trip", "element": names[0] if names else None, "fast": fast}
    if lowered & TRIP:
        yield {"event": "trip_reset"}
    if now.reclose_state != before.reclose_state:
        yield {"event": "reclose", "state": RECLOSE_STATES[now.reclose_state]}
    if raised & CLOSE:
        yield {"event": "close"}
    if (raised | lowered) & (FORWARD | REVERSE):
        yield {"event": "indication", "direction": INDICATIONS[now.outputs & (FORWARD | REVERSE)]}
    if now.fault_kind and now.fault_kind != before.fault_kind:
        yield {"event": "passing_fault" if now.fault_kind == 1 else "permanent_fault"}
    if (raised | lowered) & READY:
        yield {"event": "ready" if raised & READY else "rearming"}


def describe(before: "Note", now: "Note", elements: "Elements", exchanged: bool) -> "list[Event]":
    """The events between two notes, causes first."""
    events: list[Event] = [{"event": "events_lost"}] if now.lost else []
    events += [{"event": "pickup", "element": name} for name in elements.named(now.pickups & ~before.pickups)]
    events += _findings(before, now, exchanged)
    events += [
        {"event": "operate", "element": name} for name in elements.named(now.operates & ~before.operates)
    ]
    events += [
        {"event": "dropoff", "element": name} for name in elements.named(before.pickups & ~now.pickups)
    ]
    events += _actions(before, now, elements)
    for event in events:
        event["sample"] = now.sample
    return events


def _summary(events: "list[Event]") -> "Event":
    trip = direction = fault_type = None
    for event in events:
        kind = event["event"]
        if kind == "trip" and not trip:
            trip = event
        elif kind == "direction" and not (trip and direction):  # what it tripped on, or else its last word
            direction = event["direction"]
        elif kind == "fault_type":
            fault_type = fault_type or event["fault_type"]
    if not direction and any(e["event"] == "operate" or e.get("element") == "earth_fault" for e in events):
        direction = "undetermined"
    return {"trip": trip, "direction": direction, "fault_type": fault_type}


def first_fault(events: "Iterable[Event]") -> "Event":
    """The first trip event, and the direction and type of the fault that caused it; None for each if none.

    A fault lasts from a pickup until all have dropped off. With no trip, the first one that the relay could
    say something about is described.
    """
    faults: list[list[Event]] = []
    picked_up = 0
    for event in events:
        if event["event"] == "pickup":
            if not picked_up:
                faults.append([])
            picked_up += 1
        elif event["event"] == "dropoff":
            picked_up = max(0, picked_up - 1)
        if faults:
            faults[-1].append(event)
    summaries = [_summary(fault) for fault in faults]
    for key in ("trip", "fault_type", "direction"):
        for summary in summaries:
            if summary[key] or key != "trip" and summary["direction"] in ("forward", "reverse"):
                return summary
    return _summary([])
