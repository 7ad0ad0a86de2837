"""The sample interrupt: read the converter, check the sample, step the relay, set the pins.

Nothing here allocates once sampling has started. Only a sample that is out of the ordinary goes to `_react`.
"""

from urelay.bus import CLOSE, READY, TESTING, TRIP
from urelay.runtime import SETTLING
from urelay.runtime.sampler_state import (
    ALIVE_BIT,
    ATTENTION,
    BLOCKED,
    BLOCKING_CHANGED,
    COUNTER,
    CYCLE,
    FLASH,
    FORCED,
    FORCED_SAMPLES,
    FRAME,
    GRACE,
    HAS_PAST,
    LAST,
    LATE,
    LATENESS,
    MISSED,
    OLDER,
    OUTPUTS,
    PERIOD,
    PROBATION,
    REARM,
    REPEATS,
    STARTED,
    STUCK,
    STUCK_SPELLS,
    TICKS_MASK,
    WHEN_LATE,
    WIRED,
    WORST,
    WRAP,
)
from urelay.viper import const, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.relay import Relay
    from urelay.runtime.board import Board

_LONGEST_SILENCE = const(9)  # Sample periods.
_LIVE_MOVEMENT = const(1024)  # Codes from one sample to the next, over all channels. Far above noise.
_LARGEST_OFFSET = const(1024)  # 3 % of full scale. No quiet input stands farther from zero.
_MAY_BE_CLIPPED = const(24000)
_MOST_AT_ONE_RAIL = const(4)  # No fault drives five inputs to the same rail.
_REPEATS_OF_A_STOP = const(2)  # One repeat can be a waveform's crest.
_MOST_REPEATS = const(255)  # Counting stops here, well beyond a cycle.

# Where a flash write stands.
_IDLE = const(0)
_WRITING = const(1)
_WRITTEN = const(2)


def interrupt(parts: "tuple[Any, ...]") -> "Callable[[Any], None]":
    """The handler. It unpacks all that it calls at once, since each look-up by name costs microseconds."""
    error: Any = None

    @micropython.viper
    def on_sample(_: object) -> None:
        nonlocal error  # Viper cannot catch an exception into a local.
        address, codes, port, ticks_us, read, step, write, sampler = parts
        state = ptr32(address)
        try:
            _note_start(state, _now(state, ticks_us))
            contacts = read(port, codes)
            _count_repeats(state)
            _zero_unwired(state)
            if _is_late(state) or _may_have_stopped(state) or state[ATTENTION] or int(contacts) < 0:
                contacts = sampler._react(contacts)
                if int(contacts) == SETTLING:
                    return
            outputs = int(step(codes, contacts))
            _note_duration(state, _now(state, ticks_us))
            outputs = _with_health(state, outputs)
            outputs = _with_output_test(state, outputs)
            state[OUTPUTS] = outputs
            write(port, outputs)
        except Exception as error:  # MicroPython would never call us again.
            sampler._fail(error)

    return on_sample


@inline
def _now(state: ptr32, ticks_us: "Any") -> int:
    return ptr32(state[COUNTER])[0] if state[COUNTER] else int(ticks_us())


@inline
def _note_start(state: ptr32, now: int) -> None:
    lateness = state[LATENESS] + ((now - state[STARTED]) & state[WRAP]) - state[PERIOD]
    state[LATENESS] = lateness if lateness > 0 else 0
    state[STARTED] = now & state[WRAP]


@inline
def _is_late(state: ptr32) -> bool:
    return state[LATENESS] > state[PERIOD] >> 2


@inline
def _copy_frame(state: ptr32, to: int, source: int) -> None:
    state[to] = state[source]
    state[to + 1] = state[source + 1]
    state[to + 2] = state[source + 2]
    state[to + 3] = state[source + 3]


@inline
def _count_repeats(state: ptr32) -> None:
    if (
        state[FRAME] ^ state[LAST]
        | state[FRAME + 1] ^ state[LAST + 1]
        | state[FRAME + 2] ^ state[LAST + 2]
        | state[FRAME + 3] ^ state[LAST + 3]
    ):
        state[REPEATS] = 0
        _copy_frame(state, OLDER, LAST)
        _copy_frame(state, LAST, FRAME)
    elif state[REPEATS] < _MOST_REPEATS:
        state[REPEATS] += 1


