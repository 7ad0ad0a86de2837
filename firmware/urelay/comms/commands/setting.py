"""Reading and changing the settings."""

import json
from binascii import a2b_base64, crc32

from urelay.comms.commands import ask, leaves, usage
from urelay.late_import import tidily, unload
from urelay.records import files
from urelay.runtime import wired_channels
from urelay.settings import CHANNELS, SettingsError, store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console, Reply
    from urelay.settings import Settings

_MS_TO_WAIT_FOR_QUIET = 1000
_CHANGES_LOGGED = 6
_DEEPEST = 7


def _find(settings: "Settings", key: str, create: bool) -> "tuple[Any, Any]":
    """The table or list that holds a key such as distance.zone[2].reach, and the key's place in it."""
    holder: Any = [settings]
    place: Any = 0
    for part in key.replace("]", "").replace("[", ".").split("."):
        if holder[place] is None and create:
            holder[place] = [] if part.isdigit() else {}
        holder, place = holder[place], int(part) - 1 if part.isdigit() else part
        if isinstance(holder, dict) and isinstance(place, str) and (create or place in holder):
            holder.setdefault(place, None)  # An unknown key is left for the schema, which knows the nearest.
        elif isinstance(holder, list) and isinstance(place, int) and 0 <= place < len(holder) + create:
            if place == len(holder):
                holder.append(None)
        else:
            raise ValueError("%s: no such setting" % key)
    return holder, place


def _present(console: "Console") -> "Settings":
    if not console.state.settings:
        raise ValueError("%s; send a file with: urelay device settings put" % console.state.reason)
    return console.state.settings


def get(console: "Console", key: str = "") -> "Reply":
    settings = _present(console)
    for name in [key] if key else sorted(settings):
        holder, place = _find(settings, name, False)
        if key or holder[place] is not None:
            yield {"key": name, "value": holder[place]}


def with_values(console: "Console", values: "dict[str, Any]") -> "Settings":
    """A copy of the settings with these keys changed. It is not yet validated."""
    settings = dict(_present(console))
    for key, value in values.items():
        table = key.split(".")[0]
        settings[table] = json.loads(files.to_json(settings.get(table)))
        holder, place = _find(settings, key, True)
        if value is None and isinstance(holder, list):
            del holder[place]
        else:
            holder[place] = value
    return settings


def set_key(console: "Console", key: str, text: str) -> "Reply":
    text = text.strip()
    try:
        # MicroPython's JSON parser is lax: it would read 1,5 as 1.
        value = json.loads(text) if text[0] in '[{"' or text in ("true", "false", "null") else _number(text)
    except ValueError:
        value = text
    return change(console, with_values(console, {key: value}), False)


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
        yield from change(console, given, False)


def change(console: "Console", given: "Any", force: bool) -> "Reply":
    """Validates, stores and applies. With `force`, a busy relay takes them now and stores them when quiet."""
    _check_depth(given)
    # The schema is the largest thing that a board ever loads.
    unload(["urelay.comms.commands." + name for name in ("reading", "acting", "wiring", "text")])
    try:
        settings = tidily(store.validate_and_unload, given)
        given.clear()
        tidily(console.platform.check_settings, settings)
    except MemoryError:
        raise SettingsError("too little memory to check them, so nothing was changed; use `urelay flash`")
    changes = _differences(console.state.settings, settings)
    if not changes and console.state.relay:
        yield {
            "message": "The settings are the same as before.",
            "stored": not console.keeper.storage.unsaved_settings,
            "restart": False,
        }
        return
    content = store.pieces(settings)
    restart = not console.state.relay or _sampling(settings) != _sampling(console.state.settings)
    until = console.clock.uptime() + _MS_TO_WAIT_FOR_QUIET
    while not console.keeper.gate.is_open(True) and console.clock.uptime() < until:
        yield None
    # Nothing yields from here to the end, so an abandoned reply cannot leave the change half made.
    try:
        stored = console.keeper.gate.is_open(True) and console.keeper.gate.write(
            lambda: console.keeper.storage.save_settings(content)
        )
    except OSError as error:
        raise SettingsError("cannot store the settings (%s); nothing was changed" % files.cause(error))
    if not stored and restart:
        raise SettingsError("this change needs a restart, and something is picked up; nothing was changed")
    if not stored and not force:
        question = "Something is picked up. New settings restart its timers, and are stored once it is quiet."
        yield ask(console, question, change(console, settings, True))
        return
    if not restart:
        try:
            tidily(console.apply, settings)
        except MemoryError:
            if not stored:
                raise
            restart = True  # What runs must be what is stored.
    console.log({"event": "settings", "count": len(changes), "changes": changes[:_CHANGES_LOGGED]})
    if restart:
        console.leave(console.platform.restart)
        message = "The settings are stored. The relay restarts to use them."
    elif stored:
        message = "The settings are in use, and stored."
    else:
        console.keeper.storage.unsaved_settings = content
        message = "The settings are in use, and will be stored when it is quiet."
    yield {"message": message, "stored": stored, "restart": restart}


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


def _sampling(settings: "Settings") -> "tuple[Any, ...]":
    """What only a restart can change."""
    system = settings["system"]
    return system["frequency"], system["samples_per_cycle"], wired_channels(CHANNELS, settings)


def _differences(old: "Settings", new: "Settings") -> "list[str]":
    changes = []
    for table in sorted(new):
        before, after = dict(leaves(old.get(table), table)), dict(leaves(new[table], table))
        for key in sorted(set(before) | set(after)):
            # As text, since that is how a stored number went through single precision.
            pair = (files.to_json(before.get(key)), files.to_json(after.get(key)))
            if pair[0] != pair[1] and before.get(key) != after.get(key):
                changes.append("%s: %s -> %s" % ((key,) + pair))
    return changes
