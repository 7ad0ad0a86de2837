"""Settings as keys and values: finding one, listing all, and their checksum. The PC uses this too."""

from binascii import crc32

from urelay.files import to_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from urelay.settings import Settings


def _is_table_list(value: "Any") -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def leaves(value: "Any", key: str = "", by_name: bool = False) -> "Iterator[tuple[str, Any]]":
    """Every value that is set, under the key that an error would name it by. With `by_name`, a zone or
    stage goes by its name, so that one put in ahead of it does not change its keys."""
    if isinstance(value, dict):
        for name in sorted(value):
            yield from leaves(value[name], key + "." + name if key else name, by_name)
    elif _is_table_list(value):
        for index, item in enumerate(value):
            yield from leaves(item, "%s[%s]" % (key, by_name and item.get("name") or index + 1), by_name)
    elif value is not None:
        yield key, value


def shown(value: "Any") -> str:
    """As JSON, but with every letter as itself."""
    if isinstance(value, str):
        return '"%s"' % value.replace("\\", "\\\\").replace('"', '\\"')
    return "[%s]" % ",".join(map(shown, value)) if isinstance(value, (list, tuple)) else to_json(value)


def _canonical(value: "Any") -> str:
    """The same on a PC and on a board, whose single precision keeps six figures."""
    if isinstance(value, (list, tuple)):
        return ",".join(map(_canonical, value))
    return "%.6g" % value if type(value) in (int, float) else shown(value)


def checksum(settings: "Settings") -> str:
    crc = 0
    for key, value in leaves(settings):
        crc = crc32(("%s=%s\n" % (key, _canonical(value))).encode(), crc)
    return "%08x" % crc


def _steps(key: str) -> "list[str]":
    """distance.zone[Z1.5].reach gives distance, zone, Z1.5 and reach."""
    steps: list[str] = []
    while key:
        plain, _, key = key.partition("[")
        inside, _, key = key.partition("]")
        steps += [step for step in plain.split(".") + [inside] if step]
    return steps


def _named(settings: "Settings", key: str) -> "list[str]":
    """The steps of a key that starts with a zone's or a stage's name, such as Z2.reach."""
    for table, content in settings.items():
        for name, items in content.items() if isinstance(content, dict) else ():
            for index, item in enumerate(items) if _is_table_list(items) else ():
                own = item.get("name")
                if own and own in (key, key.rpartition(".")[0]):
                    return [table, name, str(index + 1)] + _steps(key[len(own) :])
    return []


def path(settings: "Settings", key: str) -> "list[str]":
    steps = _steps(key)
    if not steps:
        raise ValueError("%s: no such setting" % key)
    return steps if steps[0] in settings else _named(settings, key) or steps


def _place_in_list(items: "list[Any]", step: str) -> int:
    """A number counts from 1. It is taken for a name only where the list is too short for it."""
    if not (step.isdigit() and 0 < int(step) <= len(items)):
        for index, item in enumerate(items):
            if isinstance(item, dict) and item.get("name") == step:
                return index
    return int(step) - 1 if step.isdigit() else -1


def find(settings: "Settings", key: str, create: bool) -> "tuple[Any, Any]":
    """The table or list that holds a key such as distance.zone[2].reach, and the key's place in it."""
    holder: Any = [settings]
    place: Any = 0
    for step in path(settings, key):
        if holder[place] is None and create:
            holder[place] = [] if step.isdigit() else {}
        holder = holder[place]
        place = _place_in_list(holder, step) if isinstance(holder, list) else step
        if isinstance(holder, dict) and (place in holder or create and not step.isdigit()):
            holder.setdefault(place, None)  # An unknown key is left for the schema, which knows the nearest.
        elif isinstance(holder, list) and 0 <= place < len(holder) + create:
            if place == len(holder):
                holder.append(None)
        else:
            names = [item["name"] for item in holder if item.get("name")] if _is_table_list(holder) else []
            raise ValueError(
                "%s: no such setting" % key + ("; there are " + ", ".join(names) if names else "")
            )
    return holder, place
