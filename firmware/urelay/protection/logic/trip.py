"""Drives the trip output from the elements that may trip."""

from urelay.bus import CLOSE, CONTACTS, OPERATED, OPERATES, OUTPUTS, RESET, RESET_ASKED, TRIP, TRIP_PULSE
from urelay.elements import Elements
from urelay.stage import Ratings, Stage
from urelay.timers import count_down
from urelay.viper import Slots, inline, micropython, ptr32

_OWN = Slots()
_TRIPPING_BITS = _OWN.slot()
_PULSE = _OWN.slot()
_LATCHED = _OWN.slot()


def build(ratings: Ratings, elements: Elements) -> Stage:
    table = ratings.settings["trip"]
    constants = {
        _TRIPPING_BITS: elements.tripping,
        _PULSE: ratings.samples(table["minimum_pulse"]),
        _LATCHED: int(table["mode"] == "latched"),
    }
    return Stage("trip", _step, 0, constants)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    bus[OPERATED] |= bus[OPERATES]
    count_down(bus, TRIP_PULSE)
    if bus[OPERATES] & own[_TRIPPING_BITS]:
        if not bus[OUTPUTS] & TRIP:
            bus[TRIP_PULSE] = own[_PULSE]
            bus[OUTPUTS] = bus[OUTPUTS] & ~CLOSE | TRIP
    elif bus[TRIP_PULSE] == 0 and (not own[_LATCHED] or reset_is_asked(bus)):
        bus[OUTPUTS] &= ~TRIP


@inline
def reset_is_asked(bus: ptr32) -> bool:
    return bus[RESET_ASKED] != 0 or bus[CONTACTS] & RESET != 0
