"""The sample interrupt: read the converter, check the sample, step the relay, set the pins.

Nothing here allocates once sampling has started. Only a sample that is out of the ordinary goes to `_react`.
"""

from array import array

from urelay.bus import CLOSE, READY, TESTING, TRIP
from urelay.runtime import ALIVE, SETTLING
from urelay.settings import CHANNELS
from urelay.viper import Slots, addressof, const, inline, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.relay import Relay
    from urelay.runtime.board import Board

_TICKS_MASK = const(0x3FFFFFFF)
_LONGEST_SILENCE = const(9)  # Sample periods.
_LIVE_MOVEMENT = const(1024)  # Codes from one sample to the next, over all channels. Far above noise.
_LARGEST_OFFSET = const(1024)  # 3 % of full scale. No quiet input stands farther from zero.
_MAY_BE_CLIPPED = const(24000)
_MOST_AT_ONE_RAIL = const(4)  # No fault drives five inputs to the same rail.
_REPEATS_OF_A_STOP = const(2)  # One repeat can be a waveform's crest.
_MOST_REPEATS = const(255)  # Counting stops here, well beyond a cycle.

# Times are in microseconds, and a frame is eight codes in four words.
_state = Slots()
_FRAME = _state.slots(4)  # The board's read() fills it.
_WIRED = _state.slots(4)  # A frame of masks.
_LAST = _state.slots(4)  # The last frame,
_OLDER = _state.slots(4)  # and the last that differed from it.
_REPEATS = _state.slot()  # Frames in a row that equal the one before.
_CYCLE = _state.slot()  # Samples.
_COUNTER = _state.slot()  # The address of the chip's count of microseconds, or 0.
_WRAP = _state.slot()  # _TICKS_MASK. Viper takes longer to build so large a number than to load it.
_STARTED = _state.slot()
_PERIOD = _state.slot()  # Rounded up, so that rounding never adds up to lateness.
_LATENESS = _state.slot()
_WORST = _state.slot()
_ATTENTION = _state.slot()  # The next sample goes to _react in any case.
_ALIVE_BIT = _state.slot()
_GRACE = _state.slot()  # ALIVE while the relay re-arms after a flash write, else 0.
_FORCED = _state.slot()  # Outputs under test.
_FORCED_SAMPLES = _state.slot()
_OUTPUTS = _state.slot()
_PROBATION = _state.slot()  # Samples that must pass, armed and without an error, before it is healthy again.
_HAS_PAST = _state.slot()  # 0 at the first sample.
_FLASH = _state.slot()
_STUCK = _state.slot()
_BLOCKED = _state.slot()
_WHEN_LATE = _state.slot()  # _REARM or 0.
_LATE = _state.slot()  # Three counts, which wrap.
_MISSED = _state.slot()
_STUCK_SPELLS = _state.slot()
_SIZE = _state.end()

# What the relay must be told about a sample.
_REARM = const(1)
_BLOCKING_CHANGED = const(2)

# Where a flash write stands.
_IDLE = const(0)
_WRITING = const(1)
_WRITTEN = const(2)


def _interrupt(parts: "tuple[Any, ...]") -> "Callable[[Any], None]":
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
            if _is_late(state) or _may_have_stopped(state) or state[_ATTENTION] or int(contacts) < 0:
                contacts = sampler._react(contacts)
                if int(contacts) == SETTLING:
                    return
            outputs = int(step(codes, contacts))
            _note_duration(state, _now(state, ticks_us))
            outputs = _with_health(state, outputs)
            outputs = _with_output_test(state, outputs)
            state[_OUTPUTS] = outputs
            write(port, outputs)
        except Exception as error:  # MicroPython would never call us again.
            sampler._fail(error)

    return on_sample


@inline
def _now(state: ptr32, ticks_us: "Any") -> int:
    return ptr32(state[_COUNTER])[0] if state[_COUNTER] else int(ticks_us())


@inline
def _note_start(state: ptr32, now: int) -> None:
    lateness = state[_LATENESS] + ((now - state[_STARTED]) & state[_WRAP]) - state[_PERIOD]
    state[_LATENESS] = lateness if lateness > 0 else 0
    state[_STARTED] = now & state[_WRAP]


@inline
def _is_late(state: ptr32) -> bool:
    return state[_LATENESS] > state[_PERIOD] >> 2


@inline
def _copy_frame(state: ptr32, to: int, source: int) -> None:
    state[to] = state[source]
    state[to + 1] = state[source + 1]
    state[to + 2] = state[source + 2]
    state[to + 3] = state[source + 3]


