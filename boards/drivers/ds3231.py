"""A DS3231 battery-backed clock. It holds UTC in whole seconds. Each call raises OSError if it is silent."""

from urelay.records.clock import format_time, parse_time
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SECONDS = const(0x00)  # Then minutes, hours, weekday, day, month and year, each as two decimal digits.
_CONTROL = const(0x0E)
_STATUS = const(0x0F)
_TWELVE_HOURS = const(0x40)
_CENTURY = const(0x80)
_RUNS_ON_BATTERY = b"\x1c"  # The control register's value at power-up.
_HAS_STOPPED = const(0x80)  # The oscillator has, since this bit was last cleared.


class Ds3231:
    name = "DS3231"

    def __init__(self, i2c: "Any", address: int) -> None:
        self._i2c, self._address = i2c, address

    def read(self) -> "int | None":
        registers = self._i2c.readfrom_mem(self._address, _SECONDS, 7)
        second, minute, hour, _, day, month, year = registers
        # This driver never sets twelve hours, so whatever did may not have kept UTC either.
        if hour & _TWELVE_HOURS or self._i2c.readfrom_mem(self._address, _STATUS, 1)[0] & _HAS_STOPPED:
            return None
        digits = (year, month & ~_CENTURY, day, hour, minute, second)
        try:
            return parse_time("20%02x-%02x-%02xT%02x:%02x:%02x" % digits)
        except ValueError:
            return None

    def write(self, time: int) -> None:
        """The chip's second begins anew at this moment."""
        text = format_time(time)
        year, month, day, hour, minute, second = (int(text[at : at + 2], 16) for at in range(2, 18, 3))
        self._i2c.writeto_mem(self._address, _SECONDS, bytes((second, minute, hour, 1, day, month, year)))
        self._i2c.writeto_mem(self._address, _CONTROL, _RUNS_ON_BATTERY + b"\x00")  # And the status after it.
