"""Decides when the board's own flash may be written, and keeps the account of wear and of blind time.

An erase stops the sample interrupt. So writes come in small steps, only while the relay is quiet, with time
between them for it to re-arm and pick up. Each step spends one from an allowance that grows back slowly.
"""

from urelay.bus import OUTPUTS, READY
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.platform import Platform
    from urelay.records.clock import Clock
    from urelay.relay import Relay

# The full allowance in steps, how many of them are kept for trips, the milliseconds that earn one, and
# whether a file goes in one step. This one suits a Pico's flash.
BUDGET = (300, 100, 300_000, False)
MS_BETWEEN_STEPS = const(250)
_MS_TO_REARM = const(100)  # at most
_LONG_AGO = const(-60_000)


class Gate:
    def __init__(
        self, platform: "Platform", clock: "Clock", budget: "tuple[int, int, int, bool] | None" = None
    ) -> None:
        self._platform, self._clock = platform, clock
        self._full, self._kept_for_trips, self._ms_to_earn, self.whole_files = budget or BUDGET
        self._relay: Relay | None = None
        self._rate = 1000
        self.quiet_ms = 1000
        self.ignoring = 0  # The pickups of standing alarms.
        self.is_writing = False  # While the record chip is busy, no record can be read.
        self._busy_at = self._earned_at = 0
        self._written_at = _LONG_AGO
        self._allowance = self._full
        self.steps = self.blind_ms = 0

    def guard(self, relay: "Relay", rate: int, quiet_time: float) -> None:
        self._relay, self._rate, self.quiet_ms = relay, rate, round(quiet_time * 1000)
        self.note_activity()

    def stand_down(self) -> None:
        """Protection is being stopped on purpose, so a write has nothing left to wait for."""
        self._relay = None

    def note_activity(self) -> None:
        self._busy_at = self._clock.uptime()

    def is_quiet(self, for_ms: int) -> bool:
        if self._relay and not self._relay.is_quiet(self.ignoring):
            self.note_activity()
            return False
        return self._clock.uptime() - self._busy_at >= for_ms

    def ms_since_write(self) -> int:
        return self._clock.uptime() - self._written_at

    def is_open(self, urgent: bool = False) -> bool:
        """Whether a step may start now. What a person waits for is urgent, and needs only a short quiet."""
        pause = min(self.quiet_ms, MS_BETWEEN_STEPS)
        if not self._relay:
            return True
        return self.is_quiet(pause if urgent else self.quiet_ms) and self.ms_since_write() >= pause

    def is_rearming(self) -> bool:
        """Whether the filters are still filling after a step."""
        if self._relay and not self._relay.signals[OUTPUTS] & READY:
            return self.ms_since_write() < _MS_TO_REARM
        return False

    def allowance(self, vital: bool = True) -> int:
        earned = (self._clock.uptime() - self._earned_at) // self._ms_to_earn
        self._earned_at += earned * self._ms_to_earn
        self._allowance = min(self._allowance + earned, self._full)
        return self._allowance - (0 if vital else self._kept_for_trips)

    def spend(self) -> None:
        self.steps += 1
        self._allowance = max(self.allowance() - 1, -self._kept_for_trips)

    def write(self, step: "Callable[[], object]") -> bool:
        """Runs one step, unless something has picked up in the last instant."""
        if self._relay and not self._relay.is_quiet(self.ignoring):
            return False
        self._platform.begin_flash_write()
        try:
            step()
        finally:
            missed = self._platform.end_flash_write()
            if self._relay:
                self.blind_ms += (missed + self._relay.arming_samples) * 1000 // self._rate
            self.spend()
            self._written_at = self._clock.uptime()
        return True
