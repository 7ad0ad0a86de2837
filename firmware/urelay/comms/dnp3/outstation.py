"""DNP3's application layer: a request in, a response out.

A fragment is a control byte, a function, two bytes of internal indications if it is a response, and then
object headers. Each of those is a group, a variation, a qualifier, a range and maybe the objects.
"""

import struct

from urelay.comms.dnp3 import objects
from urelay.comms.points import BINARIES
from urelay.stack import has_stack
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.dnp3.commands import Commands
    from urelay.comms.line import Arrival
    from urelay.comms.reports import Reports
    from urelay.records.keeper import Keeper
    from urelay.settings import Settings
    from urelay.state import State

# The control byte.
_FIRST = const(0x80)
_FINAL = const(0x40)
_CONFIRM_THIS = const(0x20)
_SEQUENCE = const(0x0F)

# Functions.
_CONFIRM = const(0)
_READ = const(1)
_WRITE = const(2)
_SELECT = const(3)
_OPERATE = const(4)
_DIRECT_OPERATE_UNANSWERED = const(6)
_UNANSWERED = (6, 8, 10, 12, 33)
_COLD_RESTART = const(13)
_WARM_RESTART = const(14)
_DISABLE_UNSOLICITED = const(21)
_MEASURE_DELAY = const(23)
_RECORD_TIME = const(24)
_RESPONSE = const(129)

# Internal indications.
_BROADCAST = const(0x0001)
_CLASS_1 = const(0x0002)
_CLASS_2 = const(0x0004)
_NEED_TIME = const(0x0010)
_TROUBLE = const(0x0040)
_RESTART = const(0x0080)
_UNKNOWN_FUNCTION = const(0x0100)
_UNKNOWN_OBJECT = const(0x0200)
_BAD_PARAMETER = const(0x0400)
_OVERFLOW = const(0x0800)
_ALREADY_EXECUTING = const(0x1000)

# Groups.
_BINARY = const(1)
_BINARY_EVENT = const(2)
_OUTPUT = const(10)
_ANALOGUE = const(30)
_ANALOGUE_EVENT = const(32)
_CLASS = const(60)
# Those that may be read, as bits. Variation 0 leaves the choice to the outstation.
_VARIATIONS = {
    _BINARY: 0b111,
    _BINARY_EVENT: 0b1111,
    _OUTPUT: 0b101,
    _ANALOGUE: 0b111111,
    _ANALOGUE_EVENT: 0b100111,
}

# Whole object headers.
_ONE_TIME = b"\x32\x01\x07\x01"
_ONE_RECORDED_TIME = b"\x32\x03\x07\x01"
_CLEAR_RESTART = (b"\x50\x01\x00\x07\x07\x00", b"\x50\x01\x01\x07\x00\x07\x00\x00")
_CONTROL_BLOCKS = b"\x0c\x01"
_ONE_DELAY = b"\x34\x02\x07\x01"

_ALL = const(0xFFFF)
_CONFIRMED_BROADCAST = const(0xFFFE)
_ENOUGH = const(300)  # bytes. Nothing is added to a fragment this long, so that it is soon on its way.
_EVENTS_AT_ONCE = const(32)
_MS_FOR_A_CONFIRM = const(15_000)  # The longest fragment takes 6 s at 1200 baud.
_STACK_TO_LOAD = const(2400)  # bytes


class _Refusal(Exception):
    """Its argument is the internal indication for the response."""


def _range(request: bytes, start: int) -> "tuple[int, int, int]":
    """The first and last index that the qualifier at `start` gives, and where the next header begins."""
    qualifier = request[start] if start < len(request) else None
    if qualifier == 6:
        return 0, _ALL, start + 1
    layout = {0: "<BB", 1: "<HH", 7: "<B", 8: "<H"}.get(qualifier)  # type: ignore[arg-type]
    end = start + 1 + struct.calcsize(layout) if layout else _ALL
    if layout and end <= len(request):
        numbers = struct.unpack_from(layout, request, start + 1)
        first, last = numbers if len(numbers) == 2 else (0, numbers[0] - 1)
        if first <= last:
            return first, last, end
    raise _Refusal(_BAD_PARAMETER)


