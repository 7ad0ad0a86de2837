"""Definite time for a measurement that any sudden change upsets for a while."""

from urelay.bus import BLOCKED_ELEMENTS, OPERATES, PICKUPS
from urelay.viper import inline, ptr32


@inline
def confirmed_time(bus: ptr32, bit: int, words: ptr32, timer: int, confirmation: int, delay: int) -> None:
    """One more step beyond the setting. It picks up after `confirmation` steps, and operates after `delay`.

    Both count from the first step, and `delay` is no shorter than `confirmation`. An input that blocks the
    element holds its timer at the pickup. The caller withdraws the bit first, and zeroes the timer.
    """
    if words[timer] >= confirmation:
        bus[PICKUPS] |= bit
        if bus[BLOCKED_ELEMENTS] & bit:
            words[timer] = confirmation
            return
    if words[timer] < delay:
        words[timer] += 1
    else:
        bus[OPERATES] |= bit
