"""MicroPython runs this at every start."""

import sys

import micropython

micropython.kbd_intr(-1)  # Before anything slow: Ctrl-C must not stop the start either.
micropython.alloc_emergency_exception_buf(100)  # So that an error in the interrupt keeps its message.

# Flashing installs one board's driver and wiring under these names. Making the board turns its outputs off.
board = __import__("board").Board(__import__("wiring").WIRING)
del sys.modules["wiring"]  # The board has kept what it needs of it.

from urelay.runtime.main_loop import run  # noqa: E402

run(board)
