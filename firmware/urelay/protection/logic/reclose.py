"""Auto-reclose: idle, opening, dead time, closing, reclaim; lockout when a step fails or no shot is left."""

from urelay.bus import (
    ALARMS,
    BREAKER,
    BREAKER_CLOSED,
    CLOSE,
    CLOSE_LEFT,
    CLOSE_REFUSED_ALARM,
    CONTACTS,
    LINE_LIVE,
    OPERATED,
    OUTPUTS,
    PANEL,
    PANEL_RECLOSE_OFF,
    PICKUPS,
    READY,
    RECLOSE_CLOSING,
    RECLOSE_DEAD_TIME,
    RECLOSE_IDLE,
    RECLOSE_LOCKOUT,
    RECLOSE_OFF_BY_INPUT,
    RECLOSE_OPENING,
    RECLOSE_RECLAIM,
    RECLOSE_SHOT,
    RECLOSE_STATE,
    RECLOSE_SWITCHED_OFF,
    RECLOSE_TIMER,
    RECLOSED,
    TRIP,
)
from urelay.elements import Elements
from urelay.protection.logic.trip import is_opening_by_order, reset_is_asked
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, inline, micropython, ptr32

_MOST_SHOTS = const(4)

_OWN = Slots()
_BOUNCE = _OWN.slot()  # steps for which the contact has disagreed with BREAKER
_SEEDED = _OWN.slot()
_VARIABLES = _OWN.end()
_SHOTS = _OWN.slot()
_FAULT_BITS = _OWN.slot()  # Of the elements that trip, those that start a reclose,
_LOCKING_BITS = _OWN.slot()  # and those that forbid one.
_RECLAIM_TIME = _OWN.slot()
_BREAKER_TIME = _OWN.slot()
_DEAD_TIMES = _OWN.slots(_MOST_SHOTS)


def build(ratings: Ratings, elements: Elements) -> Stage:
    table = ratings.settings["reclose"]
    constants = {
        _SHOTS: table["shots"],
        _FAULT_BITS: elements.tripping & elements.faults,
        _LOCKING_BITS: elements.tripping & ~elements.faults & ~elements.having("breaker_failure_retrip"),
        _RECLAIM_TIME: ratings.samples(table["reclaim_time"], 4),
        _BREAKER_TIME: ratings.samples(table["breaker_time"], 4),
        _DEAD_TIMES: [ratings.samples(table["dead_time_%d" % (shot + 1)], 4) for shot in range(_MOST_SHOTS)],
    }
    stage = Stage("reclose", _step, _VARIABLES, constants, every=4, offset=3)
    stage.alarms = CLOSE_REFUSED_ALARM
    return stage


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    just_closed = _follow_the_breaker(own, bus)
    off = bus[RECLOSE_SWITCHED_OFF] | bus[RECLOSE_OFF_BY_INPUT]
    bus[PANEL] = bus[PANEL] & ~(1 << PANEL_RECLOSE_OFF) | off << PANEL_RECLOSE_OFF
    bus[RECLOSE_TIMER] += 1
    before = bus[RECLOSE_STATE]
    if before == RECLOSE_LOCKOUT:
        state = _in_lockout(own, bus)
    elif is_opening_by_order(bus):
        state = RECLOSE_IDLE
    elif before == RECLOSE_IDLE:
        state = _in_idle(own, bus, just_closed)
    elif before == RECLOSE_OPENING:
        state = _in_opening(own, bus)
    elif before == RECLOSE_DEAD_TIME:
        state = _in_dead_time(own, bus, off)
    elif before == RECLOSE_CLOSING:
        state = _in_closing(own, bus)
    else:
        state = _in_reclaim(own, bus)
    if state != RECLOSE_IDLE and bus[OPERATED] & own[_LOCKING_BITS]:
        state = RECLOSE_LOCKOUT
    if state != before:
        bus[RECLOSE_TIMER] = 0
        bus[RECLOSE_STATE] = state
    if state == RECLOSE_LOCKOUT:
        bus[RECLOSED] = 0
    else:
        bus[ALARMS] &= ~CLOSE_REFUSED_ALARM
    if state == RECLOSE_CLOSING and _may_close(bus):
        bus[OUTPUTS] |= CLOSE
    elif bus[CLOSE_LEFT] == 0:
        bus[OUTPUTS] &= ~CLOSE


