"""The one table of points that every protocol serves. docs/points.md is made from it and controls.py.

A point's number never moves: each list grows only at its end.
"""

from array import array

from urelay.bus import CLOSE, FORWARD, RECLOSE_IDLE, RECLOSE_LOCKOUT, REVERSE, TRIP
from urelay.elements import POINTS
from urelay.events import FAULT_TYPES
from urelay.settings import CHANNELS
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.changes import Note
    from urelay.records.keeper import Keeper
    from urelay.state import State

# Binary points: the status from 0, and then these blocks.
STATUS = (
    "in_service ready trip close forward reverse breaker_closed clock_set settings_unsaved "
    "alarm pickup test_mode reclose_enabled reclosing lockout events_lost"
)
FIRST_GROUP = const(16)
FIRST_ALARM = const(32)  # urelay.events.ALARMS
FIRST_BOARD_ALARM = const(64)
BOARD_ALARMS = (
    "converter_dead",
    "converter_stuck",
    "late_sample",
    "missed_sample",
    "sample_error",
    "background_error",
    "watchdog_reset",
    "storage",
    "clock_chip",
)
FIRST_ELEMENT = const(96)  # Two for each of urelay.elements.points(): its pickup, then its operation.
BINARIES = FIRST_ELEMENT + 2 * POINTS

# Analogue points: the present values, and then the last fault's, by the keys of its summary.
ANALOGUES = (
    ("frequency", "kw", "kvar")
    + CHANNELS
    + ("group", "reclose_state", "passing", "permanent", "thermal", "rate_of_change")
    + ("number", "tripped", "fault_type", "direction", "element", "operate_ms")
    + ("route_km", "error_km", "resistance")
    + CHANNELS
)
FIRST_OF_FAULT = const(17)
END_OF_FAULT = const(34)
# These are scaled by 100 where a protocol sends whole numbers.
IN_HUNDREDTHS = ("frequency", "residual", "rate_of_change", "route_km", "error_km", "resistance")
DIRECTIONS = (None, "forward", "reverse", "undetermined")

_ALARM_POINT = const(9)
_MS_BETWEEN_READINGS = const(500)


def _bits(flags: "tuple[object, ...]") -> int:
    bits = 0
    for number, flag in enumerate(flags):
        if flag:
            bits |= 1 << number
    return bits


class Points:
    """Reads the points' values. A set of binary points is one integer, with point 0 as its lowest bit."""

    def __init__(self, state: "State", keeper: "Keeper") -> None:
        self._state, self._keeper = state, keeper
        self.analogues = array("f", bytes(4 * len(ANALOGUES)))  # NaN is a value that is not known.
        self._held: tuple[dict[str, complex], float | None] = ({}, None)
        self._final_fault: int | None = None  # The fault whose finished summary is in `analogues`.
        self._held_at = -_MS_BETWEEN_READINGS

    def board(self) -> int:
        """The binary points that the sample path knows nothing of."""
        flags, alarms = self._state.flags(), self._state.alarms()
        ready = flags["ready"] or self._keeper.gate.is_rearming()  # Or each flash write would be an event.
        bits = _bits(
            (flags["in_service"], ready, 0, 0, 0, 0, 0, flags["clock_set"], flags["settings_unsaved"])
        )
        if alarms:
            bits |= _bits(tuple(name in alarms for name in BOARD_ALARMS)) << FIRST_BOARD_ALARM
        return bits

    def binary(self, note: "Note | None", board: int) -> int:
        """All the binary points, from the relay's state in `note` and from what `board()` gave."""
        bits, relay = board, self._state.relay
        if note and relay:
            outputs, reclose = note.outputs, note.reclose_state
            bits |= _bits(  # In the order of STATUS.
                (0, 0, outputs & TRIP, outputs & CLOSE, outputs & FORWARD, outputs & REVERSE)
                + (note.breaker_closed, 0, 0, 0, note.pickups, note.test_mode)
                + (note.reclose_enabled and self._state.settings["reclose"],)
                + (reclose not in (RECLOSE_IDLE, RECLOSE_LOCKOUT), reclose == RECLOSE_LOCKOUT)
            )
            bits |= 1 << FIRST_GROUP + note.group - 1 | note.alarms << FIRST_ALARM
            if note.pickups or note.operates:
                for element in relay.elements:
                    pair = note.pickups >> element.bit & 1 | (note.operates >> element.bit & 1) << 1
                    if pair:
                        bits |= pair << FIRST_ELEMENT + 2 * element.point
        if bits >> FIRST_ALARM & (1 << FIRST_ELEMENT - FIRST_ALARM) - 1:
            bits |= 1 << _ALARM_POINT
        return bits

    def element_point(self, name: "str | None") -> "int | None":
        """The number of this element's pickup, under the present settings."""
        relay = self._state.relay
        for element in relay.elements if relay else ():
            if element.name == name:
                return FIRST_ELEMENT + 2 * element.point
        return None

    def hold(self, now: int) -> bool:
        """Takes the phasors now and then, and says when it has. They stand in while the filters fill after a
        flash write, so that a master need not wait."""
        if now - self._held_at < _MS_BETWEEN_READINGS:
            return False
        self._held_at = now
        self.phasors()
        return True

    def phasors(self) -> "tuple[dict[str, complex], float | None]":
        """They come with the frequency. There are none while the inputs are blocked."""
        relay = self._state.relay
        if relay and self._state.flags()["ready"]:
            self._held = relay.phasors(), relay.frequency
        elif not self._keeper.gate.is_rearming():
            self._held = {}, None
        return self._held

    def read_analogues(self) -> None:
        (phasors, frequency), relay = self.phasors(), self._state.relay
        present: dict[str, Any] = {name: abs(phasors[name]) for name in phasors}
        if relay:
            present.update(relay.readings())
            present.update(relay.fault_counts)
            present.update(frequency=frequency, group=relay.group, reclose_state=relay.latest.reclose_state)
        if all(name in phasors for name in CHANNELS[:6]):
            power = 0j
            for voltage, current in zip(CHANNELS[:3], CHANNELS[3:]):
                power += phasors[voltage] * complex(phasors[current].real, -phasors[current].imag) / 1000
            present.update(kw=power.real, kvar=power.imag)
        newest, unknown = self._keeper.storage.faults.number, float("nan")
        fault = None if newest == self._final_fault else self._last_fault()  # Parsing a summary is slow.
        self._final_fault = None if self._keeper.has_unfinished_fault() else newest
        for number, name in enumerate(ANALOGUES):
            values = fault if FIRST_OF_FAULT <= number < END_OF_FAULT else present
            if values is not None:
                value = values.get(name)
                self.analogues[number] = unknown if value is None else value

    def _last_fault(self) -> "dict[str, Any]":
        for fault in self._keeper.last_faults(1):
            if "damaged" not in fault:
                values = {name: phasor[0] for name, phasor in fault["during"].items()}
                values.update(fault["location"] or {})
                values.update(fault)
                values["fault_type"] = FAULT_TYPES.index(fault["fault_type"])
                values["direction"] = DIRECTIONS.index(fault["direction"])
                values["element"] = self.element_point(fault["element"])
                return values
        return {"number": self._keeper.storage.faults.number}
