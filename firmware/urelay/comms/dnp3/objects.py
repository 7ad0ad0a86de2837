"""The points and their changes as DNP3 objects. Each function gives an object header with its objects."""

import struct

from urelay.comms.points import ANALOGUES, BINARIES, FIRST_BOARD_ALARM, FIRST_ELEMENT, IN_HUNDREDTHS
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.reports import Reports

_BINARY = const(1)
_BINARY_EVENT = const(2)
_ANALOGUE = const(30)
_ANALOGUE_EVENT = const(32)
_COMMON_TIME = const(51)

_RANGE = const(0x01)  # Qualifiers: a first and a last index; a count; a count, with an index to each object.
_COUNT = const(0x07)
_INDEXED = const(0x28)

_ONLINE = const(0x01)
_LOCALLY_FORCED = const(0x10)
_OVER_RANGE = const(0x20)
_ON = const(0x80)

_CLOCK_SET = const(7)  # its point


def binaries(variation: int, first: int, last: int, bits: int) -> bytes:
    count, in_service = last - first + 1, bits & 1
    if variation != 2 and in_service:  # Packed bits have no flags, and so say that all are on line.
        variation, data = 1, (bits >> first & (1 << count) - 1).to_bytes((count + 7) // 8, "little")
    else:
        flags = bytearray(count)
        packed = bits.to_bytes(BINARIES // 8 + 1, "little")
        for point in range(first, last + 1):
            # With no relay running, only in_service and the board's own alarms are known.
            known = in_service or not point or FIRST_BOARD_ALARM <= point < FIRST_ELEMENT
            flags[point - first] = (packed[point >> 3] >> (point & 7) & 1) * _ON | (_ONLINE if known else 0)
        variation, data = 2, bytes(flags)
    return struct.pack("<BBBHH", _BINARY, variation, _RANGE, first, last) + data


def _analogue(variation: int, number: int, reports: "Reports") -> bytes:
    """Variation 1 has 32 bits, 2 has 16, and 5 is a float."""
    flags, value = _ONLINE, reports.analogues[number]
    if value != value:
        flags, value = 0, 0
    if variation == 5:
        return struct.pack("<Bf", flags, value)
    whole = round(value * 100 if ANALOGUES[number] in IN_HUNDREDTHS else value)
    most = 0x7FFFFFFF if variation == 1 else 0x7FFF
    if abs(whole) > most:
        flags, whole = flags | _OVER_RANGE, most if whole > 0 else ~most
    return struct.pack("<Bi" if variation == 1 else "<Bh", flags, whole)


def analogues(variation: int, first: int, last: int, reports: "Reports") -> bytes:
    flagged = variation - 2 if variation in (3, 4) else variation  # 3 and 4 are 1 and 2 with no flags.
    data = [_analogue(flagged, number, reports) for number in range(first, last + 1)]
    if variation != flagged and all(item[0] == _ONLINE for item in data):
        flagged, data = variation, [item[1:] for item in data]
    return struct.pack("<BBBHH", _ANALOGUE, flagged, _RANGE, first, last) + b"".join(data)


def analogue_events(variation: int, most: int, reports: "Reports") -> bytes:
    data = [struct.pack("<H", n) + _analogue(variation, n, reports) for n in reports.offer_analogues(most)]
    return _indexed(_ANALOGUE_EVENT, variation, data)


def binary_events(variation: int, count: int, reports: "Reports") -> bytes:
    """Variation 1 has no time, 2 the whole time, and 3 the time after a common one."""
    done, common = b"", 0
    data: list[bytes] = []
    for _ in range(min(count, reports.events_waiting())):
        point, on, test, time = reports.next_event()
        reports.offer_event()
        event = struct.pack("<HB", point, _ONLINE | on * _ON | test * _LOCALLY_FORCED)
        if variation == 2:
            event += time.to_bytes(6, "little")
        elif variation == 3:
            if not 0 <= time - common <= 0xFFFF:
                done += _indexed(_BINARY_EVENT, 3, data)
                done += bytes((_COMMON_TIME, 1 if reports.binary >> _CLOCK_SET & 1 else 2, _COUNT, 1))
                done += time.to_bytes(6, "little")
                data, common = [], time
            event += struct.pack("<H", time - common)
        data.append(event)
    return done + _indexed(_BINARY_EVENT, variation, data)


def _indexed(group: int, variation: int, data: "list[bytes]") -> bytes:
    return struct.pack("<BBBH", group, variation, _INDEXED, len(data)) + b"".join(data) if data else b""
