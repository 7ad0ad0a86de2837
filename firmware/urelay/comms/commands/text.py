"""Replies in words. `urelay device` prints them with the same code."""

from urelay.comms.commands.keys import leaves, shown
from urelay.files import to_json
from urelay.late_import import load
from urelay.settings import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Row

METERED = CHANNELS[:3] + ("vab", "vbc", "vca") + CHANNELS[3:]
_UNITS = {"thermal": "%", "rate_of_change": "Hz/s"}


def describe(command: str, row: "Row") -> str:
    if "damaged" in row:
        return "%5s  (damaged)" % row.get("number", "")
    if "question" in row:
        return "%s\nTo go ahead, type: confirm %s" % (row["question"], row["code"])
    if command == "wiring":
        return "%-9s  %-12s  %s" % (row["check"], row["result"], row["message"])
    if "message" in row:
        return str(row["message"])
    if command == "get":
        lines = ["%s = %s" % (key, shown(value)) for key, value in leaves(row["value"], row["key"])]
        return "\n".join(lines) or row["key"] + " is not set"
    if command == "events":
        words = load("urelay.comms.commands.event_words").describe_event(row)
        return "%5d  %s  %s" % (row["number"], row["time"], words)
    if command == "records":
        faults = "".join("  fault %d" % number for number in row["faults"])
        return "%5d  %s  %.3f s%s" % (row["number"], row["time"], row["seconds"], faults)
    if command == "clock":
        return _time(row)
    return {"status": _status, "meter": _meter, "faults": _fault}.get(command, to_json)(row)


def _pairs(table: "Row") -> str:
    return " ".join(
        "%s=%s" % (key, value if isinstance(value, str) else shown(value)) for key, value in leaves(table)
    )


def _time(row: "Row") -> str:
    return str(row["time"] + (" UTC" if row["clock_set"] else " (the clock is not set)"))


def _state(row: "Row") -> str:
    if not row["in_service"]:
        return "NOT IN SERVICE: %s" % row["reason"]
    if row.get("test_mode"):
        return "TEST MODE for %.0f s more: trip and close stay off" % row["test_mode"]
    return "in service" if row["ready"] else "in service, but blocked or re-arming"


def status_lines(row: "Row") -> "list[tuple[str, str]]":
    """Earlier firmware gives fewer keys."""
    outputs = [
        name + (" (held off)" if row.get("test_mode") else "") for name in ("trip", "close") if row[name]
    ]
    if row.get("output_test"):
        outputs.append(row["output_test"] + " (test)")
    lines = [
        ("state", _state(row)),
        ("board", "%s, firmware %s, up %d s" % (row["board"], row["firmware"], row["uptime"])),
        ("time", _time(row)),
        ("alarms", ", ".join(row["alarms"])),
        ("picked up", ", ".join(row["picked_up"])),
        ("outputs", ", ".join(outputs)),
        ("indication", ", ".join(name for name in ("forward", "reverse") if row[name])),
        ("breaker", "closed" if row["breaker_closed"] else "open, or not wired"),
    ]
    if row.get("reclose_enabled") is not None:
        lines.append(("reclose", ("on" if row["reclose_enabled"] else "OFF") + ", " + row["reclose_state"]))
    if (row.get("groups") or 1) > 1:
        lines.append(("group", "%d of %d" % (row["group"], row["groups"])))
    lines += [
        ("settings", "NOT YET STORED" if row["settings_unsaved"] else "stored" if row["in_service"] else ""),
        ("password", "set" if row.get("password") else ""),
        ("records", _pairs(row["records"])),
    ]
    flash = dict(row["flash"])
    if "store" in flash:
        lines.append(
            ("store", flash.pop("store") + (": writes blind the relay" if flash.pop("writes_blind") else ""))
        )
    lines.append(("flash", _pairs(flash)))
    protocol = "dnp3" if row.get("dnp3") else "iec101" if row.get("iec101") else "modbus"
    lines += [(protocol, _pairs(row[protocol] or {})), ("timing", _pairs(row["timing"]))]
    return [(name, text or "none") for name, text in lines]


def _status(row: "Row") -> str:
    return "\n".join("%-11s %s" % line for line in status_lines(row))


def _phasor(name: str, polar: "list[Any] | None") -> str:
    if not polar:
        return " " * 26
    angle = "" if polar[1] is None else "%.1f deg" % polar[1]
    figures = "%.0f" if polar[0] >= 1000 else "%.1f" if polar[0] >= 100 else "%.3f"
    return "%11s %s %12s" % (figures % polar[0], "V" if name[0] == "v" else "A", angle)


def _meter(row: "Row") -> str:
    phasors, secondary, lines = row["phasors"], row.get("secondary", {}), []
    for name in METERED:
        if name in phasors:
            line = "%-9s%s" % (name, _phasor(name, phasors[name]))
            if name in secondary:
                line += "%11.4g %s secondary" % (secondary[name], "V" if name[0] == "v" else "A")
            lines.append(line.rstrip())
    lines.append("frequency" + ("%11.3f Hz" % row["frequency"] if row["frequency"] else "    unknown"))
    if row["kw"] is not None:
        lines.append("power    %11.1f kW %.1f kvar" % (row["kw"], row["kvar"]))
    for name, value in sorted(row.get("readings", {}).items()):
        lines.append(("%s %*.2f %s" % (name, max(19 - len(name), 0), value, _UNITS.get(name, ""))).rstrip())
    if row.get("warning"):
        lines.append("WARNING: " + row["warning"])
    return "\n".join(lines)


def _fault(row: "Row") -> str:
    outcome = "no trip" if not row["tripped"] else "tripped"
    if row["operate_ms"] is not None:
        outcome += ", operated %g ms after pickup" % row["operate_ms"]
    words = " ".join(word for word in (row["element"], row["fault_type"], row["direction"]) if word)
    lines = ["fault %d  %s  %s, %s" % (row["number"], row["time"], words, outcome)]
    place = row["location"]
    if place:
        where = "%.2f km" % place["km"]
        if place["section"]:
            where += " along %s (%.2f km from the relay)" % (place["section"], place["route_km"])
        lines.append(
            "  at %s, +/- %.2f km, %.1f ohm, from %s"
            % (where, place["error_km"], place["resistance"], place["source"])
        )
        if place["other_candidates"]:
            lines.append("  other places that fit as well: %d" % place["other_candidates"])
    elif row["location_reason"]:
        lines.append("  not located: " + row["location_reason"])
    lines.append("%28s%28s" % ("before", "during"))
    for name in CHANNELS:
        if name in row["during"]:
            before = (row["before"] or {}).get(name)
            lines.append(
                ("  %-9s%s  %s" % (name, _phasor(name, before), _phasor(name, row["during"][name]))).rstrip()
            )
    return "\n".join(lines)
