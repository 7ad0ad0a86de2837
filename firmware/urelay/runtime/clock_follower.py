"""Keeps the relay's clock in step with a clock chip, and sets the chip whenever somebody sets the relay.

The chip gives whole seconds. So the relay watches for the second to change, and writes on a whole second.
"""

from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.records.clock import Clock
    from urelay.runtime.alarms import Alarms
    from urelay.runtime.board import ClockChip

_PROMPT_MS = const(25)  # Two passes of the main loop. A look that is later than this tells too little.
_SOON_MS = const(10_000)  # While the rate is unknown, 1 % is 0.1 s in this time.
_USUAL_MS = const(60_000)
_LEAD_MS = const(200)  # It starts to watch this long before the second should change.
_RETRY_MS = const(5000)  # Sooner than an alarm clears.


class ClockFollower:
    def __init__(self, chip: "ClockChip", clock: "Clock", alarms: "Alarms") -> None:
        self._chip, self._clock, self._alarms = chip, clock, alarms
        self._sets: int | None = clock.sets  # The clock's count of them, when the two last agreed.
        self._last_look: tuple[int, int] | None = None
        self._due = 0
        self._silent = False
        self.poll()

    def poll(self) -> None:
        clock = self._clock
        is_newer = clock.sets != self._sets
        if clock.uptime() < self._due and (self._silent or not is_newer):
            return
        try:
            if is_newer:
                self._set_chip()
            else:
                self._follow()
        except OSError as error:
            self._silent, self._due = True, clock.uptime() + _RETRY_MS
            self._alarms.report("clock_chip", error)

    def _set_chip(self) -> None:
        clock = self._clock
        now = clock.now()
        if now % 1000 < _PROMPT_MS:
            self._chip.write(now)
            self._sets, self._last_look, clock.reference = clock.sets, None, None
            self._silent, self._due = False, clock.uptime() + _SOON_MS - _LEAD_MS

    def _follow(self) -> None:
        clock = self._clock
        before, time, at = clock.now(), self._chip.read(), clock.uptime()
        last, self._last_look, self._silent = self._last_look, None, False
        if time is None:  # Its battery ran out, or it is new.
            self._due = at + _RETRY_MS
            if clock.is_set:
                self._sets = None
        elif last and time == last[0] + 1000 and at - last[1] <= _PROMPT_MS:
            wait = _USUAL_MS if clock.reference or clock.error_ppm else _SOON_MS
            clock.set(time + (at - last[1]) // 2, _SOON_MS // 2)
            self._sets, self._due = clock.sets, at + wait - _LEAD_MS
        else:
            self._last_look = (time, at)
            # A busy main loop may never see the change promptly. Each look still holds it to this second.
            if not clock.is_set:
                clock.resume(time + 500)
            elif before >= time + 1000:
                clock.resume(time + 999)
            elif clock.now() < time:
                clock.resume(time)
