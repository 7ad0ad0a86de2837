"""The indicator: latches a fault's direction, tells passing from permanent, and drives the pilot LED."""

from urelay.bus import (
    AHEAD,
    BEHIND,
    CYCLE,
    EARTH_DIRECTION,
    FAULT_KIND,
    FORWARD,
    IA,
    INDICATION,
    INDICATION_AGE,
    LOOP_DIRECTION,
    MAGNITUDE,
    OPERATED,
    OUTPUTS,
    PASSING,
    PASSING_COUNT,
    PERMANENT,
    PERMANENT_COUNT,
    PICKUPS,
    PILOT,
    READY,
    RECLOSE_IDLE,
    RECLOSE_LOCKOUT,
    RECLOSE_RECLAIM,
    RECLOSE_STATE,
    RESET_ASKED,
    REVERSE,
    SAMPLE,
    VA,
    VT_SUSPECT,
)
from urelay.elements import Elements
from urelay.fixed_point import sum_of_phases
from urelay.protection.logic.trip import reset_is_asked
from urelay.stage import PHASE_CURRENTS, PHASE_VOLTAGES, Ratings, Stage
from urelay.timers import count_down, count_up, has_lasted
from urelay.viper import Slots, const, inline, micropython, ptr32

_OWN = Slots()
_OPEN_FOR = _OWN.slot()  # steps since a fault that has not been classed yet began
_IN_FAULT = _OWN.slot()
_OPERATED = _OWN.slot()
_RECLOSED = _OWN.slot()
_LIVE_FOR = _OWN.slot()
_SHOWN_BEFORE = _OWN.slot()  # what the LED showed before this fault
_REFILLING = _OWN.slot()  # After a re-arming, a standing fault takes some cycles to be seen again.
_VARIABLES = _OWN.end()
_FORWARD_BITS = _OWN.slot()
_REVERSE_BITS = _OWN.slot()
_EITHER_BITS = _OWN.slot()
_TRIPPING_BITS = _OWN.slot()
_LIVE_SLOT = _OWN.slot()  # the magnitude that shows whether the line is in service; 0 if none does
_LIVE_LEVEL = _OWN.slot()
_RESET_TIME = _OWN.slot()
_VOLTAGE_RESET = _OWN.slot()
_PERMANENT_AFTER = _OWN.slot()
_SHOW_PASSING = _OWN.slot()
_MINIMUM_CURRENT = _OWN.slot()

_LIVE_SHARE = 0.7  # per unit
_LONGEST = const(1 << 29)
_BLINK = const(256)  # samples on, then as many off


def build(ratings: Ratings, elements: Elements) -> Stage:
    table = ratings.settings["indicator"]
    if table["voltage_reset"]:
        ratings.require("indicator.voltage_reset", PHASE_VOLTAGES)
    live: tuple[float, float] = (0, 0)
    if ratings.has(PHASE_VOLTAGES):
        live = (MAGNITUDE + VA, 3 * _LIVE_SHARE * ratings.rated_voltage())
    elif ratings.has(PHASE_CURRENTS):
        live = (MAGNITUDE + IA, ratings.minimum_current())
    constants = {
        _FORWARD_BITS: elements.forward,
        _REVERSE_BITS: elements.reverse,
        _EITHER_BITS: elements.either,
        _TRIPPING_BITS: elements.tripping,
        _LIVE_SLOT: live[0],
        _LIVE_LEVEL: live[1],
        _RESET_TIME: ratings.samples(table["reset_time"], 4),
        _VOLTAGE_RESET: ratings.samples(table["voltage_reset"], 4),
        _PERMANENT_AFTER: ratings.samples(table["permanent_after"], 4),
        _SHOW_PASSING: int(table["show_passing"]),
        _MINIMUM_CURRENT: ratings.minimum_current(),
    }
    return Stage("indicator", _step, _VARIABLES, constants, every=4, offset=3)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    if reset_is_asked(bus):
        count_down(bus, RESET_ASKED)
        own[_SHOWN_BEFORE] = 0
        bus[INDICATION] = 0
    bus[OUTPUTS] &= ~(FORWARD | REVERSE | PILOT)
    _follow_the_fault(own, bus)
    bus[OPERATED] = 0
    if bus[INDICATION] | own[_OPEN_FOR] == 0:
        return

    live = _line_is_in_service(own, bus)
    if live and not own[_IN_FAULT]:
        count_up(own, _LIVE_FOR, _LONGEST)
    else:
        own[_LIVE_FOR] = 0
    if own[_OPEN_FOR]:
        _class_the_fault(own, bus, live)
    bus[INDICATION_AGE] = (bus[INDICATION_AGE] + 1) & (_LONGEST - 1)
    if _resets_by_itself(own, bus):
        bus[INDICATION] = 0
    shown = bus[INDICATION]
    if shown:
        bus[OUTPUTS] |= shown | PILOT if shown == FORWARD or not bus[SAMPLE] & _BLINK else shown


