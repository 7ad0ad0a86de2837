"""The whole schema, and the rules that span tables."""

import sys

from urelay.catalogue import FUNCTIONS
from urelay.late_import import borrow, load
from urelay.settings import SettingsError, common_tables, protection_tables
from urelay.settings.fields import Field, Integer, Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.settings import Settings

FORMAT_VERSION = 1

# Each part of the firmware declares its own tables, and is known here only by its name.
_RECORDS, _COMMS = load("urelay.records.schema"), load("urelay.comms.schema")


class _Borrowed(Field):
    """An optional table whose module is in the heap only while it checks. A board cannot hold them all."""

    def __init__(self, module: str, name: str) -> None:
        super().__init__(None, "")
        self._module, self._name = module, name

    def check(self, value: "Any", path: str) -> "Any":
        return borrow(self._module, lambda module, name: getattr(module, name).check(value, path), self._name)


def _optional(module: str, name: str = "TABLE") -> Field:
    return (
        _Borrowed(module, name) if sys.implementation.name == "micropython" else getattr(load(module), name)
    )


class _Groups(Field):
    def allowed(self) -> str:
        return "a list of 1 to 3 tables, each headed [[group]]"

    def accepts(self, value: "Any") -> bool:
        return (
            isinstance(value, list) and 1 <= len(value) <= 3 and all(isinstance(row, dict) for row in value)
        )


def _checked_group(settings: "Settings", changes: "Settings", path: str) -> "Settings":
    from urelay.settings.groups import as_checked, merged

    changeable = [table for table, _, _ in FUNCTIONS if table != "binary" and settings[table]]
    changeable += ["reclose"] if settings["reclose"] else []
    checked = {}
    for table in changes:
        where = "%s.%s" % (path, table)
        if table not in changeable:
            raise SettingsError(
                "%s: a group can change only the functions that are on: %s"
                % (where, ", ".join(changeable) or "none is")
            )
        whole = dict(SCHEMA.fields)[table].check(merged(settings[table], changes[table], where), where)
        checked[table] = as_checked(changes[table], whole)
    return checked


def _fill_full_scales(settings: "Settings") -> None:
    inputs = settings["inputs"]
    inputs["voltage_full_scale"] = inputs["voltage_full_scale"] or 2 * settings["system"]["voltage"]
    inputs["v0_full_scale"] = inputs["v0_full_scale"] or inputs["voltage_full_scale"]
    inputs["current_full_scale"] = inputs["current_full_scale"] or inputs["residual_full_scale"]
    inputs["residual_full_scale"] = inputs["residual_full_scale"] or inputs["current_full_scale"]
    if inputs["current_full_scale"] is None:
        raise SettingsError(
            "inputs.current_full_scale: missing; give the peak amperes at the converter's limit"
        )


def _check_names(settings: "Settings") -> None:
    taken = ["earth_fault", "undercurrent", "switch_onto_fault"]
    rows = []
    for table, _, _ in FUNCTIONS:
        lists = [(key, value) for key, value in (settings[table] or {}).items() if key in ("zone", "stage")]
        if settings[table] and not lists and table != "binary":
            taken.append(table)
        for key, value in lists:
            rows += [("%s.%s[%d]" % (table, key, index + 1), row["name"]) for index, row in enumerate(value)]
    for index, row in enumerate(settings["binary"]["input"] if settings["binary"] else ()):
        rows += [("binary.input[%d]" % (index + 1), row["name"])] if row["job"] == "trip" else []
    for path, name in rows:
        if name in taken:
            raise SettingsError("%s.name: %s is in use" % (path, name))
        taken.append(name)


def _rule(settings: "Settings", path: str) -> None:
    _fill_full_scales(settings)
    _check_names(settings)
    _COMMS.rule(settings)
    if settings["distance"] and not settings["line"]:
        raise SettingsError("line: missing; distance needs the line's length, z1 and z0")
    if settings["locator"] and not (settings["line"] or settings["locator"]["section"]):
        raise SettingsError("line: missing; locator needs [line] or [[locator.section]]")
    if settings["reclose"] and settings["trip"]["mode"] != "self_reset":
        raise SettingsError('reclose: needs trip.mode = "self_reset"')
    if settings["locator"] and settings["inputs"]["vt_connection"] == "phase_to_phase":
        raise SettingsError(
            "locator: needs a VT from each phase to earth, and inputs.vt_connection has two between phases"
        )
    if settings["group"]:
        settings["group"] = [
            _checked_group(settings, changes, "group[%d]" % (index + 1))
            for index, changes in enumerate(settings["group"])
        ]


SCHEMA = Table(
    {},
    "Settings, in primary values.",
    (
        ("version", Integer(FORMAT_VERSION, 1, FORMAT_VERSION, "", "The version of this format.")),
        ("system", common_tables.SYSTEM),
        ("inputs", common_tables.INPUTS),
        ("channels", common_tables.CHANNEL_MAP),
        ("line", common_tables.LINE),
        ("filter", protection_tables.FILTER),
    )
    + tuple((table, _optional("urelay.protection." + module)) for table, module, _ in FUNCTIONS)
    + (
        ("vt_supervision", protection_tables.VT_SUPERVISION),
        ("trip", protection_tables.TRIP),
        ("indicator", protection_tables.INDICATOR),
        ("reclose", protection_tables.RECLOSE),
        (
            "group",
            _Groups(None, "Setting groups 2 to 4. Each lists the values of the functions that differ in it."),
        ),
        ("locator", _optional("urelay.location.schema", "LOCATOR")),
    )
    + _RECORDS.TABLES
    + _COMMS.TABLES,
    _rule,
)
