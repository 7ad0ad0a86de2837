"""Keeps a `settings` event through a power cut. It is imported late.

The settings reach flash before their event does. So a copy of the event follows them in the same file, with
the number that it has in the log. If the log ends short of that number at a start, the event is logged again.
The installer cannot know that number, so its notes get one at the next start.
"""

from urelay import files
from urelay.records.clock import format_time, parse_time
from urelay.settings import store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.events import Event
    from urelay.records.storage import Storage
    from urelay.settings import Settings


def notes(storage: "Storage", events: "list[Event]", time: int) -> "list[bytes]":
    """The lines for events that are about to be logged, after those of earlier changes that still wait."""
    log = storage.events
    waiting = log.last(log.unsaved()) if log.unsaved() else ()
    lines = [files.seal(event) for event in waiting if event.get("event") == "settings"]
    for index, event in enumerate(events):
        lines.append(files.seal(dict(event, number=log.number + 1 + index, time=format_time(time))))
    return lines


def recover(root: str, storage: "Storage") -> "list[Event]":
    """To be called before anything else is logged. It returns the installer's events, for `adopt`."""
    installed = []
    with open(root + "/" + store.FILE_NAME, "rb") as file:
        file.readline()
        while not (file.readline(256) or b"\n").endswith(b"\n"):  # The settings' own long line.
            pass
        for line in file:
            event = files.unseal(line[:-1])
            if "number" not in event:
                installed.append(event)
            elif event["number"] > storage.events.number:
                storage.events.number = event["number"] - 1
                storage.log(event, parse_time(event["time"]))
    return installed


def adopt(storage: "Storage", settings: "Settings", events: "list[Event]", time: int) -> None:
    """One flash step, which stores the settings again with numbered notes."""
    content = store.pieces(settings) + notes(storage, events, time)
    for event in events:
        storage.log(event, time)
    storage.save_settings(content)
