"""Makes a Sampler, and starts its interrupt. It leaves the heap once that is done."""

import gc
from array import array

from urelay.runtime import ALIVE
from urelay.runtime.sampler import Sampler, interrupt
from urelay.runtime.sampler_state import (
    ALIVE_BIT,
    ATTENTION,
    COUNTER,
    CYCLE,
    LATENESS,
    PERIOD,
    REARM,
    SIZE,
    STARTED,
    TICKS_MASK,
    WHEN_LATE,
    WIRED,
    WRAP,
)
from urelay.settings import CHANNELS
from urelay.viper import addressof

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.relay import Relay
    from urelay.runtime.board import Board


def start_sampler(
    board: "Board",
    relay: "Relay",
    channels: "tuple[str, ...]",
    rate: int,
    samples_per_cycle: int,
    ticks_us: "Callable[[], int]",
) -> Sampler:
    state: Any = array("i", [0] * SIZE)
    state[PERIOD] = (1_000_000 + getattr(board, "clock_error_ppm", 0)) // rate + 1
    state[COUNTER] = getattr(board, "microsecond_counter", 0)
    state[WRAP], state[ALIVE_BIT], state[ATTENTION] = TICKS_MASK, ALIVE, 1
    state[CYCLE], state[WHEN_LATE] = samples_per_cycle, 0 if board.holds_samples else REARM
    state[LATENESS] = -TICKS_MASK  # The first sample is not late, whenever it comes.
    for name in channels:
        channel = CHANNELS.index(name)
        state[WIRED + channel // 2] |= -0x10000 if channel % 2 else 0xFFFF
    sampler, address = Sampler(board, relay, state, rate, ticks_us), addressof(state)
    # The frame comes first. CPython's stand-in for a pointer has an item size of its own.
    codes = address.cast("B").cast("h")[:8] if hasattr(address, "cast") else address
    handler = interrupt((address, codes, board.port, ticks_us, board.read, relay.step, board.write, sampler))
    gc.collect()
    state[STARTED] = ticks_us()
    board.start_sampling(rate, channels, handler)
    return sampler
