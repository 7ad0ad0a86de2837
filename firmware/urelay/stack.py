"""The room on a Pico's stack, which the background shares with the sample interrupt.

MicroPython turns off an interrupt that finds no room, so deep work asks here first.
"""

import os
import sys

from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BESIDE_THE_INTERRUPT = const(6800)  # bytes, of a stock Pico's 8,192
_MORE_WITH_ULAB = const(8192)

# The project's own ulab image is known by its read-only file system.
IS_SMALL = sys.platform == "rp2" and "rom" not in os.listdir("/")
_room = _BESIDE_THE_INTERRUPT + (0 if IS_SMALL else _MORE_WITH_ULAB)
_in_use: "Any" = __import__("micropython").stack_use if sys.platform == "rp2" else None


def has_stack(needed: int) -> bool:
    """Whether work that takes this many bytes can start here."""
    return not _in_use or bool(_in_use() + needed <= _room)
