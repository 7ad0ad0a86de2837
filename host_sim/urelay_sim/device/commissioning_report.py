"""The commissioning report: one page of what a relay says of itself, and of what its log shows was tested."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from urelay.comms.commands.keys import checksum, leaves, shown
from urelay.comms.commands.text import METERED, describe, status_lines
from urelay_sim.console_client import Client, Row
from urelay_sim.device.comparison import compare
from urelay_sim.errors import InputError
from urelay_sim.event_words import describe_event
from urelay_sim.report.page import (
    Block,
    Cell,
    Heading,
    Note,
    Table,
    Tone,
    Verdict,
    check_destination,
    write_page,
)
from urelay_sim.settings_file import load_settings

PASSED, FAILED, OPEN = "passed", "FAILED", "not shown"
_TONES: dict[str, Tone] = {PASSED: "good", FAILED: "bad", OPEN: "unsure"}
_CLOCK_TOLERANCE = 60  # s
_EVENTS_READ, _EVENTS_SHOWN, _FAULTS_SHOWN = 1000, 100, 20


class Check(NamedTuple):
    name: str
    result: str
    evidence: str


def _state_checks(status: Row, now: datetime) -> list[Check]:
    lines = dict(status_lines(status))
    standing = [name for name in ("trip", "close", "forward", "reverse") if status[name]] + status[
        "picked_up"
    ]
    unsaved = sum(count for name, count in status["records"].items() if name.startswith("unsaved"))
    error = (datetime.fromisoformat(status["time"]).replace(tzinfo=UTC) - now).total_seconds()
    on_time = status["clock_set"] and abs(error) <= _CLOCK_TOLERANCE
    conditions = (
        (
            "In service",
            status["in_service"] and status["ready"] and not status.get("test_mode"),
            lines["state"],
        ),
        ("Alarms", not status["alarms"], lines["alarms"]),
        ("Nothing standing", not standing, ", ".join(standing) or "no pickup, trip or indication"),
        ("Clock", on_time, f"{error:+.1f} s from this PC's" if status["clock_set"] else "not set"),
        ("Settings stored", lines["settings"] == "stored", lines["settings"]),
    )
    checks = [Check(name, PASSED if holds else FAILED, evidence) for name, holds, evidence in conditions]
    return [*checks, Check("Records stored", OPEN if unsaved else PASSED, f"{unsaved} in RAM")]


def _file_check(present: dict[str, Any], file: Path, wanted: dict[str, Any]) -> Check:
    keys = [difference.key for difference in compare(present, wanted)]
    evidence = f"{file.name} differs in {', '.join(keys)}" if keys else f"the same as {file.name}"
    return Check("Settings as filed", FAILED if keys else PASSED, evidence)


def _wiring_checks(rows: list[Row]) -> list[Check]:
    """Load cannot prove V0 or the residual, so they are listed only where it does say something."""
    results = {"ok": PASSED, "wrong": FAILED, "undetermined": OPEN}
    return [
        Check(f"Wiring: {row['check']}", results[row["result"]], row["message"])
        for row in rows
        if row["check"] not in ("v0", "residual") or row["result"] != "undetermined"
    ]


def _log_checks(status: Row, settings: dict[str, Any], events: list[Row]) -> list[Check]:
    def latest(title: str, verb: str, kind: str, key: str, value: str) -> Check:
        times = [event["time"] for event in events if event.get("event") == kind and event.get(key) == value]
        return Check(title, PASSED, f"{verb} {times[-1]}") if times else Check(title, OPEN, "not in the log")

    checks = [
        latest(f"Element {name}", "operated", "operate", "element", name)
        for name in status.get("elements", ())
    ]
    outputs = ["pilot"]
    if settings.get("trip", {}).get("mode") != "indicator_only":
        outputs += ["trip", "close"] if "reclose" in settings else ["trip"]
    checks += [latest(f"Output {name}", "tested", "output_test", "output", name) for name in outputs]
    for protocol in ("modbus", "dnp3", "iec101"):
        if counts := status.get(protocol):
            evidence = f"{protocol}: {counts['frames']} frames, and {counts['bad_frames']} bad ones"
            checks.append(Check("Master", PASSED if counts["frames"] else OPEN, evidence))
    return checks


def _verdict(checks: list[Check], facts: list[tuple[str, str]]) -> Verdict:
    failed, unproved = (sum(check.result == result for check in checks) for result in (FAILED, OPEN))
    if failed:
        return Verdict(f"Not ready: {failed} of {len(checks)} checks failed", "bad", facts)
    if unproved:
        return Verdict(
            f"No check failed, but {unproved} of {len(checks)} could not be shown", "unsure", facts
        )
    return Verdict(f"All {len(checks)} checks passed", "good", facts)


def _correction(sensor: dict[str, Any]) -> str:
    return f"gain {sensor['gain']:g}, {sensor['phase']:g}°" + (", inverted" if sensor["invert"] else "")


def _measurements(reading: Row, settings: dict[str, Any]) -> list[Block]:
    rows = []
    for name in METERED:
        if name in reading["phasors"]:
            (rms, angle), unit = reading["phasors"][name], "V" if name[0] == "v" else "A"
            secondary, sensor = reading.get("secondary", {}).get(name), settings["inputs"].get(name)
            rows.append(
                [
                    name,
                    f"{rms:g} {unit}",
                    "" if secondary is None else f"{secondary:.4g} {unit}",
                    "" if angle is None else f"{angle:.1f}°",
                    _correction(sensor) if sensor else "",
                ]
            )
    words = f"The frequency is {reading['frequency']:.3f} Hz." if reading["frequency"] else "No frequency."
    if reading["kw"] is not None:
        words += f" The power is {reading['kw']:g} kW and {reading['kvar']:g} kvar."
    warnings = [Note(reading["warning"], warning=True)] if reading.get("warning") else []
    table = Table(["Input", "Primary", "Secondary", "Angle", "Correction"], rows)
    return [Heading("Measurements"), table, Note(words), *warnings]


def write(client: Client, page: Path, file: Path | None, load_angle: float) -> list[Check]:
    check_destination(page)
    wanted = load_settings(file) if file else None
    if not -180 <= load_angle <= 180:
        raise InputError("--load-angle: give degrees from -180 to 180")
    client.ask("clock")  # The relay loads its commands, which would make its time look late.
    [status], now = client.ask("status"), datetime.now(UTC)
    settings = client.get_settings()
    events, faults = client.ask(f"events {_EVENTS_READ}"), client.ask(f"faults {_FAULTS_SHOWN}")
    measured: list[Block] = []
    try:
        wiring = _wiring_checks(client.ask(f"wiring {load_angle}"))
        measured = _measurements(client.ask("meter")[0], settings)
        status["ready"] = True  # It measured, so any re-arming is over.
    except InputError as error:
        wiring = [Check("Wiring", FAILED, str(error))]
    checks = _state_checks(status, now)
    if file and wanted:
        checks.append(_file_check(settings, file, wanted))
    checks += wiring + _log_checks(status, settings, events)

    station = settings["records"].get("station", "the relay")
    facts = [
        ("Date", f"{now:%Y-%m-%d %H:%M} UTC"),
        ("Board", f"{status['board']}, firmware {status['firmware']}"),
        ("Settings checksum", checksum(settings)),
    ]
    logged = [
        [str(event["number"]), event["time"], describe_event(event)]
        for event in events[-_EVENTS_SHOWN:]
        if "damaged" not in event
    ]
    blocks: list[Block] = [
        _verdict(checks, facts),
        Heading("Checks"),
        Table(
            ["Check", "Result", "Evidence"],
            [[name, Cell(result, _TONES[result]), evidence] for name, result, evidence in checks],
        ),
        Note(
            "The log shows that an element operated or an output was driven, perhaps under earlier settings. "
            "It cannot show that the time was right, that the breaker moved, or the polarity of V0 and the "
            "residual. Whoever signs vouches for those."
        ),
        Table(
            ["", "Name", "Date", "Signature"], [[role, "", "", ""] for role in ("Tested by", "Witnessed by")]
        ),
        *measured,
        Heading("Status"),
        Table(["Item", "State"], status_lines(status)),
        Heading("Faults"),
        Table(["Summary"], [[describe("faults", fault).split("\n")[0]] for fault in faults] or [["none"]]),
        Heading("Settings"),
        Table(["Key", "Value"], [[key, shown(value)] for key, value in leaves(settings, by_name=True)]),
        Table(["Number", "Time", "Event"], logged, f"The last {len(logged)} events", folded=True),
    ]
    write_page(page, f"Commissioning of {station}", blocks)
    return checks
