"""A Pico and an AD7606 in serial mode.

PWM starts each conversion on all eight channels at once. BUSY's fall raises the interrupt, which clocks all
128 bits out of DOUTA.
"""

from boards.drivers.rp2 import Rp2Board
from boards.drivers.rp2_port import FIRST_OWN_SLOT, clear_pins, contacts_of, raise_scope_pin, set_pins
from machine import SPI, Pin

from urelay.runtime import UNREADABLE
from urelay.viper import Slots, const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.runtime.board import Board as AnyBoard

_SPI_HZ = const(12_000_000)  # The AD7606 takes 17 MHz at 3.3 V, and the Pico's next step is 24.

# The SPI block is alike on both chips. The names are pico-sdk's.
_SPI_SSPDR_OFFSET = const(0x08)
_SPI_SSPSR_OFFSET = const(0x0C)
_SPI_SSPSR_RNE_BITS = const(4)
_DATA = const(_SPI_SSPDR_OFFSET // 4)
_STATUS = const(_SPI_SSPSR_OFFSET // 4)
_RECEIVED = const(_SPI_SSPSR_RNE_BITS)
_MOST_POLLS = const(250)  # Eight words take about 50.

_own = Slots(FIRST_OWN_SLOT)
_SPI_ADDRESS = _own.slot()
_SELECT_PIN = _own.slot()
_END = _own.end()


@micropython.viper
def _read(port: ptr32, codes: ptr16) -> int:
    spi = ptr32(port[_SPI_ADDRESS])
    raise_scope_pin(port)
    count = 0
    while spi[_STATUS] & _RECEIVED and count < 8:  # Left-overs would shift every channel along.
        codes[0] = spi[_DATA]
        count += 1
    clear_pins(port, port[_SELECT_PIN])
    count = 0
    while count < 8:  # Each FIFO holds exactly eight words.
        spi[_DATA] = 0
        count += 1
    contacts = contacts_of(port)  # For nothing, while the bits are on their way.
    channel = count = 0
    while channel < 8 and count < _MOST_POLLS:
        if spi[_STATUS] & _RECEIVED:
            codes[channel] = spi[_DATA]
            channel += 1
        count += 1
    set_pins(port, port[_SELECT_PIN])
    return contacts if channel == 8 else UNREADABLE


class Board(Rp2Board):
    holds_samples = True
    read = staticmethod(_read)

    def __init__(self, wiring: "dict[str, Any]") -> None:
        super().__init__(wiring, _END - FIRST_OWN_SLOT)

    def set_up_converter(self, registers: "dict[str, int]") -> None:
        pins = self.pins
        self._spi_number = pins["converter_clock"] >> 3 & 1
        self.slots[_SPI_ADDRESS] = registers["SPI%d_BASE" % self._spi_number]
        self.slots[_SELECT_PIN] = 1 << pins["converter_select"]
        self._reset_pin = Pin(pins["converter_reset"], Pin.OUT, value=0)
        Pin(pins["converter_select"], Pin.OUT, value=1)
        Pin(pins["converter_busy"], Pin.IN, Pin.PULL_DOWN)
        Pin(pins["converter_data"], Pin.IN, Pin.PULL_UP)  # A broken wire then reads all ones.

    def start_sampling(
        self, rate: int, channels: "tuple[str, ...]", handler: "Callable[[Any], None]"
    ) -> None:
        self.restart_converter()
        self.start_clock(rate, self.pins["converter_busy"], Pin.IRQ_FALLING, handler)

    def restart_converter(self) -> None:
        # The clock idles high, and each bit is valid on its falling edge.
        clock, data = Pin(self.pins["converter_clock"]), Pin(self.pins["converter_data"])
        SPI(self._spi_number, _SPI_HZ, polarity=1, phase=0, bits=16, sck=clock, miso=data)
        if "scope" in self.pins:  # It may be the pin that SPI takes for the data that nobody receives.
            Pin(self.pins["scope"], Pin.OUT, value=0)
        self._reset_pin.value(1)  # It needs 50 ns.
        self._reset_pin.value(0)


if TYPE_CHECKING:
    _fits: "type[AnyBoard]" = Board
