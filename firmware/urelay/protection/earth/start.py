"""Starts the earth-fault element on V0, times it, and sums the power that direction.py judges."""

from urelay.bus import (
    BEHIND,
    CYCLE,
    EARTH_BY_TRANSIENT,
    EARTH_CONFLICT,
    EARTH_DIRECTION,
    EARTH_FAULT_BIT,
    OPERATES,
    PICKUPS,
    UNDETERMINED,
    V0_FALSE,
)
from urelay.fixed_point import cross, dot, rounded, squared
from urelay.protection.earth.slots import (
    ACTIVE_SUM,
    BY_TRANSIENT,
    CURRENT_SEEN,
    DELAY,
    EXCESS,
    FEEDS_A_FAULT,
    HOLD_LEFT,
    HOLD_OVER,
    LEAST_RESIDUAL,
    LEVEL,
    OPERATE_LEFT,
    PICKUP,
    REACTIVE_SUM,
    SOURCES,
    TIMER,
    V0_IS_SUMMED,
    VERDICT,
)
from urelay.timers import count_down, has_lasted, withdraw
from urelay.viper import const, inline, micropython, ptr32

_BIT = const(1 << EARTH_FAULT_BIT)
_RESET_BITS = const(4)  # Once started, V0 squared may fall by a sixteenth: a reset ratio of 0.97.
_SURE_BITS = const(3)  # The excess that starts it is an eighth of the pickup.


@micropython.viper
def step(own: ptr32, bus: ptr32) -> None:
    _measure(own, bus)
    v0_is_up = _v0_is_over_its_pickup(own)
    if own[V0_IS_SUMMED] and bus[V0_FALSE]:
        own[HOLD_LEFT] = 0
    elif v0_is_up:
        own[HOLD_LEFT] = own[HOLD_OVER]
    else:
        count_down(own, HOLD_LEFT)  # The start is held between the strikes of an intermittent fault.

    withdraw(bus, _BIT)
    if own[HOLD_LEFT] == 0:
        own[TIMER] = 0
        own[OPERATE_LEFT] = 0
        own[VERDICT] = UNDETERMINED
        bus[EARTH_DIRECTION] = UNDETERMINED
        bus[EARTH_CONFLICT] = 0
        return
    bus[PICKUPS] |= _BIT
    bus[EARTH_DIRECTION] = own[VERDICT]
    bus[EARTH_BY_TRANSIENT] = own[BY_TRANSIENT]
    if own[VERDICT] == BEHIND:
        own[TIMER] = 0
    else:
        delay_is_over = has_lasted(own, TIMER, own[DELAY])
        if delay_is_over and own[FEEDS_A_FAULT] and v0_is_up:
            own[OPERATE_LEFT] = bus[CYCLE]  # two cycles of steps
    if own[OPERATE_LEFT]:
        own[OPERATE_LEFT] -= 1
        bus[OPERATES] |= _BIT


@inline
def _measure(own: ptr32, bus: ptr32) -> None:
    v_re = rounded(bus[own[SOURCES]], 2)
    v_im = rounded(bus[own[SOURCES + 1]], 2)
    i_re = bus[own[SOURCES + 2]]
    i_im = bus[own[SOURCES + 3]]
    own[LEVEL] = squared(v_re, v_im)
    own[ACTIVE_SUM] += rounded(dot(v_re, v_im, i_re, i_im), 3)
    own[REACTIVE_SUM] += rounded(cross(v_re, v_im, i_re, i_im), 3)
    if _half_squared(i_re) + _half_squared(i_im) >= own[LEAST_RESIDUAL]:
        own[CURRENT_SEEN] = 1


@inline
def _half_squared(part: int) -> int:
    return (part * (part >> 1)) >> 1


@inline
def _v0_is_over_its_pickup(own: ptr32) -> bool:
    excess = own[LEVEL] - own[PICKUP]
    if own[HOLD_LEFT] == own[HOLD_OVER]:  # It was up at the last step.
        excess += own[LEVEL] >> _RESET_BITS
    elif own[HOLD_LEFT] == 0:
        # A fault is over this margin in one step. The crests of a converter's noise do not add up to it.
        excess += own[EXCESS]
        margin = own[PICKUP] >> _SURE_BITS
        own[EXCESS] = excess if excess > 0 and excess <= margin else 0
        excess -= margin
    return excess > 0
