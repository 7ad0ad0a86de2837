"""The steps of a change of settings that come before and after applying them."""

from urelay import files
from urelay.comms.changing.differences import settings_events
from urelay.comms.commands import ask
from urelay.records.settings_notes import notes
from urelay.settings import CHANNELS, SettingsError, store, wired_channels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from urelay.comms.console import Console, Reply, Row
    from urelay.events import Event
    from urelay.settings import Settings

_MS_TO_WAIT_FOR_QUIET = 1000


def begin(
    console: "Console", settings: "Settings", force: bool, fills: bool
) -> "Generator[Row | None, None, bool | None]":
    """Returns whether the settings are stored, or None if they are not to be applied now."""
    state, gate = console.state, console.keeper.gate
    events = settings_events(state.settings, settings)
    if not events and state.relay:
        stored = not console.keeper.storage.unsaved_settings
        yield {"message": "The settings are the same as before.", "stored": stored, "restart": False}
        return None
    content = store.pieces(settings)
    restart = not state.relay or _sampling(settings) != _sampling(state.settings)
    if restart and state.relay and state.relay.test_mode:
        raise SettingsError("this change needs a restart, which would end test mode; nothing was changed")
    if fills:
        question = "These settings fit, but so tightly that the next change may need `urelay flash`."
        yield ask(console, question, _again(settings, force))
        return None
    until = console.clock.uptime() + _MS_TO_WAIT_FOR_QUIET
    while not gate.is_open(True) and console.clock.uptime() < until:
        yield None
    stored = gate.is_open(True) and _store(console, content, events)
    if restart:
        if not stored:
            raise SettingsError(
                "this change needs a restart, and a pickup or a reclose is under way; nothing was changed"
            )
        yield _restart(console)
        return None
    if not stored and not force:
        question = "A pickup or a reclose, with its reclaim time, is under way. "
        question += "New settings restart the elements' timers, and are stored once it is quiet."
        yield ask(console, question, _again(settings, True))
        return None
    return stored


def end(console: "Console", old: "Settings", new: "Settings", stored: bool, short_of_heap: bool) -> "Row":
    if console.state.settings is old:
        if stored:  # What is stored must be what runs.
            _store_later(console, old, settings_events(new, old))
        raise SettingsError("too little memory to apply them, so the old settings stay in use")
    if not stored:
        _store_later(console, new, settings_events(old, new))
    elif short_of_heap:  # Protection has them. A fresh start makes room for the rest.
        return _restart(console)
    message = "The settings are in use, and " + ("stored." if stored else "will be stored when it is quiet.")
    return {"message": message, "stored": stored, "restart": False}


def _again(settings: "Settings", force: bool) -> "Reply":
    yield settings, force, True


def _restart(console: "Console") -> "Row":
    console.leave(console.platform.restart)
    message = "The settings are stored. The relay restarts to use them."
    return {"message": message, "stored": True, "restart": True}


def _store(console: "Console", content: "list[bytes]", events: "list[Event]") -> bool:
    storage, time = console.keeper.storage, console.clock.now()
    content = content + notes(storage, events, time)

    def save() -> None:
        storage.save_settings(content)
        for event in events:  # At once, so that they get the numbers that the notes give them.
            storage.log(event, time)

    try:
        return console.keeper.gate.write(save)
    except OSError as error:
        raise SettingsError("cannot store the settings (%s); nothing was changed" % files.cause(error))


def _store_later(console: "Console", settings: "Settings", events: "list[Event]") -> None:
    storage = console.keeper.storage
    for event in events:
        event["stored"] = (
            False  # A record chip may keep the event through a power cut that loses the settings.
        )
    storage.unsaved_settings = store.pieces(settings) + notes(storage, events, console.clock.now())
    for event in events:
        console.log(event)


def _sampling(settings: "Settings") -> "tuple[Any, ...]":
    """What only a restart can change."""
    system = settings["system"]
    return system["frequency"], system["samples_per_cycle"], wired_channels(CHANNELS, settings)
