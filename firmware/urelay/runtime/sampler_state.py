"""The slots of the sampler's state. The build puts their numbers in place, so this is never loaded."""

from urelay.viper import Slots, const

TICKS_MASK = const(0x3FFFFFFF)

# Times are in microseconds, and a frame is eight codes in four words.
_state = Slots()
FRAME = _state.slots(4)  # The board's read() fills it.
WIRED = _state.slots(4)  # A frame of masks.
LAST = _state.slots(4)  # The last frame,
OLDER = _state.slots(4)  # and the last that differed from it.
REPEATS = _state.slot()  # Frames in a row that equal the one before.
CYCLE = _state.slot()  # Samples.
COUNTER = _state.slot()  # The address of the chip's count of microseconds, or 0.
WRAP = _state.slot()  # TICKS_MASK. Viper takes longer to build so large a number than to load it.
STARTED = _state.slot()
PERIOD = _state.slot()  # Rounded up, so that rounding never adds up to lateness.
LATENESS = _state.slot()
WORST = _state.slot()
ATTENTION = _state.slot()  # The next sample goes to _react in any case.
ALIVE_BIT = _state.slot()
GRACE = _state.slot()  # ALIVE while the relay re-arms after a flash write, else 0.
FORCED = _state.slot()  # Outputs under test.
FORCED_SAMPLES = _state.slot()
OUTPUTS = _state.slot()
PROBATION = _state.slot()  # Samples that must pass, armed and without an error, before it is healthy again.
HAS_PAST = _state.slot()  # 0 at the first sample.
FLASH = _state.slot()
STUCK = _state.slot()
BLOCKED = _state.slot()
WHEN_LATE = _state.slot()  # REARM or 0.
LATE = _state.slot()  # Three counts, which wrap.
MISSED = _state.slot()
STUCK_SPELLS = _state.slot()
SIZE = _state.end()

# What the relay must be told about a sample.
REARM = const(1)
BLOCKING_CHANGED = const(2)
