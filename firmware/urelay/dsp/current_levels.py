"""What the overcurrent stages act on: the largest phase current and the residual, by I1A, and inrush."""

from urelay.bus import (
    CURRENT_LEVEL,
    CURRENT_PROVEN,
    CYCLE,
    HARMONIC_IA,
    IA,
    IM,
    IM_ADAPTIVE,
    INRUSH,
    MAGNITUDE,
    RE,
    RESIDUAL,
)
from urelay.fixed_point import (
    absolute,
    exact_hypotenuse,
    hypotenuse_q7,
    is_over,
    rough_absolute,
    squared,
    sum_of_phases,
    weighted_sides,
)
from urelay.stage import PHASE_CURRENTS, Ratings, laid_out
from urelay.timers import count_down
from urelay.viper import Slots, fixed, inline, ptr32

_OWN = Slots()
_INRUSH_RATIO = _OWN.slot()  # Q8
_INRUSH_LIMIT = _OWN.slot()
_FROM_RESIDUAL = _OWN.slot()  # There are no phase currents to judge inrush by.
LEVEL_SLOTS = _OWN.end()

# Weights of the longer and the shorter side that never make a hypotenuse too short.
_GENEROUS_LONGER = fixed(1.08, 7)
_GENEROUS_SHORTER = fixed(0.445, 7)


def constants(ratings: Ratings) -> "list[float]":
    table = ratings.settings["overcurrent"]
    phases = any(name in ratings.wired for name in PHASE_CURRENTS)
    limit = table["inrush_limit"]
    limit = ratings.threshold("overcurrent.inrush_limit", "ia", limit) if limit and phases else 1 << 20
    return laid_out(
        {_INRUSH_RATIO: 2.56 * table["inrush_ratio"], _INRUSH_LIMIT: limit, _FROM_RESIDUAL: int(not phases)}
    )


@inline
def measure_currents(own: ptr32, bus: ptr32) -> None:
    strongest = _strongest_phase(bus)
    current = bus[strongest:]  # for the tables of four currents
    channel = bus[strongest + IA :]  # for the phasor table
    for level in range(2):
        re = absolute(channel[RE])
        bus[level + CURRENT_LEVEL] = exact_hypotenuse(re, absolute(current[IM_ADAPTIVE]))
        bus[level + CURRENT_PROVEN] = _beyond_an_impulse(current, re, rough_absolute(channel[IM]))
        current = bus[3:]
        channel = bus[RESIDUAL:]

    if _is_rich_in_second_harmonic(own, bus) and bus[strongest + (MAGNITUDE + IA)] < own[_INRUSH_LIMIT]:
        bus[INRUSH] = bus[CYCLE] >> 2  # It holds for half a cycle.
    else:
        count_down(bus, INRUSH)


@inline
def _strongest_phase(bus: ptr32) -> int:
    largest = -1
    strongest = 0
    phase = 0
    while phase < 3:
        current = bus[phase:]
        square = squared(current[RE + IA] >> 2, current[IM_ADAPTIVE] >> 2)
        if square > largest:
            largest = square
            strongest = phase
        phase += 1
    return strongest


@inline
def _beyond_an_impulse(current: ptr32, re: int, im: int) -> int:
    """The fundamental less the second harmonic, since an impulse has as much of one as of the other."""
    second_re = rough_absolute(current[RE + HARMONIC_IA])
    second_im = rough_absolute(current[IM + HARMONIC_IA])
    return (
        hypotenuse_q7(re, im) - weighted_sides(second_re, second_im, _GENEROUS_LONGER, _GENEROUS_SHORTER)
    ) >> 7


@inline
def _is_rich_in_second_harmonic(own: ptr32, bus: ptr32) -> bool:
    if own[_FROM_RESIDUAL]:
        return is_over(bus[MAGNITUDE + HARMONIC_IA + 3], own[_INRUSH_RATIO], bus[MAGNITUDE + RESIDUAL])
    # The phases are summed: one phase's inrush may have little harmonic, and one faulted phase outweighs it.
    return is_over(
        sum_of_phases(bus, MAGNITUDE + HARMONIC_IA), own[_INRUSH_RATIO], sum_of_phases(bus, MAGNITUDE + IA)
    )
