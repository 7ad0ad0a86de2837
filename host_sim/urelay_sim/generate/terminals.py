"""A signal as volts at a board's terminals, and the files that signal generators and sound cards play."""

import wave
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from urelay.settings import full_scale
from urelay_sim.boards import Board
from urelay_sim.errors import InputError
from urelay_sim.generate.circuit import Real
from urelay_sim.generate.signals import Settings
from urelay_sim.recordings import Recording
from urelay_sim.recordings.units import AT_THE_BOARD

WAV_RATE = 48_000
_WAV_LIMIT = 32767
_BLOCK = 10 * WAV_RATE


@dataclass(frozen=True)
class Terminal:
    channel: str
    volts: Real  # Never beyond the board's input range.
    scale: float  # Primary volts or amperes for one volt here.
    primary_peak: float
    clipped: bool
    ratio: float | None = None  # Primary over secondary, if the settings give it.


def terminal_signals(
    recording: Recording, settings: Settings, board: Board, channels: Sequence[str] | None = None
) -> list[Terminal]:
    """By default, each of the board's inputs that the signal has. V0 and residual are summed if missing."""
    primary = {channel.name: channel.values for channel in recording.channels}
    for name, kind, divisor in (("v0", "v", 3), ("residual", "i", 1)):
        phases = [primary[kind + phase] for phase in "abc" if kind + phase in primary]
        if phases and name not in primary:
            primary[name] = np.sum(phases, axis=0) / divisor
    usable = [name for name in board.channels if name in primary]
    for name in channels or ():
        if name not in usable:
            lacking = "the signal" if name in board.channels else f"the board {board.name}"
            raise InputError(f"--channels: {lacking} has no {name!r}; choose from {', '.join(usable)}")
    terminals = []
    for name in channels or usable:
        limit, peak = full_scale(settings, name), float(np.abs(primary[name]).max())
        scale = limit / board.full_scale_volts(settings["system"]["frequency"])
        volts = np.clip(primary[name], -limit, limit) / scale
        terminals.append(Terminal(name, volts, scale, peak, peak > limit, _ratio(settings, name)))
    return terminals


def _ratio(settings: Settings, channel: str) -> float | None:
    sensor = channel if channel in ("v0", "residual") else "vt" if channel[0] == "v" else "ct"
    ratio: float | None = settings["inputs"][f"{sensor}_ratio"]
    return ratio


def write_csv(path: Path, time: Real, terminals: Sequence[Terminal]) -> None:
    header = ",".join(["time (s)", *(f"{terminal.channel} {AT_THE_BOARD}" for terminal in terminals)])
    rows = np.column_stack([time, *(terminal.volts for terminal in terminals)])
    np.savetxt(path, rows, ["%.8f"] + ["%.6f"] * len(terminals), ",", header=header, comments="")


def check_wav_range(terminals: Sequence[Terminal], full_scale_volts: float) -> None:
    for terminal in terminals:
        peak = np.abs(terminal.volts).max()
        if peak > full_scale_volts * (1 + 1e-9):
            raise InputError(
                f"--wav-volts: {terminal.channel} peaks at {peak:.3g} V, above {full_scale_volts:g} V; "
                "make the signal smaller, or raise the settings' full scale"
            )


def write_wav(path: Path, time: Real, terminals: Sequence[Terminal], full_scale_volts: float) -> None:
    """16 bits at 48 kHz, which every sound card plays. The largest code stands for `full_scale_volts`."""
    frames = round(len(time) * time[1] * WAV_RATE)
    with path.open("wb") as stream, wave.open(stream, "wb") as file:
        file.setparams((len(terminals), 2, WAV_RATE, frames, "NONE", ""))
        for first in range(0, frames, _BLOCK):
            instants = np.arange(first, min(first + _BLOCK, frames)) / WAV_RATE
            volts = np.column_stack([np.interp(instants, time, terminal.volts) for terminal in terminals])
            file.writeframesraw(np.round(volts / full_scale_volts * _WAV_LIMIT).astype(np.int16).tobytes())
