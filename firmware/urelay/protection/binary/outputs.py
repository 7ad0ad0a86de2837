"""Drives each assigned output from the pickups, operations, alarms and signals that it follows."""

from urelay import events
from urelay.bus import (
    ALARMS,
    ASSIGNED_ON,
    ASSIGNED_PINS,
    CLOSE,
    DEVICE_ALARM,
    FORWARD,
    MOST_PINS,
    OPERATES,
    OUTPUT_1,
    OUTPUT_2,
    OUTPUT_3,
    OUTPUT_4,
    OUTPUTS,
    PANEL,
    PANEL_OUTPUTS,
    PANEL_TESTING,
    PICKUPS,
    PILOT,
    RECLOSE_LOCKOUT,
    RECLOSE_STATE,
    REVERSE,
    TRIP,
    VT_FAILED,
)
from urelay.elements import Elements
from urelay.protection.logic.trip import reset_is_asked
from urelay.settings import SettingsError
from urelay.stage import Ratings, Stage, laid_out
from urelay.timers import count_down
from urelay.viper import Slots, const, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

_OWN = Slots()  # The variables have a slot for each pin, so that they stay with it when the settings change.
_PULSE_LEFT = _OWN.slots(MOST_PINS)
_WAS_TESTING = _OWN.slot()
_BEFORE_TEST = _OWN.slot()  # the bits of PANEL that have been on since before test mode
_VARIABLES = _OWN.end()
_COUNT = _OWN.slot()
_ALL_PINS = _OWN.slot()
_OUTPUTS = _OWN.end()

_RECORD = Slots()
_NUMBER = _RECORD.slot()  # in OUTPUT_PINS
_BIT = _RECORD.slot()  # of PANEL
_PIN = _RECORD.slot()  # as in OUTPUTS
_PICKUPS = _RECORD.slot()
_OPERATES = _RECORD.slot()
_SIGNALS = _RECORD.slot()
_LATCHED = _RECORD.slot()
_PULSE = _RECORD.slot()
_IN_TEST_MODE = _RECORD.slot()
_RECORD_SLOTS = _RECORD.end()

# The word of signals begins as OUTPUTS does, and goes on with these.
_WORD = Slots(6)
_LOCKOUT = _WORD.slot()
_TEST_MODE = _WORD.slot()
_DEVICE_ALARM = _WORD.slot()
_ALARMS = _WORD.end()

_SPARE_PINS = const(OUTPUT_1 | OUTPUT_2 | OUTPUT_3 | OUTPUT_4)
_PIN_BITS = (CLOSE, PILOT, OUTPUT_1, OUTPUT_2, OUTPUT_3, OUTPUT_4)
_SIGNAL_BITS = {
    "trip": TRIP,
    "close": CLOSE,
    "pilot": PILOT,
    "forward": FORWARD,
    "reverse": REVERSE,
    "lockout": 1 << _LOCKOUT,
    "test_mode": 1 << _TEST_MODE,
    "device_alarm": 1 << _DEVICE_ALARM,
}


def _record(ratings: Ratings, elements: Elements, key: str, row: "Settings") -> "dict[int, int]":
    number = events.OUTPUT_PINS.index(row["pin"])
    signals = sum(_SIGNAL_BITS[name] for name in set(row.get("signals", ())))
    signals += sum(1 << _ALARMS + events.ALARMS.index(name) for name in set(row.get("alarms", ())))
    if row.get("in_test_mode") and signals & (TRIP | CLOSE):
        raise SettingsError("%s.in_test_mode: trip and close must stay off in test mode" % key)
    if signals & CLOSE and (row["latched"] or row["minimum_pulse"]):
        raise SettingsError("%s: a close must end with a trip, so it cannot be latched or drawn out" % key)
    return {
        _NUMBER: number,
        _BIT: 1 << PANEL_OUTPUTS + number,
        _PIN: _PIN_BITS[number],
        _PICKUPS: elements.chosen(key + ".pickups", row.get("pickups", ())),
        _OPERATES: elements.chosen(key + ".operates", row["operates"]),
        _SIGNALS: signals,
        _LATCHED: int(row.get("latched", False)),
        _PULSE: ratings.samples(row["minimum_pulse"]),
        _IN_TEST_MODE: int(row.get("in_test_mode", False)),
    }


