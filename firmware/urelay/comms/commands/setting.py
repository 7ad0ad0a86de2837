"""The commands that read and change the settings."""

import json
from binascii import a2b_base64, crc32

from urelay import files
from urelay.comms.commands import usage
from urelay.comms.commands.keys import checksum, find, path

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console, Reply
    from urelay.settings import Settings


def _present(console: "Console") -> "Settings":
    if not console.state.settings:
        raise ValueError("%s; send a file with: urelay device settings put" % console.state.reason)
    return console.state.settings


def get(console: "Console", key: str = "") -> "Reply":
    settings = _present(console)
    for name in [key] if key else sorted(settings):
        holder, place = find(settings, name, False)
        if key or holder[place] is not None:
            yield {"key": name, "value": holder[place]}


def show_checksum(console: "Console") -> "Reply":
    figure = checksum(_present(console))
    yield {"checksum": figure, "message": "The settings' checksum is %s." % figure}


def with_values(console: "Console", values: "dict[str, Any]") -> "Settings":
    """A copy of the settings with these keys changed. It is not yet validated."""
    settings = dict(_present(console))
    for key, value in values.items():
        table = path(settings, key)[0]
        settings[table] = json.loads(files.to_json(settings.get(table)))
        holder, place = find(settings, key, True)
        if value is None and isinstance(holder, list):
            del holder[place]
        else:
            holder[place] = value
    return settings


def change(given: "Any", force: bool) -> "Reply":
    yield given, force, False


def set_key(console: "Console", line: str) -> "Reply":
    key, text = "", line
    while text and (not key or key.count("[") > key.count("]")):  # A name in brackets may hold spaces.
        word, text = (text.split(None, 1) + [""])[:2]
        key += " " + word if key else word
    if not text:
        raise usage("set")
    try:
        # MicroPython's JSON parser is lax: it would read 1,5 as 1.
        value = json.loads(text) if text[0] in '[{"' or text in ("true", "false", "null") else _number(text)
    except ValueError:
        value = text
    return change(with_values(console, {key: value}), False)


def _number(text: str) -> float:
    return int(text) if text.lstrip("-").isdigit() else float(text)


def put(console: "Console", step: str, text: str = "") -> "Reply":
    upload, console.upload = console.upload, None
    if step == "begin" and not text:
        console.upload = b""
    elif step not in ("data", "end") or not text:
        raise usage("put")
    elif upload is None:
        raise ValueError("no transfer is open; start with put begin")
    elif step == "data":
        if len(upload) + len(text) > files.LARGEST:
            raise ValueError("the settings are too large")
        console.upload = upload + a2b_base64(text)
    elif text != "%08x" % crc32(upload):
        raise ValueError("the checksum is wrong; nothing was changed")
    else:
        given, upload = json.loads(upload), None
        yield from change(given, False)
