"""Whether new settings are valid, and whether this board can run them. Nothing here changes the relay."""

import gc
import sys

from urelay.late_import import tidily, unload
from urelay.settings import SettingsError, store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console
    from urelay.settings import Settings

_DEEPEST = 7
_SCALE = 2 if sys.maxsize >> 32 else 1  # A 64-bit PC takes twice the heap that a board does.
_AMPLE = 70_000 * _SCALE  # Free bytes that are known to be enough for the schema and the spare.
_SPARE = 8_000 * _SCALE  # For a file on its way in, and for events that wait for flash or a master.
_PIECE = 500
_DO_NOT_FIT = "these settings do not fit in this board's memory, so the old ones stay in use"


def vet(console: "Console", given: "Any") -> "Settings":
    """The settings with their defaults filled in. It empties `given`, to have its heap."""
    _check_depth(given)
    try:
        settings: Settings = tidily(store.validate_and_unload, given)
    except MemoryError:
        raise SettingsError("too little memory to check them, so nothing was changed; use `urelay flash`")
    given.clear()
    console.port.serve()
    loaded = list(sys.modules)
    try:
        _try_out(console, settings)
    except MemoryError:
        raise SettingsError(_DO_NOT_FIT)
    finally:
        unload([name for name in sys.modules if name not in loaded])
    return settings


def _try_out(console: "Console", settings: "Settings") -> None:
    """Builds all that the settings would keep in the heap, beside what runs now.

    If they add anything, the schema must still fit, with some to spare. It is the largest thing that a board
    loads, so there will be room to analyse a fault and to take the change back.
    """
    held = [tidily(console.platform.check_settings, settings)]
    held.append(tidily(console.port.trial, settings))
    if hasattr(gc, "mem_free") and _adds(console.state.settings, settings):
        gc.collect()
        if gc.mem_free() < _AMPLE:
            held.append([bytearray(_PIECE) for _ in range(_SPARE // _PIECE)])
            tidily(store.validate_and_unload, settings)


def _adds(old: "Any", new: "Any") -> bool:
    """Whether anything is new or switched on. A relay that is full must still take other changes."""
    if isinstance(new, dict) and isinstance(old, dict):
        return any(_adds(old.get(key), new[key]) for key in new)
    if isinstance(new, list) and isinstance(old, list):
        return len(new) > len(old) or len(new) == len(old) and any(map(_adds, old, new))
    return bool(new) and new != old and type(new) not in (int, float)


def _check_depth(value: "Any") -> None:
    """Without recursion, because the sample interrupt shares the stack."""
    level = [value]
    for _ in range(_DEEPEST):
        holders = [
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, (dict, list))
        ]
        level = [item for holder in holders for item in holder]
    if level:
        raise SettingsError("settings: nested too deeply")
