"""Undercurrent (ANSI 37): a phase that was carrying load has lost it. It reads the smaller of I1 and I1D."""

from urelay.bus import (
    CT_SUSPECT,
    CYCLE,
    IA,
    IM,
    IM_DECAY,
    OPERATES,
    OUTPUTS,
    PICKUPS,
    RE,
    TRIP,
    UNDERCURRENT_BIT,
)
from urelay.elements import Element, Elements
from urelay.fixed_point import is_as_large, is_within, squared
from urelay.settings.fields import REQUIRED, TRIPS, Number, Table
from urelay.stage import PHASE_CURRENTS, Ratings, Stage
from urelay.timers import has_lasted, threshold, withdraw
from urelay.viper import Slots, const, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

TABLE = Table(
    None,
    "Loss of load on any phase.",
    (
        ("pickup", Number(REQUIRED, 0.001, 500_000, "A", "RMS.")),
        ("delay", Number(1, 0, 3600, "s", "From the loss to the trip.")),
        ("trip", TRIPS),
    ),
)

_OWN = Slots()
_LOADED_FOR = _OWN.slot()
_ARMED = _OWN.slot()  # A line that has never carried load has not lost it.
_TIMER = _OWN.slot()
_VARIABLES = _OWN.end()
_PICKUP = _OWN.slot()  # squared, after _SHIFT
_DROP_OFF = _OWN.slot()
_SHIFT = _OWN.slot()
_DELAY = _OWN.slot()

_BIT = const(1 << UNDERCURRENT_BIT)
_EVERY = const(4)
_RESET_RATIO = 0.96
_TOO_LARGE = const(16384)  # A part this large is above every pickup, and its square could overflow.


def elements(table: "Settings") -> "list[Element]":
    return [Element("undercurrent", table["trip"], bit=UNDERCURRENT_BIT)]


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    ratings.require("undercurrent", PHASE_CURRENTS)
    table = ratings.settings["undercurrent"]
    pickup = ratings.threshold("undercurrent.pickup", "ia", table["pickup"])
    shift = 2 if pickup > 8000 else 0
    pickup /= 1 << shift
    constants = {
        _PICKUP: pickup**2,
        _DROP_OFF: (pickup / _RESET_RATIO) ** 2,
        _SHIFT: shift,
        _DELAY: max(ratings.samples(table["delay"], _EVERY), ratings.cycle // _EVERY + 1),
    }
    # An alarm stays armed through a re-arming, or the flash write that stores it would end it for good.
    cleared = _VARIABLES if table["trip"] else _ARMED
    return [Stage("undercurrent", _step, cleared, constants, every=_EVERY)]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    withdraw(bus, _BIT)
    # The smaller of I1 and I1D reads low for up to a cycle after any step.
    settled = own[_TIMER] * _EVERY > bus[CYCLE]
    if not _any_phase_is_under(own, bus, threshold(settled, own[_PICKUP], own[_DROP_OFF])):
        own[_TIMER] = 0
        if has_lasted(own, _LOADED_FOR, bus[CYCLE] >> 1):  # two cycles of steps
            own[_ARMED] = 1
        return
    own[_LOADED_FOR] = 0
    if bus[OUTPUTS] & TRIP:  # The breaker is opening, so the loss of load is no news any more.
        own[_ARMED] = 0
    if bus[CT_SUSPECT]:
        own[_TIMER] = 0
    elif own[_ARMED]:
        if settled:
            bus[PICKUPS] |= _BIT
        if has_lasted(own, _TIMER, own[_DELAY]):
            bus[OPERATES] |= _BIT


@inline
def _any_phase_is_under(own: ptr32, bus: ptr32, limit: int) -> bool:
    under = False
    phase = 0
    while phase < 3:
        current = bus[phase:]
        re = current[RE + IA] >> own[_SHIFT]
        plain = current[IM + IA] >> own[_SHIFT]
        decay = current[IM_DECAY] >> own[_SHIFT]
        im = plain if is_as_large(decay, plain) else decay
        if is_within(re, _TOO_LARGE) and is_within(im, _TOO_LARGE) and squared(re, im) < limit:
            under = True
        phase += 1
    return under
