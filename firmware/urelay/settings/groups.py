"""Setting groups. The settings as written are group 1, and each [[group]] lists what differs in one more."""

from urelay.settings import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.settings import Settings

_TIMES = ("delay", "multiplier")


def merged(base: "Any", changes: "Any", path: str) -> "Any":
    """A copy of `base` with a group's changes. Zones and stages are matched by name."""
    if isinstance(base, list) and base and isinstance(base[0], dict):
        return _merged_rows(base, changes, path)
    if not isinstance(base, dict):
        return changes
    if not isinstance(changes, dict):
        raise SettingsError("%s: must be a table" % path)
    table = dict(base)
    if "curve" in changes and str(changes["curve"]).lower() != base.get("curve"):
        table.update(dict.fromkeys(_TIMES))  # The old curve's time means nothing on the new one.
    for key in changes:
        table[key] = merged(base.get(key), changes[key], path + "." + key)
    return table


def _merged_rows(rows: "list[Settings]", changes: "Any", path: str) -> "list[Settings]":
    names = [row["name"] for row in rows]
    rows = list(rows)
    for index, change in enumerate(changes if isinstance(changes, (list, tuple)) else [changes]):
        where = "%s[%d]" % (path, index + 1)
        if not isinstance(change, dict) or change.get("name") not in names:
            raise SettingsError("%s.name: must be one of %s" % (where, ", ".join(names)))
        place = names.index(change["name"])
        rows[place] = merged(rows[place], change, where)
    return rows


def as_checked(changes: "Any", checked: "Any") -> "Any":
    """A group's changes, with each value as it stands in the `checked` merged table."""
    if isinstance(checked, list) and checked and isinstance(checked[0], dict):
        rows = {row["name"]: row for row in checked}
        given = changes if isinstance(changes, (list, tuple)) else [changes]
        return [as_checked(change, rows[change["name"]]) for change in given]
    return (
        {key: as_checked(changes[key], checked[key]) for key in changes}
        if isinstance(checked, dict)
        else checked
    )


def settings_of(settings: "Settings", number: int) -> "Settings":
    """The whole settings of a group, counted from 1."""
    whole: Settings = merged(settings, settings["group"][number - 2], "group") if number > 1 else settings
    return whole
