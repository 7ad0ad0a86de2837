"""Whether new settings are valid, and whether this board can run them. Nothing here changes the relay."""

from urelay.late_import import tidily
from urelay.settings import SettingsError, store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console
    from urelay.settings import Settings

_DEEPEST = 7


def vet(console: "Console", given: "Any") -> "Settings":
    """The settings with their defaults filled in. It empties `given`, to have its heap."""
    _check_depth(given)
    try:
        settings: Settings = tidily(store.validate_and_unload, given)
        given.clear()
        console.port.serve()
        tidily(console.platform.check_settings, settings)
    except MemoryError:
        raise SettingsError("too little memory to check them, so nothing was changed; use `urelay flash`")
    return settings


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
