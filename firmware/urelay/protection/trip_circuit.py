"""Trip-circuit supervision (ANSI 74TC). An input across the trip contact sees the supply through the coil."""

from urelay.bus import ALARMS, BREAKER_CLOSED, CONTACTS, OUTPUTS, TRIP, TRIP_CIRCUIT_ALARM, TRIP_CIRCUIT_SEEN
from urelay.elements import Element, Elements
from urelay.settings import SettingsError
from urelay.settings.fields import Flag, Number, Table
from urelay.stage import Ratings, Stage
from urelay.timers import has_lasted
from urelay.viper import Slots, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

TABLE = Table(
    None,
    'Supervision of the trip circuit. It needs a binary input with the job "trip_circuit".',
    (
        ("delay", Number(1, 0.1, 600, "s", "The input must be off for this long.")),
        ("while_open", Flag(True, "With false, it rests while the breaker's contact shows it open.")),
    ),
)
LABELS = ()

_OWN = Slots()
_UNSEEN_FOR = _OWN.slot()  # cycles
_VARIABLES = _OWN.end()
_DELAY = _OWN.slot()
_WHILE_OPEN = _OWN.slot()


def elements(table: "Settings") -> "list[Element]":
    return []


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    table, binary = ratings.settings["trip_circuit"], ratings.settings["binary"]
    if not (binary and any(row["job"] == "trip_circuit" for row in binary["input"])):
        raise SettingsError('trip_circuit: needs a [[binary.input]] with job = "trip_circuit"')
    constants = {
        _DELAY: ratings.samples(table["delay"], ratings.cycle),
        _WHILE_OPEN: int(table["while_open"]),
    }
    stage = Stage("trip circuit", _step, _VARIABLES, constants, every=ratings.cycle, offset=11)
    stage.lasting = True
    stage.alarms = TRIP_CIRCUIT_ALARM
    return [stage]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    if bus[TRIP_CIRCUIT_SEEN]:
        own[_UNSEEN_FOR] = 0
        bus[ALARMS] &= ~TRIP_CIRCUIT_ALARM
    elif _cannot_be_seen(own, bus):
        own[_UNSEEN_FOR] = 0
    elif has_lasted(own, _UNSEEN_FOR, own[_DELAY]):
        bus[ALARMS] |= TRIP_CIRCUIT_ALARM


@inline
def _cannot_be_seen(own: ptr32, bus: ptr32) -> bool:
    """The trip contact shorts the input. An open breaker breaks the circuit, unless that is bridged."""
    return bus[OUTPUTS] & TRIP != 0 or (own[_WHILE_OPEN] == 0 and bus[CONTACTS] & BREAKER_CLOSED == 0)
