"""Says when a dead line has just been energised, for switch-onto-fault."""

from urelay.bus import IA, LINE_CLOSING, MAGNITUDE, PICKUPS, SWITCH_ONTO_FAULT_BIT, VA
from urelay.fixed_point import sum_of_phases
from urelay.stage import Ratings, Stage
from urelay.timers import count_down, has_lasted
from urelay.viper import Slots, inline, micropython, ptr32

_OWN = Slots()
_DEAD_FOR = _OWN.slot()
_WINDOW_LEFT = _OWN.slot()
_VARIABLES = _OWN.end()
_DEAD_VOLTAGE = _OWN.slot()  # the sum over the phases, as is the next
_DEAD_CURRENT = _OWN.slot()
_DEAD_TIME = _OWN.slot()
_WINDOW = _OWN.slot()

_INDUCED = 0.31  # per unit; more than a parallel circuit induces on an open line
_DEAD_SECONDS = 0.04  # shorter than any dead time, and longer than the filters take
_WINDOW_SECONDS = 0.2  # The voltage's memory is sound by then.


def build(ratings: Ratings) -> Stage:
    constants = {
        _DEAD_VOLTAGE: 3 * _INDUCED * ratings.rated_voltage(),
        _DEAD_CURRENT: 1.5 * ratings.minimum_current(),
        _DEAD_TIME: ratings.samples(_DEAD_SECONDS, 4),
        _WINDOW: ratings.samples(_WINDOW_SECONDS, 4),
    }
    return Stage("line closing", _step, _VARIABLES, constants, every=4, offset=1)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    if _is_dead(own, bus[MAGNITUDE:]):
        if has_lasted(own, _DEAD_FOR, own[_DEAD_TIME]):
            own[_WINDOW_LEFT] = own[_WINDOW]
    else:
        own[_DEAD_FOR] = 0
        # A fault that it has picked up keeps the window open, since nothing else can give it a direction.
        if not bus[PICKUPS] & (1 << SWITCH_ONTO_FAULT_BIT):
            count_down(own, _WINDOW_LEFT)
    bus[LINE_CLOSING] = own[_WINDOW_LEFT] != 0


@inline
def _is_dead(own: ptr32, sizes: ptr32) -> bool:
    return sum_of_phases(sizes, VA) <= own[_DEAD_VOLTAGE] and sum_of_phases(sizes, IA) <= own[_DEAD_CURRENT]
