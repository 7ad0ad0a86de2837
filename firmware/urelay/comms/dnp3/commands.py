"""DNP3's control relay output blocks, and the status of the outputs."""

import struct

from urelay.comms.controls import BUSY, CONTROLS, NOT_SELECTED, TIMED_OUT, Controls, actions
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.records.keeper import Keeper
    from urelay.state import State

_SELECT = const(3)
_OPERATE = const(4)
_SEQUENCE = const(0x0F)
_OUTPUT_STATUSES = b"\x0a\x02\x01"  # An object header, up to its range.

# A block is a code, a count, an on time, an off time and a status.
_BLOCK = const(11)
_PULSE_ON = const(0x01)
_LATCH_ON = const(0x03)
_LATCH_OFF = const(0x04)
_CLOSE = const(0x41)
_TRIP = const(0x81)

_TIMEOUT = const(1)
_NO_SELECT = const(2)
_NOT_SUPPORTED = const(4)
_TOO_MANY = const(8)
_NOT_AUTHORISED = const(9)
_INHIBITED = const(10)
_PROCESSING_LIMITED = const(11)
_STATUS_OF = {NOT_SELECTED: _NO_SELECT, TIMED_OUT: _TIMEOUT, BUSY: _PROCESSING_LIMITED}


class Commands:
    def __init__(self, state: "State", keeper: "Keeper") -> None:
        self.controls, self.count = Controls(state, keeper.storage.log, "dnp3"), len(CONTROLS)

    def statuses(self, first: int, last: int) -> bytes:
        """A control point is on line if the settings allow it."""
        flags = [any(map(self.controls.allows, actions(point))) for point in range(first, last + 1)]
        return _OUTPUT_STATUSES + struct.pack("<HH", first, last) + bytes(flags)

    def take(self, function: int, data: bytes, sequence: int) -> bytes:
        """The response repeats the request's blocks, each with its status. It is empty if they are cut."""
        width = {b"\x17": 1, b"\x28": 2}.get(data[2:3], 0)  # of the count, and of each index
        count, size = int.from_bytes(data[3 : 3 + width], "little"), width + _BLOCK
        response = bytearray(data if count and len(data) == 3 + width + count * size else b"")
        status = _TOO_MANY
        if response and count == 1:
            point = int.from_bytes(data[3 + width : 3 + 2 * width], "little")
            status = self._work(function, actions(point), data, sequence)
        if function != _SELECT:
            self.controls.deselect()
        for end in range(len(response), 3 + width, -size):
            response[end - 1] = status
        return bytes(response)

    def _work(self, function: int, choices: "list[str]", data: bytes, sequence: int) -> int:
        code, times = data[-_BLOCK], data[1 - _BLOCK]
        # A bare pulse does not say which way, and "trip" or "close" could belie a point with one action.
        codes = (_LATCH_ON, _CLOSE, _LATCH_OFF, _TRIP) if len(choices) == 2 else (_LATCH_ON, _PULSE_ON)
        if not choices or code not in codes or times != 1:
            return _NOT_SUPPORTED
        action, controls = choices[codes.index(code) // 2], self.controls
        if function == _SELECT:
            reason = controls.select(action, ((sequence + 1) & _SEQUENCE, data))
        else:
            reason = controls.execute(action, (sequence, data), function != _OPERATE)
        if not reason:
            return 0
        if not controls.allows(action):
            return _NOT_AUTHORISED
        return _STATUS_OF.get(reason, _INHIBITED)
