"""The queue of changes. The sample path notes each change of state, and the background reads the notes."""

from array import array

from urelay.bus import (
    ALARMS,
    BREAKER_CLOSED,
    CONTACTS,
    EARTH_BY_TRANSIENT,
    EARTH_CONFLICT,
    EARTH_DIRECTION,
    FAULT_DIRECTION,
    FAULT_KIND,
    FAULT_TYPE,
    MOST_PINS,
    OPERATES,
    OUTPUTS,
    PANEL,
    PANEL_BITS,
    PANEL_GROUP,
    PANEL_INPUTS,
    PANEL_OPENING,
    PANEL_RECLOSE_OFF,
    PANEL_TESTING,
    PICKUPS,
    PILOT,
    RECLOSE_STATE,
    SAMPLE,
    SWING,
    VT_FAILED,
)
from urelay.stage import Stage
from urelay.viper import Slots, const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_CAPACITY = const(64)

_NOTE = Slots()
_SAMPLE = _NOTE.slot()
_PICKUPS = _NOTE.slot()
_OPERATES = _NOTE.slot()
_STATE = _NOTE.slot()
_PANEL = _NOTE.slot()  # PANEL, and then ALARMS
_NOTE_SLOTS = _NOTE.end()

_OWN = Slots()
_WRITTEN = _OWN.slot()  # Only the sample path writes this, and only the background the next.
_READ = _OWN.slot()
_OVERFLOWED = _OWN.slot()
_LAST_PICKUPS = _OWN.slot()
_LAST_OPERATES = _OWN.slot()
_LAST_STATE = _OWN.slot()
_LAST_PANEL = _OWN.slot()
_NOTES = _OWN.slots(_NOTE_SLOTS * _CAPACITY)
_VARIABLES = _OWN.end()

_BITS = Slots()  # of a note's state
_OUTPUTS = _BITS.slots(5)
_EARTH_DIRECTION = _BITS.slots(2)
_BY_TRANSIENT = _BITS.slot()
_EARTH_CONFLICT = _BITS.slot()
_FAULT_DIRECTION = _BITS.slots(2)
_FAULT_TYPE = _BITS.slots(4)
_VT_FAILED = _BITS.slot()
_SWING = _BITS.slot()
_RECLOSE_STATE = _BITS.slots(3)
_FAULT_KIND = _BITS.slots(2)
_BREAKER_CLOSED = _BITS.slot()
_LOST = _BITS.slot()


class Note:
    """The relay's state from one sample on."""

    def __init__(self, words: "array[int]") -> None:
        self.sample, self.pickups, self.operates, state, panel = words
        self.outputs = state >> _OUTPUTS & (PILOT - 1)
        self.earth_direction = state >> _EARTH_DIRECTION & 3  # 1 is ahead and 3 is behind
        self.by_transient = state >> _BY_TRANSIENT & 1
        self.fault_direction = state >> _FAULT_DIRECTION & 3
        self.fault_type = state >> _FAULT_TYPE & 15
        self.vt_failed = state >> _VT_FAILED & 1
        self.swing = state >> _SWING & 1
        self.reclose_state = state >> _RECLOSE_STATE & 7
        self.fault_kind = state >> _FAULT_KIND & 3
        self.earth_conflict = state >> _EARTH_CONFLICT & 1
        self.breaker_closed = state >> _BREAKER_CLOSED & 1
        self.alarms = panel >> PANEL_BITS | self.vt_failed  # bits as in urelay.events.ALARMS
        self.pins = panel >> PANEL_INPUTS & (1 << 2 * MOST_PINS) - 1  # the assigned inputs, then the outputs
        self.group = (panel >> PANEL_GROUP & 3) + 1
        self.test_mode = panel >> PANEL_TESTING & 1
        self.reclose_enabled = 1 - (panel >> PANEL_RECLOSE_OFF & 1)
        self.opening = panel >> PANEL_OPENING & 1
        self.lost = state >> _LOST & 1  # the queue was full before this note


class ChangeQueue:
    def __init__(self) -> None:
        self.stage = Stage("changes", _step, _VARIABLES)
        self.last = Note(array("i", [0] * _NOTE_SLOTS))

    def waiting(self) -> bool:
        return self.stage.own[_READ] != self.stage.own[_WRITTEN]

    def changes(self) -> "Iterator[tuple[Note, Note]]":
        """Takes the waiting notes, each with the one before it."""
        own = self.stage.own
        while self.waiting():
            start = _NOTES + _NOTE_SLOTS * own[_READ]
            before, self.last = self.last, Note(own[start : start + _NOTE_SLOTS])
            own[_READ] = (own[_READ] + 1) % _CAPACITY
            yield before, self.last


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    state = (
        bus[OUTPUTS] & (PILOT - 1)
        | (bus[EARTH_DIRECTION] & 3) << _EARTH_DIRECTION
        | bus[EARTH_BY_TRANSIENT] << _BY_TRANSIENT
        | (bus[FAULT_DIRECTION] & 3) << _FAULT_DIRECTION
        | bus[FAULT_TYPE] << _FAULT_TYPE
        | bus[VT_FAILED] << _VT_FAILED
        | bus[SWING] << _SWING
        | bus[RECLOSE_STATE] << _RECLOSE_STATE
        | bus[FAULT_KIND] << _FAULT_KIND
        | bus[EARTH_CONFLICT] << _EARTH_CONFLICT
        | (bus[CONTACTS] & BREAKER_CLOSED) << _BREAKER_CLOSED
    )
    panel = bus[PANEL] | bus[ALARMS] << PANEL_BITS
    changed = state ^ own[_LAST_STATE] | panel ^ own[_LAST_PANEL]
    if not changed | bus[PICKUPS] ^ own[_LAST_PICKUPS] | bus[OPERATES] ^ own[_LAST_OPERATES]:
        return
    following = (own[_WRITTEN] + 1) & (_CAPACITY - 1)
    if following == own[_READ]:  # Full. Whatever still differs is noted once there is room.
        own[_OVERFLOWED] = 1
        return
    note = own[_NOTE_SLOTS * own[_WRITTEN] + _NOTES :]
    note[_SAMPLE] = bus[SAMPLE]
    note[_PICKUPS] = bus[PICKUPS]
    note[_OPERATES] = bus[OPERATES]
    note[_STATE] = state | own[_OVERFLOWED] << _LOST
    note[_PANEL] = panel
    own[_LAST_PICKUPS] = bus[PICKUPS]
    own[_LAST_OPERATES] = bus[OPERATES]
    own[_LAST_STATE] = state
    own[_LAST_PANEL] = panel
    own[_OVERFLOWED] = 0
    own[_WRITTEN] = following
