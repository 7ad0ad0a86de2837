"""A change of settings: checks them, stores them, puts them to use and logs what changed."""

from urelay import files
from urelay.comms.commands import ask, drop_others
from urelay.comms.commands.vetting import vet
from urelay.late_import import load, tidily
from urelay.settings import CHANNELS, SettingsError, store, wired_channels

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console, Reply
    from urelay.events import Event
    from urelay.settings import Settings

_MS_TO_WAIT_FOR_QUIET = 1000


def change(console: "Console", given: "Any", force: bool) -> "Reply":
    """With `force`, a busy relay takes the settings now and stores them when it is quiet."""
    state, gate, storage = console.state, console.keeper.gate, console.keeper.storage
    # The schema is the largest thing that a board ever loads.
    drop_others("setting", "keys", "changing", "vetting")
    old, settings = state.settings, vet(console, given)
    yield None
    events = _events(old, settings)
    if not events and state.relay:
        message = "The settings are the same as before."
        yield {"message": message, "stored": not storage.unsaved_settings, "restart": False}
        return
    content = store.pieces(settings)
    restart = not state.relay or _sampling(settings) != _sampling(old)
    if restart and state.relay and state.relay.test_mode:
        raise SettingsError("this change needs a restart, which would end test mode; nothing was changed")
    until = console.clock.uptime() + _MS_TO_WAIT_FOR_QUIET
    while not gate.is_open(True) and console.clock.uptime() < until:
        yield None
    # Nothing yields from here to the end, so an abandoned reply cannot leave the change half made.
    stored = gate.is_open(True) and _store(console, content, events)
    if not stored and restart:
        raise SettingsError("this change needs a restart, and something is picked up; nothing was changed")
    if not stored and not force:
        question = "Something is picked up. New settings restart its timers, and are stored once it is quiet."
        yield ask(console, question, change(console, settings, True))
        return
    if stored:
        del content[:], events[:]  # Their heap is needed for the new relay.
    if not restart:
        try:
            tidily(console.apply, settings)
        except MemoryError:
            if state.settings is old:
                if stored:  # What is stored must be what runs.
                    _store_later(console, store.pieces(old), _events(settings, old))
                raise SettingsError("too little memory to apply them, so the old settings stay in use")
            restart = stored  # Protection has them. A fresh start makes room for the rest.
    if restart:
        console.leave(console.platform.restart)
        message = "The settings are stored. The relay restarts to use them."
    elif stored:
        message = "The settings are in use, and stored."
    else:
        _store_later(console, content, events)
        message = "The settings are in use, and will be stored when it is quiet."
    yield {"message": message, "stored": stored, "restart": restart}


def _events(old: "Settings", new: "Settings") -> "list[Event]":
    events: list[Event] = load("urelay.comms.commands.differences").settings_events(old, new)
    return events


def _with_notes(console: "Console", content: "list[bytes]", events: "list[Event]") -> "list[bytes]":
    notes: list[bytes] = load("urelay.records.settings_notes").notes(
        console.keeper.storage, events, console.clock.now()
    )
    return content + notes


def _store(console: "Console", content: "list[bytes]", events: "list[Event]") -> bool:
    storage, time = console.keeper.storage, console.clock.now()
    content = _with_notes(console, content, events)

    def save() -> None:
        storage.save_settings(content)
        for event in events:  # At once, so that they get the numbers that the notes give them.
            storage.log(event, time)

    try:
        return console.keeper.gate.write(save)
    except OSError as error:
        raise SettingsError("cannot store the settings (%s); nothing was changed" % files.cause(error))


def _store_later(console: "Console", content: "list[bytes]", events: "list[Event]") -> None:
    for event in events:
        event["stored"] = (
            False  # A record chip may keep the event through a power cut that loses the settings.
        )
    console.keeper.storage.unsaved_settings = _with_notes(console, content, events)
    for event in events:
        console.log(event)


def _sampling(settings: "Settings") -> "tuple[Any, ...]":
    """What only a restart can change."""
    system = settings["system"]
    return system["frequency"], system["samples_per_cycle"], wired_channels(CHANNELS, settings)