def build(ratings: Ratings, elements: Elements) -> Stage:
    settings = ratings.settings
    rows = settings["binary"]["output"] if settings.get("binary") else ()
    keyed = [("binary.output[%d]" % (index + 1), row) for index, row in enumerate(rows)]
    for key, pin, name in elements.own_outputs:
        keyed.append(
            (key, {"pin": pin, "operates": [name], "minimum_pulse": settings["trip"]["minimum_pulse"]})
        )
    records: list[float] = []
    pins = signals = 0
    for key, row in keyed:
        record = _record(ratings, elements, key, row)
        if pins & record[_PIN]:
            raise SettingsError("%s: %s has a job already" % (key, row["pin"]))
        records += laid_out(record)
        pins |= record[_PIN]
        signals |= record[_SIGNALS]
    elements.can_close = bool((signals | ~pins) & CLOSE)
    if settings["reclose"] and not elements.can_close:
        raise SettingsError('reclose: the close pin has another job; give an output signals = ["close"]')
    return Stage(
        "binary outputs", _step, _VARIABLES, {_COUNT: len(keyed), _ALL_PINS: pins, _OUTPUTS: records}
    )


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    testing = bus[PANEL] >> PANEL_TESTING & 1
    test_has_ended = own[_WAS_TESTING] > testing
    own[_WAS_TESTING] = testing
    signals = _signals(bus, testing)
    pins = 0
    row = own[_OUTPUTS:]
    left = own[_COUNT]
    while left:
        state = own[row[_NUMBER] :]
        real = row[_LATCHED] != 0 and own[_BEFORE_TEST] & row[_BIT] != 0  # a latch that no test has set
        if (
            bus[PICKUPS] & row[_PICKUPS] | bus[OPERATES] & row[_OPERATES] | signals & row[_SIGNALS]
            and not test_has_ended
        ):
            if not bus[PANEL] & row[_BIT]:
                bus[PANEL] |= row[_BIT]
                state[_PULSE_LEFT] = row[_PULSE]
        elif bus[PANEL] & row[_BIT] and ((test_has_ended and not real) or not _is_held(bus, row, state)):
            bus[PANEL] &= ~row[_BIT]
        if bus[PANEL] & row[_BIT]:
            count_down(state, _PULSE_LEFT)
            if row[_IN_TEST_MODE] or real or not testing:
                pins |= row[_PIN]
        row = row[_RECORD_SLOTS:]
        left -= 1
    own[_BEFORE_TEST] = own[_BEFORE_TEST] & bus[PANEL] if testing else bus[PANEL]
    bus[ASSIGNED_PINS] = own[_ALL_PINS]
    bus[ASSIGNED_ON] = pins
    bus[OUTPUTS] = bus[OUTPUTS] & ~_SPARE_PINS | pins & _SPARE_PINS  # for the waveform record


@inline
def _signals(bus: ptr32, testing: int) -> int:
    locked_out = bus[RECLOSE_STATE] == RECLOSE_LOCKOUT
    return (
        bus[OUTPUTS] & (OUTPUT_1 - 1)
        | locked_out << _LOCKOUT
        | testing << _TEST_MODE
        | bus[DEVICE_ALARM] << _DEVICE_ALARM
        | (bus[ALARMS] | bus[VT_FAILED]) << _ALARMS
    )


@inline
def _is_held(bus: ptr32, row: ptr32, state: ptr32) -> bool:
    return state[_PULSE_LEFT] != 0 or (row[_LATCHED] != 0 and not reset_is_asked(bus))
