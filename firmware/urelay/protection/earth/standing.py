"""V0 and the residual current less their standing values, for networks with a standing unbalance."""

from urelay.bus import (
    EARTH_CHANGE,
    EARTH_FAULT_BIT,
    MAGNITUDE,
    PICKUPS,
    SLIP_COS,
    SLIP_SIN,
    STILL_PHASORS,
    V0,
)
from urelay.fixed_point import LARGEST_CODE, clipped, is_within, product_im, product_re, rounded, squared
from urelay.stage import Ratings, Stage
from urelay.timers import count_up
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()
_PARTS = _OWN.slots(4)  # the standing values, Q8, in the order of STILL_PHASORS
_SEEDED = _OWN.slot()
_CALM_FOR = _OWN.slot()  # cycles without a pickup since the seeding, up to _TRUSTED
_STUCK_FOR = _OWN.slot()
_VARIABLES = _OWN.end()
_STANDING_V0 = _OWN.slot()  # its magnitude. It outlasts a re-arming, after which the angles are lost.
_PICKUP = _OWN.slot()
_PATIENCE = _OWN.slot()  # cycles

_LARGEST_STANDING = 0.35  # per unit. More than this at the first start is a fault.
_TRUSTED = const(250)  # cycles; few faults stand for so long
_DIP = const(2)  # cycles for which a fault that opposes the standing V0 can make it smaller
# The share of the change that is learnt in a cycle, Q8.
_FOLLOW_DRIFT = fixed(1 / 32, 8)
_FOLLOW_WARILY = fixed(1 / 256, 8)


def build(ratings: Ratings, pickup: float) -> "list[Stage]":
    constants = {
        _STANDING_V0: ratings.codes("v0", _LARGEST_STANDING * ratings.phase_voltage) - pickup,
        _PICKUP: pickup,
        _PATIENCE: ratings.samples(ratings.settings["earth_fault"]["delay"] + 2, ratings.cycle),
    }
    subtract = Stage("earth change", _subtract, _VARIABLES, constants, every=2)
    return [subtract, subtract.second_step("earth standing", _learn, every=ratings.cycle, offset=6)]


@micropython.viper
def _subtract(own: ptr32, bus: ptr32) -> None:
    if own[_SEEDED] == 0:
        _seed(own, bus)
    part = bus[STILL_PHASORS:]
    left = 4
    while left:
        part[EARTH_CHANGE - STILL_PHASORS] = clipped(part[0] - rounded(own[_PARTS], 8))
        own = own[1:]
        part = part[1:]
        left -= 1


@inline
def _seed(own: ptr32, bus: ptr32) -> None:
    own[_SEEDED] = 1
    # If V0 is plainly up, the relay was armed during a fault, and can only take all of it as change.
    healthy = bus[MAGNITUDE + V0] < own[_STANDING_V0] + own[_PICKUP]
    own[_STANDING_V0] = bus[MAGNITUDE + V0]
    for index in range(4):
        own[index + _PARTS] = bus[index + STILL_PHASORS] << 8 if healthy else 0


@micropython.viper
def _learn(own: ptr32, bus: ptr32) -> None:
    """Follows drift in 32 cycles, a suspicious rise in 256, and a fault not at all."""
    level = bus[MAGNITUDE + V0]
    calm = own[_PICKUP] >> 2
    rate = _rate_of_learning(own, bus, calm)
    if bus[PICKUPS] & (1 << EARTH_FAULT_BIT):
        rate = 0
        only_the_angle_differs = level < own[_STANDING_V0] + 2 * calm
        own[_STUCK_FOR] = own[_STUCK_FOR] + 1 if only_the_angle_differs else 0
    else:
        own[_STUCK_FOR] = 0
        count_up(own, _CALM_FOR, _TRUSTED)
        if rate == _FOLLOW_DRIFT:
            own[_STANDING_V0] += (level - own[_STANDING_V0]) >> 4
    fallen = own[_STUCK_FOR] > _DIP and level + (level >> 3) + calm < own[_STANDING_V0]
    was_a_fault = fallen and own[_CALM_FOR] < _TRUSTED
    if was_a_fault or own[_STUCK_FOR] > own[_PATIENCE]:
        own[_SEEDED] = 0
        own[_CALM_FOR] = 0
        own[_STUCK_FOR] = 0
    for phasor in range(2):
        _turn_and_learn(own[2 * phasor + _PARTS :], bus, bus[2 * phasor + EARTH_CHANGE :], rate)


@inline
def _rate_of_learning(own: ptr32, bus: ptr32, calm: int) -> int:
    re = bus[EARTH_CHANGE]
    im = bus[EARTH_CHANGE + 1]
    if squared(re >> 1, im >> 1) > (own[_PICKUP] >> 1) * (own[_PICKUP] >> 1):
        return 0  # The element is about to start.
    return _FOLLOW_DRIFT if is_within(re, calm) and is_within(im, calm) else _FOLLOW_WARILY


@inline
def _turn_and_learn(standing: ptr32, bus: ptr32, change: ptr32, rate: int) -> None:
    """Off rated frequency a standing phasor slips, by the same angle each cycle."""
    re = rounded(standing[0], 8)
    im = rounded(standing[1], 8)
    shrink = bus[SLIP_COS] - (1 << 14)
    standing[0] += (product_re(re, im, shrink, bus[SLIP_SIN]) >> 6) + rate * change[0]
    standing[1] += (product_im(re, im, shrink, bus[SLIP_SIN]) >> 6) + rate * change[1]
    if not (is_within(re, LARGEST_CODE + 1) and is_within(im, LARGEST_CODE + 1)):  # No network stands there.
        standing[0] >>= 1
        standing[1] >>= 1
