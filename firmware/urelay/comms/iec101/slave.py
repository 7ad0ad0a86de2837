"""The application layer of IEC 60870-5-101: commands in, and data out in two classes.

An ASDU is a type, a count, a cause, the common address, and objects that each begin with their address.
"""

import struct

from urelay.comms.points import (
    BOARD_ALARMS,
    FIRST_ALARM,
    FIRST_BOARD_ALARM,
    FIRST_ELEMENT,
    FIRST_GROUP,
)
from urelay.events import ALARMS
from urelay.records.clock import format_time, parse_time
from urelay.stack import has_stack
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from urelay.comms.iec101.commands import Commands
    from urelay.comms.line import Arrival
    from urelay.comms.reports import Reports
    from urelay.records.keeper import Keeper
    from urelay.settings import Settings
    from urelay.state import State

# A point's object address is its number plus one of these.
BINARY_BASE = const(1000)
ANALOGUE_BASE = const(2000)
_BREAKER = const(6)  # Its point. Masters expect a breaker to be a double point.

# Types.
_SINGLE = const(1)
_DOUBLE = const(3)
_FLOAT = const(13)
_SINGLE_WITH_TIME = const(30)
_DOUBLE_WITH_TIME = const(31)
_SINGLE_COMMAND = const(45)
_DOUBLE_COMMAND = const(46)
_END_OF_INITIALISATION = const(70)
_INTERROGATION = const(100)
_CLOCK_SYNC = const(103)
_TEST_COMMAND = const(104)
_SIZES = {_SINGLE_COMMAND: 1, _DOUBLE_COMMAND: 1, _INTERROGATION: 1, _CLOCK_SYNC: 7, _TEST_COMMAND: 2}

# Causes.
_SPONTANEOUS = const(3)
_INITIALISED = const(4)
_ACTIVATION = const(6)
_CONFIRMATION = const(7)
_DEACTIVATION = const(8)
_TERMINATION = const(10)
_STATION = const(20)  # It is also the qualifier of a general interrogation.
_UNKNOWN_TYPE = const(44)
_UNKNOWN_CAUSE = const(45)
_UNKNOWN_STATION = const(46)
_UNKNOWN_OBJECT = const(47)
_NEGATIVE = const(0x40)
_TEST = const(0x80)

_INVALID = const(0x80)  # in a quality, and in a time's minutes

_STACK_TO_LOAD = const(2400)  # bytes
_MOST_REPLIES = const(8)
# So many objects fit a frame with any address sizes, and are encoded soon enough on a board.
_EVENTS_AT_ONCE = const(8)
_FLOATS_AT_ONCE = const(24)
_SINGLES_AT_ONCE = const(48)


def _encode_minute(minutes: int) -> bytes:
    """The last five bytes of CP56Time2a, with no day of the week."""
    text = format_time(minutes * 60_000)
    return bytes([int(text[start : start + 2]) for start in (14, 11, 8, 5, 2)])


def _decode_time(data: bytes) -> int:
    """ValueError if it is no time, or is marked invalid."""
    milliseconds, minute, hour, day, month, year = struct.unpack("<HBBBBB", data)
    fields = (2000 + (year & 0x7F), month & 0x0F, day & 0x1F, hour & 0x1F, minute & (_INVALID | 0x3F))
    return parse_time("%04d-%02d-%02dT%02d:%02d:%02d.%03d" % (fields + divmod(milliseconds, 1000)))


