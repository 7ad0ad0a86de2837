"""Drives the trip output from the elements that may trip, and carries out an operator's orders."""

from urelay.bus import (
    BLOCKED_ELEMENTS,
    BREAKER_CLOSED,
    CLOSE,
    CLOSE_LEFT,
    CONTACTS,
    EARTH_DIRECTION,
    INDICATION,
    LINE_LIVE,
    OPEN_ASKED,
    OPERATED,
    OPERATES,
    ORDERS,
    OUTPUTS,
    PANEL,
    PANEL_OPENING,
    PANEL_TESTING,
    PERMITTED_ZONES,
    PICKUPS,
    READY,
    REARM_ASKED,
    RECLOSE_IDLE,
    RECLOSE_LOCKOUT,
    RECLOSE_STATE,
    RESET,
    RESET_ASKED,
    TEST_LEFT,
    TRIP,
    TRIP_PULSE,
    UNDETERMINED,
    ZONES_ENTERED,
)
from urelay.elements import Elements
from urelay.stage import Ratings, Stage
from urelay.timers import count_down
from urelay.viper import Slots, const, inline, micropython, ptr32

_OWN = Slots()
_INDICATION_BEFORE_TEST = _OWN.slot()
_LOCKOUT_BEFORE_TEST = _OWN.slot()
_VARIABLES = _OWN.end()
_TRIPPING_BITS = _OWN.slot()
_PULSE = _OWN.slot()
_LATCHED = _OWN.slot()
_AFTER_AN_ORDER = _OWN.slot()  # The state of auto-reclose when a trip and an order to open meet.

_TESTING = const(1 << PANEL_TESTING)
_OPENING = const(1 << PANEL_OPENING)


def build(ratings: Ratings, elements: Elements) -> Stage:
    table = ratings.settings["trip"]
    constants = {
        _TRIPPING_BITS: elements.tripping,
        _PULSE: ratings.samples(table["minimum_pulse"]),
        _LATCHED: int(table["mode"] == "latched"),
        _AFTER_AN_ORDER: RECLOSE_LOCKOUT if ratings.settings["reclose"] else RECLOSE_IDLE,
    }
    return Stage("trip", _step, _VARIABLES, constants)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    if bus[BLOCKED_ELEMENTS] | bus[PERMITTED_ZONES]:
        bus[OPERATES] |= bus[PICKUPS] & bus[ZONES_ENTERED] & bus[PERMITTED_ZONES]
        bus[OPERATES] &= ~bus[BLOCKED_ELEMENTS]
    bus[OPERATED] |= bus[OPERATES]
    count_down(bus, TRIP_PULSE)
    if bus[OPERATES] & own[_TRIPPING_BITS]:
        if is_opening_by_order(bus):
            bus[PANEL] ^= _OPENING
            bus[RECLOSE_STATE] = own[_AFTER_AN_ORDER]
        _trip(own, bus)
    elif bus[OUTPUTS] & TRIP and bus[TRIP_PULSE] == 0 and not _is_latched(own, bus):
        _release(bus)
    if bus[ORDERS]:
        _open_by_order(own, bus)
        _close_by_order(bus)
        _run_test_mode(own, bus)
        bus[ORDERS] = bus[CLOSE_LEFT] | bus[TEST_LEFT]


@inline
def reset_is_asked(bus: ptr32) -> bool:
    return bus[RESET_ASKED] != 0 or bus[CONTACTS] & RESET != 0


@inline
def is_opening_by_order(bus: ptr32) -> bool:
    return bus[PANEL] & _OPENING != 0


@inline
def _is_latched(own: ptr32, bus: ptr32) -> bool:
    return own[_LATCHED] != 0 and not reset_is_asked(bus) and not is_opening_by_order(bus)


@inline
def _trip(own: ptr32, bus: ptr32) -> None:
    if not bus[OUTPUTS] & TRIP:
        bus[TRIP_PULSE] = own[_PULSE]
        bus[OUTPUTS] = bus[OUTPUTS] & ~CLOSE | TRIP


@inline
def _release(bus: ptr32) -> None:
    bus[OUTPUTS] &= ~TRIP
    bus[PANEL] &= ~_OPENING


@inline
def _open_by_order(own: ptr32, bus: ptr32) -> None:
    if bus[OPEN_ASKED] and not bus[OUTPUTS] & TRIP:
        bus[PANEL] |= _OPENING
        _trip(own, bus)
    elif bus[OPEN_ASKED] and not is_opening_by_order(bus):
        bus[RECLOSE_STATE] = own[_AFTER_AN_ORDER]
    bus[OPEN_ASKED] = 0


@inline
def _close_by_order(bus: ptr32) -> None:
    """The pulse ends once the breaker has closed. A trip, a live line or a blind relay ends it for good."""
    if bus[CLOSE_LEFT]:
        bus[CLOSE_LEFT] -= 1
        if bus[CONTACTS] & BREAKER_CLOSED or bus[LINE_LIVE] or bus[OUTPUTS] & (TRIP | READY) != READY:
            bus[CLOSE_LEFT] = 0
        bus[OUTPUTS] = bus[OUTPUTS] | CLOSE if bus[CLOSE_LEFT] else bus[OUTPUTS] & ~CLOSE


@inline
def _run_test_mode(own: ptr32, bus: ptr32) -> None:
    """Nothing that a test began may reach the breaker afterwards, so its end clears the logic and re-arms."""
    if bus[TEST_LEFT] == 0:
        return
    if not bus[PANEL] & _TESTING:
        bus[PANEL] |= _TESTING
        own[_INDICATION_BEFORE_TEST] = bus[INDICATION]
        own[_LOCKOUT_BEFORE_TEST] = bus[RECLOSE_STATE] == RECLOSE_LOCKOUT
    bus[TEST_LEFT] -= 1
    if bus[TEST_LEFT] == 0:
        bus[PANEL] &= ~(_TESTING | _OPENING)
        bus[OUTPUTS] &= ~(TRIP | CLOSE)
        bus[TRIP_PULSE] = 0
        bus[OPERATES] = 0
        bus[OPERATED] = 0
        bus[EARTH_DIRECTION] = UNDETERMINED
        bus[RECLOSE_STATE] = RECLOSE_LOCKOUT if own[_LOCKOUT_BEFORE_TEST] else RECLOSE_IDLE
        bus[INDICATION] = own[_INDICATION_BEFORE_TEST]
        bus[REARM_ASKED] = 1
