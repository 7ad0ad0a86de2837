"""Tells a board's event log of settings that `urelay flash` replaces."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from urelay import files
from urelay.comms.changing.differences import settings_events
from urelay.settings import SettingsError, store


def _decode(content: bytes) -> dict[str, Any]:
    """Empty if the file cannot be used."""
    with TemporaryDirectory() as folder:
        Path(folder, store.FILE_NAME).write_bytes(content)
        try:
            return store.load(folder)
        except SettingsError:
            return {}


def with_events(old: bytes, new: bytes) -> bytes:
    """The new settings file, followed by the events of the change. The board numbers and logs them."""
    events = settings_events(_decode(old), _decode(new))
    return new + b"".join(files.seal(event | {"source": "installer"}) for event in events)
