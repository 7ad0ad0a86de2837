"""Power-swing blocking. A fault jumps into a zone; a swing walks in, balanced, with no sudden change.

A swing comes back on each slip, and lines are switched in the middle of it. So once one has been seen, a
sudden change no longer counts as a fault until the swing has stayed away for a while.
"""

from urelay.bus import (
    CYCLE,
    DISTURBANCE_AGE,
    LINE_CLOSING,
    LINE_DROP,
    LOOP_TYPE,
    RESISTANCE,
    SWING,
    THREE_PHASE_TYPE,
    UNBALANCE,
    VT_SUSPECT,
    ZONES_ENTERED,
    ZONES_HELD,
)
from urelay.fixed_point import absolute
from urelay.stage import Ratings, Stage
from urelay.timers import count_down, has_lasted
from urelay.viper import Slots, fixed, inline, micropython, ptr32

_OWN = Slots()
_VISIT_LEFT = _OWN.slot()  # A visit to the zones ends a cycle after the impedance has left them.
_SWING_LEFT = _OWN.slot()
_BLOCKED_FOR = _OWN.slot()
_UNBALANCED_FOR = _OWN.slot()
_ARCING_FOR = _OWN.slot()
_ARMED_FOR = _OWN.slot()  # steps, up to a cycle. What is in a zone by then began while the relay was blind.
_VARIABLES = _OWN.end()
_ARC_VOLTAGE = _OWN.slot()  # phase to phase
_ARC_TIME = _OWN.slot()
_TIMEOUT = _OWN.slot()
_ABSENCE = _OWN.slot()
_SUDDEN = _OWN.slot()  # samples

_ARC_SHARE = 0.06  # of the rated voltage; an arc drops less
_ARC_SECONDS = 0.25  # The slowest swing passes through that voltage sooner.
_ABSENCE_SECONDS = 1.5  # The slowest swing comes back sooner.
_SUDDEN_CYCLES = 2  # A fault reaches its zone this soon after the disturbance,
_SUDDEN_CVT_CYCLES = 3  # or this soon through a capacitive VT's transient.
_SOME_UNBALANCE = fixed(0.06, 8)  # I2 / I1; a swing alone gives less


def build(ratings: Ratings) -> Stage:
    distance = ratings.settings["distance"]
    constants = {
        _ARC_VOLTAGE: _ARC_SHARE * 1.732 * ratings.rated_voltage(),
        _ARC_TIME: ratings.samples(_ARC_SECONDS, 4),
        _TIMEOUT: ratings.samples(distance["swing_timeout"], 4),
        _ABSENCE: ratings.samples(_ABSENCE_SECONDS, 4),
        _SUDDEN: ratings.cycle * (_SUDDEN_CVT_CYCLES if distance["capacitive_vt"] else _SUDDEN_CYCLES),
    }
    return Stage("power swing", _step, _VARIABLES, constants, every=4, offset=1)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    balanced = bus[LOOP_TYPE] == THREE_PHASE_TYPE
    inside = bus[ZONES_ENTERED] != 0 and bus[VT_SUSPECT] == 0
    if own[_VISIT_LEFT] == 0:
        _decide_what_an_entry_would_be(own, bus, balanced)
    if inside:
        own[_VISIT_LEFT] = bus[CYCLE] >> 2
        if bus[ZONES_HELD]:
            own[_SWING_LEFT] = own[_ABSENCE]
            own[_BLOCKED_FOR] += 1
    else:
        count_down(own, _VISIT_LEFT)
    bus[SWING] = own[_SWING_LEFT] != 0
    if own[_SWING_LEFT] == 0:
        return
    own[_SWING_LEFT] -= 1

    arcing = _is_a_three_phase_fault(own, bus, inside)
    unbalanced = _is_an_unbalanced_fault(own, bus, inside and (not balanced or _is_drowned(own, bus)))
    if arcing or unbalanced or own[_BLOCKED_FOR] > own[_TIMEOUT]:
        own[_SWING_LEFT] = 0
        own[_ARCING_FOR] = 0
        own[_UNBALANCED_FOR] = 0
        bus[SWING] = 0
        bus[ZONES_HELD] = 0


@inline
def _decide_what_an_entry_would_be(own: ptr32, bus: ptr32, balanced: bool) -> None:
    watched = has_lasted(own, _ARMED_FOR, bus[CYCLE] >> 2)
    sudden = bus[DISTURBANCE_AGE] != 0 and bus[DISTURBANCE_AGE] <= own[_SUDDEN]
    creeping = balanced and watched and not sudden and bus[LINE_CLOSING] == 0
    bus[ZONES_HELD] = creeping or bus[SWING] != 0
    own[_BLOCKED_FOR] = 0


@inline
def _is_a_three_phase_fault(own: ptr32, bus: ptr32, inside: bool) -> bool:
    """Across the line's angle, such a fault leaves only its arc's voltage. A swing passes through that."""
    arcing = inside and absolute(bus[RESISTANCE]) < (own[_ARC_VOLTAGE] << 10) // (bus[LINE_DROP] + 1)
    own[_ARCING_FOR] = own[_ARCING_FOR] + 1 if arcing else 0
    return own[_ARCING_FOR] > own[_ARC_TIME]


@inline
def _is_drowned(own: ptr32, bus: ptr32) -> bool:
    """Near the swing's centre a fault adds little I2 to a large I1. But it holds its loop on the line."""
    return own[_ARCING_FOR] != 0 and bus[UNBALANCE] > _SOME_UNBALANCE


@inline
def _is_an_unbalanced_fault(own: ptr32, bus: ptr32, unbalanced: bool) -> bool:
    """Switching looks unbalanced for as long as it is in the Fourier window, so this takes two cycles."""
    own[_UNBALANCED_FOR] = own[_UNBALANCED_FOR] + 1 if unbalanced else 0
    return own[_UNBALANCED_FOR] * 2 > bus[CYCLE]
