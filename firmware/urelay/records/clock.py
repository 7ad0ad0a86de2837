"""The wall clock. It is UTC, in milliseconds since 1970, and reads 2000-01-01 at a start until it is set.

The calendar is worked out here because the epoch of `time` differs between MicroPython's ports.
"""

from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

EARLIEST = 946_684_800_000  # 2000-01-01
LATEST = 4_102_444_800_000  # 2100-01-01. Until then, every fourth year is a leap year.
_DAY = 86_400_000
CRYSTAL_PPM = const(100)
_BASELINE_MS = const(
    600_000
)  # Between two settings that give the rate. A master's jitter is small beside it.
_JITTER_MS = const(100)


def _month_lengths(year: int) -> "tuple[int, ...]":
    return (31, 28 if year % 4 else 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def format_time(time: int) -> str:
    days, rest = divmod(max(time - EARLIEST, 0), _DAY)
    year = days * 4 // 1461
    days -= (year * 1461 + 3) // 4
    month = 1
    for length in _month_lengths(year):
        if days < length:
            break
        days -= length
        month += 1
    of_day = (rest // 3_600_000, rest // 60_000 % 60, rest // 1000 % 60, rest % 1000)
    return "%04d-%02d-%02dT" % (2000 + year, month, days + 1) + "%02d:%02d:%02d.%03d" % of_day


def parse_time(text: str) -> int:
    full = text + ".000" if len(text) == 19 else text
    try:
        year, month, day = int(full[:4]) - 2000, int(full[5:7]), int(full[8:10])
        days = (year * 1461 + 3) // 4 + sum(_month_lengths(year)[: month - 1]) + day - 1
        seconds = int(full[11:13]) * 3600 + int(full[14:16]) * 60 + int(full[17:19])
        time = EARLIEST + days * _DAY + seconds * 1000 + int(full[20:])
        if time < LATEST and format_time(time) == full:
            return time
    except ValueError:
        pass
    raise ValueError("%s is not a time from 2000 to 2099, such as 2031-03-09T14:05:00" % text)


class Clock:
    """It counts the board's own milliseconds, and learns their error from being set."""

    def __init__(self, milliseconds: "Callable[[], int]") -> None:
        self._milliseconds = milliseconds
        self._last = milliseconds()
        self._uptime = self._set_at = 0
        self._time = EARLIEST
        self.is_set = False
        self.sets = 0
        self.error_ppm = 0  # How fast the board's own clock runs.
        self.tolerance_ppm = CRYSTAL_PPM  # A larger error is somebody changing the time.
        self.reference: tuple[int, int] | None = None  # An uptime, and the time that it was set to then.

    def uptime(self) -> int:
        """Milliseconds since the start. It neither wraps nor jumps."""
        reading = self._milliseconds()
        self._uptime += (reading - self._last) & 0x3FFFFFFF
        self._last = reading
        return self._uptime

    def now(self) -> int:
        return self._time + (self.uptime() - self._set_at) * 1_000_000 // (1_000_000 + self.error_ppm)

    def resume(self, time: int) -> None:
        """As `set`, for a time that is too rough to learn from."""
        self._time, self._set_at, self.is_set = time, self.uptime(), True

    def set(self, time: int, baseline_ms: int = _BASELINE_MS) -> None:
        self.resume(time)
        self.sets += 1
        if self.reference:
            counted, passed = self._set_at - self.reference[0], time - self.reference[1]
            if abs(counted - passed) * 1_000_000 <= self.tolerance_ppm * counted + _JITTER_MS * 1_000_000:
                if counted < baseline_ms:
                    return
                error = (counted - passed) * 1_000_000 // passed
                self.error_ppm = max(-self.tolerance_ppm, min(error, self.tolerance_ppm))
        self.reference = (self._set_at, time)
