"""Timers, hysteresis and an element's two signals, for viper code. The build expands each in place.

A timer is a slot that counts the steps of its stage.
"""

from urelay.bus import BLOCKED_ELEMENTS, OPERATES, PICKUPS
from urelay.viper import inline, ptr32


@inline
def count_up(words: ptr32, timer: int, limit: int) -> None:
    if words[timer] < limit:
        words[timer] += 1


@inline
def count_down(words: ptr32, timer: int) -> None:
    if words[timer]:
        words[timer] -= 1


@inline
def has_lasted(words: ptr32, timer: int, delay: int) -> bool:
    """Counts one more step of a condition that holds. The caller zeroes the timer when it stops holding."""
    if words[timer] < delay:
        words[timer] += 1
        return False
    return True


@inline
def threshold(picked_up: bool, pickup: int, drop_off: int) -> int:
    """Hysteresis: what has picked up stays so as far as its drop-off level."""
    return drop_off if picked_up else pickup


@inline
def withdraw(bus: ptr32, bits: int) -> None:
    """These elements have dropped off."""
    bus[PICKUPS] &= ~bits
    bus[OPERATES] &= ~bits


@inline
def publish(bus: ptr32, bits: int, pickups: int, operates: int) -> None:
    """Sets the signals of the elements in `bits`, and leaves the others' alone."""
    bus[PICKUPS] = bus[PICKUPS] & ~bits | pickups
    bus[OPERATES] = bus[OPERATES] & ~bits | operates


@inline
def definite_time(bus: ptr32, bit: int, picked_up: bool, words: ptr32, timer: int, delay: int) -> None:
    """The whole output of a definite-time element: it operates once it has been picked up for `delay`.

    A binary input that blocks the element holds its timer at zero.
    """
    withdraw(bus, bit)
    if picked_up:
        bus[PICKUPS] |= bit
    if not picked_up or bus[BLOCKED_ELEMENTS] & bit:
        words[timer] = 0
    elif has_lasted(words, timer, delay):
        bus[OPERATES] |= bit
