"""Tells a network's transient from a test set's plain step.

A test set switches two sine waves on. Their energy depends on the instant, and means nothing: at V0's peak,
a healthy feeder's angle gives the very energy of a faulted feeder behind a coil. So the transient is believed
only if the signals show something that two sine waves cannot.
"""

from urelay.bus import CYCLE, MAGNITUDE, RESIDUAL, V0
from urelay.fixed_point import absolute, is_over, times
from urelay.protection.earth.slots import (
    LAST_CHANGES,
    LAST_OFFSET,
    LEVEL,
    NOISE,
    OFFSET,
    PEAK,
    RATED_LEVEL,
    REAL_NETWORK,
    RESIDUAL_BEFORE,
    RESIDUAL_CHANGE,
    RESIDUAL_FLOW,
    STEP_EDGE,
    SWING,
    V0_BEFORE,
    V0_CHANGE,
    V0_FLOW,
)
from urelay.viper import const, fixed, inline, ptr32

_SETTLED = fixed(5 / 8, 8)  # of SWING. The anti-alias filter and 4 % off frequency leave less than this.
_PULSE_BITS = const(2)  # A quarter. That filter smooths the two signals' edges differently, by up to a fifth.
_UNLIKE = fixed(1.25, 2)  # Two shares that should be the same are measured within this ratio.


@inline
def is_still_changing(own: ptr32) -> bool:
    return is_over(own[V0_CHANGE], _SETTLED, own[SWING])


@inline
def excess_current(own: ptr32, v0: int, residual: int) -> int:
    """What flowed beyond the share of two sine waves, such as a charging pulse; in V0_FLOW's unit.

    That share is at most the largest change of the residual over the least of V0. Noise adds to the flow only
    in the two half cycles that the change leaves empty.
    """
    volts = absolute(v0 - own[V0_BEFORE]) >> 5
    amperes = ((residual + own[RESIDUAL_BEFORE]) >> 3) + 1
    return 4 * (((own[RESIDUAL_FLOW] - 2 * own[NOISE]) >> 5) * volts // amperes) - own[V0_FLOW]


@inline
def looks_plain(own: ptr32, bus: ptr32, v0: int, excess: int) -> bool:
    """V0 went to its new value at once and stayed there, and no charging pulse came with it."""
    return (
        own[REAL_NETWORK] == 0
        and not is_still_changing(own)
        and (v0 >> 5) * bus[CYCLE] > own[V0_FLOW]  # A lone strike leaves no fundamental.
        and excess <= own[V0_FLOW] >> _PULSE_BITS
    )


@inline
def shows_a_network(own: ptr32, bus: ptr32, rated: int) -> bool:
    """`rated` is RATED_CHANGE."""
    residual = bus[MAGNITUDE + RESIDUAL]
    moved = own[LEVEL] - own[PEAK]
    offset = own[OFFSET] + own[LAST_OFFSET]
    return (
        _v0_has_moved(own, moved)
        or _v0_was_still_settling(own, rated)
        or _residual_has_an_offset(own, bus, offset, residual)
        or _residual_is_still_settling(own, bus, residual, rated)
    )


@inline
def _v0_has_moved(own: ptr32, moved: int) -> bool:
    """By 6 %, and by more than noise could."""
    return absolute(moved) > (own[PEAK] >> 3) + (own[RATED_LEVEL] >> 8)


@inline
def _v0_was_still_settling(own: ptr32, rated: int) -> bool:
    """Its change has fallen by a third. That of a test set, off rated frequency, stays the same."""
    return own[LAST_CHANGES] - own[STEP_EDGE] > own[V0_CHANGE] + (own[V0_CHANGE] >> 1) + (rated >> 7)


@inline
def _residual_has_an_offset(own: ptr32, bus: ptr32, offset: int, residual: int) -> bool:
    """Of a 32nd of its peak, as a coil has. Two sums, half a cycle apart, cancel what is off frequency."""
    return absolute(offset) > times(residual, bus[CYCLE], 4) + 5 * own[NOISE]


@inline
def _residual_is_still_settling(own: ptr32, bus: ptr32, residual: int, rated: int) -> bool:
    """It changes by a larger share of itself than V0 does, as when a coil's offset dies away."""
    return ((own[RESIDUAL_CHANGE] - 3 * own[NOISE]) >> 1) * (bus[MAGNITUDE + V0] >> 5) > (
        times(own[V0_CHANGE], _UNLIKE, 2) + (rated >> 9)
    ) * (residual >> 1)
