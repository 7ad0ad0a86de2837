"""Events: the sample path's notes in words."""

from urelay.bus import CLOSE, FAST_ZONE_BIT, FORWARD, READY, REVERSE, TRIP
from urelay.viper import pc_only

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
# The pins that the settings can give a job, by their bits of the contacts and of PANEL.
INPUT_PINS = ("breaker_closed", "reset_input", "input_1", "input_2", "input_3", "input_4")
OUTPUT_PINS = ("close", "pilot", "output_1", "output_2", "output_3", "output_4")
INDICATIONS = {0: None, FORWARD: "forward", REVERSE: "reverse"}

_WITH_B_AND_C_EXCHANGED = (0, 1, 3, 2, 6, 5, 4, 9, 8, 7, 10)
_DIRECTIONS = {1: "forward", 3: "reverse"}


def _findings(before: "Note", now: "Note", exchanged: bool) -> "Iterator[Event]":
    if now.earth_direction and now.earth_direction != before.earth_direction:
        evidence = "transient" if now.by_transient else "steady_state"
        direction = _DIRECTIONS[now.earth_direction]
        yield {"event": "direction", "element": "earth_fault", "direction": direction, "evidence": evidence}
    if now.earth_conflict > before.earth_conflict:
        yield {
            "event": "direction",
            "element": "earth_fault",
            "direction": "undetermined",
            "evidence": "conflict",
        }
    if now.fault_direction and now.fault_direction != before.fault_direction:
        yield {"event": "direction", "direction": _DIRECTIONS[now.fault_direction], "evidence": "loop"}
    if now.fault_type and now.fault_type != before.fault_type:
        index = _WITH_B_AND_C_EXCHANGED[now.fault_type] if exchanged else now.fault_type
        yield {"event": "fault_type", "fault_type": FAULT_TYPES[index]}
    for bit, alarm in enumerate(ALARMS):
        if (now.alarms ^ before.alarms) >> bit & 1:
            yield {"event": "alarm" if now.alarms >> bit & 1 else "alarm_cleared", "alarm": alarm}
    if now.swing != before.swing:
        yield {"event": "swing" if now.swing else "swing_ended"}


def _pins(before: "Note", now: "Note", kind: str, pins: "tuple[str, ...]", first: int) -> "Iterator[Event]":
    for bit, pin in enumerate(pins, first):
        if (now.pins ^ before.pins) >> bit & 1:
            yield {"event": kind, kind: pin, "on": bool(now.pins >> bit & 1)}


def _modes(before: "Note", now: "Note") -> "Iterator[Event]":
    if now.group != before.group:
        yield {"event": "group", "group": now.group}
    if now.test_mode != before.test_mode:
        yield {"event": "test_mode", "on": bool(now.test_mode)}
    if now.reclose_enabled != before.reclose_enabled:
        yield {"event": "reclose_switched", "on": bool(now.reclose_enabled)}


def _actions(before: "Note", now: "Note", elements: "Elements", tripping: int) -> "Iterator[Event]":
    raised, lowered = now.outputs & ~before.outputs, before.outputs & ~now.outputs
    if now.opening > before.opening:
        yield {"event": "open"}
    elif raised & TRIP or (now.outputs & TRIP and now.opening < before.opening):
        names = elements.named(now.operates & tripping)
        fast = bool(now.operates >> FAST_ZONE_BIT & 1)
        yield {"event": "trip", "element": names[0] if names else None, "fast": fast}
    if lowered & TRIP and not before.opening:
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


def describe(
    before: "Note", now: "Note", elements: "Elements", tripping: int, exchanged: bool
) -> "list[Event]":
    """The events between two notes, causes first."""
    events: list[Event] = [{"event": "events_lost"}] if now.lost else []
    events += _pins(before, now, "input", INPUT_PINS, 0)
    events += _modes(before, now)
    events += [{"event": "pickup", "element": name} for name in elements.named(now.pickups & ~before.pickups)]
    events += _findings(before, now, exchanged)
    events += [
        {"event": "operate", "element": name} for name in elements.named(now.operates & ~before.operates)
    ]
    events += [
        {"event": "dropoff", "element": name} for name in elements.named(before.pickups & ~now.pickups)
    ]
    events += _actions(before, now, elements, tripping)
    events += _pins(before, now, "output", OUTPUT_PINS, len(INPUT_PINS))
    for event in events:
        event["sample"] = now.sample
        if now.test_mode or before.test_mode:
            event["test"] = True
    return events


@pc_only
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


@pc_only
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
