"""Breaker failure (ANSI 50BF): the current goes on after a trip, so the breakers behind must open."""

from urelay.bus import (
    BLOCKED_ELEMENTS,
    BREAKER_CLOSED,
    CONTACTS,
    IA,
    IM,
    IM_DECAY,
    OPERATES,
    OUTPUTS,
    PICKUPS,
    RE,
    READY,
    RECLOSE_LOCKOUT,
    RECLOSE_STATE,
    RESIDUAL,
    TEST_LEFT,
    TRIP,
)
from urelay.elements import Element, Elements
from urelay.events import OUTPUT_PINS
from urelay.fixed_point import is_as_large, squared
from urelay.protection.logic.trip import is_opening_by_order
from urelay.settings import SettingsError
from urelay.settings.fields import REQUIRED, Choice, Flag, Number, Table
from urelay.stage import PHASE_CURRENTS, Ratings, Stage
from urelay.timers import count_up, withdraw
from urelay.viper import Slots, const, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

_RETRIP = "breaker_failure_retrip"
FURTHER_ELEMENTS = (_RETRIP,)


def _rule(table: "Settings", path: str) -> None:
    if table["retrip_delay"] is not None and table["retrip_delay"] >= table["delay"]:
        raise SettingsError("%s.retrip_delay: must be shorter than delay" % path)


TABLE = Table(
    None,
    "Breaker failure. Every trip by protection starts it.",
    (
        (
            "current",
            Number(REQUIRED, 0.001, 500_000, "A", "RMS. With every phase below it, the breaker is open."),
        ),
        (
            "residual",
            Number(None, 0.001, 500_000, "A", "RMS. If given, the residual must be below this too."),
        ),
        ("use_contact", Flag(False, "With true, the breaker's contact must show it open too.")),
        ("delay", Number(REQUIRED, 0.04, 10, "s", "From the trip.")),
        ("retrip_delay", Number(None, 0, 10, "s", "From the trip to the retrip. By default there is none.")),
        ("output", Choice(None, OUTPUT_PINS, "The pin that trips the breakers behind.")),
    ),
    _rule,
)

_OWN = Slots()
_TIMER = _OWN.slot()  # steps since the trip, or 0
_WAS_TRIPPING = _OWN.slot()
_IN_TEST = _OWN.slot()
_VARIABLES = _OWN.end()
_BIT = _OWN.slot()
_RETRIP_BIT = _OWN.slot()
_STARTERS = _OWN.slot()  # the other elements that trip
_CURRENT = _OWN.slots(4)  # the square of its half, for each phase and the residual
_CONTACT = _OWN.slot()  # BREAKER_CLOSED, or 0
_DELAY = _OWN.slot()
_RETRIP_DELAY = _OWN.slot()
_GIVE_UP = _OWN.slot()
_HAS_RECLOSE = _OWN.slot()

_EVERY = const(2)
_NEVER = const((1 << 31) - 1)
_HOLD_SECONDS = 1  # It operates for this long even if the fault has gone by itself.


def elements(table: "Settings") -> "list[Element]":
    failure = Element("breaker_failure", False)
    if table["output"]:
        failure.output = ("breaker_failure.output", table["output"])
    return [failure] if table["retrip_delay"] is None else [failure, Element(_RETRIP, True)]


def _level(ratings: Ratings, key: str, channel: str) -> float:
    given = ratings.settings["breaker_failure"][key]
    return (ratings.threshold("breaker_failure." + key, channel, given) / 2) ** 2 if given else _NEVER


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    table = ratings.settings["breaker_failure"]
    ratings.require("breaker_failure", PHASE_CURRENTS + (("residual",) if table["residual"] else ()))
    if ratings.settings["trip"]["mode"] == "indicator_only":
        raise SettingsError('breaker_failure: with trip.mode = "indicator_only" there is no breaker')
    if elements.names.count(_RETRIP) > (table["retrip_delay"] is not None):
        raise SettingsError("breaker_failure: the name %s is its own, and a stage has it" % _RETRIP)
    retrip = elements.having(_RETRIP)
    constants = {
        _BIT: elements.mask("breaker_failure"),
        _RETRIP_BIT: retrip,
        _STARTERS: elements.tripping & ~retrip,
        _CURRENT: [_level(ratings, "current", "ia")] * 3 + [_level(ratings, "residual", "residual")],
        _CONTACT: BREAKER_CLOSED if table["use_contact"] else 0,
        _DELAY: ratings.samples(table["delay"], _EVERY),
        _RETRIP_DELAY: ratings.samples(table["retrip_delay"] or 0, _EVERY),
        _GIVE_UP: ratings.samples(table["delay"] + _HOLD_SECONDS, _EVERY),
        _HAS_RECLOSE: int(bool(ratings.settings["reclose"])),
    }
    stage = Stage("breaker failure", _step, _VARIABLES, constants, every=_EVERY)
    stage.lasting = True
    return [stage]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    if not (bus[OUTPUTS] & TRIP or own[_TIMER]):
        own[_WAS_TRIPPING] = 0
        return
    started = _is_started(own, bus)
    test_has_ended = own[_TIMER] != 0 and own[_IN_TEST] != 0 and bus[TEST_LEFT] == 0
    own[_IN_TEST] = bus[TEST_LEFT]
    running = started or (own[_TIMER] != 0 and own[_TIMER] < own[_GIVE_UP])
    closed = _breaker_is_closed(own, bus)
    # While the relay re-arms, the filters cannot tell. The time runs on, and the verdict waits.
    ready = bus[OUTPUTS] & READY != 0
    withdraw(bus, own[_BIT] | own[_RETRIP_BIT])
    if not running or test_has_ended or (ready and not closed) or bus[BLOCKED_ELEMENTS] & own[_BIT]:
        own[_TIMER] = 0
    else:
        count_up(own, _TIMER, own[_GIVE_UP])
        if ready:
            _give_the_verdict(own, bus)


@inline
def _is_started(own: ptr32, bus: ptr32) -> bool:
    """By a new trip, or one whose cause still stands. An order to open is no reason to clear the busbar."""
    tripping = 1 if bus[OUTPUTS] & TRIP and not is_opening_by_order(bus) else 0
    new = tripping > own[_WAS_TRIPPING]
    own[_WAS_TRIPPING] = tripping
    return new or (tripping != 0 and bus[OPERATES] & own[_STARTERS] != 0)


@inline
def _breaker_is_closed(own: ptr32, bus: ptr32) -> bool:
    """It takes the smaller of I1 and I1D. A CT's decaying tail leaks into the first, but not the second."""
    closed = bus[CONTACTS] & own[_CONTACT] != 0
    current = 0
    while current < 4 and not closed:
        channel = bus[current + IA if current < 3 else RESIDUAL :]
        plain = channel[IM]
        decay = bus[current + IM_DECAY]
        im = plain if is_as_large(decay, plain) else decay
        closed = squared(channel[RE] >> 1, im >> 1) > own[current + _CURRENT]
        current += 1
    return closed


@inline
def _give_the_verdict(own: ptr32, bus: ptr32) -> None:
    bus[PICKUPS] |= own[_BIT]
    if own[_TIMER] > own[_RETRIP_DELAY]:
        bus[PICKUPS] |= own[_RETRIP_BIT]
        bus[OPERATES] |= own[_RETRIP_BIT]
    if own[_TIMER] > own[_DELAY]:
        bus[OPERATES] |= own[_BIT]
        if own[_HAS_RECLOSE]:
            bus[RECLOSE_STATE] = RECLOSE_LOCKOUT
