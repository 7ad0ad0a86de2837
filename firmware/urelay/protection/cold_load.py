"""Cold-load pickup: after a long outage every thermostat is on at once, so some stages are raised a while."""

from urelay.bus import BREAKER_CLOSED, COLD_LOAD, CONTACTS, IA, MAGNITUDE, OUTPUTS, READY, TEST_LEFT
from urelay.elements import Element, Elements
from urelay.fixed_point import lowest_and_highest
from urelay.settings import SettingsError
from urelay.settings.fields import REQUIRED, Flag, ListOf, Number, Table, Text
from urelay.stage import LEAST_CURRENT, PHASE_CURRENTS, Ratings, Stage
from urelay.timers import has_lasted
from urelay.viper import Slots, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

TABLE = Table(
    None,
    "Raises overcurrent stages when a line is switched on after a long outage.",
    (
        ("stages", ListOf(REQUIRED, Text(REQUIRED, 24, ""), "The overcurrent stages, by name.")),
        ("factor", Number(2, 1, 10, "", "Multiplies their pickups.")),
        ("off_time", Number(600, 0.1, 36_000, "s", "The line must have been off for this long.")),
        (
            "duration",
            Number(600, 0.1, 36_000, "s", "The pickups stay raised this long after it is on again."),
        ),
        ("settle_time", Number(None, 0.1, 3600, "s", "Or until the load has been below them for this long.")),
        (
            "current",
            Number(
                None, 0.001, 500_000, "A", "RMS. Below it the line is off. By default 0.5 % of full scale."
            ),
        ),
        ("use_contact", Flag(False, "With true, the breaker's contact must show it open too.")),
    ),
)
LABELS = ()

_OWN = Slots()  # The times are in cycles.
_OFF_FOR = _OWN.slot()
_ON_FOR = _OWN.slot()
_SETTLED_FOR = _OWN.slot()
_IN_TEST = _OWN.slot()
_COLD_BEFORE_TEST = _OWN.slot()
_VARIABLES = _OWN.end()
_LEAST = _OWN.slot()
_USE_CONTACT = _OWN.slot()
_OFF_TIME = _OWN.slot()
_DURATION = _OWN.slot()
_SETTLED = _OWN.slot()  # the current, or 0 if the whole duration always runs
_SETTLE_TIME = _OWN.slot()

_SETTLED_SHARE = 0.9  # of the lowest usual pickup: under its drop-off, even by a rough magnitude


def elements(table: "Settings") -> "list[Element]":
    return []


def _raised_stages(settings: "Settings") -> "list[Settings]":
    stages = settings["overcurrent"]["stage"] if settings["overcurrent"] else []
    names = [stage["name"] for stage in stages]
    chosen = settings["cold_load"]["stages"]
    if not chosen or any(name not in names for name in chosen):
        raise SettingsError(
            "cold_load.stages: must name overcurrent stages; there are %s" % (", ".join(names) or "none")
        )
    return [stage for stage in stages if stage["name"] in chosen]


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    if not any(name in ratings.wired for name in PHASE_CURRENTS):
        ratings.require("cold_load", PHASE_CURRENTS)
    table = ratings.settings["cold_load"]
    pickups = [stage["pickup"] for stage in _raised_stages(ratings.settings) if stage["current"] == "phase"]
    if table["settle_time"] and not pickups:
        raise SettingsError("cold_load.settle_time: needs a phase stage among the stages")
    constants = {
        _LEAST: ratings.threshold("cold_load.current", "ia", table["current"])
        if table["current"]
        else LEAST_CURRENT,
        _USE_CONTACT: int(table["use_contact"]),
        _OFF_TIME: ratings.samples(table["off_time"], ratings.cycle),
        _DURATION: ratings.samples(table["duration"], ratings.cycle),
        _SETTLED: ratings.codes("ia", _SETTLED_SHARE * min(pickups)) if table["settle_time"] else 0,
        _SETTLE_TIME: ratings.samples(table["settle_time"] or 0, ratings.cycle),
    }
    stage = Stage("cold load", _step, _VARIABLES, constants, every=ratings.cycle, offset=1)
    stage.lasting = True
    return [stage]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    _keep_a_test_apart(own, bus)
    if not bus[OUTPUTS] & READY:
        return
    _, current = lowest_and_highest(bus, MAGNITUDE + IA)
    if _line_is_off(own, bus, current):
        own[_SETTLED_FOR] = 0
        if has_lasted(own, _OFF_FOR, own[_OFF_TIME]):
            bus[COLD_LOAD] = 1
            own[_ON_FOR] = 0
        return
    own[_OFF_FOR] = 0
    if has_lasted(own, _ON_FOR, own[_DURATION]):
        bus[COLD_LOAD] = 0
    if current >= own[_SETTLED]:
        own[_SETTLED_FOR] = 0
    elif has_lasted(own, _SETTLED_FOR, own[_SETTLE_TIME]):
        bus[COLD_LOAD] = 0


@inline
def _line_is_off(own: ptr32, bus: ptr32, current: int) -> bool:
    """A current that flows says more than a contact that may have failed."""
    return current < own[_LEAST] and (own[_USE_CONTACT] == 0 or bus[CONTACTS] & BREAKER_CLOSED == 0)


@inline
def _keep_a_test_apart(own: ptr32, bus: ptr32) -> None:
    """Shorted CTs look like an outage, and must not leave the stages raised when test mode ends."""
    if bus[TEST_LEFT] and not own[_IN_TEST]:
        own[_COLD_BEFORE_TEST] = bus[COLD_LOAD]
    elif own[_IN_TEST] and not bus[TEST_LEFT]:
        bus[COLD_LOAD] = own[_COLD_BEFORE_TEST]
        own[_OFF_FOR] = 0
    own[_IN_TEST] = bus[TEST_LEFT]
