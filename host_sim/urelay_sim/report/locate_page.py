"""The report of `urelay locate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from urelay_sim.locate import Located, describe_location
from urelay_sim.recordings import Inputs
from urelay_sim.report.ends import ends_tables, remote_viewers
from urelay_sim.report.line_diagram import line_diagram
from urelay_sim.report.page import Block, Verdict
from urelay_sim.report.plot import GREY, RED
from urelay_sim.report.records_page import (
    Failures,
    Part,
    settings_table,
    subject,
    warning_notes,
    write_records_page,
)
from urelay_sim.report.signals import recorded_signals
from urelay_sim.report.status import installed_trips, status_caption, status_rows, status_tables
from urelay_sim.report.strip import Row
from urelay_sim.report.verdicts import fault_duration, fault_level, installed_words
from urelay_sim.report.waveforms import Focus, Mark, Viewer, viewer
from urelay_sim.report.wording import clock
from urelay_sim.story.faults import recorded_faults
from urelay_sim.story.meter import as_corrected

_SAME_FAULT_SECONDS = 0.02


def _corrected(located: Located) -> Inputs:
    return as_corrected(located.inputs, located.settings["inputs"])


def _fault_facts(located: Located) -> list[tuple[str, str]]:
    if not located.result["times"]:
        return []
    inception, recording = located.result["times"]["inception"], located.recording
    facts = [("Inception", clock(recording.start, inception) or f"{inception:.4f} s")]
    system = located.settings["system"]
    for fault in recorded_faults(_corrected(located), system["frequency"], system["rotation"]):
        if abs(fault.inception - inception) < _SAME_FAULT_SECONDS:
            facts += [fault_level(fault), ("Fault duration", fault_duration(fault))]
    if trips := [trip for trip in installed_trips(recording, located.inputs) if trip.time >= inception]:
        facts.append(("Installed relay", installed_words(trips[0], f"at {trips[0].time:.4f} s")))
    return facts


def _verdict(located: Located) -> Verdict:
    location, fault_type = located.result["location"], located.result["fault_type"]
    fault = f"{fault_type} fault" if fault_type else "Fault"
    if not location:
        text = f"{fault}, not located" if fault_type else "No location"
        facts = [("Reason", located.result["reason"]), *_fault_facts(located)]
        return Verdict(text, "unsure", facts, subject(located.recording))
    others = [("Or at", describe_location(other)) for other in location["candidates"]]
    facts = [*others, ("Fault resistance", f"{location['resistance']:.1f} Ω")]
    text = f"{fault} at {location['km']:.2f} ± {max(location['error_km'], 0.01):.2f} km"
    if location["section"]:
        text += f" along {location['section']}"
        facts.append(("From the relay", f"{location['route_km']:.2f} km"))
    if location.get("error_cause"):
        facts.append(("Largest doubt", location["error_cause"]))
    facts += _fault_facts(located)
    facts.append(("Method", f"{location['method']} ({location['algorithm']})"))
    return Verdict(text, "unsure" if others else "plain", facts, subject(located.recording))


def _focus(times: dict[str, Any]) -> list[Focus]:
    if not times:
        return []
    end = times["during"][1]
    return [Focus(times["inception"], max(end, times["opening"] or 0), end, "Fault")]


def _waveforms(located: Located, marks: list[Mark], foci: list[Focus]) -> Viewer:
    times, recording = located.result["times"] or {}, located.recording
    rows = [
        Row(name, colour, [tuple(times[key])])
        for key, name, colour in (("before", "before the fault", GREY), ("during", "in the fault", RED))
        if times.get(key)
    ]
    caption = "In primary values."
    if rows:
        caption += " The first two bars are where the locator measured its phasors."
    return viewer(
        f"Waveforms at {located.settings['locator']['terminal'][0]['name']}"
        if located.remotes
        else "Waveforms",
        caption + status_caption(recording),
        recorded_signals(_corrected(located), located.settings, recording.start),
        {"": rows, "recorded": status_rows(recording)},
        marks,
        foci,
    )


def _part(located: Located) -> Part:
    times = located.result["times"] or {}
    marks = [
        Mark(times[key], key, level=level)
        for level, key in enumerate(("inception", "opening", "reclose"))
        if times.get(key)
    ]
    foci = _focus(times)
    blocks: list[Block] = warning_notes(located.result["warnings"])
    if located.result["location"]:
        blocks.append(line_diagram(located.settings, located.result["location"]))
    blocks += [*ends_tables(located), _waveforms(located, marks, foci), *status_tables(located.recording)]
    blocks += remote_viewers(located, marks[:1], foci)
    return _verdict(located), [*blocks, settings_table(located.settings)]


def write_locate_report(path: Path | str, results: Sequence[Located], failures: Failures = ()) -> None:
    """One page for all the results. `failures` are the records that gave an error, each with its message."""
    write_records_page(path, "locate", [_part(located) for located in results], failures)