class Slave:
    def __init__(
        self, state: "State", keeper: "Keeper", table: "Settings", reports: "Reports", arrival: "Arrival"
    ) -> None:
        self._state, self._reports, self._arrival = state, reports, arrival
        self._keeper = keeper
        self._commands: Commands | None = None
        if state.settings.get("controls"):
            self._open_commands()
        self._minute = 0, b""  # The last that was encoded. The calendar is too slow to work for each event.
        self._station = table["common_address"].to_bytes(table["common_address_size"], "little")
        self._no_originator = bytes(table["cause_size"] - 1)
        self._object_size = table["object_address_size"]
        self._replies = [self._asdu(_END_OF_INITIALISATION, _INITIALISED, [self._object(0, b"\0")])]
        self._reply_offered = False
        self._interrogation: Iterator[bytes] | None = None

    def reset(self) -> None:
        """Data that the master has not confirmed is sent again."""
        self.settle(False)
        if self._commands:
            self._commands.controls.deselect()

    def settle(self, confirmed: bool) -> None:
        """Says whether the master got the data that it was last given."""
        if confirmed:
            self._reports.confirm()
            del self._replies[: self._reply_offered]
        self._reports.withdraw()
        self._reply_offered = False

    def is_full(self) -> bool:
        return len(self._replies) >= _MOST_REPLIES

    def has_class_1(self) -> bool:
        replies = len(self._replies) - self._reply_offered
        return bool(replies or self._reports.events_waiting() or self._interrogation)

    def class_1(self) -> bytes:
        """Events go before an interrogation's data, so that the master ends with the present values."""
        if not self._replies and self._reports.events_waiting():
            return self._events()
        if not self._replies and self._interrogation:
            self._replies.append(next(self._interrogation))
        self._reply_offered = bool(self._replies)
        return self._replies[0] if self._replies else b""

    def class_2(self) -> bytes:
        floats = [self._float(number) for number in self._reports.offer_analogues(_FLOATS_AT_ONCE)]
        return self._asdu(_FLOAT, _SPONTANEOUS, floats) if floats else b""

    def _asdu(self, kind: int, cause: int, objects: "list[bytes]", originator: bytes = b"") -> bytes:
        header = bytes((kind, len(objects), cause)) + (originator or self._no_originator)
        return bytes(header + self._station + b"".join(objects))

    def _object(self, address: int, data: bytes) -> bytes:
        return address.to_bytes(self._object_size, "little") + data

    def _binary(self, point: int, on: int, time: bytes = b"") -> bytes:
        # With no relay running, only in_service and the board's own alarms are known.
        known = self._reports.binary & 1 or not point or FIRST_BOARD_ALARM <= point < FIRST_ELEMENT
        value = on + (point == _BREAKER)  # A double point is 1 for off and 2 for on.
        return self._object(BINARY_BASE + point, bytes((value | (0 if known else _INVALID),)) + time)

    def _float(self, number: int) -> bytes:
        value = self._reports.analogues[number]
        data = struct.pack("<fB", value, 0) if value == value else struct.pack("<fB", 0, _INVALID)
        return self._object(ANALOGUE_BASE + number, data)

    def _time(self, time: int) -> bytes:
        minutes, milliseconds = divmod(time, 60_000)
        if minutes != self._minute[0]:
            self._minute = minutes, _encode_minute(minutes)
        date, invalid = self._minute[1], 0 if self._state.clock.is_set else _INVALID
        return struct.pack("<HB", milliseconds, date[0] | invalid) + date[1:]

    def _events(self) -> bytes:
        """The oldest events, as far as they have one type and one cause."""
        reports = self._reports
        objects: list[bytes] = []
        first, _, in_test, _ = reports.next_event()
        while reports.events_waiting() and len(objects) < _EVENTS_AT_ONCE:
            point, on, test, time = reports.next_event()
            if test != in_test or (point == _BREAKER) != (first == _BREAKER):
                break
            objects.append(self._binary(point, on, self._time(time)))
            reports.offer_event()
        kind = _DOUBLE_WITH_TIME if first == _BREAKER else _SINGLE_WITH_TIME
        return self._asdu(kind, _SPONTANEOUS | in_test * _TEST, objects)

    def _singles_in_use(self) -> "list[int]":
        relay = self._state.relay
        points = list(range(FIRST_GROUP + (relay.groups if relay else 0)))
        points.remove(_BREAKER)
        points += range(FIRST_ALARM, FIRST_ALARM + len(ALARMS))
        points += range(FIRST_BOARD_ALARM, FIRST_BOARD_ALARM + len(BOARD_ALARMS))
        for element in relay.elements if relay else ():
            pickup = FIRST_ELEMENT + 2 * element.point
            points += (pickup, pickup + 1)
        return points

    def _interrogate(self, originator: bytes) -> "Iterator[bytes]":
        """Each ASDU is made only when it is asked for."""
        reports, points = self._reports, self._singles_in_use()
        for start in range(0, len(points), _SINGLES_AT_ONCE):
            some = [
                self._binary(n, reports.binary >> n & 1) for n in points[start : start + _SINGLES_AT_ONCE]
            ]
            yield self._asdu(_SINGLE, _STATION, some, originator)
        yield self._asdu(
            _DOUBLE, _STATION, [self._binary(_BREAKER, reports.binary >> _BREAKER & 1)], originator
        )
        numbers = range(len(reports.analogues))
        for start in range(0, len(numbers), _FLOATS_AT_ONCE):
            some = [self._float(number) for number in numbers[start : start + _FLOATS_AT_ONCE]]
            yield self._asdu(_FLOAT, _STATION, some, originator)
        self._interrogation = None
        yield self._asdu(_INTERROGATION, _TERMINATION, [self._object(0, bytes((_STATION,)))], originator)

    def take(self, asdu: bytes, broadcast: bool) -> None:
        """Each answer is the command itself with another cause."""
        station_at = 3 + len(self._no_originator)
        object_at = station_at + len(self._station)
        data_at = object_at + self._object_size
        if len(asdu) < data_at or len(asdu) > 240 or self.is_full():
            return
        kind, cause, station, data = asdu[0], asdu[2], asdu[station_at:object_at], asdu[data_at:]
        address = int.from_bytes(asdu[object_at:data_at], "little")
        is_command = kind in (_SINGLE_COMMAND, _DOUBLE_COMMAND)
        if is_command and broadcast:  # One frame must not work every breaker.
            return
        if station == b"\xff" * len(station) and not is_command:
            station = self._station
        if station != self._station:
            causes = [_NEGATIVE | _UNKNOWN_STATION]
        elif kind not in _SIZES or asdu[1] != 1 or len(data) != _SIZES[kind]:
            causes = [_NEGATIVE | _UNKNOWN_TYPE]
        elif cause & ~_TEST not in (_ACTIVATION, _DEACTIVATION if is_command else _ACTIVATION):
            causes = [_NEGATIVE | _UNKNOWN_CAUSE]
        elif cause & _TEST:  # What is sent as a test must change nothing.
            causes = [_NEGATIVE | cause + 1]
        elif is_command:
            causes = [_NEGATIVE | cause + 1]
            if self._commands or has_stack(_STACK_TO_LOAD):
                causes = self._open_commands().take(kind == _DOUBLE_COMMAND, cause, address, data[0])
        elif address:
            causes = [_NEGATIVE | _UNKNOWN_OBJECT]
        else:
            done = self._serve(kind, data, asdu[3:station_at])
            causes = [_CONFIRMATION if done else _NEGATIVE | _CONFIRMATION]
        if not broadcast or kind == _INTERROGATION and station == self._station:
            for answer in causes:
                header = asdu[:2] + bytes((answer | cause & _TEST,)) + asdu[3:station_at]
                self._replies.append(header + station + asdu[object_at:])

    def _serve(self, kind: int, data: bytes, originator: bytes) -> bool:
        if kind == _INTERROGATION:
            if data[0] != _STATION:
                return False
            self._interrogation = self._interrogate(originator)
        elif kind == _CLOCK_SYNC:
            try:
                self._arrival.set_clock(self._state, _decode_time(data), "iec101")
            except ValueError:
                return False
        return True

    def _open_commands(self) -> "Commands":
        """They take heap only once the settings allow a control, or a master tries one."""
        if not self._commands:
            from urelay.comms.iec101.commands import Commands

            self._commands = Commands(self._state, self._keeper)
        return self._commands
