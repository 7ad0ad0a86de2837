"""For a board whose own code has the RP2040's addresses in it. It refuses every other chip.

Such a board reads slots 0 to 2 of its port, and has its own from 11 on. A new board uses rp2.py.
"""

from array import array

from boards.drivers import rp2
from boards.drivers.rp2_port import WATCHDOG_MS as _WATCHDOG_MS

from urelay.bus import BREAKER_CLOSED, RESET
from urelay.viper import Slots, addressof, const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

WATCHDOG_MS = _WATCHDOG_MS

_SIO = const(0xD0000000)
_GPIO_IN = const(1)  # In words.

_port = Slots()
_SIO_ADDRESS = _port.slot()
_BREAKER_PIN = _port.slot()
_RESET_PINS = _port.slot()
_UNUSED = _port.slots(8)
_FIRST_OWN_SLOT = _port.end()


@micropython.viper
def read_contacts(port: ptr32) -> int:
    closed = ptr32(port[_SIO_ADDRESS])[_GPIO_IN] ^ -1  # A closed contact pulls its pin low.
    contacts = BREAKER_CLOSED if closed & port[_BREAKER_PIN] else 0
    return contacts | RESET if closed & port[_RESET_PINS] else contacts


class Rp2040Board(rp2.Rp2Board):
    chips = ("RP2040",)

    def __init__(self, wiring: "dict[str, Any]", own_slots: "list[int]") -> None:
        """`own_slots` are the converter's part of the port, from slot 11 on."""
        super().__init__(wiring, 0)
        pins, write_outputs, common_port = self.pins, rp2.write_outputs, self.port
        self._common_slots = self.slots  # An address alone would not keep them from being collected.
        self.spare_inputs = 0  # Its read() knows none.
        self.slots = slots = array("I", [0] * _FIRST_OWN_SLOT + own_slots)
        slots[_SIO_ADDRESS], slots[_BREAKER_PIN] = _SIO, 1 << pins["breaker_closed"]
        slots[_RESET_PINS] = 1 << pins["reset_input"] | 1 << pins["reset_button"]
        self.port = addressof(slots)

        @micropython.native
        def write(port: "Any", outputs: int) -> None:
            write_outputs(common_port, outputs)

        self.write = write
