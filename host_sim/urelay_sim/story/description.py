"""A surveyed recording, as JSON and as text for people."""

from typing import Any

import numpy as np

from urelay_sim.recordings.channels.choice import describe_ambiguity
from urelay_sim.recordings.model import Channel, Samples, StatusChannel
from urelay_sim.recordings.timing import sample_rates
from urelay_sim.story.faults import RecordedFault, describe_fault
from urelay_sim.story.survey import Survey
from urelay_sim.text import columns, printable

_MOST_CHANGES = 100  # Of a status channel, in JSON. The text shows fewer.
_MOST_SHOWN = 6


def _channel(channel: Channel) -> dict[str, Any]:
    missing = int(np.isnan(channel.values).sum())
    empty = missing == len(channel.values)
    return {
        "number": channel.number,
        "name": channel.name,
        "phase": channel.phase,
        "circuit": channel.circuit,
        "unit": channel.unit,
        "ratio": channel.ratio,
        "minimum": None if empty else float(f"{np.nanmin(channel.values):.7g}"),
        "maximum": None if empty else float(f"{np.nanmax(channel.values):.7g}"),
        "missing": missing,
    }


def _status(channel: StatusChannel, time: Samples) -> dict[str, Any]:
    changes = np.flatnonzero(np.diff(channel.values)) + 1
    return {
        "number": channel.number,
        "name": channel.name,
        "initial": bool(channel.values[0]),
        "change_count": len(changes),
        "changes": time[changes[:_MOST_CHANGES]].round(6).tolist(),
    }


def as_json(survey: Survey) -> dict[str, Any]:
    recording, measured = survey.recording, survey.measured_frequency
    time = recording.time
    rates = sorted({float(f"{rate:.4g}") for rate, count in sample_rates(time) if count > 1}, reverse=True)
    return {
        "format": recording.format,
        "station": recording.station,
        "device": recording.device,
        "start": recording.start and recording.start.isoformat(timespec="microseconds"),
        "samples": len(time),
        "duration": round(float(time[-1]), 6),
        "sample_rates": rates[:_MOST_CHANGES],
        "waveforms": [time[[first, end - 1]].round(6).tolist() for first, end in survey.segments],
        "frequency": recording.frequency,
        "measured_frequency": measured and round(measured, 2),
        "rotation": survey.rotation,
        "channels": [_channel(channel) for channel in recording.channels],
        "status": [_status(channel, time) for channel in recording.status],
        "inputs": None if survey.ambiguous else {name: c.number for name, c in survey.chosen.items()},
        "candidates": {name: [c.number for c in group] for name, group in survey.candidates.items()},
        "bay": {name: channel.number for name, channel in survey.chosen.items()},
        "unused": [{"number": channel.number, "reason": why} for channel, why in survey.unused().items()],
        "faults": [fault.to_json() for fault in survey.faults],
        "warnings": survey.warnings,
    }


def _some(words: list[str], count: int | None = None) -> str:
    more = (count or len(words)) - _MOST_SHOWN
    return ", ".join(words[:_MOST_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _aligned(rows: list[list[str]], to_the_right: tuple[int, ...]) -> list[str]:
    widths = [max(map(columns, cells)) for cells in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        pads = [" " * (width - columns(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [pads[n] + cell if n in to_the_right else cell + pads[n] for n, cell in enumerate(row)]
        lines.append(("  " + "  ".join(cells)).rstrip())
    return lines


def _overview(facts: dict[str, Any]) -> list[str]:
    frequencies = [(facts["frequency"], "declared"), (facts["measured_frequency"], "measured")]
    rates = _some([f"{rate:g}" for rate in facts["sample_rates"]])
    rows = {
        "format": facts["format"],
        "source": ", ".join(filter(None, (facts["station"], facts["device"]))),
        "start": (facts["start"] or "").replace("T", " "),
        "length": f"{facts['duration']:g} s, {facts['samples']} samples"
        + (f" at {rates} Hz" if rates else ""),
        "waveforms": _some([f"{first:.4f} to {last:.4f} s" for first, last in facts["waveforms"]]) or "none",
        "frequency": ", ".join(f"{hertz:g} Hz {how}" for hertz, how in frequencies if hertz),
        "rotation": facts["rotation"],
    }
    return _aligned([[key, value] for key, value in rows.items() if value], ())


def _channel_lines(facts: dict[str, Any]) -> list[str]:
    feeds = {number: name + "?" for name, numbers in facts["candidates"].items() for number in numbers} | {
        number: name for name, number in facts["bay"].items()
    }
    unused = {each["number"]: each["reason"] for each in facts["unused"]}
    rows = [["no.", "channel", "phase", "input", "minimum", "maximum", "unit", ""]]
    for channel in facts["channels"]:
        notes = [f"secondary x {channel['ratio']:.6g}"] if channel["ratio"] not in (None, 1) else []
        notes += [f"{channel['missing']} missing"] if channel["missing"] else []
        notes += [f"not used: {unused[channel['number']]}"] if channel["number"] in unused else []
        extremes = ["" if channel[key] is None else f"{channel[key]:.6g}" for key in ("minimum", "maximum")]
        names = [channel["name"], channel["phase"], feeds.get(channel["number"], "")]
        rows.append([str(channel["number"]), *names, *extremes, channel["unit"], ", ".join(notes)])
    return _aligned(rows, (0, 4, 5))


def _status_lines(facts: dict[str, Any]) -> list[str]:
    changing = [channel for channel in facts["status"] if channel["changes"]]
    rows = [["no.", "status channel", "at first", "changes, s"]]
    for channel in changing:
        changes = _some([f"{moment:.4f}" for moment in channel["changes"]], channel["change_count"])
        rows.append([str(channel["number"]), channel["name"], "on" if channel["initial"] else "off", changes])
    still = len(facts["status"]) - len(changing)
    lines = _aligned(rows, (0,)) if changing else []
    return lines + ([f"  Status channels that never change: {still}. --json lists them."] if still else [])


def _fault_lines(number: int, fault: RecordedFault) -> list[str]:
    rows = [["RMS", *(f"{name}, {'V' if name[0] == 'v' else 'A'}" for name in fault.during)]]
    for when, levels in (("before", fault.before), ("during", fault.during)):
        rows += [[when, *(f"{levels[name]:.7g}" for name in fault.during)]] if levels else []
    table = _aligned(rows, tuple(range(1, len(rows[0])))) if fault.during else []
    return [
        f"  {number}. {describe_fault(fault)}",
        *(f"   {line}" for line in table),
        *(f"     note: {n}" for n in fault.notes),
    ]


def _what_happened(survey: Survey) -> list[str]:
    if not survey.meter:
        return ["  No fault can be looked for: there is no waveform of a known voltage or current."]
    lines = [line for each in enumerate(survey.faults[:_MOST_SHOWN], 1) for line in _fault_lines(*each)]
    if (more := len(survey.faults) - _MOST_SHOWN) > 0:
        lines.append(f"  ... and {more} more faults; --json lists all")
    return lines or ["  No fault is found. An earth fault of some kilo-ohms can be missed."]


def as_text(survey: Survey) -> str:
    facts = as_json(survey)
    parts = [
        [printable(str(survey.recording.path)), *_overview(facts)],
        _what_happened(survey),
        _channel_lines(facts),
        _status_lines(facts),
    ]
    if survey.ambiguous and survey.inputs:
        parts.append(["Note: " + describe_ambiguity(survey.recording, survey.candidates, survey.chosen)])
    parts.append([f"warning: {warning}" for warning in survey.warnings])
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
