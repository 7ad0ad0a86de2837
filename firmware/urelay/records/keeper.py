"""Keeps the records: turns the relay's events into the event log, fault summaries and waveform records."""

from urelay.bus import PICKUPS, SWING
from urelay.late_import import load, unload
from urelay.records.faults import FaultLog
from urelay.records.gate import Gate
from urelay.records.recorder import Recorder, since
from urelay.settings import sample_rate
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from urelay.platform import Platform
    from urelay.records.clock import Clock
    from urelay.records.standing import Standing
    from urelay.records.storage import Storage
    from urelay.relay import Relay
    from urelay.settings import Settings

_MS_BETWEEN_ROUNDS = const(10)  # The relay's queue holds 64 changes, and so 64 samples at least.
_MS_OF_NEXT_PAST = const(80)  # A record that closed sooner would leave the next one nothing before its fault.
_MS_TO_LOAD_STANDING = const(1000)  # No element stands sooner.


class Keeper:
    def __init__(self, platform: "Platform", clock: "Clock") -> None:
        self.recorder = Recorder()
        self._clock = clock
        self.gate = Gate(platform, clock, getattr(platform, "flash_budget", None))
        storage, self._chip_problem = load("urelay.records.choice").open_storage(platform, clock, self.gate)
        unload(["urelay.records.choice"])
        self.storage: Storage = storage
        self._relay: Relay | None = None
        self._fault_log: FaultLog | None = None
        self._standing: Standing | None = None
        self._rate = self._next_round = self._held_at = self._changed_at = 0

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
        self.storage.set_chip_problem(self._chip_problem if settings["records"]["expect_chip"] else None)
        self._standing, self.gate.ignoring = None, 0  # The elements may have other bits now.
        self.recorder.ring.ignore(0, 0)

    def poll(self, now: int) -> None:
        if now < self._next_round:
            return
        self._next_round = now + _MS_BETWEEN_ROUNDS
        relay, recorder, gate = self._relay, self.recorder, self.gate
        if relay and self._fault_log:
            self.take_events()
            self._follow_standing(relay, self._fault_log, now)
            self._fault_log.poll(False)
            self.storage.indication = relay.indication
            if recorder.ring.is_holding():
                self._held_at = self._clock.uptime()
                gate.note_activity()
            if relay.signals[SWING]:  # Re-arming would lift its blocking.
                gate.note_activity()
            if recorder.is_open() and (
                gate.is_quiet(gate.quiet_ms) or self._may_close_early(self._fault_log)
            ):
                self.close_record()
                self.storage.meanwhile()
        self.storage.step()

    def _may_close_early(self, fault_log: FaultLog) -> bool:
        """On a record chip each shot of a reclose is stored at once, which frees the memory for the next."""
        is_over = not (fault_log.has_pickups() or fault_log.needs_samples())
        return (
            is_over and not self.storage.blinds and self._clock.uptime() - self._held_at >= _MS_OF_NEXT_PAST
        )

    def _follow_standing(self, relay: "Relay", fault_log: FaultLog, now: int) -> None:
        if not self._standing:
            if not relay.signals[PICKUPS] or now - self._changed_at < _MS_TO_LOAD_STANDING:
                return
            from urelay.records.standing import Standing

            self._standing = Standing(relay, self.gate, self.storage, self.recorder.ring, fault_log)
        self._standing.follow(now - self._changed_at)

    def take_events(self) -> None:
        relay = self._relay
        if not (relay and self._fault_log):
            return
        for event in relay.events():
            kind = event["event"]
            sample, now = relay.sample, self._clock.now()  # Together, so that no collection comes between.
            time = now - since(sample, event["sample"]) * 1000 // self._rate
            if self._standing and self._standing.hides(event, time):
                continue
            if kind not in ("rearming", "ready"):  # With these, each flash write would call for another.
                self.storage.log(event, time)
            if kind in ("pickup", "dropoff", "operate", "close"):
                self.gate.note_activity()
                self._changed_at = self._clock.uptime()
                if kind != "dropoff":
                    self._held_at = self._changed_at
                    self.recorder.note_trigger(event["sample"], time, kind != "pickup")
            self._fault_log.take(event, time)

    def close_record(self) -> None:
        relay, recorder = self._relay, self.recorder
        if relay and self._fault_log and recorder.is_open():
            self._fault_log.poll(True)
            recorder.note_trigger(relay.sample, self._clock.now())  # In case its events were lost.
            capture = recorder.close(relay.element_names, self._clock.is_set)
            if capture:
                self.storage.add_capture(capture)
            else:
                self.storage.log({"event": "waveform_lost", "reason": "the waveform memory was full"})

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

    def has_unfinished_fault(self) -> bool:
        return bool(self._fault_log and self._fault_log.unfinished())

    def last_faults(self, count: int) -> "Iterator[dict[str, Any]]":
        unfinished = self._fault_log.unfinished()[-count:] if self._fault_log else []
        if count > len(unfinished):
            yield from self.storage.faults.last(count - len(unfinished))
        yield from unfinished
