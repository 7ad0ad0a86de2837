"""What DNP3 and IEC 60870-5-101 share on the wire: finding frames among noise, and taking turns to speak."""

from urelay.records.clock import EARLIEST, LATEST
from urelay.stack import has_stack
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.reports import Reports
    from urelay.settings import Settings
    from urelay.state import State

_LONGEST_FRAME = const(292)
_MS_OF_DOUBT_ALLOWED = const(30)  # A pass of the main loop may take this long with nothing amiss.
_STACK_TO_SET_THE_CLOCK = const(1800)  # bytes, with its event


class Arrival:
    """When the newest request began, as the relay's uptime. It may have been up to `doubt` ms earlier."""

    began = doubt = 0
    _waiting: "tuple[State, int, int, str] | None" = None  # A time that came too deep in the stack.

    def set_clock(self, state: "State", time: int, source: str) -> bool:
        """`time` is what the master's clock read as the request began. Returns whether the clock is now as
        good as the line allows. ValueError if the clock cannot hold that time."""
        if not EARLIEST <= time < LATEST:
            raise ValueError
        self._waiting = state, time - self.began, self.doubt, source
        self.pass_the_time_on()
        return self.doubt <= _MS_OF_DOUBT_ALLOWED

    def pass_the_time_on(self) -> None:
        if self._waiting and has_stack(_STACK_TO_SET_THE_CLOCK):
            (state, time_at_start, doubt, source), self._waiting = self._waiting, None
            clock = state.clock
            time = time_at_start + clock.uptime()
            if doubt <= _MS_OF_DOUBT_ALLOWED or not clock.is_set or abs(time - clock.now()) > doubt:
                state.set_clock(time, source)


class Line:
    """A protocol's link layer extends this with `measure` and `take`."""

    error = None  # These protocols have no answer for an internal error, so it is simply raised.

    def __init__(self, table: "Settings", reports: "Reports", arrival: Arrival, patience: int) -> None:
        """The rest of a frame is awaited for `patience` ms, since modems and USB adapters leave gaps."""
        self._reports, self._arrival = reports, arrival
        self._byte_us = (10 if table["parity"] == "none" else 11) * 1_000_000 // table["baud"]
        # The master's line driver gets 3.5 characters to turn off. The clock's tick adds one.
        self._silence = max(-(-self._byte_us * 7 // 2000), 2) + 1
        self._patience = patience + self._silence
        self._heard_at = self._polled_at = 0
        self.frames = self.bad_frames = 0
        self.forget()

    def is_unready(self) -> bool:
        return False

    def is_busy(self) -> bool:
        return self._unread or bool(self.replies)

    def forget(self) -> None:
        """Drops what was heard and what was to be said."""
        self._heard, self._unread = b"", False
        self.replies: list[bytes] = []

    def measure(self, data: bytes, start: int) -> int:
        """The length of the sound frame at `start`; 0 if one may be unfinished; -1 if there is none."""
        raise NotImplementedError

    def take(self, frame: bytes) -> None:
        """Acts on a sound frame for any station, and puts its own answer, if any, in `replies`."""
        raise NotImplementedError

    def receive(self, data: bytes, now: int) -> "bytes | None":
        """Takes what has arrived by `now`, in ms, even if it is nothing. Returns a frame when one is due."""
        if data:
            self._heard, self._unread = self._heard + data, True
            self._heard_at, self._arrival.doubt = now, now - self._polled_at
        self._polled_at = now
        silent = now - self._heard_at >= self._silence
        if self._unread and (silent or len(self._heard) > _LONGEST_FRAME):
            for frame, began in self._frames():  # Taken from here, since every call takes stack.
                self._arrival.began = began
                self.take(frame)
        elif self._heard and now - self._heard_at > self._patience:
            self._heard = b""
            self.bad_frames += 1
        if self.replies:
            return self.replies.pop(0) if silent else None
        if not self._unread:  # A master that is about to be answered comes first.
            self._arrival.pass_the_time_on()
            self._reports.poll(now)
        return None

    def _frames(self) -> "list[tuple[bytes, int]]":
        """The sound ones that have been heard, each with the uptime at which it began."""
        frames = []
        data, self._heard, self._unread = self._heard, b"", False
        start = end = 0  # `end` is that of the last sound frame.
        unfinished = len(data)
        while start < len(data):
            size = self.measure(data, start)
            if size > 0:  # Whatever seemed unfinished before it was cut.
                self.bad_frames += start > end
                began = self._heard_at - (len(data) - start) * self._byte_us // 1000
                frames.append((data[start : start + size], began))
                start = end = start + size
                unfinished = len(data)
            else:
                unfinished = unfinished if size else min(unfinished, start)
                start += 1
        self.bad_frames += unfinished > end
        self._heard = data[unfinished:]
        return frames
