"""What the services need from whatever they run on: a board's runtime, or `urelay emulate` on a PC.

This module holds only types, and is never imported on a board. Every call comes from the main loop.
"""

from collections.abc import Callable
from typing import Any, Protocol


class RecordChip(Protocol):
    """A flash chip for the records, which can be written without holding off the samples."""

    name: str
    meanwhile: Callable[[], None] | None  # It calls this often while it works. It must not raise.

    def answers(self) -> bool: ...

    def mount(self) -> str:
        """Returns its folder, having formatted a new chip. Raises OSError if it cannot."""

    def unmount(self) -> None: ...


class Platform(Protocol):
    """A board's also has `record_chip`, a RecordChip or None; `flash_budget`, for records/gate.py; and
    `self_test()`, which gives a runtime.selftest.SelfTest."""

    name: str  # The board's.
    root: str  # A folder on littlefs that exists, with no slash at its end. "" is the top of the disk.
    channels: tuple[str, ...]  # The inputs that are wired.

    def milliseconds(self) -> int:
        """A steady clock, modulo 2**30, as `time.ticks_ms` gives."""

    def console_read(self) -> bytes:
        """Up to about 256 bytes that have arrived. It never waits."""

    def console_write(self, data: bytes) -> int:
        """Sends what fits without waiting, and returns how many bytes that was."""

    def rs485_open(self, baud: int, parity: str) -> None:
        """8 data bits, then "even" or "odd" and 1 stop bit, or "none" and 2. It may be called again."""

    def rs485_read(self) -> bytes:
        """All that has arrived, but never the relay's own frames. It never waits."""

    def rs485_write(self, frame: bytes) -> None:
        """Turns the line driver on, sends up to 256 bytes, and turns it off after the last stop bit."""

    def alarms(self) -> list[str]:
        """The names of the alarms that stand now."""

    def timing(self) -> dict[str, Any]:
        """Figures for `status`, such as worst_us, missed_samples and free_heap."""

    def begin_flash_write(self) -> None:
        """Samples may be lost from here, which is no reason for an alarm or a trip."""

    def end_flash_write(self) -> int:
        """Syncs the disk, re-arms the relay, and returns how many samples it did not see."""

    def check_settings(self, settings: dict[str, Any]) -> object:
        """Raises SettingsError if this board cannot run these valid settings. Returns what it built."""

    def apply_settings(self, settings: dict[str, Any]) -> None:
        """Gives checked settings, of the same sample rate, to the running relay between two samples."""

    def test_output(self, output: str, milliseconds: int) -> None:
        """Turns an output such as "trip" or "output_1" on for a time. ValueError if there is none."""

    def restart(self) -> None:
        """Starts again from the stored settings."""

    def enter_service_mode(self) -> None:
        """Stops protection, with the outputs off, and hands the console to MicroPython."""
