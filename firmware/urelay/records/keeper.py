"""Keeps the records: turns the relay's events into the event log, fault summaries and waveform records."""

from urelay.bus import SWING
from urelay.records.faults import FaultLog
from urelay.records.gate import Gate
from urelay.records.recorder import Recorder, since
from urelay.records.storage import Storage
from urelay.settings import sample_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from urelay.platform import Platform
    from urelay.records.clock import Clock
    from urelay.relay import Relay
    from urelay.settings import Settings

_MS_BETWEEN_ROUNDS = 10  # The relay's queue holds 64 changes, and so 64 samples at least.


class Keeper:
    def __init__(self, platform: "Platform", clock: "Clock") -> None:
        self.recorder = Recorder()
        self._clock = clock
        self.gate = Gate(platform, clock)
        self.storage = Storage(platform.root, clock, self.gate)
        self._relay: Relay | None = None
        self._fault_log: FaultLog | None = None
        self._rate = self._next_round = 0

    def attach(self, relay: "Relay", settings: "Settings", meanwhile: "Callable[[], None]") -> None:
        """Long work, such as locating a fault, calls `meanwhile` often."""
        self._relay = relay
        self._fault_log = FaultLog(relay, settings, self.storage, self.recorder, meanwhile)
        relay.restore_indication(self.storage.indication)
        self._guard(settings)

    def adopt(self, settings: "Settings") -> None:
        """Follows the relay to new settings. `close_record` comes before the relay is given them."""
        self.recorder.configure(settings)
        self._guard(settings)

    def _guard(self, settings: "Settings") -> None:
        assert self._relay and self._fault_log
        self._fault_log.settings, self._rate = settings, sample_rate(settings)
        self.gate.guard(self._relay, self._rate, settings["records"]["quiet_time"])

    def poll(self, now: int) -> None:
        if now < self._next_round:
            return
        self._next_round = now + _MS_BETWEEN_ROUNDS
        relay, recorder, gate = self._relay, self.recorder, self.gate
        if relay and self._fault_log:
            self.take_events()
            self._fault_log.poll(False)
            self.storage.indication = relay.indication
            # Re-arming would lift the blocking in a swing.
            if recorder.ring.is_holding() or relay.signals[SWING]:
                gate.note_activity()
            if recorder.is_open() and gate.is_quiet(gate.quiet_ms):
                self.close_record()
        if gate.is_open():
            self.storage.step()

    def take_events(self) -> None:
        relay = self._relay
        if not (relay and self._fault_log):
            return
        for event in relay.events():
            kind = event["event"]
            time = self._clock.now() - since(relay.sample, event["sample"]) * 1000 // self._rate
            if kind not in ("rearming", "ready"):  # With these, each flash write would call for another.
                self.storage.log(event, time)
            if kind in ("pickup", "dropoff", "operate", "close"):
                self.gate.note_activity()
                if kind != "dropoff":
                    self.recorder.note_trigger(event["sample"], time, kind != "pickup")
            self._fault_log.take(event, time)

    def close_record(self) -> None:
        relay, recorder = self._relay, self.recorder
        if relay and self._fault_log and recorder.is_open():
            self._fault_log.poll(True)
            recorder.note_trigger(relay.sample, self._clock.now())  # In case its events were lost.
            capture = recorder.close(relay.element_names, self._clock.is_set)
            if capture:
                self.storage.captures.append(capture)

    def finish(self) -> None:
        """Saves all that it can, because protection is about to stop."""
        if self._fault_log:
            self.take_events()
            self._fault_log.end_present()
            self.close_record()
        self.storage.finish()

    def trigger_record(self) -> None:
        if self._relay:
            self.recorder.note_trigger(self._relay.sample, self._clock.now(), True)
            self.recorder.ring.trigger()

    def last_faults(self, count: int) -> "Iterator[dict[str, Any]]":
        unfinished = self._fault_log.unfinished()[-count:] if self._fault_log else []
        if count > len(unfinished):
            yield from self.storage.faults.last(count - len(unfinished))
        yield from unfinished
