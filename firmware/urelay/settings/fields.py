"""The kinds of field that the settings schema is made of. Each checks a value and fills in defaults."""

from urelay.settings import SettingsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

REQUIRED = object()  # As a default: the user must give this key. A default of None leaves it unset.


def _edit_distance(first: str, second: str) -> int:
    row = list(range(len(second) + 1))
    for letter in first:
        above, row = row, [row[0] + 1]
        for column, other in enumerate(second):
            row.append(min(above[column] + (letter != other), above[column + 1] + 1, row[column] + 1))
    return row[-1]


def nearest(word: str, candidates: "Iterable[str]") -> str:
    """The candidate that `word` is most likely a misspelling or a shortening of."""
    word = word[:40].lower()
    return min((_edit_distance(word, name) // (3 if word in name else 1), name) for name in candidates)[1]


def _refuse(path: str, value: "Any", wanted: str) -> SettingsError:
    return SettingsError("%s: %s is not %s" % (path, repr(value)[:60], wanted))


def _is_number(value: "Any") -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool)


class Field:
    def __init__(self, default: "Any", about: str) -> None:
        self.default = default
        self.about = about

    def allowed(self) -> str:
        """The valid values, in words."""
        raise NotImplementedError

    def accepts(self, value: "Any") -> bool:
        raise NotImplementedError

    def check(self, value: "Any", path: str) -> "Any":
        if not self.accepts(value):
            raise _refuse(path, value, self.allowed())
        return value


class Number(Field):
    def __init__(self, default: "Any", low: float, high: float, unit: str, about: str) -> None:
        super().__init__(default, about)
        self.low, self.high, self.unit = low, high, unit

    def allowed(self) -> str:
        return ("a number from %.7g to %.7g %s" % (self.low, self.high, self.unit)).strip()

    def accepts(self, value: "Any") -> bool:
        return _is_number(value) and self.low <= value <= self.high


class Integer(Number):
    def allowed(self) -> str:
        return ("a whole number from %d to %d %s" % (self.low, self.high, self.unit)).strip()

    def accepts(self, value: "Any") -> bool:
        return isinstance(value, int) and super().accepts(value)


class Impedance(Number):
    def allowed(self) -> str:
        return "[R, X], each " + super().allowed()

    def accepts(self, value: "Any") -> bool:
        pair = isinstance(value, (list, tuple)) and len(value) == 2
        return pair and Number.accepts(self, value[0]) and Number.accepts(self, value[1])


class Flag(Field):
    def allowed(self) -> str:
        return "true or false"

    def accepts(self, value: "Any") -> bool:
        return isinstance(value, bool)


class Choice(Field):
    def __init__(self, default: "Any", options: "tuple[Any, ...]", about: str) -> None:
        super().__init__(default, about)
        self.options = options

    def allowed(self) -> str:
        return "one of " + ", ".join(str(option) for option in self.options)

    def check(self, value: "Any", path: str) -> "Any":
        if isinstance(value, str):
            for option in self.options:
                if str(option).lower() == value.lower() and isinstance(option, str):
                    return option
        if value not in self.options:
            raise _refuse(path, value, self.allowed())
        return self.options[self.options.index(value)]  # 50.0 becomes 50


class Text(Field):
    def __init__(self, default: "Any", longest: int, about: str) -> None:
        super().__init__(default, about)
        self.longest = longest

    def allowed(self) -> str:
        return "text of 1 to %d printable characters" % self.longest

    def accepts(self, value: "Any") -> bool:
        return isinstance(value, str) and 0 < len(value) <= self.longest and min(value) >= " "


class ChannelReference(Field):
    def allowed(self) -> str:
        return "a channel's name, or its number from 1"

    def accepts(self, value: "Any") -> bool:
        return value != "" if isinstance(value, str) else type(value) is int and value >= 1


class ListOf(Field):
    def __init__(self, default: "Any", item: Field, about: str) -> None:
        super().__init__(default, about)
        self.item = item

    def allowed(self) -> str:
        return "a list, each " + self.item.allowed()

    def check(self, value: "Any", path: str) -> "list[Any]":
        items = [value] if isinstance(value, str) else value
        if not isinstance(items, (list, tuple)) or len(items) > 32:
            raise _refuse(path, value, self.allowed())
        return [self.item.check(item, path) for item in items]


class Table(Field):
    """Named fields. With a default of {} it is always there; with None, only when the user gives it.

    `rule(table, path)` checks what spans several fields, and may fill in defaults that depend on others.
    """

    def __init__(
        self,
        default: "Any",
        about: str,
        fields: "tuple[tuple[str, Field], ...]",
        rule: "Callable[[dict[str, Any], str], None] | None" = None,
    ) -> None:
        super().__init__(default, about)
        self.fields = fields  # Pairs, because MicroPython's dicts keep no order.
        self.rule = rule

    def allowed(self) -> str:
        return "a table"

    def check(self, value: "Any", path: str) -> "dict[str, Any]":
        if not isinstance(value, dict):
            raise _refuse(path or "settings", value, self.allowed())
        prefix = path + "." if path else ""
        names = [name for name, _ in self.fields]
        for key in value:
            if key not in names:
                hint = prefix + nearest(str(key), names)
                raise SettingsError("%s%s: unknown key; the nearest valid key is %s" % (prefix, key, hint))
        table = {}
        for name, field in self.fields:
            given = value.get(name)
            if given is None:
                given = field.default
            if given is REQUIRED:
                raise SettingsError("%s%s: missing; give %s" % (prefix, name, field.allowed()))
            table[name] = None if given is None else field.check(given, prefix + name)
        if self.rule:
            self.rule(table, path)
        return table


class TableList(Field):
    def __init__(self, default: "Any", fewest: int, most: int, table: Table) -> None:
        super().__init__(default, table.about)
        self.fewest, self.most, self.table = fewest, most, table

    def allowed(self) -> str:
        return "a list of %d to %d tables, each headed [[...]]" % (self.fewest, self.most)

    def check(self, value: "Any", path: str) -> "list[dict[str, Any]]":
        if not isinstance(value, (list, tuple)) or not self.fewest <= len(value) <= self.most:
            raise SettingsError("%s: must be %s" % (path, self.allowed()))
        return [self.table.check(item, "%s[%d]" % (path, index + 1)) for index, item in enumerate(value)]


NAME = Text(REQUIRED, 24, "Its name in events and records.")
TRIPS = Flag(True, "With false it reports and indicates, but does not trip.")
