"""One event in plain words, whether a replay made it or a device logged it.

A device may run newer firmware than this program, so a kind or key that is unknown here is still shown.
"""

from collections.abc import Callable, Mapping
from typing import Any

from urelay_sim.text import printable

Event = dict[str, Any]

_NOT_WORDED = ("event", "time", "sample", "number", "test")
_LED = {"forward": "LED on (forward)", "reverse": "LED blinks (reverse)", None: "LED off"}
_EVIDENCE = {"transient": ", by the transient", "steady_state": ", by the steady state"}


def _spaced(name: Any) -> str:
    return str(name).replace("_", " ")


def _value(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return ", ".join(_details(value))
    if isinstance(value, list | tuple):
        return ", ".join(map(_value, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _details(keys: Mapping[str, Any]) -> list[str]:
    return [f"{_spaced(key)} {_value(value)}" for key, value in keys.items() if value not in (None, "", [])]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


# Each function below takes the keys that it words out of the event. What is left is shown in brackets.


def _optional(event: Event, key: str, template: str) -> str:
    value = event.pop(key, None)
    return "" if value is None or value == "" else template.format(value)


def _on(event: Event) -> str:
    return "on" if event.pop("on") else "off"


def _source(event: Event) -> str:
    return _optional(event, "source", ", from {}")


def _why(event: Event) -> str:
    return _optional(event, "reason", ": {}") + _optional(event, "cause", ": {}")


def _trip(event: Event) -> str:
    return (
        "TRIP" + _optional(event, "element", " by {}") + (" (fast element)" if event.pop("fast", 0) else "")
    )


def _direction(event: Event) -> str:
    if event.get("element") == "earth_fault":  # Its evidence tells it from the loop's direction.
        del event["element"]
    if event.get("evidence") == "loop":
        del event["evidence"]
    evidence = _EVIDENCE[event.pop("evidence")] if event.get("evidence") in _EVIDENCE else ""
    return f"direction {event.pop('direction')}{evidence}"


def _settings(event: Event) -> str:
    changes = event.pop("changes", None) or []
    count = event.pop("count", len(changes))
    listed = [*changes, f"and {count - len(changes)} more"] if 0 < len(changes) < count else changes
    return f"{_count(count, 'setting')} changed{_source(event)}" + (
        ": " + "; ".join(listed) if listed else ""
    )


def _location(event: Event) -> str:
    fault, place = "fault" + _optional(event, "fault", " {}"), event.pop("location", None)
    if not place:
        return f"{fault} not located{_why(event)}"
    words = f"{fault} located at {place['km']:.2f} km"
    if place.get("error_km") is not None:
        words += f" ± {max(place['error_km'], 0.01):.2f} km"
    if place.get("section"):
        words += f" along {place['section']}"
    if place.get("resistance") is not None:
        words += f", {place['resistance']:.1f} ohm"
    if place.get("other_candidates"):
        words += f", or at {_count(place['other_candidates'], 'other place')}"
    return words


def _events_lost(event: Event) -> str:
    counts = (event.pop("events", 0), "event"), (event.pop("faults", 0), "fault record")
    return (" and ".join(_count(*each) for each in counts if each[0]) or "events") + " lost"


def _flash_write(event: Event) -> str:
    return f"flash written in {_count(event.pop('steps'), 'step')}, blind for {event.pop('blind_ms'):g} ms"


def _control(event: Event) -> str:
    words = f"command: {_spaced(event.pop('control'))}{_source(event)}"
    return words + _optional(event, "refused", ", REFUSED: {}")


_WORDS: dict[str, Callable[[Event], str]] = {
    "pickup": lambda event: f"{event.pop('element')} picks up",
    "dropoff": lambda event: f"{event.pop('element')} drops off",
    "operate": lambda event: f"{event.pop('element')} operates",
    "trip": _trip,
    "trip_reset": lambda _: "trip pin off",
    "direction": _direction,
    "fault_type": lambda event: f"fault type {event.pop('fault_type')}",
    "indication": lambda event: _LED[event.pop("direction")],
    "alarm": lambda event: f"ALARM {event.pop('alarm')}{_why(event)}",
    "alarm_cleared": lambda event: f"alarm {event.pop('alarm')} ends",
    "swing": lambda _: "power swing blocks the zones",
    "swing_ended": lambda _: "swing block ends",
    "reclose": lambda event: f"reclose: {_spaced(event.pop('state'))}",
    "close": lambda _: "CLOSE",
    "passing_fault": lambda _: "counted as a passing fault",
    "permanent_fault": lambda _: "counted as a permanent fault",
    "ready": lambda _: "armed",
    "rearming": lambda _: "gap: re-arming",
    "start": lambda _: "protection starts",
    "out_of_service": lambda event: f"OUT OF SERVICE{_why(event)}",
    "service": lambda _: "protection stopped for service",
    "settings": _settings,
    "group": lambda event: f"setting group {event.pop('group')} in use{_source(event)}",
    "location": _location,
    "reset": lambda event: f"indication reset{_source(event)}",
    "clock_set": lambda event: f"clock set{_source(event)}" + _optional(event, "before", "; it read {}"),
    "test_mode": lambda event: f"test mode {_on(event)}{_source(event)}",
    "reclose_switched": lambda event: f"auto-reclose switched {_on(event)}{_source(event)}",
    "output": lambda event: f"{event.pop('output')} turns {_on(event)}",
    "input": lambda event: f"{event.pop('input')} turns {_on(event)}",
    "output_test": lambda event: f"{event.pop('output')} output tested",
    "control": _control,
    "flash_write": _flash_write,
    "events_lost": _events_lost,
    "waveform_lost": lambda event: f"waveform lost{_why(event)}",
}


def describe_event(event: Mapping[str, Any]) -> str:
    """One line, without the event's time and number."""
    kind = str(event.get("event", "event"))
    keys = {key: value for key, value in event.items() if key not in _NOT_WORDED}
    left = dict(keys)
    try:
        words = _WORDS[kind](left)
    except (KeyError, TypeError, ValueError):  # An unknown kind, or a known one in another shape.
        left = keys
        words = _optional(left, "element", "{}: ") + _spaced(kind)
        if isinstance(left.get("on"), bool):
            words += " " + _on(left)
    if details := _details(left):
        words += f" ({'; '.join(details)})"
    return printable(words + (" [test]" if event.get("test") else ""))
