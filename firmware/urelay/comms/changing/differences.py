"""What a change of settings changed, as the `settings` events that record it."""

from urelay.comms.commands.keys import checksum, leaves, shown

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from urelay.events import Event
    from urelay.settings import Settings

_MOST_IN_AN_EVENT = 1200  # characters. A busy heap has room in small pieces only.
_MOST_IN_FULL = 3000  # characters: half of the RAM in which events wait for flash.


def _differences(old: "Settings", new: "Settings") -> "Iterator[tuple[str, str, str]]":
    for table in sorted(new):
        if old.get(table) != new[table]:
            before, after = dict(leaves(old.get(table), table)), dict(leaves(new[table], table))
            for key in sorted(set(before) | set(after)):
                # As text too, since that is how a stored number went through single precision.
                was, now = shown(before.get(key)), shown(after.get(key))
                if was != now and before.get(key) != after.get(key):
                    yield key, was, now


def settings_events(old: "Settings", new: "Settings") -> "list[Event]":
    """They name every key that changed. A very large change gives only the new values, a table at a time."""
    in_full = sum(len(key + was + now) + 9 for key, was, now in _differences(old, new)) <= _MOST_IN_FULL
    events: list[Event] = []
    room, last_table = 0, None
    for key, was, now in _differences(old, new):
        if room <= 0:
            events.append({"event": "settings", "count": 0, "changes": []})
            room, last_table = _MOST_IN_AN_EVENT, None
        changes = events[-1]["changes"]
        table, _, name = key.rpartition(".")
        if in_full:
            words = "%s: %s -> %s" % (key, was, now)
        elif table == last_table:
            words = ", %s = %s" % (name, now)
        else:
            words = "%s: %s = %s" % (table or "settings", name, now)
        changes.append(words if in_full or table != last_table else changes.pop() + words)
        events[-1]["count"] += 1
        room, last_table = room - len(words), table
    figure = checksum(new) if events else None
    for index, event in enumerate(events):
        event["checksum"] = figure
        if len(events) > 1:
            event["part"] = "%d of %d" % (index + 1, len(events))
    return events