@inline
def _count_repeats(state: ptr32) -> None:
    if (
        state[_FRAME] ^ state[_LAST]
        | state[_FRAME + 1] ^ state[_LAST + 1]
        | state[_FRAME + 2] ^ state[_LAST + 2]
        | state[_FRAME + 3] ^ state[_LAST + 3]
    ):
        state[_REPEATS] = 0
        _copy_frame(state, _OLDER, _LAST)
        _copy_frame(state, _LAST, _FRAME)
    elif state[_REPEATS] < _MOST_REPEATS:
        state[_REPEATS] += 1


@inline
def _zero_unwired(state: ptr32) -> None:
    state[_FRAME] &= state[_WIRED]
    state[_FRAME + 1] &= state[_WIRED + 1]
    state[_FRAME + 2] &= state[_WIRED + 2]
    state[_FRAME + 3] &= state[_WIRED + 3]


@inline
def _may_have_stopped(state: ptr32) -> bool:
    """The two moments at which `_is_frozen` can change its mind."""
    return state[_REPEATS] == _REPEATS_OF_A_STOP or state[_REPEATS] == state[_CYCLE]


@inline
def _note_duration(state: ptr32, now: int) -> None:
    duration = (now - state[_STARTED]) & state[_WRAP]
    if duration > state[_WORST]:
        state[_WORST] = duration


@inline
def _with_health(state: ptr32, outputs: int) -> int:
    """An armed relay feeds the watchdog. After an error it must first run clean for a while."""
    if outputs & READY:
        state[_GRACE] = 0
        if state[_PROBATION]:
            state[_PROBATION] -= 1
            outputs ^= READY
        else:
            outputs |= state[_ALIVE_BIT]
    if outputs & TESTING:  # In test mode it could not trip.
        outputs &= ~READY
    return outputs | state[_GRACE]


@inline
def _with_output_test(state: ptr32, outputs: int) -> int:
    """A trip ends a test of the close output, so that the two never fight over the breaker."""
    if state[_FORCED_SAMPLES]:
        state[_FORCED_SAMPLES] -= 1
        if outputs & TRIP:
            state[_FORCED] &= ~CLOSE
        outputs |= state[_FORCED]
    return outputs


@inline
def _code(state: ptr32, frame: int, channel: int) -> int:
    return ((state[frame + (channel >> 1)] >> ((channel & 1) << 4) & 0xFFFF) ^ 0x8000) - 0x8000


@micropython.viper
def _is_frozen(state: ptr32) -> bool:
    """Whether repeated frames mean a stuck converter. Quiet inputs may repeat for ever, if noise is low."""
    if not state[_HAS_PAST]:
        state[_HAS_PAST] = 1
        _copy_frame(state, _OLDER, _LAST)
    if state[_REPEATS] < _REPEATS_OF_A_STOP:
        return False
    movement = high = low = far_from_zero = channel = 0
    common_bits = -1
    while channel < 8:
        code = _code(state, _LAST, channel)
        change = code - _code(state, _OLDER, channel)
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
    if state[_REPEATS] >= state[_CYCLE] and (far_from_zero or common_bits == -1):
        return True
    # A live signal never stops dead behind the filter, unless it clips.
    return movement >= _LIVE_MOVEMENT and (
        high + low == 0 or high > _MOST_AT_ONE_RAIL or low > _MOST_AT_ONE_RAIL
    )


@micropython.viper
def _judge(state: ptr32, stuck: bool) -> int:
    """Keeps the account of an unusual sample, and returns what to tell the relay."""
    action = 0
    if state[_FLASH]:
        state[_GRACE] = state[_ALIVE_BIT]
        if state[_FLASH] == _WRITTEN:
            state[_FLASH] = _IDLE
            action = _REARM
    elif _is_late(state):
        missed = (state[_LATENESS] + (state[_PERIOD] >> 3)) // state[_PERIOD]
        if missed:
            state[_MISSED] = (state[_MISSED] + missed) & state[_WRAP]
            action = _REARM
        else:
            state[_LATE] = (state[_LATE] + 1) & state[_WRAP]
            action = state[_WHEN_LATE]
    state[_LATENESS] = 0

    if stuck:
        state[_GRACE] = 0
        state[_STUCK_SPELLS] = (state[_STUCK_SPELLS] + 1 - state[_STUCK]) & state[_WRAP]
    state[_STUCK] = 1 if stuck else 0
    blocked = state[_STUCK] | state[_FLASH]
    if blocked != state[_BLOCKED]:
        action |= _BLOCKING_CHANGED
    state[_BLOCKED] = blocked
    state[_ATTENTION] = blocked
    return action


