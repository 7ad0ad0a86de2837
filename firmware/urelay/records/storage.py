"""Everything that waits for flash."""

from urelay import files
from urelay.late_import import borrow
from urelay.records.clock import format_time
from urelay.records.journal import Journal
from urelay.records.waveforms import Waveforms
from urelay.settings import store
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.records.clock import Clock
    from urelay.records.gate import Gate
    from urelay.records.recorder import Capture

SPARE_BYTES = const(65536)  # Kept free of waveforms: littlefs spreads its wear over the free sectors.
_VITAL = (
    "operate",
    "trip",
    "close",
    "location",
    "settings",
    "output_test",
    "service",
    "events_lost",
    "control",
)


class Storage:
    """The records in the board's own flash. chip_storage.py puts them on a record chip."""

    medium = "own flash"
    blinds = True
    events_wait_ms = 0
    start_waits_ms = 60_000  # A start is not worth blinding a relay that may have been closed onto a fault.
    retry_ms = 60_000
    spare_bytes = SPARE_BYTES

    def __init__(self, root: str, clock: "Clock", gate: "Gate", folder: "str | None" = None) -> None:
        """Settings are in `root`, and written through `gate`. So are the records, unless given a `folder`."""
        self._root, self._clock, self._gate = root, clock, gate
        self.folder = folder = root if folder is None else folder
        self.writer = gate
        self.events = Journal(folder, "events", 1000, 6000)
        self.faults = Journal(folder, "faults", 100, 3000)
        self.waveforms = Waveforms(root).reopen()
        self.meanwhile: Callable[[], None] = lambda: None  # Serves the port. It reads no file, nor raises.
        self.captures: list[Capture] = []  # Finished, and still in the recorder's memory.
        self.unsaved_settings: list[bytes] | None = None
        self.chip_problem: str | None = None  # Why a record chip is not in use, where one should be.
        self._failure: str | None = None
        self.unsaved_values: dict[str, Any] = {}
        self._saver: Any = None  # A saver.Saver, while there is something to write.
        self.events_due: int | None = None
        self._retry_at = self._settings_retry_at = self._steps_logged = self._blind_logged = 0
        self.indication = self.stored_indication = self.load("indication") or 0

    @property
    def error(self) -> "str | None":
        return self._failure or self.chip_problem

    def log(self, event: "dict[str, Any]", time: "int | None" = None) -> None:
        event["number"] = self.events.next_number()
        event["time"] = format_time(time or self._clock.now())
        name = event["event"]
        self.events.add(event, name in _VITAL and "refused" not in event)
        if name != "flash_write":  # Or each write would call for another.
            is_start = name in ("start", "out_of_service")
            due = self._clock.uptime() + (self.start_waits_ms if is_start else self.events_wait_ms)
            self.events_due = due if self.events_due is None else min(due, self.events_due)

    def add_capture(self, capture: "Capture") -> None:
        self.captures.append(capture)

    def save_later(self, name: str, value: "Any") -> None:
        """Keeps a small value with the records, for `load`. A later one of that name replaces it."""
        self.unsaved_values[name] = value

    def load(self, name: str) -> "Any":
        """None if there is none."""
        return self.unsaved_values[name] if name in self.unsaved_values else files.load(self.folder, name)

    def save_settings(self, content: "list[bytes]") -> None:
        """One flash step. On a full disk, old waveforms make way."""
        while True:
            try:
                files.replace(self._root + "/" + store.FILE_NAME, content)
                self.unsaved_settings = None
                return
            except OSError as error:
                waveforms = self.waveforms if self.folder == self._root else Waveforms(self._root).reopen()
                if not files.is_disk_full(error) or waveforms.count <= 0:
                    raise
                waveforms.drop_oldest()

    def step(self) -> bool:
        """Takes the next flash step, if it may. It returns False when it has taken none."""
        self.watch()
        if self._step_for_settings():
            return True
        if self._clock.uptime() < self._retry_at or not self.writer.is_open():
            return False
        try:
            step = self._next_step()
            if not step:
                self._log_blind_time()
                return False
            self.meanwhile()  # Choosing may have taken a pass over the disk.
            if self.writer.write(step) and step != self.waveforms.drop_oldest and not self.unsaved_settings:
                self._set_failure(None)
        except OSError as error:
            self._fail(files.cause(error))
        return True

    def finish(self) -> None:
        """Saves all that it can, with no pauses, because protection is about to stop."""
        self.events_due = 0
        self._gate.stand_down()
        while self.step():
            pass
        if self._saver:
            self._saver.abandon_waveform(None)

    def are_events_due(self) -> bool:
        due = self.events_due
        return due is not None and due <= self._clock.uptime() and self.events.unsaved() > 0

    def _next_step(self) -> "Callable[[], object] | None":
        has_changed = self.indication != self.stored_indication or self.unsaved_values
        if not (has_changed or self.captures or self.faults.unsaved() or self.are_events_due()):
            self._saver = None
            return None
        self._saver = self._saver or borrow("urelay.records.saver", lambda it, me: it.Saver(me), self)
        step: Callable[[], object] | None = self._saver.next_step()
        return step

    def watch(self) -> None:
        """The board's own flash cannot be pulled."""

    def _step_for_settings(self) -> bool:
        content = self.unsaved_settings
        if not content or self._clock.uptime() < self._settings_retry_at or not self._gate.is_open():
            return False
        try:
            if self._gate.write(lambda: self.save_settings(content)):
                self._set_failure(None)
        except OSError as error:
            self._settings_retry_at = self._clock.uptime() + Storage.retry_ms
            self._set_failure(files.cause(error))
        return True

    def _fail(self, reason: str) -> None:
        self._retry_at = self._clock.uptime() + self.retry_ms
        self._set_failure(reason)

    def set_chip_problem(self, reason: "str | None") -> None:
        before, self.chip_problem = self.error, reason
        self._log_alarm(before)

    def _set_failure(self, reason: "str | None") -> None:
        before, self._failure = self.error, reason
        self._log_alarm(before)

    def _log_alarm(self, before: "str | None") -> None:
        reason = self.error
        if reason != before:
            self.log({"event": "alarm" if reason else "alarm_cleared", "alarm": "storage", "reason": reason})

    def _log_blind_time(self) -> None:
        gate = self._gate
        if gate.steps != self._steps_logged:
            steps, blind = gate.steps - self._steps_logged, gate.blind_ms - self._blind_logged
            self._steps_logged, self._blind_logged = gate.steps, gate.blind_ms
            self.log({"event": "flash_write", "steps": steps, "blind_ms": blind})
