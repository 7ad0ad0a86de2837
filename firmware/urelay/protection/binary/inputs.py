"""Debounces the binary inputs, and does their jobs. It runs before the elements, even while they re-arm."""

from urelay.bus import (
    APPLYING,
    BLOCKED_ELEMENTS,
    BREAKER_CLOSED,
    CONTACT_PINS,
    CONTACTS,
    FAST_ZONE_BIT,
    GROUP_BY_INPUT,
    MOST_PINS,
    OUTPUTS,
    PANEL,
    PANEL_INPUTS,
    PERMITTED_ZONES,
    READY,
    RECLOSE_OFF_BY_INPUT,
    RESET,
    RESET_BUTTON,
    TRIP_CIRCUIT_SEEN,
)
from urelay.elements import Elements
from urelay.events import INPUT_PINS
from urelay.fixed_point import larger
from urelay.settings import SettingsError
from urelay.stage import Ratings, Stage, laid_out
from urelay.timers import has_lasted, publish
from urelay.viper import Slots, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

_OWN = Slots()
_CHANGING_FOR = _OWN.slots(MOST_PINS)  # samples for which the contact has disagreed with the input
_SEEN = _OWN.slot()  # the contacts at the last sample
_SETTLED = _OWN.slot()  # Every input agrees with its contact, and has done its job.
_VARIABLES = _OWN.end()
_ON_BREAKER_AND_RESET = _OWN.slot()  # What the inputs add to CONTACTS,
_TRIPS = _OWN.slot()  # and to PICKUPS and OPERATES.
_COUNT = _OWN.slot()
_KEPT_CONTACTS = _OWN.slot()  # all but those whose job has gone to another pin, or whose pin to another job
_TRIP_BITS = _OWN.slot()
_INPUTS = _OWN.end()

_RECORD = Slots()
_CONTACT = _RECORD.slot()  # its bit of CONTACT_PINS
_WHEN_OFF = _RECORD.slot()  # what that bit is while the input is off
_BIT = _RECORD.slot()  # of PANEL
_DEBOUNCE = _RECORD.slot()
_HOLD = _RECORD.slot()
_BLOCKS = _RECORD.slot()  # While it is on, each of these is added to its slot.
_PERMITS = _RECORD.slot()
_GROUP = _RECORD.slot()
_RECLOSE_OFF = _RECORD.slot()
_TRIP = _RECORD.slot()
_AS_CONTACT = _RECORD.slot()
_TRIP_CIRCUIT = _RECORD.slot()
_RECORD_SLOTS = _RECORD.end()

_AS_CONTACTS = {"breaker_closed": BREAKER_CLOSED, "reset": RESET}


def _zone_bits(ratings: Ratings, elements: Elements, row: "Settings", key: str) -> int:
    distance = ratings.settings["distance"]
    for name in row["elements"]:
        if not (distance and name in [zone["name"] for zone in distance["zone"]]):
            raise SettingsError(
                "%s.elements: %s is no distance zone, and only a zone can be permitted" % (key, name)
            )
    return elements.mask(*row["elements"])


def _job(ratings: Ratings, elements: Elements, row: "Settings", key: str) -> "dict[int, int]":
    settings, job = ratings.settings, row["job"]
    if job == "block":
        bits = elements.chosen(key + ".elements", row["elements"])
        zones = settings["distance"]["zone"] if settings["distance"] else ()
        fast = [zone["name"] for zone in zones if zone["direction"] == "forward" and zone["delay"] == 0]
        return {_BLOCKS: bits | 1 << FAST_ZONE_BIT if bits & elements.mask(*fast[:1]) else bits}
    if job == "permit":
        return {_PERMITS: _zone_bits(ratings, elements, row, key)}
    if job == "group":
        if row["group"] > 1 + len(settings["group"] or ()):
            raise SettingsError("%s.group: there is no group %d; add a [[group]] table" % (key, row["group"]))
        return {_GROUP: row["group"] - 1}
    if job == "reclose_off" and not settings["reclose"]:
        raise SettingsError("%s.job: reclose_off needs [reclose]" % key)
    return {
        _RECLOSE_OFF: int(job == "reclose_off"),
        _TRIP: elements.mask(row["name"]) if job == "trip" else 0,
        _AS_CONTACT: _AS_CONTACTS.get(job, 0),
        _TRIP_CIRCUIT: int(job == "trip_circuit"),
    }


