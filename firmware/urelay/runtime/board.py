"""What the runtime needs from a board. This module holds only types, and is never imported on a board."""

from collections.abc import Callable
from typing import Any, Protocol

from urelay.platform import RecordChip


class Console(Protocol):
    def read(self) -> bytes:
        """What has arrived. It never waits."""

    def write(self, data: bytes) -> int:
        """Sends what fits, and returns how many bytes that was."""


class Rs485(Protocol):
    def open(self, baud: int, parity: str) -> None: ...

    def read(self) -> bytes:
        """What has arrived. It never waits."""

    def write(self, frame: bytes) -> None:
        """Drives the line until the last stop bit has gone."""


class ClockChip(Protocol):
    """Times are as in records/clock.py. Both calls raise OSError if the chip does not answer."""

    name: str

    def read(self) -> int | None:
        """In whole seconds, or None if the chip has lost the time."""

    def write(self, time: int) -> None: ...


class Board(Protocol):
    """Made as Board(wiring), from board.toml, with every output off. It may have any of Extras too."""

    name: str
    channels: tuple[str, ...]
    anti_alias: tuple[float, ...]  # From the wiring; see Relay.
    root: str  # The folder for stored data, on littlefs.
    holds_samples: bool  # Hardware takes each sample on time, however late its interrupt runs.
    port: Any  # Whatever read() and write() need.

    @property
    def console(self) -> Console: ...

    @property
    def rs485(self) -> Rs485: ...

    def start_sampling(self, rate: int, channels: tuple[str, ...], handler: Callable[[Any], None]) -> None:
        """From now on `handler` runs in a hard interrupt, `rate` times a second."""

    def stop_sampling(self) -> None: ...

    def restart_converter(self) -> None:
        """Tries to revive a dead or stuck converter."""

    # These two run in the interrupt. They are plain functions, since a method costs microseconds more.

    @property
    def read(self) -> Callable[[Any, Any], int]:
        """read(port, codes) fills a ptr16 with eight codes. It returns contacts, SETTLING or UNREADABLE."""

    @property
    def write(self) -> Callable[[Any, int], None]:
        """write(port, outputs) sets the pins from TRIP, CLOSE, PILOT and READY. ALIVE feeds the watchdog."""

    def start_watchdog(self) -> None: ...

    def reset_by_watchdog(self) -> bool: ...

    def reset(self) -> None: ...

    def stop_watchdog(self) -> None:
        """For service mode. A chip that cannot do so resets itself, and then says in_service_mode()."""

    def in_service_mode(self) -> bool: ...


class Extras(Protocol):
    """What a board may add to Board. Each one is optional by itself."""

    chip: str  # Such as "RP2040".
    spare_outputs: int  # write() sets this many pins from OUTPUT_1 on,
    spare_inputs: int  # and read() gives this many from INPUT_1 on.
    microsecond_counter: int  # The address of the register behind ticks_us(), which is quicker to read.
    clock_error_ppm: int  # How fast ticks_us() is known to run. start_sampling() allows for it.
    clock_tolerance_ppm: int  # How far off it may be. Without this, it is taken for a crystal.
    flash_budget: tuple[int, int, int, bool]  # See records/gate.py.

    def sync_disk(self) -> None:
        """Ends each write to the board's own flash, so that no erase is left for later."""

    def keep_word(self, index: int, word: int) -> None:
        """Four words of 30 bits that outlast a reset. It comes with kept_word()."""

    def kept_word(self, index: int) -> int: ...

    def find_fittings(self) -> tuple[RecordChip | None, ClockChip | None]: ...

    def bias_codes(self) -> list[int]:
        """What read() takes off each channel, for the self-test."""
