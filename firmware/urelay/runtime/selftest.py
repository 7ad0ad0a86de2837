"""What the self-test needs from the board itself. `urelay device selftest` judges it."""

import sys

from urelay.runtime import detached
from urelay.runtime.sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.runtime.board import Board, ClockChip

_RATE = 1000  # With no settings to give one.
_SAMPLES_PER_CYCLE = 20


class _NoRelay:
    """It counts the samples, and keeps every output off."""

    sample = 0

    def step(self, codes: object, contacts: int) -> int:
        self.sample = (self.sample + 1) & 0x3FFFFFFF
        return 0

    def rearm(self) -> None:
        pass

    def block(self, blocked: bool) -> None:
        pass


def sample_without_relay(board: "Board", clock: "Any") -> Sampler:
    """A new board is tested before it has settings."""
    start_sampler = detached("urelay.runtime.sampler_setup").start_sampler
    sampler: Sampler = start_sampler(
        board, _NoRelay(), board.channels, _RATE, _SAMPLES_PER_CYCLE, clock.ticks_us
    )
    return sampler


class SelfTest:
    def __init__(self, board: "Any", sampler: Sampler, clock_chip: "ClockChip | None") -> None:
        self._board, self._sampler, self._clock_chip = board, sampler, clock_chip

    def about(self) -> "dict[str, Any]":
        board, sampler = self._board, self._sampler
        return {
            "chip": getattr(board, "chip", None),
            "machine": getattr(sys.implementation, "_machine", sys.platform),
            "runtime": "%s %s.%s.%s" % ((sys.implementation.name,) + tuple(sys.implementation.version[:3])),
            "rate": sampler.rate,
            "converter": "dead" if sampler.check_silence() else "stuck" if sampler.stuck else "running",
            "bias": board.bias_codes() if hasattr(board, "bias_codes") else None,
            "clock_error_ppm": getattr(board, "clock_error_ppm", 0),
            "clock_chip": self._clock_chip_state(),
        }

    def _clock_chip_state(self) -> "str | None":
        try:
            return ("running" if self._clock_chip.read() else "stopped") if self._clock_chip else None
        except OSError:
            return "silent"

    def ticks(self) -> int:
        """Of the sample clock, modulo 2**30."""
        return (self._sampler.relay.sample + self._sampler.counts()[1]) & 0x3FFFFFFF

    def frame(self) -> "tuple[int, bytes]":
        """The last sample's tick and codes."""
        while True:
            tick, codes = self.ticks(), self._sampler.last_frame()
            if tick == self.ticks():
                return tick, codes
