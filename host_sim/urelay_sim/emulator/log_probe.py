"""Reads the board's event log out of its RAM, as a debugger would.

The board keeps only about 50 events while it may not write to flash, and a burst of faults makes more than
that before its console gets a turn. Each line of the log has a checksum, so none is mistaken.
"""

import re
from contextlib import suppress
from typing import Any

from urelay.files import unseal
from urelay_sim.emulator.chip import Chip, EmulatorError

_NANOSECONDS_BETWEEN_LOOKS = 20e6  # The board logs fewer than 20 events in that time.
# It only looks ahead, so that a false start in the bytes before a line cannot use the line up.
_AFTER_CHECKSUM = re.compile(rb' \{(?=([^\n\0]*"event":[^\n\0]*\})\n)')
_CHECKSUM_DIGITS = 8


class LogProbe:
    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._events: dict[int, dict[str, Any]] = {}
        self._alarm = chip.mcu.clock.create_alarm(self._look)
        self._alarm.schedule(_NANOSECONDS_BETWEEN_LOOKS)

    def events(self, at_least: int = 0) -> list[dict[str, Any]]:
        """Oldest first. Raises EmulatorError if any up to the number `at_least` is missing."""
        self._look()
        if not self._events.keys() >= set(range(1, at_least + 1)):
            raise EmulatorError("some of its events were lost")
        return [self._events[number] for number in sorted(self._events)]

    def _look(self) -> None:
        memory = bytes(self._chip.mcu.sram)
        for match in _AFTER_CHECKSUM.finditer(memory):
            with suppress(ValueError, KeyError):  # The installer's notes have no number yet.
                event = unseal(memory[match.start() - _CHECKSUM_DIGITS : match.end(1)])
                self._events[event["number"]] = event
        self._alarm.schedule(_NANOSECONDS_BETWEEN_LOOKS)
