"""Reads the relay's own waveform format, and writes it as COMTRADE."""

import io
import zlib
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay import files
from urelay.records import waveforms
from urelay_sim.destinations import write_beside_others
from urelay_sim.errors import InputError

RECORDING_DEVICE = "urelay-recorder"  # Marks a COMTRADE file whose numbers are a relay's converter codes.
_ELEMENT_WORDS = {1: "<u2", 2: "<u4"}  # by the format's version
_PHASES = {"va": "A", "vb": "B", "vc": "C", "ia": "A", "ib": "B", "ic": "C", "v0": "N", "residual": "N"}
CHANNEL_NAMES = {
    "va": "Va",
    "vb": "Vb",
    "vc": "Vc",
    "ia": "Ia",
    "ib": "Ib",
    "ic": "Ic",
    "v0": "V0",
    "residual": "3I0",
}
BETWEEN_PHASES = {"va": "Vab", "vb": "Vbc"}


def channel_names(vt_connection: str | None) -> dict[str, str]:
    return CHANNEL_NAMES | BETWEEN_PHASES if vt_connection == "phase_to_phase" else CHANNEL_NAMES


@dataclass(frozen=True)
class Waveform:
    about: dict[str, Any]
    samples: NDArray[np.int64]  # Of each row, counted from the trigger. They jump between windows.
    codes: dict[str, NDArray[np.int16]]
    digitals: dict[str, NDArray[np.bool_]]


def decode(content: bytes, source: str) -> Waveform:
    try:
        heading, description, data = content.split(b"\n", 2)
        versions = {files.heading(waveforms.KIND, number)[:-1]: number for number in _ELEMENT_WORDS}
        if heading not in versions:
            raise ValueError("its format is neither version 1 nor version 2 of urelay's")
        about = files.unseal(description)
        if zlib.crc32(data) != about["crc"]:
            raise ValueError("the checksum of its samples is wrong")
    except ValueError as error:
        raise InputError(f"{source} is damaged: {error}") from None
    count = len(about["columns"])
    word = _ELEMENT_WORDS[versions[heading]]
    fields = [
        ("codes", "<i2", (count,)),
        ("pickups", word),
        ("operates", word),
        ("flags", "<u2"),
        ("place", "<u2"),
    ]
    rows = np.frombuffer(data, np.dtype(fields))
    samples = np.concatenate([np.arange(first, first + length) for first, length in about["windows"]])
    # Some stages run once a cycle, and a relay's first sample is at place 1. Starting there, a replay runs
    # them on the same samples. A past that is barely long enough to arm on is left whole.
    cycle = about["rate"] // about["frequency"]
    start = int(np.argmax(rows["place"][:cycle] == 1)) if samples[0] < -3 * cycle else 0
    rows, samples = rows[start:], samples[start:]
    codes = {column[0]: rows["codes"][:, index] for index, column in enumerate(about["columns"]) if column}
    pickups, operates, flags = rows["pickups"], rows["operates"], rows["flags"]
    digitals = {name.upper(): flags & mask != 0 for name, mask in about["flags"]}
    for bit, element in enumerate(about["elements"]):
        if element:
            digitals[f"{element} pickup"] = pickups >> bit & 1 != 0
            digitals[f"{element} operate"] = operates >> bit & 1 != 0
    return Waveform(about, samples, codes, digitals)


def _field(text: str) -> str:
    """COMTRADE has no way to quote a comma or a line break."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace(",", ";")


def write_comtrade(waveform: Waveform, path: Path) -> Path:
    """Writes `path`, a .cfg, with its .dat and .hdr, in the ASCII form of COMTRADE 1999.

    If another recording has that name, it takes a free one. It returns the path that it took.
    Several windows make one file that is timed by its time stamps, as the standard provides.
    """
    about, samples = waveform.about, waveform.samples
    rate, analogue, digital = about["rate"], len(waveform.codes), len(waveform.digitals)
    windows = np.split(samples, np.flatnonzero(np.diff(samples) != 1) + 1)
    lines = [
        f"{_field(about['station'])},{RECORDING_DEVICE},1999",
        f"{analogue + digital},{analogue}A,{digital}D",
    ]
    labels = channel_names(about.get("vt_connection"))
    for number, (name, scale) in enumerate(filter(None, about["columns"]), 1):
        unit = "V" if name[0] == "v" else "A"
        label, phase = (
            labels[name],
            labels[name][1:].upper() if labels[name] in BETWEEN_PHASES.values() else _PHASES[name],
        )
        lines.append(f"{number},{label},{phase},,{unit},{scale / 32768!r},0,0,-32768,32767,1,1,P")
    lines += [f"{number},{_field(name)},,,0" for number, name in enumerate(waveform.digitals, 1)]
    lines.append(str(about["frequency"]))
    lines += ["1", f"{rate},{len(samples)}"] if len(windows) == 1 else ["0", f"0,{len(samples)}"]
    trigger = datetime.fromisoformat(about["time"])
    for moment in (trigger + timedelta(seconds=int(samples[0]) / rate), trigger):
        lines.append(moment.strftime("%d/%m/%Y,%H:%M:%S.%f"))
    microseconds = (samples - samples[0]) * 1e6 / rate
    multiplier = 1 if microseconds[-1] < 2**31 else 100  # Readers hold a time stamp in 32 bits.
    lines += ["ASCII", str(multiplier)]

    stamps = np.round(microseconds / multiplier)
    table = np.column_stack(
        [np.arange(len(samples)) + 1, stamps, *waveform.codes.values(), *waveform.digitals.values()]
    )
    notes = [
        "Recorded by urelay. Values are primary, and without the corrections in [inputs].",
        "Times are UTC."
        if about["clock_set"]
        else "The clock was not set: times count from the start, as 2000-01-01.",
        *(
            f"Window: {window[0] / rate:.3f} s to {window[-1] / rate:.3f} s from the trigger."
            for window in windows
        ),
        *(f"Fault summary: {number}." for number in about["faults"]),
    ]
    data = io.BytesIO()
    np.savetxt(data, table.astype(np.int64), "%d", ",", "\r\n")
    header, config = ("".join(line + "\r\n" for line in text).encode() for text in (notes, lines))
    return write_beside_others(path, {".dat": data.getvalue(), ".hdr": header, ".cfg": config})
