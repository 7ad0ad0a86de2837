"""Turns the readings of a chip's own 12-bit converter into signed codes, without the mid-rail bias.

Such a converter takes one channel at a time. Its driver reads the channels forwards and then backwards, and
adds each pair. Every pair is then centred on the same instant, which removes the skew at any frequency.
"""

from array import array

from urelay.runtime import SETTLING, UNREADABLE
from urelay.viper import Slots, const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MIDDLE = const(32768)
_NEAR_A_RAIL = const(24576)  # No waveform's mean is this far from the middle for a second.
_STEP = const(16)  # One step of the converter.

_state = Slots()
_COUNT = _state.slot()
_LENGTH = _state.slot()  # Samples in this block: whole cycles, at most 1200, so a total stays under 2**27.
_RATE = _state.slot()
_STATUS = _state.slot()
_BIAS = _state.slots(8)
_TOTAL = _state.slots(8)
_SIZE = _state.end()


def new_sums() -> "Any":
    """A channel that the driver never reads stays at mid-rail."""
    return array("i", [4096] * 8)


def new_state(rate: int, settle_ms: int) -> "Any":
    state = array("i", [0] * _SIZE)
    state[_LENGTH], state[_RATE], state[_STATUS] = rate * settle_ms // 1000, rate, SETTLING
    for channel in range(8):
        state[_BIAS + channel] = _MIDDLE
    return state


def bias_codes(state: "Any") -> "list[int]":
    """How far each channel's bias is from mid-rail."""
    return [level - _MIDDLE for level in state[_BIAS : _BIAS + 8]]


@micropython.viper
def remove_bias(state: ptr32, sums: ptr32, codes: ptr16) -> int:
    """Returns 0, SETTLING or UNREADABLE."""
    channel = 0
    while channel < 8:
        level = sums[channel] << 3
        state[_TOTAL + channel] += level
        code = level - state[_BIAS + channel]
        if code > 32767:
            code = 32767
        elif code < -32768:
            code = -32768
        codes[channel] = code
        channel += 1
    status = state[_STATUS]
    state[_COUNT] += 1
    if state[_COUNT] == state[_LENGTH]:
        _end_block(state)
    return status


@micropython.viper
def _end_block(state: ptr32) -> None:
    """After the first block the bias moves a step a second at most, so a fault keeps its own offset."""
    tracking = state[_STATUS] == 0
    state[_STATUS] = 0
    for channel in range(8):
        mean = state[_TOTAL + channel] // state[_LENGTH]
        error = mean - state[_BIAS + channel]
        state[_TOTAL + channel] = 0
        if mean > _MIDDLE + _NEAR_A_RAIL or mean < _MIDDLE - _NEAR_A_RAIL:
            state[_STATUS] = UNREADABLE
        elif not tracking:
            state[_BIAS + channel] = mean
        elif error > _STEP:
            state[_BIAS + channel] += _STEP
        elif error < 0 - _STEP:
            state[_BIAS + channel] -= _STEP
    state[_COUNT] = 0
    state[_LENGTH] = state[_RATE]
