"""The Modbus register map. docs/modbus.md is made from MAP, and an address never changes once released.

Nothing here can reach the trip or close output: the only writes are to the clock and the indication.
"""

import struct

from urelay.comms.metering import measure
from urelay.comms.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, Refusal
from urelay.records.clock import EARLIEST, LATEST, parse_time
from urelay.settings import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from urelay.records.keeper import Keeper
    from urelay.state import State

_PHASORS = " ".join("%s:f %s_angle:f" % (name, name) for name in CHANNELS)

# Each block's first address, and its values as name:type, with the types of `struct`. Text takes least heap.
STATUS, MEASUREMENTS, LAST_FAULT, CLOCK, RESET = 0, 100, 200, 300, 400
MAP = {
    STATUS: "map_version:H status:H pickups:H alarms:H last_event:I last_fault:I uptime:I blind_ms:I",
    MEASUREMENTS: "frequency:f kw:f kvar:f " + _PHASORS,
    LAST_FAULT: "number:I seconds:I milliseconds:H tripped:H fault_type:H direction:H operate_ms:f "
    "km:f error_km:f resistance:f element:24s " + _PHASORS,
    CLOCK: "seconds:I milliseconds:H",
    RESET: "reset_indication:H",
}
STATUS_BITS = "in_service ready trip close forward reverse breaker_closed clock_set settings_unsaved"
FAULT_TYPES = "AG BG CG AB BC CA ABG BCG CAG ABC"
DIRECTIONS = "forward reverse undetermined"


def fields(block: int) -> "Iterator[list[str]]":
    return (field.split(":") for field in MAP[block].split())


def _code(word: "str | None", words: str) -> int:
    return words.split().index(word) + 1 if word in words.split() else 0


def _with_phasors(values: "dict[str, Any]", phasors: "dict[str, list[Any]]") -> "dict[str, Any]":
    for name in phasors:
        values[name], values[name + "_angle"] = phasors[name]
    return values


class Registers:
    def __init__(self, state: "State", keeper: "Keeper") -> None:
        self._state, self._keeper = state, keeper

    def read(self, address: int, count: int) -> bytes:
        block = address - address % 100
        if block not in MAP:
            raise Refusal(ILLEGAL_ADDRESS)
        values = self._values(block)
        data = b""
        for name, kind in fields(block):
            value = values.get(name)
            if value is None:
                value = float("nan") if kind == "f" else b"" if kind[-1] == "s" else 0
            data += struct.pack(">" + kind, value)
        start = 2 * (address - block)
        if start + 2 * count > len(data):
            raise Refusal(ILLEGAL_ADDRESS)
        return data[start : start + 2 * count]

    def write(self, address: int, data: bytes) -> None:
        if address == RESET and len(data) == 2:
            if data != b"\x00\x01":
                raise Refusal(ILLEGAL_VALUE)
            self._state.reset_indication("modbus")
        elif address == CLOCK and len(data) in (4, 6):
            seconds, milliseconds = struct.unpack(">IH", (data + b"\x00\x00")[:6])
            if milliseconds > 999 or not EARLIEST <= seconds * 1000 < LATEST:
                raise Refusal(ILLEGAL_VALUE)
            self._state.set_clock(seconds * 1000 + milliseconds, "modbus")
        else:
            raise Refusal(ILLEGAL_ADDRESS)

    def _values(self, block: int) -> "dict[str, Any]":
        state, keeper = self._state, self._keeper
        values: dict[str, Any] = {}
        if block == STATUS:
            flags = state.flags()
            values = {
                "map_version": 1,
                "status": sum(flags[name] << bit for bit, name in enumerate(STATUS_BITS.split())),
                "pickups": len(state.picked_up()),
                "alarms": len(state.alarms()),
                "last_event": keeper.storage.events.number,
                "last_fault": keeper.storage.faults.number,
                "uptime": state.clock.uptime() // 1000,
                "blind_ms": keeper.gate.blind_ms & 0xFFFFFFFF,
            }
        elif block == MEASUREMENTS and state.relay and state.flags()["ready"]:
            values = measure(state.relay.phasors(), state.relay.frequency, state.settings)
            _with_phasors(values, values["phasors"])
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
    values["fault_type"] = _code(fault["fault_type"], FAULT_TYPES)
    values["direction"] = _code(fault["direction"], DIRECTIONS)
    values["element"] = (fault["element"] or "").encode()[:24]
    return _with_phasors(values, fault["during"])
