"""Settings in flash: one file with a version and a checksum, replaced atomically."""

import sys
from binascii import crc32

from urelay import VERSION, files
from urelay.late_import import unload
from urelay.settings import SettingsError, validate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.settings import Settings

FILE_NAME = "settings"


def pieces(settings: "Settings") -> "list[bytes]":
    """The file's content, for validated settings. A board's heap may have no room for it in one piece."""
    parts = ['{"firmware":"%s","settings":' % VERSION]
    for index, name in enumerate(settings):
        parts.append('%s"%s":%s' % ("," if index else "{", name, files.to_json(settings[name])))
    content, crc = [part.encode() for part in parts] + [b"}}"], 0
    for piece in content:
        crc = crc32(piece, crc)
    content = [files.heading("settings"), ("%08x " % crc).encode()] + content + [b"\n"]
    if sum(len(piece) for piece in content) > files.LARGEST:
        raise SettingsError("settings: a board stores %d bytes of them at most" % files.LARGEST)
    return content


def encode(settings: "Settings") -> bytes:
    return b"".join(pieces(settings))


def save(root: str, settings: "Settings") -> None:
    files.replace(root + "/" + FILE_NAME, pieces(settings))


def load(root: str) -> "Settings":
    try:
        _intern_keys(files.read(root + "/" + FILE_NAME, "settings"))
        stored = files.read(root + "/" + FILE_NAME, "settings")
    except OSError:
        raise SettingsError("no settings are stored")
    except ValueError as error:
        raise SettingsError("the settings file cannot be used: %s" % error)
    settings: Settings = stored["settings"]
    # Another firmware version may have other keys. Otherwise a start need not pay for the schema.
    return settings if stored["firmware"] == VERSION else validate_and_unload(settings)


def _intern_keys(value: "Any") -> None:
    """MicroPython's parser shares only the strings that are known as names. This halves their heap."""
    if isinstance(value, dict):
        for key in value:
            hasattr(value, key)
            _intern_keys(value[key])
    elif isinstance(value, list):
        for item in value:
            _intern_keys(item)


def validate_and_unload(given: "Any") -> "Settings":
    loaded = list(sys.modules)
    try:
        return validate(given)
    finally:
        unload([name for name in sys.modules if name not in loaded])
