"""The Modbus register map. docs/modbus.md is made from MAP, and an address never changes once released."""

import struct

from urelay.comms.controls import Controls, actions
from urelay.comms.modbus import BUSY, ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Refusal
from urelay.comms.points import (
    BINARIES,
    BOARD_ALARMS,
    DIRECTIONS,
    FIRST_ALARM,
    FIRST_BOARD_ALARM,
    Points,
)
from urelay.comms.points import STATUS as STATUS_POINTS
from urelay.events import ALARMS, FAULT_TYPES
from urelay.metering import measure
from urelay.records.clock import EARLIEST, LATEST, parse_time
from urelay.settings import CHANNELS
from urelay.stack import has_stack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.records.keeper import Keeper
    from urelay.state import State

# Each block's first address, and its values' names and types, which are those of `struct`.
STATUS, MEASUREMENTS, LAST_FAULT, CLOCK, RESET = 0, 100, 200, 300, 400
MAP = {
    STATUS: (
        ("map_version", "status", "pickups", "alarms", "last_event", "last_fault", "uptime", "blind_ms"),
        ("H", "H", "H", "H", "I", "I", "I", "I"),
    ),
    MEASUREMENTS: (("frequency", "kw", "kvar"), ("f", "f", "f")),
    LAST_FAULT: (
        ("number", "seconds", "milliseconds", "tripped", "fault_type", "direction")
        + ("operate_ms", "km", "error_km", "resistance", "element"),
        ("I", "I", "H", "H", "H", "H", "f", "f", "f", "f", "24s"),
    ),
    CLOCK: (("seconds", "milliseconds"), ("I", "H")),
    RESET: (("reset_indication",), ("H",)),
}
WITH_PHASORS = (MEASUREMENTS, LAST_FAULT)  # These end with each channel's RMS value and angle, as floats.
STATUS_BITS = 9  # The first of the binary points.

BINARY_POINTS, CONTROL_POINTS, ANALOGUE_POINTS = 500, 600, 1000

# Event number n is in slot n % EVENT_SLOTS. Reading changes nothing, so a retry loses no event.
EVENTS, EVENT_SLOTS, EVENT_REGISTERS = 10_000, 1000, 32
EVENT = (
    ("number", "seconds", "milliseconds", "point", "value", "test", "text"),
    ("I", "I", "H", "H", "H", "H", "48s"),
)
_TEXT_BYTES = 48
_STACK_FOR_A_CONTROL, _STACK_FOR_A_FILE = 3000, 3000  # bytes
_SUBJECTS = ("element", "alarm", "control", "state", "direction", "fault_type", "source")  # of its text


def _cut(text: str, size: int) -> bytes:
    """In UTF-8, with no character cut in two."""
    while len(text.encode()) > size:
        text = text[:-1]
    return text.encode()


def _alarm_point(name: str) -> "int | None":
    for first, names in ((FIRST_ALARM, ALARMS), (FIRST_BOARD_ALARM, BOARD_ALARMS)):
        if name in names:
            return first + names.index(name)
    return None


def _pack(layout: "tuple[tuple[str, ...], tuple[str, ...]]", values: "dict[str, Any]") -> bytes:
    items = []
    for name, kind in zip(*layout):
        value = values.get(name)
        if value is None:
            value = float("nan") if kind == "f" else 0 if kind in "HI" else b""
        items.append(value)
    return struct.pack(">" + "".join(layout[1]), *items)


def _pack_phasors(phasors: "dict[str, list[Any]]") -> bytes:
    unknown = float("nan")
    parts = [part for name in CHANNELS for part in phasors.get(name, (None, None))]
    return struct.pack(">16f", *[unknown if part is None else part for part in parts])