def build(ratings: Ratings, elements: Elements) -> Stage:
    rows = ratings.settings["binary"]["input"]
    records: list[float] = []
    pins = jobs = trips = 0
    for index, row in enumerate(rows):
        number = INPUT_PINS.index(row["pin"])
        record = {
            _CONTACT: 1 << number,
            _WHEN_OFF: int(row["invert"]) << number,
            _BIT: 1 << PANEL_INPUTS + number,
            _DEBOUNCE: ratings.samples(row["debounce"]),
            _HOLD: ratings.samples(row["hold"]),
            _TRIP_CIRCUIT: 0,
        }
        record.update(_job(ratings, elements, row, "binary.input[%d]" % (index + 1)))
        records += laid_out(record)
        pins |= record[_CONTACT] & (BREAKER_CLOSED | RESET)
        jobs |= record.get(_AS_CONTACT, 0)
        trips |= record.get(_TRIP, 0)
    if ratings.settings["reclose"] and pins & ~jobs & BREAKER_CLOSED:
        raise SettingsError("reclose: needs the breaker's position; give an input the job breaker_closed")
    constants = {
        _COUNT: len(rows),
        _KEPT_CONTACTS: ~(pins | jobs & BREAKER_CLOSED),
        _TRIP_BITS: trips,
        _INPUTS: records,
    }
    stage = Stage("binary inputs", _step, _VARIABLES, constants)
    stage.early = True
    return stage


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    if bus[CONTACT_PINS] != own[_SEEN] or not own[_SETTLED]:
        own[_SEEN] = bus[CONTACT_PINS]
        _debounce(own, bus)
        _do_the_jobs(own, bus)
    button = RESET if bus[CONTACT_PINS] & RESET_BUTTON else 0
    bus[CONTACTS] = bus[CONTACTS] & own[_KEPT_CONTACTS] | own[_ON_BREAKER_AND_RESET] | button
    trips = 0 if bus[APPLYING] else own[_TRIPS]  # Meanwhile an input may still be on for its old job.
    publish(bus, own[_TRIP_BITS], trips, trips)


@inline
def _debounce(own: ptr32, bus: ptr32) -> None:
    own[_SETTLED] = 1
    row = own[_INPUTS:]
    state = own
    left = own[_COUNT]
    while left:
        asked = bus[CONTACT_PINS] & row[_CONTACT] != row[_WHEN_OFF]
        on = bus[PANEL] & row[_BIT] != 0
        wait = row[_DEBOUNCE] if asked else row[_HOLD]
        if not bus[OUTPUTS] & READY and row[_AS_CONTACT] == BREAKER_CLOSED:
            wait = 0  # Or at the start a closed breaker would seem to have just been closed by hand.
        if asked == on:
            state[_CHANGING_FOR] = 0
        elif has_lasted(state, _CHANGING_FOR, wait):
            state[_CHANGING_FOR] = 0
            bus[PANEL] ^= row[_BIT]
        else:
            own[_SETTLED] = 0
        row = row[_RECORD_SLOTS:]
        state = state[1:]
        left -= 1


@inline
def _do_the_jobs(own: ptr32, bus: ptr32) -> None:
    bus[BLOCKED_ELEMENTS] = 0
    bus[PERMITTED_ZONES] = 0
    bus[GROUP_BY_INPUT] = 0
    bus[RECLOSE_OFF_BY_INPUT] = 0
    bus[TRIP_CIRCUIT_SEEN] = 0
    own[_TRIPS] = 0
    own[_ON_BREAKER_AND_RESET] = 0
    row = own[_INPUTS:]
    left = own[_COUNT]
    while left:
        if bus[PANEL] & row[_BIT]:
            bus[BLOCKED_ELEMENTS] |= row[_BLOCKS]
            bus[PERMITTED_ZONES] |= row[_PERMITS]
            bus[GROUP_BY_INPUT] = larger(bus[GROUP_BY_INPUT], row[_GROUP])
            bus[RECLOSE_OFF_BY_INPUT] |= row[_RECLOSE_OFF]
            bus[TRIP_CIRCUIT_SEEN] |= row[_TRIP_CIRCUIT]
            own[_TRIPS] |= row[_TRIP]
            own[_ON_BREAKER_AND_RESET] |= row[_AS_CONTACT]
        row = row[_RECORD_SLOTS:]
        left -= 1