@inline
def _zero_unwired(state: ptr32) -> None:
    state[FRAME] &= state[WIRED]
    state[FRAME + 1] &= state[WIRED + 1]
    state[FRAME + 2] &= state[WIRED + 2]
    state[FRAME + 3] &= state[WIRED + 3]


@inline
def _may_have_stopped(state: ptr32) -> bool:
    """The two moments at which `_is_frozen` can change its mind."""
    return state[REPEATS] == _REPEATS_OF_A_STOP or state[REPEATS] == state[CYCLE]


@inline
def _note_duration(state: ptr32, now: int) -> None:
    duration = (now - state[STARTED]) & state[WRAP]
    if duration > state[WORST]:
        state[WORST] = duration


@inline
def _with_health(state: ptr32, outputs: int) -> int:
    """An armed relay feeds the watchdog. After an error it must first run clean for a while."""
    if outputs & READY:
        state[GRACE] = 0
        if state[PROBATION]:
            state[PROBATION] -= 1
            outputs ^= READY
        else:
            outputs |= state[ALIVE_BIT]
    if outputs & TESTING:  # In test mode it could not trip.
        outputs &= ~READY
    return outputs | state[GRACE]


@inline
def _with_output_test(state: ptr32, outputs: int) -> int:
    """A trip ends a test of the close output, so that the two never fight over the breaker."""
    if state[FORCED_SAMPLES]:
        state[FORCED_SAMPLES] -= 1
        if outputs & TRIP:
            state[FORCED] &= ~CLOSE
        outputs |= state[FORCED]
    return outputs


@inline
def _code(state: ptr32, frame: int, channel: int) -> int:
    return ((state[frame + (channel >> 1)] >> ((channel & 1) << 4) & 0xFFFF) ^ 0x8000) - 0x8000


@micropython.viper
def _is_frozen(state: ptr32) -> bool:
    """Whether repeated frames mean a stuck converter. Quiet inputs may repeat for ever, if noise is low."""
    if not state[HAS_PAST]:
        state[HAS_PAST] = 1
        _copy_frame(state, OLDER, LAST)
    if state[REPEATS] < _REPEATS_OF_A_STOP:
        return False
    movement = high = low = far_from_zero = channel = 0
    common_bits = -1
    while channel < 8:
        code = _code(state, LAST, channel)
        change = code - _code(state, OLDER, channel)
        movement += change if change > 0 else 0 - change
        common_bits &= code
        if code > _LARGEST_OFFSET or code < 0 - _LARGEST_OFFSET:
            far_from_zero = 1
        if code > _MAY_BE_CLIPPED:
            high += 1
        elif code < 0 - _MAY_BE_CLIPPED:
            low += 1
        channel += 1
    # A data line that nothing drives is pulled up, and so reads all ones.
    if state[REPEATS] >= state[CYCLE] and (far_from_zero or common_bits == -1):
        return True
    # A live signal never stops dead behind the filter, unless it clips.
    return movement >= _LIVE_MOVEMENT and (
        high + low == 0 or high > _MOST_AT_ONE_RAIL or low > _MOST_AT_ONE_RAIL
    )


@micropython.viper
def _judge(state: ptr32, stuck: bool) -> int:
    """Keeps the account of an unusual sample, and returns what to tell the relay."""
    action = 0
    if state[FLASH]:
        state[GRACE] = state[ALIVE_BIT]
        if state[FLASH] == _WRITTEN:
            state[FLASH] = _IDLE
            action = REARM
    elif _is_late(state):
        missed = (state[LATENESS] + (state[PERIOD] >> 3)) // state[PERIOD]
        if missed:
            state[MISSED] = (state[MISSED] + missed) & state[WRAP]
            action = REARM
        else:
            state[LATE] = (state[LATE] + 1) & state[WRAP]
            action = state[WHEN_LATE]
    state[LATENESS] = 0

    if stuck:
        state[GRACE] = 0
        state[STUCK_SPELLS] = (state[STUCK_SPELLS] + 1 - state[STUCK]) & state[WRAP]
    state[STUCK] = 1 if stuck else 0
    blocked = state[STUCK] | state[FLASH]
    if blocked != state[BLOCKED]:
        action |= BLOCKING_CHANGED
    state[BLOCKED] = blocked
    state[ATTENTION] = blocked
    return action


