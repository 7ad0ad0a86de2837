"""The settings of the RS-485 port."""

from urelay.settings import SettingsError
from urelay.settings.fields import Choice, Flag, Integer, Number, Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BAUDS = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)
_PARITIES = ("even", "odd", "none")
_REPORTING = (
    (
        "event_buffer",
        Integer(128, 16, 1000, "", "How many events wait for the master, at 8 bytes of heap each."),
    ),
    ("deadband", Number(2, 0, 100, "%", "A measurement is reported again once it has changed by this much.")),
)

MODBUS = Table(
    {},
    "Modbus RTU on the RS-485 port, unless another protocol has a table. With no parity, it has 2 stop bits.",
    (
        ("enabled", Flag(True, "With false, the port stays silent.")),
        ("address", Integer(1, 1, 247, "", "The relay's address on the bus.")),
        ("baud", Choice(19200, _BAUDS, "Bits a second.")),
        ("parity", Choice("even", _PARITIES, "The parity bit.")),
        ("allow_writes", Flag(False, "Lets a client reset the indication, set the clock and use controls.")),
    ),
)

DNP3 = Table(
    None,
    "A DNP3 outstation on the RS-485 port, in place of Modbus.",
    (
        ("address", Integer(10, 0, 65519, "", "The relay's link address.")),
        ("master", Integer(1, 0, 65519, "", "The master's link address. No other is answered.")),
        ("baud", Choice(9600, _BAUDS, "Bits a second.")),
        ("parity", Choice("none", _PARITIES, "The parity bit.")),
        (
            "analogues",
            Choice("integer", ("integer", "float"), "How class polls give them. Level 2 has no floats."),
        ),
        (
            "time_interval",
            Integer(600, 0, 86400, "s", "How often it asks for the time. With 0, it never does."),
        ),
    )
    + _REPORTING,
)


def _addresses_fit(table: "dict[str, Any]", path: str) -> None:
    for key in ("address", "common_address"):
        if table[key + "_size"] == 1 and table[key] > 254:
            raise SettingsError("%s.%s: over 254 needs %s_size = 2" % (path, key, key))


IEC101 = Table(
    None,
    "An IEC 60870-5-101 slave on the RS-485 port, in place of Modbus. The sizes must be the master's.",
    (
        ("address", Integer(1, 0, 65534, "", "The relay's link address.")),
        ("address_size", Choice(1, (1, 2), "Bytes in the link address.")),
        ("common_address", Integer(1, 1, 65534, "", "The common address of its ASDUs.")),
        ("common_address_size", Choice(1, (1, 2), "Bytes in the common address.")),
        ("object_address_size", Choice(2, (2, 3), "Bytes in an information object's address.")),
        (
            "cause_size",
            Choice(1, (1, 2), "Bytes in the cause of transmission. The second is the originator."),
        ),
        ("baud", Choice(9600, _BAUDS, "Bits a second.")),
        ("parity", Choice("even", _PARITIES, "The parity bit.")),
    )
    + _REPORTING,
    _addresses_fit,
)

CONTROLS = Table(
    None,
    "What a master may do. With no table, it may do none of these.",
    (
        ("reset", Flag(False, "Reset the indication and a latched trip.")),
        ("group", Flag(False, "Choose the setting group.")),
        ("reclose", Flag(False, "Switch auto-reclose on and off.")),
        ("open", Flag(False, "Open the breaker.")),
        ("close", Flag(False, "Close the breaker.")),
        ("direct_operate", Flag(False, "Operate a control without selecting it first.")),
        ("select_timeout", Number(10, 0.1, 600, "s", "How long a selection lasts.")),
    ),
)

TABLES = (("modbus", MODBUS), ("dnp3", DNP3), ("iec101", IEC101), ("controls", CONTROLS))


def rule(settings: "dict[str, Any]") -> None:
    """Checks what spans these tables and others."""
    if settings["dnp3"] and settings["iec101"]:
        raise SettingsError("iec101: the RS-485 port serves one protocol, and dnp3 has it; remove one table")