class Sampler:
    """Its public methods are for the main loop."""

    def __init__(
        self,
        board: "Board",
        relay: "Relay",
        channels: "tuple[str, ...]",
        rate: int,
        samples_per_cycle: int,
        ticks_us: "Callable[[], int]",
    ) -> None:
        self.errors = 0
        self.error: Exception | None = None
        self._board, self.relay, self._channels, self._ticks_us = board, relay, channels, ticks_us
        self.rate = rate
        state: Any = array("i", [0] * _SIZE)
        self._state = state
        state[_PERIOD] = (1_000_000 + getattr(board, "clock_error_ppm", 0)) // rate + 1
        state[_COUNTER] = getattr(board, "microsecond_counter", 0)
        state[_WRAP], state[_ALIVE_BIT], state[_ATTENTION] = _TICKS_MASK, ALIVE, 1
        state[_CYCLE], state[_WHEN_LATE] = samples_per_cycle, 0 if board.holds_samples else _REARM
        state[_LATENESS] = -_TICKS_MASK  # The first sample is not late, whenever it comes.
        for name in channels:
            channel = CHANNELS.index(name)
            state[_WIRED + channel // 2] |= -0x10000 if channel % 2 else 0xFFFF
        self._flash_began = 0
        self._silent_since = -1

    def start(self) -> None:
        board, address = self._board, addressof(self._state)
        # CPython's stand-in for a pointer has an item size of its own.
        codes = address.cast("B").cast("h")[:8] if hasattr(address, "cast") else address
        parts = (address, codes, board.port, self._ticks_us, board.read, self.relay.step, board.write, self)
        self._state[_STARTED] = self._ticks_us()
        board.start_sampling(self.rate, self._channels, _interrupt(parts))

    def last_frame(self) -> bytes:
        """The last eight codes, little-endian, whether their channels are wired or not."""
        return bytes(memoryview(self._state)[_LAST : _LAST + 4])

    @property
    def worst_us(self) -> int:
        return int(self._state[_WORST])

    @property
    def protecting(self) -> bool:
        return bool(self._state[_OUTPUTS] & READY)

    @property
    def stuck(self) -> bool:
        return bool(self._state[_STUCK])

    def counts(self) -> "tuple[int, int, int]":
        """Late samples, missed samples, and the times that the converter has stuck."""
        state = self._state
        return state[_LATE], state[_MISSED], state[_STUCK_SPELLS]

    def check_silence(self) -> bool:
        """Whether interrupts have stopped. If so it turns the outputs off, since no sample will."""
        state = self._state
        started = state[_STARTED]
        if started == self._silent_since:
            return True
        if (self._ticks_us() - started) & _TICKS_MASK < _LONGEST_SILENCE * state[_PERIOD]:
            return False
        self._silent_since = started
        state[_OUTPUTS] = state[_FORCED_SAMPLES] = 0
        self._board.write(self._board.port, 0)
        return True

    def force(self, outputs: int, milliseconds: int) -> None:
        """The interrupt ends the pulse, so that a slow main loop cannot stretch it."""
        self._state[_FORCED_SAMPLES] = 0
        self._state[_FORCED] = outputs
        self._state[_FORCED_SAMPLES] = max(1, milliseconds * self.rate // 1000)

    def begin_flash_write(self) -> None:
        self._state[_FLASH], self._flash_began = _WRITING, self._ticks_us()
        self._state[_ATTENTION] = 1
        # An erase would hold off the sample that turns healthy off.
        self._board.write(self._board.port, self._state[_OUTPUTS] & ~READY)

    def end_flash_write(self) -> int:
        """Returns the number of samples that the relay did not see."""
        if self._state[_FLASH] != _WRITING:
            return 0
        self._state[_FLASH] = _WRITTEN
        return int(((self._ticks_us() - self._flash_began) & _TICKS_MASK) // self._state[_PERIOD] + 1)

    def _react(self, contacts: int) -> int:
        """Returns the contacts to step the relay with, or SETTLING to leave this sample out."""
        state = self._state
        if contacts == SETTLING:
            state[_LATENESS] = 0
            return SETTLING
        action = _judge(state, contacts < 0 or _is_frozen(state))
        if action & _REARM:
            self.relay.rearm()
        if action & _BLOCKING_CHANGED:
            self.relay.block(state[_BLOCKED] != 0)
        return 0 if contacts < 0 else contacts

    def _fail(self, error: Exception) -> None:
        self.error = error
        self.errors = (self.errors + 1) & 0xFFFFFFF
        self._state[_OUTPUTS] = self._state[_GRACE] = 0
        self._state[_STARTED] = self._ticks_us()  # The converter is not dead, wherever the error came from.
        self._state[_PROBATION] = self._state[_CYCLE]  # Some stages do not run at every sample.
        try:
            self._board.write(self._board.port, 0)
            self.relay.rearm()
        except Exception:  # Then nothing feeds the watchdog, and its reset turns the outputs off.
            pass