class Registers:
    def __init__(self, state: "State", keeper: "Keeper") -> None:
        self._state, self._keeper = state, keeper
        self._points = Points(state, keeper)
        self._controls = Controls(state, keeper.storage.log, "modbus")

    def poll(self, now: int) -> None:
        self._points.hold(now)

    def _binary(self) -> int:
        relay = self._state.relay
        return self._points.binary(relay.latest if relay else None, self._points.board())

    def read_inputs(self, address: int, count: int) -> bytes:
        if address + count > BINARIES:
            raise Refusal(ILLEGAL_ADDRESS)
        return (self._binary() >> address & (1 << count) - 1).to_bytes((count + 7) // 8, "little")

    def read(self, address: int, count: int) -> bytes:
        block = address - address % 100
        if EVENTS <= address < EVENTS + EVENT_SLOTS * EVENT_REGISTERS:
            slot = (address - EVENTS) // EVENT_REGISTERS
            block, data = EVENTS + slot * EVENT_REGISTERS, _pack(EVENT, self._event(slot))
        elif ANALOGUE_POINTS <= address < EVENTS:
            self._points.read_analogues()
            block, floats = ANALOGUE_POINTS, self._points.analogues
            data = struct.pack(">%df" % len(floats), *floats)
        elif block == BINARY_POINTS:
            bits = self._binary()
            data = b"".join([struct.pack(">H", bits >> first & 0xFFFF) for first in range(0, BINARIES, 16)])
        elif block in MAP:
            values = self._values(block)
            data = _pack(MAP[block], values)
            if block in WITH_PHASORS:
                data += _pack_phasors(values.get("phasors", {}))
        else:
            raise Refusal(ILLEGAL_ADDRESS)
        start = 2 * (address - block)
        if start + 2 * count > len(data):
            raise Refusal(ILLEGAL_ADDRESS)
        return data[start : start + 2 * count]

    def write(self, address: int, data: bytes, broadcast: bool) -> None:
        if address == RESET and len(data) == 2:
            if data != b"\x00\x01":
                raise Refusal(ILLEGAL_VALUE)
            self._state.reset_indication("modbus")
        elif address == CLOCK and len(data) in (4, 6):
            seconds, milliseconds = struct.unpack(">IH", (data + b"\x00\x00")[:6])
            if milliseconds > 999 or not EARLIEST <= seconds * 1000 < LATEST:
                raise Refusal(ILLEGAL_VALUE)
            self._state.set_clock(seconds * 1000 + milliseconds, "modbus")
        elif actions(address - CONTROL_POINTS) and len(data) == 2 and not broadcast:
            if not has_stack(_STACK_FOR_A_CONTROL):
                raise Refusal(BUSY)
            self._control(actions(address - CONTROL_POINTS), data[0], data[1])
        else:
            raise Refusal(ILLEGAL_ADDRESS)

    def _control(self, choices: "list[str]", select: int, choice: int) -> None:
        """On is 1 and off is 2. A master's empty image is zeros, and must open no breaker."""
        if select > 1 or not 1 <= choice <= len(choices):
            raise Refusal(ILLEGAL_VALUE)
        action, controls = choices[choice - 1], self._controls
        if controls.select(action, action) if select else controls.execute(action, action, True):
            raise Refusal(ILLEGAL_FUNCTION)

    def _event(self, slot: int) -> "dict[str, Any]":
        """The newest event whose number falls on this slot, or nothing if it has not been kept."""
        if self._keeper.gate.is_writing or not has_stack(_STACK_FOR_A_FILE):
            raise Refusal(BUSY)
        log = self._keeper.storage.events
        back = (log.number - slot) % EVENT_SLOTS
        for event in log.last(back + 1) if back < log.number else ():
            if event.get("number", 0) == log.number - back:
                return self._event_values(event)
            if event.get("number", 0) > log.number - back:
                break
        return {}

    def _event_values(self, event: "dict[str, Any]") -> "dict[str, Any]":
        kind = event["event"]
        words = [kind] + [event[key] for key in _SUBJECTS if isinstance(event.get(key), str)]
        point, value = None, kind not in ("dropoff", "alarm_cleared", "trip_reset")
        if kind in ("pickup", "dropoff", "operate"):
            point = self._points.element_point(event["element"])
            point = point and point + (kind == "operate")
        elif kind in ("alarm", "alarm_cleared"):
            point = _alarm_point(event["alarm"])
        elif kind in ("trip", "trip_reset", "close"):
            point = STATUS_POINTS.split().index(kind.split("_")[0])
        text = " ".join(words + ["refused"] * ("refused" in event))
        values = {"number": event["number"], "test": event.get("test"), "text": _cut(text, _TEXT_BYTES)}
        values["point"], values["value"] = (0xFFFF, 0) if point is None else (point, value)
        values["seconds"], values["milliseconds"] = divmod(parse_time(event["time"]), 1000)
        return values

    def _values(self, block: int) -> "dict[str, Any]":
        state, keeper = self._state, self._keeper
        values: dict[str, Any] = {}
        if block == STATUS:
            values = {
                "map_version": 1,
                "status": self._binary() & (1 << STATUS_BITS) - 1,
                "pickups": len(state.picked_up()),
                "alarms": len(state.alarms()),
                "last_event": keeper.storage.events.number,
                "last_fault": keeper.storage.faults.number,
                "uptime": state.clock.uptime() // 1000,
                "blind_ms": keeper.gate.blind_ms & 0xFFFFFFFF,
            }
        elif block == MEASUREMENTS:
            phasors, frequency = self._points.phasors()
            values = measure(phasors, frequency, state.settings)
        elif block == LAST_FAULT:
            for fault in keeper.last_faults(1):
                values = {} if "damaged" in fault else _fault_values(fault)
        elif block == CLOCK:
            values["seconds"], values["milliseconds"] = divmod(state.clock.now(), 1000)
        return values


def _fault_values(fault: "dict[str, Any]") -> "dict[str, Any]":
    values = dict(fault)
    values.update(fault["location"] or {})
    values["km"] = values.get("route_km")  # No register names the section.
    values["seconds"], values["milliseconds"] = divmod(parse_time(fault["time"]), 1000)
    values["fault_type"] = FAULT_TYPES.index(fault["fault_type"])
    values["direction"] = DIRECTIONS.index(fault["direction"])
    values["element"] = _cut(fault["element"] or "", 24)
    values["phasors"] = fault["during"]
    return values
