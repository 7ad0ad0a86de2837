"""What a recording holds, whatever its format."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
Segments = list[tuple[int, int]]


@dataclass(eq=False)
class Channel:
    """An analogue channel. Voltages and currents are primary, in "V" and "A"; a missing sample is NaN."""

    number: int  # Its place in the file, from 1.
    name: str
    phase: str
    unit: str
    values: Samples
    circuit: str = ""
    skew: float = 0.0  # Seconds by which it is sampled later than the time axis says.
    ratio: float | None = None  # If the file holds secondary values: what they were multiplied by.
    label: str = ""  # What the user has called an instrument's input, beside its name such as CH1.

    def __str__(self) -> str:
        return f'channel {self.number} "{self.name}"'


@dataclass(eq=False)
class StatusChannel:
    """A contact or a flag."""

    number: int  # Its place among the status channels, from 1.
    name: str
    values: NDArray[np.bool_]


@dataclass(eq=False)
class Recording:
    path: Path
    start: datetime | None  # The recorder's clock at the first sample.
    frequency: float | None  # As declared.
    station: str
    device: str
    time: Samples  # Seconds from the first sample, rising.
    channels: list[Channel]
    warnings: list[str] = field(default_factory=list)
    status: list[StatusChannel] = field(default_factory=list)
    format: str = ""


@dataclass(eq=False)
class Inputs:
    """The recorded channels that feed the relay, keyed by the names in urelay.settings.CHANNELS."""

    time: Samples
    values: dict[str, Samples]  # "v0" is V0 and "residual" is 3I0. There is no NaN inside a segment.
    segments: Segments  # Index ranges, end exclusive, that hold waveforms. Between them are gaps.
    sources: dict[str, Channel]
    warnings: list[str]
