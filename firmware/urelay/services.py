"""Puts together everything that a relay does besides protecting: records, the RS-485 port and the console.

It all runs in the main loop, from `poll`. What it needs of a board is in platform.py.
"""

import gc

from urelay.comms.port import Port
from urelay.late_import import load, unload
from urelay.records.clock import Clock
from urelay.records.keeper import Keeper
from urelay.settings import SettingsError, store
from urelay.stack import has_stack
from urelay.state import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.comms.console import Console
    from urelay.events import Event
    from urelay.platform import Platform as Platform
    from urelay.relay import Relay
    from urelay.settings import Settings
    from urelay.stage import Stage

_MS_FOR_LAST_WORDS = 500
_MS_BETWEEN_ALARM_CHECKS = 50
_HEAP_TO_SHARE = 40_000  # bytes. With less free, the console's code could crowd out a locator.
_STACK_FOR_CONSOLE = 4000  # bytes. A command imports its code from several calls deep.
_POLLS_IN_A_BREATH = 4  # Enough to take a line and to answer it.


class Services:
    def __init__(self, platform: "Platform") -> None:
        self.platform = platform
        self.clock = Clock(platform.milliseconds)
        self.keeper = Keeper(platform, self.clock)
        self.state = State(platform, self.clock, self.keeper.storage, self.keeper.gate)
        self.port = Port(platform, self.state, self.keeper)
        self.keeper.storage.meanwhile = self.port.serve  # Inside littlefs, the console must read no file.
        self._console: Console | None = None  # It takes heap only while somebody uses it.
        self._in_console = False
        self._typed = b""
        self._has_heap: bool | None = None  # For the console during long work. It takes 9 ms to find out.
        self._next_alarm_check = 0
        self._leaving: tuple[Callable[[], None], int] | None = None

    def load_settings(self) -> "Settings":
        try:
            self.state.settings = store.load(self.platform.root)
        except SettingsError as error:
            self.out_of_service(str(error))
            raise
        try:
            self._log_noted_changes()
        except Exception:  # A note that cannot be read must not keep protection from starting.
            self.log({"event": "events_lost"})
        unload(["urelay.records.settings_notes"])
        return self.state.settings

    def _log_noted_changes(self) -> None:
        notes, storage = load("urelay.records.settings_notes"), self.keeper.storage
        events = notes.recover(self.platform.root, storage)
        if events:  # Protection has not started, so this write blinds nothing.
            self.keeper.gate.write(
                lambda: notes.adopt(storage, self.state.settings, events, self.clock.now())
            )

    def out_of_service(self, reason: str) -> None:
        if reason != self.state.reason:
            self.state.reason = reason
            self.log({"event": "out_of_service", "reason": reason})
            self.port.open()

    def recorder(self, settings: "Settings") -> "Stage":
        return self.keeper.recorder.build(settings, self.platform.channels)

    def attach(self, relay: "Relay", settings: "Settings") -> None:
        self.state.relay, self.state.settings, self.state.reason = relay, settings, None
        self.keeper.attach(relay, settings, self._breathe)
        self.port.open()
        self.log({"event": "start"})

    def apply(self, settings: "Settings") -> None:
        self.keeper.take_events()
        self.keeper.close_record()  # One record has one scale, and one set of names.
        self.platform.apply_settings(settings)
        self.state.settings = settings
        self.keeper.adopt(settings)
        self.port.open()

    def log(self, event: "Event") -> None:
        self.keeper.storage.log(event)

    def poll(self) -> None:
        """An error in one part is raised only after the others have had their turn."""
        now = self.clock.uptime()
        try:
            if now >= self._next_alarm_check and self.state.relay:
                self._next_alarm_check = now + _MS_BETWEEN_ALARM_CHECKS
                self.state.relay.note_device_alarm(bool(self.platform.alarms() or self.keeper.storage.error))
            self.state.log_what_waits()
            self.keeper.poll(now)
        finally:
            try:
                self.port.poll()
            finally:
                self._has_heap = None
                self._serve_console(now)
                console = self._console
                if console and console.deep_work:  # Here, since even one more call would cost it stack.
                    self._in_console = True
                    try:
                        console.outcome = next(console.deep_work)
                    except Exception as error:
                        console.outcome = error
                    finally:
                        self._in_console, console.deep_work = False, None
                if self._leaving and (not self._console or self._console.is_idle() or now > self._leaving[1]):
                    self._leave_now(self._leaving[0])

    def _breathe(self) -> None:
        """Long work, such as locating a fault, calls this so that nobody waits for an answer."""
        self.port.serve()
        if self._in_console or not has_stack(_STACK_FOR_CONSOLE):
            return
        self._typed = self._typed or self.platform.console_read()
        if not (self._typed or self._console and not self._console.is_idle()):
            return
        if self._has_heap is None:
            gc.collect()
            self._has_heap = not hasattr(gc, "mem_free") or gc.mem_free() > _HEAP_TO_SHARE
        if self._has_heap:
            for _ in range(_POLLS_IN_A_BREATH):
                self._serve_console(self.clock.uptime(), True)

    def _serve_console(self, now: int, only_reading: bool = False) -> None:
        typed, self._typed = self._typed or self.platform.console_read(), b""
        if typed and not self._console:
            from urelay.comms.console import Console

            self._console = Console(self.platform, self.state, self.keeper, self.port, self.apply, self.leave)
        if self._console:
            self._in_console = True  # A command may itself call for long work.
            try:
                if not self._console.poll(typed, now, only_reading):
                    self._console = None
                    unload(["urelay.comms.console"])
            finally:
                self._in_console = False

    def leave(self, action: "Callable[[], None]") -> None:
        """Restarts or stops, once the console has said so and the records are saved."""
        self._leaving = (action, self.clock.uptime() + _MS_FOR_LAST_WORDS)

    def _leave_now(self, action: "Callable[[], None]") -> None:
        self._leaving = None
        try:
            self.keeper.finish()
        finally:
            action()
