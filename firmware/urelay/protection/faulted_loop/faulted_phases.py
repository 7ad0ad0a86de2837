"""Names a fault's type from the currents alone, for a relay that has no voltages.

It sums each current's change over the fault's first cycle. The changes hold no load, and their pattern is the
same at every instant, so a decaying offset does not matter. A pattern that fits no type gets no name.
"""

from urelay.bus import (
    CHANGE,
    CYCLE,
    DISTURBANCE_AGE,
    FAULT_TYPE,
    FIRST_DOUBLE_EARTH_TYPE,
    FIRST_PHASE_LOOP,
    INRUSH,
    PICKUPS,
    THREE_PHASE_TYPE,
)
from urelay.dsp import disturbance
from urelay.elements import Elements
from urelay.fixed_point import absolute, is_over, is_under, lowest_and_highest, next_phase, sum_of_phases
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()  # The sums are of the changes' sizes, and below 2**22.
_SUM_A = _OWN.slots(3)  # then B and C
_SUM_AB = _OWN.slots(3)  # then BC and CA
_SUM_RESIDUAL = _OWN.slot()
_EARLY_EARTH = _OWN.slot()  # There was a residual in the first half cycle, before a CT could saturate.
_SUMS = _OWN.end()
_NAME = _OWN.slot()
_VARIABLES = _OWN.end()
_FAULT_BITS = _OWN.slot()

_LAG = const(7)  # samples after the first cycle; by then a change that was a clearing has ended the pickup
# Shares of the largest change:
_EARTH = fixed(1 / 11, 8)  # Unequal CTs make a smaller residual.
_ALIKE = fixed(1 / 6, 8)  # Two phases whose changes differ by less are healthy.
_HEALTHY = fixed(1 / 3, 8)  # A healthy phase carries only what the earth current's paths leave it.
_FAULTED = fixed(1 / 2, 8)  # Offsets and resistance leave every faulted phase more.


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    naming = Stage("faulted phases", _step, _VARIABLES, {_FAULT_BITS: elements.faults})
    return [disturbance.build(ratings), naming]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    age = bus[DISTURBANCE_AGE]
    if age == 1:
        for slot in range(_VARIABLES):
            own[slot] = 0
    if age and age <= bus[CYCLE]:
        _sum_the_changes(own, bus[CHANGE:])
        least, most = lowest_and_highest(own, _SUM_A)
        earthed = is_over(own[_SUM_RESIDUAL], _EARTH, most)
        if age * 2 == bus[CYCLE]:
            own[_EARLY_EARTH] = earthed
        if age == bus[CYCLE] and earthed == (own[_EARLY_EARTH] != 0):
            own[_NAME] = _pattern(own, least, most, earthed)

    if not bus[PICKUPS] & own[_FAULT_BITS]:
        bus[FAULT_TYPE] = 0
        if age == 0:
            own[_NAME] = 0
    elif bus[FAULT_TYPE] == 0 and bus[INRUSH] == 0 and (age == 0 or age > bus[CYCLE] + _LAG):
        bus[FAULT_TYPE] = own[_NAME]


@inline
def _sum_the_changes(own: ptr32, change: ptr32) -> None:
    for phase in range(3):
        own[phase + _SUM_A] += absolute(change[phase])
        own[phase + _SUM_AB] += absolute(change[phase] - change[next_phase(phase)])
    own[_SUM_RESIDUAL] += absolute(sum_of_phases(change, 0))


@inline
def _pattern(own: ptr32, least: int, most: int, earthed: bool) -> int:
    """Each phase in turn is tried as the odd one out."""
    name = THREE_PHASE_TYPE if is_over(least, _FAULTED, most) and not earthed else 0
    for phase in range(3):
        others = next_phase(phase)  # the loop between the other two phases
        if earthed and _is_alone_on_earth(own, phase, others, most):
            name = phase + 1
        elif _is_alone_healthy(own, phase, others, most):
            name = others + (FIRST_DOUBLE_EARTH_TYPE if earthed else FIRST_PHASE_LOOP + 1)
    return name


@inline
def _is_alone_on_earth(own: ptr32, phase: int, others: int, most: int) -> bool:
    """The other two change alike, and unlike it."""
    return (
        own[phase + _SUM_A] == most
        and is_under(own[others + _SUM_AB], _ALIKE, own[phase + _SUM_AB])
        and is_over(own[phase + _SUM_AB], _FAULTED, most)
    )


@inline
def _is_alone_healthy(own: ptr32, phase: int, others: int, most: int) -> bool:
    """It hardly changes, and the other two do, against each other."""
    return (
        is_under(own[phase + _SUM_A], _HEALTHY, most)
        and is_over(own[others + _SUM_A], _FAULTED, most)
        and is_over(own[next_phase(others) + _SUM_A], _FAULTED, most)
        and is_over(own[others + _SUM_AB], _FAULTED, most)
    )
