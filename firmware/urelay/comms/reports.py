"""What has changed among the points, kept until a master confirms that it has it.

Binary changes queue up with their times. An analogue point is only marked, and its newest value is sent.
A protocol offers some of each in a reply, and later confirms or withdraws the offer.
"""

import struct
from array import array

from urelay.bus import READY
from urelay.comms.points import ANALOGUES, END_OF_FAULT, FIRST_OF_FAULT, Points
from urelay.records.recorder import since
from urelay.settings import CHANNELS, full_scale, sample_rate
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.changes import Note
    from urelay.records.keeper import Keeper
    from urelay.settings import Settings
    from urelay.state import State

_RECORD = const(8)  # bytes: the point with these three flags, and 48 bits of milliseconds
_ON = const(0x8000)
_TEST = const(0x4000)
_SINCE_START = const(0x2000)  # The clock was not set, so the time counts from the relay's start.
_POINT = const(0x1FFF)

_READY = const(1)  # These two are points.
_EVENTS_LOST = const(15)
_MS_BETWEEN_SCANS = const(100)
_LEAST_STEPS = {"frequency": 0.02, "thermal": 1, "rate_of_change": 0.1}  # The relay knows them no better.
_LEAST_SHARE = 0.001  # Of full scale. Less is noise.


class Reports:
    def __init__(self, state: "State", keeper: "Keeper", table: "Settings") -> None:
        self._state, self._deadband = state, table["deadband"] / 100
        self._points = points = Points(state, keeper)
        self._queue = bytearray(_RECORD * table["event_buffer"])
        self._first = self._offered = self._end = 0  # These count events since the start.
        self.overflowed = False
        self._moved = self._moved_offered = 0  # Sets of analogue points.
        self._scanned_at = 0
        self._board, self._note = points.board(), state.relay.latest if state.relay else None
        self._started = state.flags()["ready"]
        self.binary = points.binary(self._note, self._board)
        points.read_analogues()
        self.analogues, self._reported = points.analogues, array("f", points.analogues)
        if state.relay:
            state.relay.on_change = self._take

    def poll(self, now: int) -> None:
        if now - self._scanned_at < _MS_BETWEEN_SCANS:
            return
        self._scanned_at = now
        board = self._points.board() | self.overflowed << _EVENTS_LOST
        changed, self._board = board != self._board, board
        if changed:
            self._update(self._now())
        if self._points.hold(now) or changed:
            self._points.read_analogues()
            self._mark_moved()

    def _take(self, before: "Note", note: "Note") -> None:
        relay, self._note = self._state.relay, note
        assert relay
        if note.outputs & READY and not self._started:
            self._started = True
            if not self._end:  # After an uneventful start, being ready is no news.
                self._board, self.binary = self._board | 1 << _READY, self.binary | 1 << _READY
        try:
            if self._started:
                sample, now = relay.sample, self._now()  # Together, so that no collection comes between.
                self._update(now - since(sample, note.sample) * 1000 // sample_rate(self._state.settings))
            else:  # How the breaker and the indication stand at a start is no change.
                self.binary = self._points.binary(note, self._board)
        except MemoryError:  # The relay's own log must still get this change.
            self.overflowed = True
        if note.lost:
            self.overflowed = True

    def _now(self) -> int:
        clock = self._state.clock
        return clock.now() if clock.is_set else clock.uptime()

    def _update(self, time: int) -> None:
        clock, binary = self._state.clock, self._points.binary(self._note, self._board)
        flags = (0 if clock.is_set else _SINCE_START) | (_TEST if self._note and self._note.test_mode else 0)
        changed, point = binary ^ self.binary, 0
        while changed:
            step = 1 if changed & 0xFF else 8
            if changed & 1:
                self._add(point | flags | (_ON if binary >> point & 1 else 0), max(time, 0))
            changed >>= step
            point += step
        self.binary = binary

    def _add(self, word: int, time: int) -> None:
        queue = self._queue
        place = self._end * _RECORD % len(queue)
        oldest = struct.unpack_from("<H", queue, place)[0]
        struct.pack_into("<HHI", queue, place, word, time & 0xFFFF, time >> 16)
        self._end += 1
        if (self._end - self._first) * _RECORD > len(queue):  # The newest are worth most.
            self._first += 1
            self._offered, self.overflowed = max(self._offered, self._first), True
            if oldest & (_POINT | _ON) == _EVENTS_LOST | _ON:  # The news of a loss must not itself be lost.
                self._add(oldest, time)

    def _mark_moved(self) -> None:
        for number, name in enumerate(ANALOGUES):
            new, old = self.analogues[number], self._reported[number]
            known = (new == new) + (old == old)  # NaN equals nothing.
            if known == 1 or known and new != old and abs(new - old) > self._band(number, name, old):
                self._reported[number] = new
                self._moved |= 1 << number
                self._moved_offered &= ~(1 << number)

    def _band(self, number: int, name: str, value: float) -> float:
        settings = self._state.settings
        if FIRST_OF_FAULT <= number < END_OF_FAULT:
            return 0
        if name in CHANNELS:
            scale = full_scale(settings, name)
        elif name in ("kw", "kvar"):
            scale = full_scale(settings, "ia") * settings["system"]["voltage"] / 1000
        else:
            return _LEAST_STEPS.get(name, 0)
        return float(max(self._deadband * abs(value), _LEAST_SHARE * scale))

    def events_waiting(self) -> int:
        """Those that have not been offered."""
        return self._end - self._offered

    def next_event(self) -> "tuple[int, bool, bool, int]":
        """The point, its value, whether in test mode, and the time. It stays next until `offer_event`."""
        word, low, high = struct.unpack_from("<HHI", self._queue, self._offered * _RECORD % len(self._queue))
        time, clock = high << 16 | low, self._state.clock
        if word & _SINCE_START:  # If the clock has been set since, this gives the true time.
            time += clock.now() - clock.uptime()
        return word & _POINT, bool(word & _ON), bool(word & _TEST), time

    def offer_event(self) -> None:
        self._offered += 1

    def analogues_waiting(self) -> int:
        return self._moved & ~self._moved_offered

    def offer_analogues(self, most: int) -> "list[int]":
        waiting = self.analogues_waiting()
        numbers = [number for number in range(len(self.analogues)) if waiting >> number & 1][:most]
        for number in numbers:
            self._moved_offered |= 1 << number
        return numbers

    def has_offered(self) -> bool:
        return self._offered > self._first or self._moved_offered != 0

    def confirm(self) -> None:
        self._first, self._moved, self._moved_offered = self._offered, self.analogues_waiting(), 0
        if self._first == self._end and self.binary >> _EVENTS_LOST & 1:
            self.overflowed = False

    def withdraw(self) -> None:
        self._offered, self._moved_offered = self._first, 0
