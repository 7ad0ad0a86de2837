"""Rewrites the tables in docs/modbus.md and docs/points.md from the firmware's own lists.

python -m urelay_sim.device.register_page docs
"""

import struct
import sys
from collections.abc import Iterable
from pathlib import Path

from urelay import elements
from urelay.comms import controls, points, registers
from urelay.comms.iec101.commands import CONTROL_BASE
from urelay.comms.iec101.slave import ANALOGUE_BASE, BINARY_BASE
from urelay.events import ALARMS, FAULT_TYPES, RECLOSE_STATES
from urelay.settings import CHANNELS

MARK = "<!-- `make docs` writes what follows. -->\n"

_TITLES = {
    registers.STATUS: "Status",
    registers.MEASUREMENTS: "Measurements",
    registers.LAST_FAULT: "Last fault",
    registers.CLOCK: "Clock (writable)",
    registers.RESET: "Indicator reset (writable)",
}
_TYPES = {"H": "uint16", "I": "uint32", "f": "float32", "24s": "text, 24 bytes", "48s": "text, 48 bytes"}


def _numbered(words: Iterable[str | None], zero: str = "") -> str:
    return ", ".join(f"{number} {word or zero}" for number, word in enumerate(words))


_VALUES = {
    "map_version": "1",
    "status": "Bits, from the lowest: " + _numbered(points.STATUS.split()[: registers.STATUS_BITS]),
    "pickups": "How many elements are picked up",
    "alarms": "How many alarms stand",
    "last_event": "The number of the newest event",
    "last_fault": "The number of the newest fault summary",
    "uptime": "Seconds since the start",
    "blind_ms": "Milliseconds blind for flash writes, since the start",
    "frequency": "Hz",
    "kw": "Three-phase active power, positive into the line",
    "kvar": "Three-phase reactive power, positive when the current lags",
    "number": "0 if there has been no fault",
    "seconds": "Since 1970-01-01, UTC",
    "milliseconds": "0 to 999",
    "tripped": "1 if the relay tripped",
    "fault_type": _numbered(FAULT_TYPES, "unknown"),
    "direction": _numbered(points.DIRECTIONS, "none"),
    "operate_ms": "From the element's pickup to its operation",
    "km": "From the relay to the fault, along the line",
    "error_km": "The locator's estimate of its error",
    "resistance": "Of the fault, ohms",
    "element": "Its name in UTF-8, padded with zeros",
    "reset_indication": "Write 1. It reads 0",
    **{name: f"Primary {'volts' if name[0] == 'v' else 'amperes'}, RMS" for name in CHANNELS},
    **{f"{name}_angle": "Degrees" for name in CHANNELS},
}
_EVENT = _VALUES | {
    "number": "The event's number, or 0 if the log does not hold it",
    "point": "The [binary point](points.md) of a pickup, operation, alarm, trip or close. Otherwise 65535",
    "value": "That point's new value",
    "test": "1 if it happened in test mode",
    "text": "The event's kind and subject, such as `pickup I>`. UTF-8, padded with zeros",
}
_ANALOGUES = _VALUES | {
    "group": "The setting group in use",
    "reclose_state": _numbered(RECLOSE_STATES),
    "passing": "Passing faults since the start",
    "permanent": "Permanent faults since the start",
    "thermal": "The thermal level, in per cent of the trip level",
    "rate_of_change": "Of the frequency, Hz/s",
    "route_km": _VALUES["km"],
    "element": "The binary point of that element's pickup",
}
_STATUS = {
    "in_service": "The relay has started with sound settings",
    "ready": "It is protecting. The pause for a flash write does not count",
    "trip": "The trip output",
    "close": "The close output",
    "forward": "The indication shows a fault ahead",
    "reverse": "The indication shows a fault behind",
    "breaker_closed": "The breaker's auxiliary contact",
    "clock_set": "The clock has been set",
    "settings_unsaved": "The settings in use are not yet in flash",
    "alarm": "Any alarm stands",
    "pickup": "Any element is picked up",
    "test_mode": "Test mode is on",
    "reclose_enabled": "Auto-reclose is set and switched on",
    "reclosing": "A reclose sequence is under way",
    "lockout": "Auto-reclose has locked out",
    "events_lost": "The event buffer has overflowed. It is always 0 on Modbus",
}
_ACTIONS = {
    "reset": "Reset the indication and a latched trip",
    "open": "Open the breaker",
    "close": "Close the breaker",
    "reclose_on": "Switch auto-reclose on",
    "reclose_off": "Switch auto-reclose off",
}


