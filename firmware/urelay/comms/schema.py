"""The settings of the RS-485 port."""

from urelay.settings.fields import Choice, Flag, Integer, Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MODBUS = Table(
    {},
    "Modbus RTU on the RS-485 port, with 8 data bits and 1 stop bit, or 2 with no parity.",
    (
        ("enabled", Flag(True, "With false, the port stays silent.")),
        ("address", Integer(1, 1, 247, "", "The relay's address on the bus.")),
        ("baud", Choice(19200, (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200), "Bits a second.")),
        ("parity", Choice("even", ("even", "odd", "none"), "The parity bit.")),
        ("allow_writes", Flag(False, "Lets a client reset the indication and set the clock.")),
    ),
)

TABLES = (("modbus", MODBUS),)


def rule(settings: "dict[str, Any]") -> None:
    """Checks what spans these tables and others."""
