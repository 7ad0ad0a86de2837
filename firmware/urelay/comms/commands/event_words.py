"""One event in plain words, for a terminal, `urelay device` and a replay's timeline alike.

A device may run newer firmware than the PC, so a kind or key that is unknown here is still shown.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any

    from urelay.events import Event

_NOT_WORDED = ("event", "time", "sample", "number", "test")
_LED = {"forward": "LED on (forward)", "reverse": "LED blinks (reverse)", None: "LED off"}
_EVIDENCE = {"transient": ", by the transient", "steady_state": ", by the steady state"}


def _spaced(name: "Any") -> str:
    return str(name).replace("_", " ")


def _value(value: "Any") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return ", ".join(_details(value))
    if isinstance(value, (list, tuple)):
        return ", ".join(map(_value, value))
    return "%g" % value if isinstance(value, float) else str(value)


def _details(keys: "Event") -> "list[str]":
    return [_spaced(key) + " " + _value(value) for key, value in keys.items() if value not in (None, "", [])]


def _count(number: int, noun: str) -> str:
    return "%s %s%s" % (number, noun, "" if number == 1 else "s")


# Each function below takes the keys that it words out of the event. What is left is shown in brackets.


def _optional(event: "Event", key: str, template: str) -> str:
    value = event.pop(key, None)
    return "" if value is None or value == "" else template.format(value)


def _fill(event: "Event", template: str) -> str:
    """In a template, {key} must be there, and {words:key} is shown after its words if the event has it."""
    pieces = template.split("{")
    words = pieces[0]
    for piece in pieces[1:]:
        field, following = piece.split("}")
        before, optional, key = field.rpartition(":")
        if optional:
            words += _optional(event, key, before + "{}")
        elif key == "on":
            words += "on" if event.pop(key) else "off"
        else:
            words += _spaced(event.pop(key)) if key in ("state", "control") else str(event.pop(key))
        words += following
    return words


_SOURCE = "{, from :source}"
_WHY = "{: :reason}{: :cause}"


def _trip(event: "Event") -> str:
    return _fill(event, "TRIP{ by :element}") + (" (fast element)" if event.pop("fast", 0) else "")


def _direction(event: "Event") -> str:
    if event.get("element") == "earth_fault":  # Its evidence tells it from the loop's direction.
        del event["element"]
    if event.get("evidence") == "loop":
        del event["evidence"]
    evidence = _EVIDENCE[event.pop("evidence")] if event.get("evidence") in _EVIDENCE else ""
    return _fill(event, "direction {direction}") + evidence


def _settings(event: "Event") -> str:
    changes = list(event.pop("changes", None) or [])
    count = event.pop("count", len(changes))
    # Early firmware listed only the first few. In the short form, one entry holds several settings.
    if 0 < len(changes) < count and "checksum" not in event:
        changes.append("and %d more" % (count - len(changes)))
    words = _count(count, "setting") + _fill(event, " changed{, part :part}" + _SOURCE)
    if not event.pop("stored", True):
        words += ", to be stored when quiet"
    return words + (": " + "; ".join(changes) if changes else "")


def _location(event: "Event") -> str:
    words, place = _fill(event, "fault{ :fault}"), event.pop("location", None)
    if not place:
        return words + _fill(event, " not located" + _WHY)
    words += " located at %.2f km" % place["km"]
    if place.get("error_km") is not None:
        words += " ± %.2f km" % max(place["error_km"], 0.01)
    if place.get("section"):
        words += " along %s" % place["section"]
    if place.get("resistance") is not None:
        words += ", %.1f ohm" % place["resistance"]
    if place.get("other_candidates"):
        words += ", or at " + _count(place["other_candidates"], "other place")
    return words


def _events_lost(event: "Event") -> str:
    counts = (event.pop("events", 0), "event"), (event.pop("faults", 0), "fault record")
    return (" and ".join(_count(*each) for each in counts if each[0]) or "events") + " lost"


def _flash_write(event: "Event") -> str:
    return "flash written in %s, blind for %g ms" % (
        _count(event.pop("steps"), "step"),
        event.pop("blind_ms"),
    )


_WORDS: "dict[str, str | Callable[[Event], str]]" = {
    "pickup": "{element} picks up",
    "dropoff": "{element} drops off",
    "operate": "{element} operates",
    "trip": _trip,
    "trip_reset": "trip pin off",
    "direction": _direction,
    "fault_type": "fault type {fault_type}",
    "indication": lambda event: _LED[event.pop("direction")],
    "alarm": "ALARM {alarm}" + _WHY,
    "alarm_cleared": "alarm {alarm} ends",
    "swing": "power swing blocks the zones",
    "swing_ended": "swing block ends",
    "reclose": "reclose: {state}",
    "open": "OPEN, by order",
    "close": "CLOSE",
    "passing_fault": "counted as a passing fault",
    "permanent_fault": "counted as a permanent fault",
    "ready": "armed",
    "rearming": "gap: re-arming",
    "start": "protection starts",
    "out_of_service": "OUT OF SERVICE" + _WHY,
    "service": "protection stopped for service",
    "settings": _settings,
    "group": "setting group {group} in use" + _SOURCE,
    "location": _location,
    "reset": "indication reset" + _SOURCE,
    "clock_set": "clock set" + _SOURCE + "{; it read :before}",
    "test_mode": "test mode {on}" + _SOURCE,
    "reclose_switched": "auto-reclose switched {on}" + _SOURCE,
    "output": "{output} turns {on}",
    "input": "{input} turns {on}",
    "output_test": "{output} output tested",
    "control": "command: {control}" + _SOURCE + "{, REFUSED: :refused}",
    "password": "password {action}",
    "wrong_password": "a wrong password was given",
    "flash_write": _flash_write,
    "events_lost": _events_lost,
    "waveform_lost": "waveform lost" + _WHY,
}


def describe_event(event: "Mapping[str, Any]") -> str:
    """One line, without the event's time and number."""
    kind = str(event.get("event", "event"))
    keys = {key: value for key, value in event.items() if key not in _NOT_WORDED}
    left = dict(keys)
    try:
        wording = _WORDS[kind]
        words = _fill(left, wording) if isinstance(wording, str) else wording(left)
    except (KeyError, TypeError, ValueError):  # An unknown kind, or a known one in another shape.
        left = keys
        words = _optional(left, "element", "{}: ") + _spaced(kind)
        if isinstance(left.get("on"), bool):
            words += _fill(left, " {on}")
    details = _details(left)
    return (
        words + (" (%s)" % "; ".join(details) if details else "") + (" [test]" if event.get("test") else "")
    )