@inline
def _follow_the_breaker(own: ptr32, bus: ptr32) -> bool:
    """BREAKER follows the contact once that has held for two steps. Whether it has just closed."""
    contact = bus[CONTACTS] & BREAKER_CLOSED
    if own[_SEEDED] == 0:
        own[_SEEDED] = 1
        bus[BREAKER] = contact
    own[_BOUNCE] = own[_BOUNCE] + 1 if contact != bus[BREAKER] else 0
    if own[_BOUNCE] > 1:
        bus[BREAKER] = contact
        return contact != 0
    return False


@inline
def _after_a_trip(own: ptr32, bus: ptr32) -> int:
    return RECLOSE_OPENING if bus[OPERATED] & own[_FAULT_BITS] else RECLOSE_LOCKOUT


@inline
def _after_a_close_by_hand(bus: ptr32) -> int:
    """A fault now is likely a forgotten earthing set, so no shot is left."""
    bus[RECLOSE_SHOT] = _MOST_SHOTS
    bus[RECLOSED] = 0
    return RECLOSE_RECLAIM


@inline
def _in_idle(own: ptr32, bus: ptr32, just_closed: bool) -> int:
    bus[RECLOSE_TIMER] = 0
    bus[RECLOSE_SHOT] = 0
    bus[RECLOSED] = 0
    if just_closed:
        return _after_a_close_by_hand(bus)
    return _after_a_trip(own, bus) if bus[OUTPUTS] & TRIP and bus[BREAKER] else RECLOSE_IDLE


@inline
def _in_opening(own: ptr32, bus: ptr32) -> int:
    if not bus[BREAKER]:
        return RECLOSE_DEAD_TIME if bus[RECLOSE_SHOT] < own[_SHOTS] else RECLOSE_LOCKOUT
    return RECLOSE_LOCKOUT if bus[RECLOSE_TIMER] > own[_BREAKER_TIME] else RECLOSE_OPENING


@inline
def _in_dead_time(own: ptr32, bus: ptr32, off: int) -> int:
    overdue = bus[RECLOSE_TIMER] - own[bus[RECLOSE_SHOT] + _DEAD_TIMES]
    if bus[BREAKER]:
        return _after_a_close_by_hand(bus)
    if off:
        return RECLOSE_LOCKOUT
    if overdue >= 0 and _may_close(bus):
        bus[RECLOSE_SHOT] += 1
        bus[RECLOSED] = 1
        return RECLOSE_CLOSING
    if overdue <= own[_BREAKER_TIME]:
        return RECLOSE_DEAD_TIME
    if bus[LINE_LIVE]:
        bus[ALARMS] |= CLOSE_REFUSED_ALARM
    return RECLOSE_LOCKOUT


@inline
def _may_close(bus: ptr32) -> bool:
    """Never while blind or tripping, or onto a live line."""
    return bus[OUTPUTS] & (TRIP | READY) == READY and not bus[LINE_LIVE]


@inline
def _in_closing(own: ptr32, bus: ptr32) -> int:
    if bus[BREAKER]:
        return RECLOSE_RECLAIM
    return (
        RECLOSE_LOCKOUT if bus[RECLOSE_TIMER] > own[_BREAKER_TIME] or bus[OUTPUTS] & TRIP else RECLOSE_CLOSING
    )


@inline
def _in_reclaim(own: ptr32, bus: ptr32) -> int:
    if bus[OUTPUTS] & TRIP:
        return _after_a_trip(own, bus)
    if not bus[BREAKER]:  # opened by hand
        return RECLOSE_IDLE
    if bus[RECLOSE_TIMER] < own[_RECLAIM_TIME]:
        return RECLOSE_RECLAIM
    bus[RECLOSE_TIMER] = own[_RECLAIM_TIME]
    return RECLOSE_RECLAIM if bus[PICKUPS] & (own[_FAULT_BITS] | own[_LOCKING_BITS]) else RECLOSE_IDLE


@inline
def _in_lockout(own: ptr32, bus: ptr32) -> int:
    """It ends when the breaker has stayed closed for the reclaim time, or by a reset while that is open."""
    if bus[OUTPUTS] & TRIP or not bus[BREAKER]:
        bus[RECLOSE_TIMER] = 0
        return RECLOSE_IDLE if reset_is_asked(bus) and not bus[OUTPUTS] & TRIP else RECLOSE_LOCKOUT
    return RECLOSE_IDLE if bus[RECLOSE_TIMER] >= own[_RECLAIM_TIME] else RECLOSE_LOCKOUT
