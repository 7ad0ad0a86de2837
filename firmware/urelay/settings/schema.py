"""The whole schema, and the rules that span tables."""

from urelay.comms import schema as comms
from urelay.location.schema import LOCATOR
from urelay.records import schema as records
from urelay.settings import SettingsError, common_tables, protection_tables
from urelay.settings.fields import Integer, Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

FORMAT_VERSION = 1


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
    for table, key in (("distance", "zone"), ("overcurrent", "stage")):
        for index, element in enumerate(settings[table][key] if settings[table] else ()):
            if element["name"] in taken:
                raise SettingsError("%s.%s[%d].name: %s is in use" % (table, key, index + 1, element["name"]))
            taken.append(element["name"])


def _rule(settings: "Settings", path: str) -> None:
    _fill_full_scales(settings)
    _check_names(settings)
    comms.rule(settings)
    if settings["distance"] and not settings["line"]:
        raise SettingsError("line: missing; distance needs the line's length, z1 and z0")
    if settings["locator"] and not (settings["line"] or settings["locator"]["section"]):
        raise SettingsError("line: missing; locator needs [line] or [[locator.section]]")
    if settings["reclose"] and settings["trip"]["mode"] != "self_reset":
        raise SettingsError('reclose: needs trip.mode = "self_reset"')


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
        ("earth_fault", protection_tables.EARTH_FAULT),
        ("distance", protection_tables.DISTANCE),
        ("overcurrent", protection_tables.OVERCURRENT),
        ("undercurrent", protection_tables.UNDERCURRENT),
        ("vt_supervision", protection_tables.VT_SUPERVISION),
        ("trip", protection_tables.TRIP),
        ("indicator", protection_tables.INDICATOR),
        ("reclose", protection_tables.RECLOSE),
        ("locator", LOCATOR),
    )
    + records.TABLES
    + comms.TABLES,
    _rule,
)
