"""Carries the time across a restart, in four words of the chip that a reset leaves alone."""

from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.records.clock import Clock

_MARK = const(0x2C10C4ED)  # Words that are blank, or half written, do not add up to this.
_LOW_BITS = const(24)
_PPM_ZERO = const(100_000)  # Keeps the word positive.


def keep_time(board: "Any", clock: "Clock") -> None:
    high, low = divmod(clock.now(), 1 << _LOW_BITS)
    error = clock.error_ppm + _PPM_ZERO
    for index, word in enumerate((high, low, error, high ^ low ^ error ^ _MARK)):
        board.keep_word(index, word)


def resume_time(board: "Any", clock: "Clock", since_reset_ms: int) -> None:
    high, low, error, check = (board.kept_word(index) for index in range(4))
    if high ^ low ^ error ^ check == _MARK:
        clock.error_ppm = error - _PPM_ZERO
        clock.resume((high << _LOW_BITS) + low + since_reset_ms)