def _table(title: str, columns: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [columns.split(", "), *rows]
    text = ["| " + " | ".join(map(str, line)) + " |\n" for line in lines]
    return f"\n{title}\n\n" + text[0] + "|---" * (columns.count(",") + 1) + "|\n" + "".join(text[1:])


def _register_rows(
    address: int, layout: Iterable[Iterable[str]], meanings: dict[str, str]
) -> Iterable[Iterable[object]]:
    fields = list(zip(*layout, strict=True))
    if address in registers.WITH_PHASORS:
        fields += [(name + part, "f") for name in CHANNELS for part in ("", "_angle")]
    for name, kind in fields:
        yield address, f"`{name}`", _TYPES[kind], meanings[name]
        address += struct.calcsize(">" + kind) // 2


def register_tables() -> str:
    tables = [
        _table(
            f"### {_TITLES[block]}", "Address, Name, Type, Meaning", _register_rows(block, layout, _VALUES)
        )
        for block, layout in sorted(registers.MAP.items())
    ]
    event = _register_rows(0, registers.EVENT, _EVENT)
    return "".join(tables) + _table("### One event", "Offset, Name, Type, Meaning", event)


def _status_points() -> list[tuple[int, str, str]]:
    groups = [action for action in controls.CONTROLS if action.startswith("group")]
    alarms = [*enumerate(ALARMS, points.FIRST_ALARM)]
    alarms += enumerate(points.BOARD_ALARMS, points.FIRST_BOARD_ALARM)
    return (
        [(number, name, _STATUS[name]) for number, name in enumerate(points.STATUS.split())]
        + [(number, name, "This group is in use") for number, name in enumerate(groups, points.FIRST_GROUP)]
        + [(number, name, "Alarm") for number, name in alarms]
    )


def point_tables() -> str:
    status = [(n, BINARY_BASE + n, f"`{name}`", meaning) for n, name, meaning in _status_points()]
    pickups = [(points.FIRST_ELEMENT + 2 * number, label) for number, label in sorted(elements.points())]
    pairs = [(n, n + 1, f"{BINARY_BASE + n}, {BINARY_BASE + n + 1}", f"`{label}`") for n, label in pickups]
    analogues = []
    for number, name in enumerate(points.ANALOGUES):
        label = (
            f"last fault's `{name}`" if points.FIRST_OF_FAULT <= number < points.END_OF_FAULT else f"`{name}`"
        )
        addresses = ANALOGUE_BASE + number, registers.ANALOGUE_POINTS + 2 * number
        analogues.append(
            (number, *addresses, label, 100 if name in points.IN_HUNDREDTHS else 1, _ANALOGUES[name])
        )
    commands = []
    for number in range(len(controls.CONTROLS)):
        on, off, *_ = [_ACTIONS.get(a) or f"Use group {a[6:]}" for a in controls.actions(number)] + [""]
        commands.append((number, CONTROL_BASE + number, registers.CONTROL_POINTS + number, on, off))
    return (
        _table("## Status and alarms", "Point, IEC address, Name, Meaning", status)
        + _table("## Elements", "Pickup, Operation, IEC addresses, Settings table", pairs)
        + _table(
            "## Analogue points", "Point, IEC address, Modbus register, Name, DNP3 scale, Meaning", analogues
        )
        + _table("## Control points", "Point, IEC address, Modbus register, On, Off", commands)
    )


def pages(docs: Path) -> dict[Path, str]:
    """What each page in this folder, or below it, should hold."""
    tables = {next(docs.rglob("modbus.md")): register_tables(), next(docs.rglob("points.md")): point_tables()}
    return {path: path.read_text("utf-8").split(MARK)[0] + MARK + text for path, text in tables.items()}


if __name__ == "__main__":
    for page, content in pages(Path(sys.argv[1])).items():
        page.write_text(content, "utf-8")
