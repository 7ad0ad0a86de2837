"""The main loop: it runs the supervision and the services in the background, and is their Platform."""

import gc
import os
import time

from urelay.bus import CLOSE, OUTPUT_1, PILOT, TRIP
from urelay.runtime import detached, wired_channels
from urelay.runtime.alarms import Alarms
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.platform import RecordChip
    from urelay.relay import Relay
    from urelay.runtime.board import Board, ClockChip
    from urelay.runtime.clock_follower import ClockFollower
    from urelay.runtime.sampler import Sampler
    from urelay.runtime.supervisor import Supervisor
    from urelay.services import Services
    from urelay.settings import Settings

_CHECK_MS = const(10)
_KEEP_TIME_MS = const(100)
_SLEEP_MS = const(2)
_SERVICE_WAIT_MS = const(1000)
_TICKS_MASK = const(0x3FFFFFFF)


def run(board: "Board") -> None:
    """Returns only for service mode."""
    if not board.in_service_mode():
        runtime = Runtime(board, time)
        # Uncollected, each import's litter would leave the free heap in pieces too small for the next one.
        gc.threshold(24_000)  # type: ignore[attr-defined]
        runtime.start()
        # What lasts is then made in the lower half of the free heap, and the rest stays in one piece.
        gc.collect()
        gc.threshold(gc.mem_free() // 2)  # type: ignore[attr-defined]
        while runtime.running:
            try:
                while runtime.running:
                    runtime.turn()
            except BaseException:  # Even raising the alarm failed, for want of memory, say.
                gc.collect()
    print("urelay: service mode. Protection is stopped until the board is reset.")


class Runtime:
    def __init__(self, board: "Board", clock: "Any") -> None:
        """`clock` has ticks_ms, ticks_us and sleep_ms, as MicroPython's `time` does."""
        self.name, self.root, self.channels = board.name, board.root, board.channels
        self.running = True
        self.record_chip: RecordChip | None = None
        self.flash_budget = getattr(board, "flash_budget", None)
        self.board, self.ticks = board, clock
        self.clock_chip: ClockChip | None = None
        self.clock_follower: ClockFollower | None = None
        self._time_kept_at = 0
        self.alarm_list = Alarms(self._log, clock.ticks_ms)
        self.services: Services | None = None
        self.relay: Relay | None = None
        self.sampler: Sampler | None = None
        self.supervisor: Supervisor | None = None
        self._checked_at = clock.ticks_ms()
        self._busy = False
        self._test: tuple[int, int] | None = None
        self._input: bytes | None = None  # What the console has read in this pass.
        self._heard = b""
        self._service_asked_at: int | None = None

    def start(self) -> None:
        detached("urelay.runtime.startup").start(self)

    def turn(self) -> None:
        """One pass of the main loop."""
        now = self.ticks.ticks_ms()
        if (now - self._checked_at) & _TICKS_MASK >= _CHECK_MS:
            self._checked_at = now
            self.attempt(self._check)
        self._busy, self._input = False, None
        served = False
        try:  # Not through `attempt`: the deepest work lies below, and every call takes stack.
            if self.services:
                self.services.poll()
                served = True
        except BaseException as error:
            self._survive(error)
        if not served:
            self._do_without_services()
        if not self._busy:
            self.ticks.sleep_ms(_SLEEP_MS)

    def _keep_time(self) -> None:
        self._time_kept_at = self._checked_at
        if self.services and self.services.clock.is_set and hasattr(self.board, "keep_word"):
            from urelay.runtime.timekeeper import keep_time

            keep_time(self.board, self.services.clock)

    def _check(self) -> None:
        if self._test and (self._checked_at - self._test[0]) & _TICKS_MASK >= self._test[1]:
            self._test = None
            self._write(0)
        if self.supervisor:
            self.supervisor.check()
        self.alarm_list.expire()
        if self.clock_follower:
            self.clock_follower.poll()
        if (self._checked_at - self._time_kept_at) & _TICKS_MASK >= _KEEP_TIME_MS:
            self._keep_time()

    def attempt(self, job: "Callable[[], object]") -> bool:
        try:
            job()
        except BaseException as error:
            self._survive(error)
            return False
        return True

    def _survive(self, error: BaseException) -> None:
        self.end_flash_write()  # Or the relay would stay blocked.
        if isinstance(error, MemoryError):
            gc.collect()
        self.alarm_list.report("background_error", error)

    def _log(self, event: "dict[str, Any]") -> None:
        if self.services:
            try:
                self.services.log(event)
            except Exception:  # The alarm stands all the same.
                pass

    def _do_without_services(self) -> None:
        """Broken services must not shut out the firmware that would mend them."""
        self.alarm_list.report("background_error")
        # Their console may still work, so it keeps the input, and has the first chance to answer.
        heard = self._heard + (self.console_read() if self._input is None else self._input)
        self._heard = heard[-16:]
        if b"service now\r" in heard or b"service now\n" in heard:
            self._heard, self._service_asked_at = b"", self.ticks.ticks_ms()
        asked = self._service_asked_at
        if asked is not None and (self.ticks.ticks_ms() - asked) & _TICKS_MASK > _SERVICE_WAIT_MS:
            self._service_asked_at = None
            try:
                os.stat(self.root + "/password")  # Nothing here can ask for it.
            except OSError:
                self.enter_service_mode()

    # The Platform; urelay/platform.py says what each of these does.

    def milliseconds(self) -> int:
        return int(self.ticks.ticks_ms())

    def console_read(self) -> bytes:
        data = self._input = self.board.console.read()
        if data:
            self._busy = True
        return data

    def console_write(self, data: bytes) -> int:
        sent = self.board.console.write(data)
        if sent:
            self._busy = True
        return sent

    def rs485_open(self, baud: int, parity: str) -> None:
        self.board.rs485.open(baud, parity)

    def rs485_read(self) -> bytes:
        return self.board.rs485.read()

    def rs485_write(self, frame: bytes) -> None:
        self.board.rs485.write(frame)

    def alarms(self) -> "list[str]":
        return self.alarm_list.standing()

    def timing(self) -> "dict[str, Any]":
        figures = {}
        if hasattr(gc, "mem_free"):
            gc.collect()
            figures["free_heap"] = gc.mem_free()
        sampler = self.sampler
        if sampler:
            late, missed, _ = sampler.counts()
            figures.update(worst_us=sampler.worst_us, missed_samples=missed, late_samples=late)
        return figures

    def begin_flash_write(self) -> None:
        if self.sampler:
            self.sampler.begin_flash_write()

    def end_flash_write(self) -> int:
        if hasattr(self.board, "sync_disk"):
            self.board.sync_disk()
        return self.sampler.end_flash_write() if self.sampler else 0

    def check_settings(self, settings: "Settings") -> object:
        from urelay.relay import Relay

        detached("urelay.runtime.pins").check_spare_pins(settings, self.board)
        channels = wired_channels(self.board.channels, settings)
        return self.relay.check(settings, channels) if self.relay else Relay(settings, channels)

    def apply_settings(self, settings: "Settings") -> None:
        if self.relay:
            self.relay.apply(settings)

    def test_output(self, output: str, milliseconds: int) -> None:
        outputs = {"trip": TRIP, "close": CLOSE, "pilot": PILOT}
        for index in range(getattr(self.board, "spare_outputs", 0)):
            outputs["output_%d" % (index + 1)] = OUTPUT_1 << index
        if output not in outputs:
            raise ValueError("there is no output called " + output)
        if self.sampler and not self.sampler.check_silence():
            self.sampler.force(outputs[output], milliseconds)
        else:
            self._test = (self.ticks.ticks_ms(), milliseconds)
            self._write(outputs[output])

    def self_test(self) -> "Any":
        module = detached("urelay.runtime.selftest")
        self.sampler = self.sampler or module.sample_without_relay(self.board, self.ticks)
        return module.SelfTest(self.board, self.sampler, self.clock_chip)

    def restart(self) -> None:
        self._stop()
        self.attempt(self._keep_time)
        self.board.reset()

    def enter_service_mode(self) -> None:
        self._stop()
        if hasattr(self.board, "keep_word"):  # Nothing counts how long it lasts, so the time is forgotten.
            self.board.keep_word(0, 0)
        self.board.stop_watchdog()
        self.running = False

    def _write(self, outputs: int) -> None:
        self.board.write(self.board.port, outputs)

    def stop_outputs(self) -> None:
        self.board.stop_sampling()
        self._write(0)

    def _stop(self) -> None:
        self.stop_outputs()
        self.ticks.sleep_ms(20)  # The last reply is still on its way out.
