"""Auto-reclose: idle, opening, dead time, closing, reclaim; lockout when a step fails or no shot is left."""

from urelay.bus import (
    BREAKER,
    BREAKER_CLOSED,
    CLOSE,
    CONTACTS,
    OPERATED,
    OUTPUTS,
    PICKUPS,
    READY,
    RECLOSE_CLOSING,
    RECLOSE_DEAD_TIME,
    RECLOSE_IDLE,
    RECLOSE_LOCKOUT,
    RECLOSE_OPENING,
    RECLOSE_RECLAIM,
    RECLOSE_SHOT,
    RECLOSE_STATE,
    RECLOSE_TIMER,
    TRIP,
)
from urelay.elements import Elements
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, micropython, ptr32

_MOST_SHOTS = const(4)

_OWN = Slots()
_BOUNCE = _OWN.slot()  # steps for which the contact has disagreed with BREAKER
_SEEDED = _OWN.slot()
_VARIABLES = _OWN.end()
_SHOTS = _OWN.slot()
_FAULT_BITS = _OWN.slot()
_RECLAIM_TIME = _OWN.slot()
_BREAKER_TIME = _OWN.slot()
_DEAD_TIMES = _OWN.slots(_MOST_SHOTS)


def build(ratings: Ratings, elements: Elements) -> Stage:
    table = ratings.settings["reclose"]
    constants = {
        _SHOTS: table["shots"],
        _FAULT_BITS: elements.faults,
        _RECLAIM_TIME: ratings.samples(table["reclaim_time"], 4),
        _BREAKER_TIME: ratings.samples(table["breaker_time"], 4),
        _DEAD_TIMES: [ratings.samples(table["dead_time_%d" % (shot + 1)], 4) for shot in range(_MOST_SHOTS)],
    }
    return Stage("reclose", _step, _VARIABLES, constants, every=4, offset=3)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    state = bus[RECLOSE_STATE]
    contact = bus[CONTACTS] & BREAKER_CLOSED
    if own[_SEEDED] == 0:
        own[_SEEDED] = 1
        bus[BREAKER] = contact
    was_closed = bus[BREAKER]
    own[_BOUNCE] = own[_BOUNCE] + 1 if contact != was_closed else 0
    closed = contact if own[_BOUNCE] > 1 else was_closed
    bus[BREAKER] = closed
    tripping = bus[OUTPUTS] & TRIP
    after_trip = RECLOSE_OPENING if bus[OPERATED] & own[_FAULT_BITS] else RECLOSE_LOCKOUT
    timer = bus[RECLOSE_TIMER] + 1

    if state == RECLOSE_IDLE:
        timer = 0
        bus[RECLOSE_SHOT] = 0
        if closed > was_closed:  # Closed by hand: a fault now is likely a forgotten earthing set.
            bus[RECLOSE_SHOT] = _MOST_SHOTS
            state = RECLOSE_RECLAIM
        elif tripping and closed:
            state = after_trip
    elif state == RECLOSE_OPENING:
        if closed == 0:
            state = RECLOSE_DEAD_TIME if bus[RECLOSE_SHOT] < own[_SHOTS] else RECLOSE_LOCKOUT
        elif timer > own[_BREAKER_TIME]:
            state = RECLOSE_LOCKOUT
    elif state == RECLOSE_DEAD_TIME:
        overdue = timer - own[bus[RECLOSE_SHOT] + _DEAD_TIMES]
        if closed:
            bus[RECLOSE_SHOT] = _MOST_SHOTS
            state = RECLOSE_RECLAIM
        elif overdue >= 0 and bus[OUTPUTS] & (TRIP | READY) == READY:  # Never close while blind or tripping.
            bus[RECLOSE_SHOT] += 1
            state = RECLOSE_CLOSING
        elif overdue > own[_BREAKER_TIME]:
            state = RECLOSE_LOCKOUT
    elif state == RECLOSE_CLOSING:
        if closed:
            state = RECLOSE_RECLAIM
        elif timer > own[_BREAKER_TIME] or tripping:
            state = RECLOSE_LOCKOUT
    elif state == RECLOSE_RECLAIM:
        if tripping:
            state = after_trip
        elif closed == 0:  # opened by hand
            state = RECLOSE_IDLE
        elif timer >= own[_RECLAIM_TIME]:
            timer = own[_RECLAIM_TIME]
            if bus[PICKUPS] == 0:
                state = RECLOSE_IDLE
    elif closed == 0 or tripping:
        timer = 0
    elif timer >= own[_RECLAIM_TIME]:
        state = RECLOSE_IDLE

    bus[RECLOSE_TIMER] = timer if state == bus[RECLOSE_STATE] else 0
    bus[RECLOSE_STATE] = state
    bus[OUTPUTS] &= ~CLOSE
    if state == RECLOSE_CLOSING and bus[OUTPUTS] & READY:
        bus[OUTPUTS] |= CLOSE
