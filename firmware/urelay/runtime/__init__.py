"""Runs the relay on a board: the sample interrupt, its supervision, and the main loop."""

from urelay.late_import import load, unload
from urelay.settings import wired_channels as wired_channels
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# What a board's read() returns in place of the contacts.
SETTLING = const(-1)  # There is no sample yet.
UNREADABLE = const(-2)  # The converter does not answer, or an input sits at a rail.

# Joins the bits of urelay.bus in a board's write(): the sample was processed, so feed the watchdog.
ALIVE = const(1 << 24)


def detached(name: str) -> "Any":
    """A module that leaves the heap once its caller has done with it."""
    module = load(name)
    unload([name])
    return module
