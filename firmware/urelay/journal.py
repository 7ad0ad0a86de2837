"""The event queue. The sample path notes each change of state; the background reads the notes as events."""

from array import array

from urelay.bus import (
    EARTH_BY_TRANSIENT,
    EARTH_DIRECTION,
    FAULT_DIRECTION,
    FAULT_KIND,
    FAULT_TYPE,
    OPERATES,
    OUTPUTS,
    PICKUPS,
    PILOT,
    RECLOSE_STATE,
    SAMPLE,
    SWING,
    VT_FAILED,
)
from urelay.stage import Stage
from urelay.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_WRITTEN = const(0)  # Only the sample path writes this, and only the background the next.
_READ = const(1)
_OVERFLOWED = const(2)
_LAST_PICKUPS = const(3)
_LAST_OPERATES = const(4)
_LAST_STATE = const(5)
_NOTES = const(6)  # sample, pickups, operates, state
_CAPACITY = const(64)

# Where each finding starts in the state word. OUTPUTS fills the bits below.
_EARTH_DIRECTION = const(6)
_BY_TRANSIENT = const(8)
_FAULT_DIRECTION = const(9)
_FAULT_TYPE = const(11)
_VT_FAILED = const(15)
_SWING = const(16)
_RECLOSE_STATE = const(17)
_FAULT_KIND = const(20)
_LOST = const(22)


class Note:
    """The relay's state from one sample on."""

    def __init__(self, words: "array[int]") -> None:
        self.sample, self.pickups, self.operates, state = words
        self.outputs = state & 63
        self.earth_direction = state >> _EARTH_DIRECTION & 3  # 1 is ahead and 3 is behind
        self.by_transient = state >> _BY_TRANSIENT & 1
        self.fault_direction = state >> _FAULT_DIRECTION & 3
        self.fault_type = state >> _FAULT_TYPE & 15
        self.vt_failed = state >> _VT_FAILED & 1
        self.swing = state >> _SWING & 1
        self.reclose_state = state >> _RECLOSE_STATE & 7
        self.fault_kind = state >> _FAULT_KIND & 3
        self.alarms = self.vt_failed  # bits as in urelay.events.ALARMS
        self.breaker_closed, self.group, self.test_mode, self.reclose_enabled = 0, 1, 0, 1
        self.lost = state >> _LOST & 1  # the queue was full before this note


class Journal:
    def __init__(self) -> None:
        self.stage = Stage("journal", _step, _NOTES + 4 * _CAPACITY)
        self._last = Note(array("i", [0, 0, 0, 0]))

    def waiting(self) -> bool:
        return self.stage.own[_READ] != self.stage.own[_WRITTEN]

    def changes(self) -> "Iterator[tuple[Note, Note]]":
        """Takes the waiting notes, each with the one before it."""
        own = self.stage.own
        while self.waiting():
            start = _NOTES + 4 * own[_READ]
            before, self._last = self._last, Note(own[start : start + 4])
            own[_READ] = (own[_READ] + 1) % _CAPACITY
            yield before, self._last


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
    )
    if (
        state == own[_LAST_STATE]
        and bus[PICKUPS] == own[_LAST_PICKUPS]
        and bus[OPERATES] == own[_LAST_OPERATES]
    ):
        return
    following = (own[_WRITTEN] + 1) & (_CAPACITY - 1)
    if following == own[_READ]:  # Full. Whatever still differs is noted once there is room.
        own[_OVERFLOWED] = 1
        return
    note = _NOTES + 4 * own[_WRITTEN]
    own[note] = bus[SAMPLE]
    own[note + 1] = bus[PICKUPS]
    own[note + 2] = bus[OPERATES]
    own[note + 3] = state | own[_OVERFLOWED] << _LOST
    own[_LAST_PICKUPS] = bus[PICKUPS]
    own[_LAST_OPERATES] = bus[OPERATES]
    own[_LAST_STATE] = state
    own[_OVERFLOWED] = 0
    own[_WRITTEN] = following