@inline
def _direction_seen(own: ptr32, bus: ptr32) -> int:
    operated = bus[OPERATED]
    turned = operated & own[_EITHER_BITS] if bus[LOOP_DIRECTION] == BEHIND and not bus[VT_SUSPECT] else 0
    if bus[EARTH_DIRECTION] == AHEAD or (operated ^ turned) & own[_FORWARD_BITS]:
        return FORWARD
    return REVERSE if bus[EARTH_DIRECTION] == BEHIND or operated & own[_REVERSE_BITS] | turned else 0


@inline
def _follow_the_fault(own: ptr32, bus: ptr32) -> None:
    seen = _direction_seen(own, bus)
    if seen:
        if own[_IN_FAULT] | own[_OPEN_FOR] == 0:
            own[_OPEN_FOR] = 1
            own[_OPERATED] = 0
            own[_RECLOSED] = 0
            own[_SHOWN_BEFORE] = bus[INDICATION]
            bus[FAULT_KIND] = 0
        own[_IN_FAULT] = 1
        own[_OPERATED] |= bus[OPERATED]
        if (
            seen == FORWARD or bus[INDICATION] != FORWARD
        ):  # A fault elsewhere must not hide one on this feeder.
            bus[INDICATION] = seen
            bus[INDICATION_AGE] = 0
    elif not bus[OUTPUTS] & READY:
        own[_REFILLING] = bus[CYCLE]
    elif own[_REFILLING]:
        own[_REFILLING] -= 1
    elif bus[PICKUPS] == 0:
        own[_IN_FAULT] = 0


@inline
def _line_is_in_service(own: ptr32, bus: ptr32) -> bool:
    """A live busbar says nothing about the line once this relay has opened it."""
    opened = own[_RECLOSED] == 0 and own[_OPERATED] & own[_TRIPPING_BITS] != 0
    if opened and sum_of_phases(bus, MAGNITUDE + IA) < own[_MINIMUM_CURRENT]:
        return False
    sizes = bus[own[_LIVE_SLOT] :]
    return own[_LIVE_SLOT] != 0 and sum_of_phases(sizes, 0) > own[_LIVE_LEVEL]


@inline
def _kind_of_fault(own: ptr32, bus: ptr32, live: bool) -> int:
    """PASSING, PERMANENT, or 0 while it is too soon to say."""
    if bus[RECLOSE_STATE] == RECLOSE_RECLAIM:
        own[_RECLOSED] = 1
    if own[_IN_FAULT] | own[_OPERATED] == 0 and (live or own[_LIVE_SLOT] == 0):
        return PASSING
    if bus[RECLOSE_STATE] == RECLOSE_LOCKOUT:
        own[_RECLOSED] = 0
        return PERMANENT
    waited = has_lasted(own, _OPEN_FOR, own[_PERMANENT_AFTER])
    if waited and bus[RECLOSE_STATE] == RECLOSE_IDLE:
        return PASSING if (own[_RECLOSED] or live) and not own[_IN_FAULT] else PERMANENT
    return 0


@inline
def _class_the_fault(own: ptr32, bus: ptr32, live: bool) -> None:
    kind = _kind_of_fault(own, bus, live)
    if kind:
        own[_OPEN_FOR] = 0
        bus[FAULT_KIND] = kind
        count = PERMANENT_COUNT if kind == PERMANENT else PASSING_COUNT
        bus[count] = (bus[count] + 1) & 0xFFFF
        if kind == PASSING and not own[_SHOW_PASSING]:
            bus[INDICATION] = own[_SHOWN_BEFORE]


@inline
def _resets_by_itself(own: ptr32, bus: ptr32) -> bool:
    old = own[_RESET_TIME] != 0 and bus[INDICATION_AGE] > own[_RESET_TIME]
    return old or (own[_VOLTAGE_RESET] != 0 and own[_LIVE_FOR] >= own[_VOLTAGE_RESET])
