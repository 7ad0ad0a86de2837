"""The steady state, as every method sees it: the fading average of the power S = 3I0 * conj(V0)."""

from urelay.bus import AHEAD, BEHIND, UNDETERMINED, V0_HOLDING
from urelay.fixed_point import absolute, cross, faded
from urelay.protection.earth.slots import (
    ACTIVE,
    ACTIVE_SUM,
    EDGE_COS,
    EDGE_SIN,
    LEVEL,
    LEVEL_AVERAGE,
    LEVEL_CYCLE_AGO,
    LEVEL_HALF_AGO,
    PICKUP,
    REACTIVE,
    REACTIVE_SUM,
    SEEDED,
)
from urelay.timers import has_lasted
from urelay.viper import const, inline, ptr32

_AVERAGE_BITS = const(3)  # The averages fade in 7.5 half cycles.
_WATCHED_FROM = const(4)  # V0 is watched from half its pickup: a slow rise says most while it is young.
_RING_DOWN_BITS = const(5)  # Ringing down, V0 squared loses at least a 32nd of itself in a cycle,
_SUNK_BITS = const(3)  # or it is an eighth of itself below its average.
_LARGEST_POWER = const(0x7FFFF)  # that can be multiplied by a Q10 constant


@inline
def v0_holds(own: ptr32, bus: ptr32) -> bool:
    """Follows V0 for another half cycle. One that is ringing down says nothing about where the fault was."""
    level = own[LEVEL]
    if not has_lasted(own, SEEDED, 2):  # A fault from before the relay was armed has not just risen.
        own[LEVEL_AVERAGE] = level
        own[LEVEL_HALF_AGO] = level
    own[LEVEL_AVERAGE] += (level - own[LEVEL_AVERAGE]) >> _AVERAGE_BITS
    holding = (
        level * _WATCHED_FROM >= own[PICKUP]
        and level + (level >> _RING_DOWN_BITS) >= own[LEVEL_CYCLE_AGO]
        and level + (level >> _SUNK_BITS) >= own[LEVEL_AVERAGE]
    )
    own[LEVEL_CYCLE_AGO] = own[LEVEL_HALF_AGO]
    own[LEVEL_HALF_AGO] = level
    bus[V0_HOLDING] = holding
    return holding


@inline
def v0_is_rising(own: ptr32) -> bool:
    """And was at the last vote, whose level `v0_holds` has moved on. The first samples of a step are not."""
    return (
        own[LEVEL] - (own[LEVEL] >> _SUNK_BITS) > own[LEVEL_AVERAGE]
        and own[LEVEL_CYCLE_AGO] > own[LEVEL_AVERAGE]
    )


@inline
def average_the_power(own: ptr32, counts: bool) -> None:
    """Takes this half cycle's sums into the averages if it counts, and begins the next."""
    if counts:
        own[ACTIVE] = faded(own[ACTIVE], own[ACTIVE_SUM], _AVERAGE_BITS)
        own[REACTIVE] = faded(own[REACTIVE], own[REACTIVE_SUM], _AVERAGE_BITS)
    own[ACTIVE_SUM] = 0
    own[REACTIVE_SUM] = 0


@inline
def size_of_power(own: ptr32) -> int:
    return absolute(own[ACTIVE]) + absolute(own[REACTIVE])


@inline
def bits_to_drop(size: int) -> int:
    """From powers of this size, before they are multiplied."""
    return 10 if size > _LARGEST_POWER else 0


@inline
def past_the_edge(own: ptr32, active: int, reactive: int) -> int:
    """How far the power lies inside the forward sector."""
    return cross(own[EDGE_COS], own[EDGE_SIN], active, reactive) >> 10


@inline
def side(forwardness: int, doubt: int) -> int:
    return AHEAD if forwardness > doubt else BEHIND if forwardness + doubt < 0 else UNDETERMINED


@inline
def are_opposite(first: int, second: int) -> bool:
    """Of two directions. Two that are undetermined count as opposite too."""
    return first + second == 0
