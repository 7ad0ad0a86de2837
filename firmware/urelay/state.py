"""How the relay stands now, as the console and the protocols see it."""

from urelay.bus import (
    BREAKER_CLOSED,
    CLOSE,
    CONTACTS,
    FORWARD,
    OUTPUTS,
    PICKUPS,
    READY,
    RECLOSE_LOCKOUT,
    RECLOSE_STATE,
    REVERSE,
    TRIP,
)
from urelay.records.clock import format_time
from urelay.stack import has_stack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.platform import Platform
    from urelay.records.clock import Clock
    from urelay.records.gate import Gate
    from urelay.records.storage import Storage
    from urelay.relay import Relay
    from urelay.settings import Settings

_STACK_TO_LOG = 1600  # bytes


class State:
    def __init__(self, platform: "Platform", clock: "Clock", storage: "Storage", gate: "Gate") -> None:
        self._platform, self.clock, self._storage, self._gate = platform, clock, storage, gate
        self.settings: Settings = {}  # Empty if none could be read.
        self.relay: Relay | None = None
        self.reason: str | None = "starting"  # Why it is not in service.
        self._tested: tuple[str, int, int] | None = None
        self._unlogged: dict[str, tuple[str, int, int]] = {}  # Source, and the time before and after.

    def flags(self) -> "dict[str, bool]":
        outputs = self.relay.signals[OUTPUTS] if self.relay else 0
        return {
            "in_service": self.reason is None,
            "ready": bool(outputs & READY),
            "trip": bool(outputs & TRIP),
            "close": bool(outputs & CLOSE),
            "forward": bool(outputs & FORWARD),
            "reverse": bool(outputs & REVERSE),
            "breaker_closed": bool(self.relay and self.relay.signals[CONTACTS] & BREAKER_CLOSED),
            "clock_set": self.clock.is_set,
            "settings_unsaved": self._storage.unsaved_settings is not None,
        }

    def picked_up(self) -> "list[str]":
        if not self.relay:
            return []
        bits = self.relay.signals[PICKUPS]
        return [element.name for element in self.relay.elements if bits >> element.bit & 1] if bits else []

    def alarms(self) -> "list[str]":
        alarms = list(self._platform.alarms()) + (self.relay.alarms() if self.relay else [])
        return alarms + ["storage"] if self._storage.error else alarms

    def test_output(self, output: str, milliseconds: int) -> None:
        self._platform.test_output(output, milliseconds)
        self._tested = (output, self.clock.uptime() + milliseconds, self._gate.blind_ms)

    def output_under_test(self) -> "str | None":
        """A board counts the pulse in samples, so a flash write makes it longer."""
        if self._tested and self.clock.uptime() - self._tested[1] > self._gate.blind_ms - self._tested[2]:
            self._tested = None
        return self._tested[0] if self._tested else None

    def reset_indication(self, source: str) -> None:
        if self.relay:
            flags = self.flags()
            locked_out = self.relay.signals[RECLOSE_STATE] == RECLOSE_LOCKOUT and not flags["breaker_closed"]
            if flags["forward"] or flags["reverse"] or flags["trip"] or locked_out:
                self._unlogged["reset"] = source, 0, self.clock.now()
            self.relay.reset_indication()
            self.log_what_waits()

    def set_clock(self, time: int, source: str) -> None:
        before, was_set = self.clock.now(), self.clock.is_set
        self.clock.set(time)
        if not was_set or abs(time - before) > 1000:  # A master that keeps it in step must not fill the log.
            self._unlogged["clock_set"] = source, before, time
            self.log_what_waits()

    def log_what_waits(self) -> None:
        """A master is obeyed even from deep within long work, where there is no stack for the event."""
        while self._unlogged and has_stack(_STACK_TO_LOG):
            name, (source, before, time) = self._unlogged.popitem()
            event = {"event": name, "source": source}
            if name == "clock_set":
                event["before"] = format_time(before)
            self._storage.log(event, time)