class Sampler:
    """Its public methods are for the main loop. sampler_setup.py makes and starts it."""

    def __init__(
        self, board: "Board", relay: "Relay", state: "Any", rate: int, ticks_us: "Callable[[], int]"
    ) -> None:
        self.relay, self.rate = relay, rate
        self.errors = 0
        self.error: Exception | None = None
        self._board, self._state, self._ticks_us = board, state, ticks_us
        self._flash_began = 0
        self._silent_since = -1

    def last_frame(self) -> bytes:
        """The last eight codes, little-endian, whether their channels are wired or not."""
        return bytes(memoryview(self._state)[LAST : LAST + 4])

    @property
    def worst_us(self) -> int:
        return int(self._state[WORST])

    @property
    def protecting(self) -> bool:
        return bool(self._state[OUTPUTS] & READY)

    @property
    def stuck(self) -> bool:
        return bool(self._state[STUCK])

    def counts(self) -> "tuple[int, int, int]":
        """Late samples, missed samples, and the times that the converter has stuck."""
        state = self._state
        return state[LATE], state[MISSED], state[STUCK_SPELLS]

    def check_silence(self) -> bool:
        """Whether interrupts have stopped. If so it turns the outputs off, since no sample will."""
        state = self._state
        started = state[STARTED]
        if started == self._silent_since:
            return True
        if (self._ticks_us() - started) & TICKS_MASK < _LONGEST_SILENCE * state[PERIOD]:
            return False
        self._silent_since = started
        state[OUTPUTS] = state[FORCED_SAMPLES] = 0
        self._board.write(self._board.port, 0)
        return True

    def force(self, outputs: int, milliseconds: int) -> None:
        """The interrupt ends the pulse, so that a slow main loop cannot stretch it."""
        self._state[FORCED_SAMPLES] = 0
        self._state[FORCED] = outputs
        self._state[FORCED_SAMPLES] = max(1, milliseconds * self.rate // 1000)

    def begin_flash_write(self) -> None:
        self._state[FLASH], self._flash_began = _WRITING, self._ticks_us()
        self._state[ATTENTION] = 1
        # An erase would hold off the sample that turns healthy off.
        self._board.write(self._board.port, self._state[OUTPUTS] & ~READY)

    def end_flash_write(self) -> int:
        """Returns the number of samples that the relay did not see."""
        if self._state[FLASH] != _WRITING:
            return 0
        self._state[FLASH] = _WRITTEN
        return int(((self._ticks_us() - self._flash_began) & TICKS_MASK) // self._state[PERIOD] + 1)

    def _react(self, contacts: int) -> int:
        """Returns the contacts to step the relay with, or SETTLING to leave this sample out."""
        state = self._state
        if contacts == SETTLING:
            state[LATENESS] = 0
            return SETTLING
        action = _judge(state, contacts < 0 or _is_frozen(state))
        if action & REARM:
            self.relay.rearm()
        if action & BLOCKING_CHANGED:
            self.relay.block(state[BLOCKED] != 0)
        return 0 if contacts < 0 else contacts

    def _fail(self, error: Exception) -> None:
        self.error = error
        self.errors = (self.errors + 1) & 0xFFFFFFF
        self._state[OUTPUTS] = self._state[GRACE] = 0
        self._state[STARTED] = self._ticks_us()  # The converter is not dead, wherever the error came from.
        self._state[PROBATION] = self._state[CYCLE]  # Some stages do not run at every sample.
        try:
            self._board.write(self._board.port, 0)
            self.relay.rearm()
        except Exception:  # Then nothing feeds the watchdog, and its reset turns the outputs off.
            pass
