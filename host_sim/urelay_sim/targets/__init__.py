"""Where the firmware runs. A target is a module with `run(feed) -> Run`."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay_sim.boards import Board
from urelay_sim.errors import InputError

TARGETS = ("python", "micropython", "pico")


@dataclass
class Feed:
    """What a board's converter and contacts give the firmware, sample by sample."""

    settings: dict[str, Any]
    channels: tuple[str, ...]
    board: Board
    codes: NDArray[np.int16]  # [sample, channel], in the order of CHANNELS
    contacts: NDArray[np.uint8]
    times: NDArray[np.float64]  # seconds from the recording's first sample
    rearm_at: list[int] = field(default_factory=list)  # the samples that follow a gap

    def job(self) -> dict[str, Any]:
        """All but the samples, as JSON can hold it."""
        return {
            "settings": self.settings,
            "channels": self.channels,
            "anti_alias": self.board.filter_denominator,
            "rearm_at": [*map(int, self.rearm_at)],
        }


@dataclass
class Run:
    events: list[dict[str, Any]]
    outputs: NDArray[np.uint16]  # the output bits after each sample
    extra: dict[str, Any] = field(default_factory=dict)  # further keys for the JSON


def run_on(target: str, feed: Feed) -> Run:
    if target not in TARGETS:
        raise InputError(f"target: {target!r} is not one of {', '.join(TARGETS)}")
    run: Run = import_module(f"urelay_sim.targets.{target}").run(feed)
    return run