class Outstation:
    def __init__(
        self, state: "State", keeper: "Keeper", table: "Settings", reports: "Reports", arrival: "Arrival"
    ) -> None:
        self._state, self._table, self._reports, self._arrival = state, table, reports, arrival
        self._keeper = keeper
        self._commands: Commands | None = None
        if state.settings.get("controls"):
            self._open_commands(True)
        self._restarted = True
        self._broadcast = 0  # The address of one that the master has yet to be told of.
        self._time_due = 0
        self._recorded_at: int | None = None
        self._request = self._response = b""  # The last of each, while a repeat must get the same answer.
        self._awaited: int | None = None  # The sequence number of the confirm.
        self._sent_at = 0
        self._wanted: list[tuple[int, int, int, int]] = []  # The rest of a read: group, variation, range.

    def take(self, request: bytes, broadcast: int) -> bytes:
        """Returns the response, which is empty if there is to be none."""
        if len(request) < 2 or request[0] & ~_SEQUENCE != _FIRST | _FINAL or request[1] >= _RESPONSE:
            return b""
        sequence, function = request[0] & _SEQUENCE, request[1]
        if self._state.clock.uptime() - self._sent_at > _MS_FOR_A_CONFIRM:
            self._awaited = None
        if function == _CONFIRM:
            if sequence != self._awaited or broadcast:
                return b""
            self._confirm()
            return self._respond((sequence + 1) & _SEQUENCE, b"", 0) if self._wanted else b""
        # A repeated read gets no newer events, since a late confirm of the first response would clear them.
        if request == self._request and not broadcast and (function != _READ or sequence == self._awaited):
            return self._response
        self._reports.withdraw()
        self._request, self._awaited, self._wanted = b"", None, []
        if self._commands and (function != _OPERATE or broadcast):
            self._commands.controls.deselect()
        self._broadcast = broadcast or self._broadcast
        if broadcast and function not in (_WRITE, _RECORD_TIME):  # One frame must not work every breaker.
            return b""
        errors, data = 0, b""
        try:
            if function == _READ:
                errors = self._plan(request)
            else:
                data = self._act(function, request[2:], sequence)
        except _Refusal as refusal:
            errors, self._wanted = refusal.args[0], []
        if broadcast:
            return b""
        silent = function in _UNANSWERED
        self._response = b"" if silent else self._respond(_FIRST | sequence, data, errors)
        self._request = request
        return self._response

    def _confirm(self) -> None:
        self._reports.confirm()
        self._awaited, self._broadcast = None, 0
        if self._request[1:2] == bytes((_READ,)):
            self._request = self._response = b""

    def _respond(self, control: int, data: bytes, indications: int) -> bytes:
        reports, state = self._reports, self._state
        while self._wanted and len(data) < _ENOUGH:
            data += self._next_objects()
        self._sent_at = state.clock.uptime()
        for bit, stands in (
            (_BROADCAST, self._broadcast),
            (_CLASS_1, reports.events_waiting()),
            (_CLASS_2, reports.analogues_waiting()),
            (_NEED_TIME, self._needs_time()),
            (_TROUBLE, state.reason or not reports.binary & 2),  # Point 1 is `ready`.
            (_RESTART, self._restarted),
            (_OVERFLOW, reports.overflowed),
        ):
            if stands:
                indications |= bit
        if self._broadcast != _CONFIRMED_BROADCAST:
            self._broadcast = 0
        if self._wanted or self._broadcast or reports.has_offered():
            self._awaited = control & _SEQUENCE
            control |= _CONFIRM_THIS
        return struct.pack("<BBH", control | (0 if self._wanted else _FINAL), _RESPONSE, indications) + data

    def _needs_time(self) -> bool:
        clock = self._state.clock
        return bool(self._table["time_interval"]) and (not clock.is_set or clock.uptime() >= self._time_due)

    def _plan(self, request: bytes) -> int:
        """Lists what a read wants, events first, so that the master ends with the present values."""
        events, present, errors, start = [], [], 0, 2
        usual = 5 if self._table["analogues"] == "float" else 1
        sizes = {_BINARY: BINARIES, _ANALOGUE: len(self._reports.analogues)}
        while start < len(request):
            first, last, end = _range(request, start + 2)
            group, variation, qualifier = request[start : start + 3]
            start = end
            if group == _CLASS and variation == 1:
                present += [(_BINARY, 0, 0, BINARIES - 1), (_ANALOGUE, usual, 0, sizes[_ANALOGUE] - 1)]
                continue
            if group == _CLASS and variation in (2, 3, 4):
                if variation == 4:  # No point is in class 3.
                    continue
                group, variation = _BINARY_EVENT if variation == 2 else _ANALOGUE_EVENT, 0
            if group == _OUTPUT:
                sizes[group] = self._open_commands().count
            if variation > 5 or not _VARIATIONS.get(group, 0) >> variation & 1:
                errors |= _UNKNOWN_OBJECT
            elif group in sizes:
                if last >= sizes[group] and qualifier != 6:
                    errors |= _BAD_PARAMETER
                if first < sizes[group]:
                    variation = variation or (usual if group == _ANALOGUE else 0)
                    present.append((group, variation, first, min(last, sizes[group] - 1)))
            elif qualifier < 6:  # Events have no range of indices.
                errors |= _BAD_PARAMETER
            else:
                events.append((group, variation or (2 if group == _BINARY_EVENT else usual), 0, last))
        self._wanted = events + present
        return errors

    def _next_objects(self) -> bytes:
        group, variation, first, last = self._wanted.pop(0)
        reports = self._reports
        if group == _BINARY_EVENT:
            count = min(last + 1, reports.events_waiting())
            if count > _EVENTS_AT_ONCE:
                self._wanted.insert(0, (group, variation, 0, count - _EVENTS_AT_ONCE - 1))
            return objects.binary_events(variation, min(count, _EVENTS_AT_ONCE), reports)
        if group == _ANALOGUE_EVENT:
            return objects.analogue_events(variation, last + 1, reports)
        if group == _BINARY:
            return objects.binaries(variation, first, last, reports.binary)
        if group == _OUTPUT:
            return self._open_commands().statuses(first, last)
        return objects.analogues(variation, first, last, reports)

    def _act(self, function: int, data: bytes, sequence: int) -> bytes:
        if function == _WRITE:
            while data:
                data = self._write(data)
        elif _SELECT <= function <= _DIRECT_OPERATE_UNANSWERED:
            if data[:2] != _CONTROL_BLOCKS:
                raise _Refusal(_UNKNOWN_OBJECT)
            response = self._open_commands().take(function, data, sequence)
            if not response:
                raise _Refusal(_BAD_PARAMETER)
            return response
        elif function in (_COLD_RESTART, _WARM_RESTART):  # Protection does not stop on a master's word.
            self._restarted, self._time_due = True, 0
            return _ONE_DELAY + b"\x00\x00"
        elif function == _MEASURE_DELAY:
            return _ONE_DELAY + struct.pack("<H", self._state.clock.uptime() - self._arrival.began)
        elif function == _RECORD_TIME:
            self._recorded_at = self._arrival.began
        elif function != _DISABLE_UNSOLICITED:  # It never speaks unasked, so that wish is met.
            raise _Refusal(_UNKNOWN_FUNCTION)
        return b""

    def _write(self, data: bytes) -> bytes:
        """Obeys the first object header, and returns the rest."""
        for header in _CLEAR_RESTART:
            if data.startswith(header):
                self._restarted = False
                return data[len(header) :]
        time = int.from_bytes(data[4:10], "little")
        if data[:4] == _ONE_RECORDED_TIME and self._recorded_at is not None:
            time += self._arrival.began - self._recorded_at
            self._recorded_at = None
        elif data[:4] != _ONE_TIME:
            known = data[:2] in (_ONE_TIME[:2], _ONE_RECORDED_TIME[:2], _CLEAR_RESTART[0][:2])
            raise _Refusal(_BAD_PARAMETER if known else _UNKNOWN_OBJECT)
        try:
            if len(data) < 10:
                raise ValueError
            if self._arrival.set_clock(self._state, time, "dnp3"):
                self._time_due = self._state.clock.uptime() + 1000 * self._table["time_interval"]
        except ValueError:
            raise _Refusal(_BAD_PARAMETER)
        return data[10:]

    def _open_commands(self, at_the_start: bool = False) -> "Commands":
        """They take heap only once the settings allow a control, or a master tries one."""
        if not self._commands:
            if not (at_the_start or has_stack(_STACK_TO_LOAD)):
                raise _Refusal(_ALREADY_EXECUTING)
            from urelay.comms.dnp3.commands import Commands

            self._commands = Commands(self._state, self._keeper)
        return self._commands
