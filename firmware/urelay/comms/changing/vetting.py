"""Whether new settings are valid, and whether this board can run them. Nothing here changes the relay."""

import gc
import sys

from urelay.settings import SettingsError, store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console
    from urelay.settings import Settings

_DEEPEST = 7
# Free bytes while the new settings are held beside the old. With _LEAST, a fault can be analysed and stored.
# _AMPLE is known to be enough for the schema as well, and for _SPARE: a file on its way in, and events that
# wait. MicroPython on a PC has 64-bit words, and compiles each module as it loads it.
_LEAST, _AMPLE, _SPARE = (66_000, 140_000, 16_000) if sys.maxsize >> 32 else (16_000, 70_000, 8_000)
_PIECE = 500
_DO_NOT_FIT = "these settings do not fit in this board's memory, so the old ones stay in use"


def vet(console: "Console", given: "Any") -> "tuple[Settings, bool]":
    """The settings with their defaults filled in, and whether they leave too little heap for another change.

    It empties `given`, to have its heap.
    """
    _check_depth(given)
    try:
        settings: Settings = store.validate_and_unload(given)
    except MemoryError:
        raise SettingsError("too little memory to check them, so nothing was changed; use `urelay flash`")
    given.clear()
    for name, table in console.state.settings.items():
        if name in settings and settings[name] == table:
            settings[name] = table  # One copy is enough.
    console.port.serve()
    try:
        # All that the settings would keep in the heap is built, beside what runs now.
        held = [console.platform.check_settings(settings), console.port.trial(settings)]
        return settings, _fills_the_heap(console, settings, held)
    except MemoryError:
        raise SettingsError(_DO_NOT_FIT)


def _fills_the_heap(console: "Console", settings: "Settings", held: "list[object]") -> bool:
    if not (hasattr(gc, "mem_free") and _adds(console.state.settings, settings)):
        return False
    gc.collect()
    free = gc.mem_free()
    if free < _LEAST:
        raise SettingsError(_DO_NOT_FIT)
    if free < _AMPLE:
        try:
            held.append([bytearray(_PIECE) for _ in range(_SPARE // _PIECE)])
            store.validate_and_unload(settings)
        except MemoryError:
            return True
    return False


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
