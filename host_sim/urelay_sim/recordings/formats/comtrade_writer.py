"""Writes COMTRADE 1999, which every relay test set reads."""

import math
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from urelay_sim.recordings.model import Recording
from urelay_sim.text import printable

_FULL_SCALE = 32767


def _field(text: str) -> str:
    return printable(text).replace(",", " ")[:64]


def _rate_lines(recording: Recording) -> list[str]:
    time, steps = recording.time, np.diff(recording.time)
    if steps.size and np.ptp(steps) <= 1e-6 * steps.mean():
        return ["1", f"{1 / steps.mean():.10g},{len(time)}"]
    return ["0", f"0,{len(time)}"]


def write_comtrade(
    path: Path | str, recording: Recording, *, binary: bool = True, trigger: float = 0.0
) -> None:
    """Writes the .cfg and its .dat, in primary values of 16 bits. `trigger` is in seconds from the start."""
    path, channels, status = Path(path), recording.channels, recording.status
    lines = [
        f"{_field(recording.station)},{_field(recording.device)},1999",
        f"{len(channels) + len(status)},{len(channels)}A,{len(status)}D",
    ]
    codes = np.empty((len(recording.time), len(channels)), np.int32)
    for index, channel in enumerate(channels):
        known = np.isfinite(channel.values)
        step = float(f"{np.abs(channel.values[known]).max(initial=0) / (_FULL_SCALE - 1) or 1:.8e}")
        codes[:, index] = np.where(known, np.round(channel.values / step), -32768 if binary else 99999)
        words = ",".join(
            _field(text) for text in (channel.name, channel.phase, channel.circuit, channel.unit)
        )
        lines.append(
            f"{index + 1},{words},{step:.8e},0,{channel.skew * 1e6:g},-{_FULL_SCALE},{_FULL_SCALE},1,1,P"
        )
    lines += [f"{number},{_field(contact.name)},,,0" for number, contact in enumerate(status, 1)]
    lines += [f"{recording.frequency or 0:g}", *_rate_lines(recording)]
    start = recording.start or datetime(2000, 1, 1)
    lines += [f"{moment:%d/%m/%Y,%H:%M:%S.%f}" for moment in (start, start + timedelta(seconds=trigger))]
    microseconds = (recording.time - recording.time[0]) * 1e6
    multiplier = max(1, math.ceil(microseconds[-1] / 4e9))  # A stamp has 32 bits.
    lines += ["BINARY" if binary else "ASCII", str(multiplier), ""]

    counters = np.column_stack((np.arange(1, len(codes) + 1), np.round(microseconds / multiplier))).astype(
        "<u4"
    )
    bits = np.zeros((len(codes), -(-len(status) // 16) * 16), np.uint8)
    for index, contact in enumerate(status):
        bits[:, index] = contact.values
    if binary:
        parts = (counters.view(np.uint8), codes.astype("<i2").view(np.uint8), np.packbits(bits, 1, "little"))
        np.hstack(parts).tofile(path.with_suffix(".dat"))
    else:
        with path.with_suffix(".dat").open("wb") as file:
            np.savetxt(file, np.hstack((counters, codes, bits[:, : len(status)])), "%d", ",", "\r\n")
    path.with_suffix(".cfg").write_bytes("\r\n".join(lines).encode())
