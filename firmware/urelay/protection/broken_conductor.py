"""Broken conductor (ANSI 46BC): I2 / I1, which does not depend on the load as I2 alone does."""

from urelay.bus import CT_SUSPECT, CURRENT_LEVEL, NEGATIVE_LEVEL, POSITIVE_CURRENT
from urelay.dsp import sequences
from urelay.elements import Element, Elements
from urelay.protection.confirmed_time import confirmed_time
from urelay.settings import SettingsError
from urelay.settings.fields import TRIPS, Number, Table
from urelay.stage import LEAST_CURRENT, PHASE_CURRENTS, Ratings, Stage
from urelay.timers import threshold, withdraw
from urelay.viper import Slots, const, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

TABLE = Table(
    None,
    "An open phase, seen as unbalance in the load.",
    (
        ("ratio", Number(0.2, 0.05, 0.95, "", "I2 over I1.")),
        ("delay", Number(5, 0, 3600, "s", "Longer than any short circuit lasts.")),
        ("minimum_current", Number(None, 0.001, 500_000, "A", "Of I1, RMS. By default 0.5 % of full scale.")),
        ("maximum_current", Number(None, 0.001, 500_000, "A", "Of I1, RMS. More is a short circuit.")),
        ("trip", TRIPS),
    ),
)

_OWN = Slots()
_TIMER = _OWN.slot()
_VARIABLES = _OWN.end()
_BIT = _OWN.slot()
_PICKUP = _OWN.slot()  # Q12
_DROP_OFF = _OWN.slot()
_LEAST = _OWN.slot()
_MOST = _OWN.slot()
_CONFIRMATION = _OWN.slot()
_DELAY = _OWN.slot()

_EVERY = const(4)
_RESET_RATIO = 0.95
_SETTLING = 2  # cycles. Any step looks unbalanced for one, and a breaker's poles part within half of one.


def elements(table: "Settings") -> "list[Element]":
    return [Element("broken_conductor", table["trip"])]


def _level(ratings: Ratings, key: str, default: float) -> float:
    given = ratings.settings["broken_conductor"][key]
    return ratings.threshold("broken_conductor." + key, "ia", given) if given else default


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    ratings.require("broken_conductor", PHASE_CURRENTS)
    table = ratings.settings["broken_conductor"]
    confirmation = _SETTLING * ratings.cycle // _EVERY
    constants = {
        _BIT: elements.mask("broken_conductor"),
        _PICKUP: 4096 * table["ratio"],
        _DROP_OFF: 4096 * table["ratio"] * _RESET_RATIO,
        _LEAST: _level(ratings, "minimum_current", LEAST_CURRENT),
        _MOST: _level(ratings, "maximum_current", 1 << 20),
        _CONFIRMATION: confirmation,
        _DELAY: max(confirmation, ratings.samples(table["delay"], _EVERY)),
    }
    if constants[_MOST] <= constants[_LEAST]:
        raise SettingsError("broken_conductor.maximum_current: must be above minimum_current")
    stage = Stage("broken conductor", _step, _VARIABLES, constants, every=_EVERY, offset=3)
    return [stage] if sequences.has_negative_stage(ratings.settings) else [sequences.build(), stage]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    ratio = threshold(own[_TIMER] >= own[_CONFIRMATION], own[_PICKUP], own[_DROP_OFF])
    unbalanced = bus[CURRENT_LEVEL + NEGATIVE_LEVEL] << 12 > ratio * bus[POSITIVE_CURRENT]
    withdraw(bus, own[_BIT])
    if unbalanced and _carries_load(own, bus) and not bus[CT_SUSPECT]:
        confirmed_time(bus, own[_BIT], own, _TIMER, own[_CONFIRMATION], own[_DELAY])
    else:
        own[_TIMER] = 0


@inline
def _carries_load(own: ptr32, bus: ptr32) -> bool:
    return bus[POSITIVE_CURRENT] > own[_LEAST] and bus[POSITIVE_CURRENT] < own[_MOST]
