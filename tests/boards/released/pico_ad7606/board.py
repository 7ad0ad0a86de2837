"""A Pico and an AD7606 in serial mode.

PWM starts each conversion on all eight channels at once. BUSY's fall raises the interrupt, which clocks all
128 bits out of DOUTA.
"""

from boards.drivers.rp2040 import Rp2040Board
from machine import SPI, Pin

from urelay.bus import BREAKER_CLOSED, RESET
from urelay.viper import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.runtime.board import Board as AnyBoard

_SPI_HZ = 12_000_000  # The AD7606 takes 17 MHz at 3.3 V, and the Pico's next step is 24.
_SPI_ADDRESSES = (0x4003C000, 0x40040000)

_SPI_DATA = const(2)  # Offsets in words.
_SPI_STATUS = const(3)
_GPIO_IN = const(1)
_GPIO_OUT_SET = const(5)
_GPIO_OUT_CLR = const(6)

_RECEIVED = const(4)  # A bit of the status.
_MOST_POLLS = const(250)  # Eight words take about 50.
_UNREADABLE = const(-2)  # As in urelay.runtime; viper needs its own constants.

# Slots of the port. The first three are Rp2040Board's.
_SIO_ADDRESS = const(0)
_BREAKER_PIN = const(1)
_RESET_PINS = const(2)
_SPI_ADDRESS = const(11)
_SELECT_PIN = const(12)


@micropython.viper
def _read(port: ptr32, codes: ptr16) -> int:
    spi = ptr32(port[_SPI_ADDRESS])
    count = 0
    while spi[_SPI_STATUS] & _RECEIVED and count < 8:  # Left-overs would shift every channel along.
        codes[0] = spi[_SPI_DATA]
        count += 1
    sio = ptr32(port[_SIO_ADDRESS])
    sio[_GPIO_OUT_CLR] = port[_SELECT_PIN]
    count = 0
    while count < 8:  # Each FIFO holds exactly eight words.
        spi[_SPI_DATA] = 0
        count += 1
    closed = sio[_GPIO_IN] ^ -1  # read_contacts(), for nothing, while the bits are on their way.
    contacts = BREAKER_CLOSED if closed & port[_BREAKER_PIN] else 0
    if closed & port[_RESET_PINS]:
        contacts |= RESET
    channel = count = 0
    while channel < 8 and count < _MOST_POLLS:
        if spi[_SPI_STATUS] & _RECEIVED:
            codes[channel] = spi[_SPI_DATA]
            channel += 1
        count += 1
    sio[_GPIO_OUT_SET] = port[_SELECT_PIN]
    return contacts if channel == 8 else _UNREADABLE


class Board(Rp2040Board):
    holds_samples = True
    read = staticmethod(_read)

    def __init__(self, wiring: "dict[str, Any]") -> None:
        pins = wiring["pins"]
        self._spi_number = pins["converter_clock"] >> 3 & 1
        super().__init__(wiring, [_SPI_ADDRESSES[self._spi_number], 1 << pins["converter_select"]])
        self._reset_pin = Pin(pins["converter_reset"], Pin.OUT, value=0)
        Pin(pins["converter_select"], Pin.OUT, value=1)
        Pin(pins["converter_busy"], Pin.IN, Pin.PULL_DOWN)

    def start_sampling(
        self, rate: int, channels: "tuple[str, ...]", handler: "Callable[[Any], None]"
    ) -> None:
        self.restart_converter()
        self.start_clock(rate, self.pins["converter_busy"], Pin.IRQ_FALLING, handler)

    def restart_converter(self) -> None:
        # The clock idles high, and each bit is valid on its falling edge.
        clock, data = Pin(self.pins["converter_clock"]), Pin(self.pins["converter_data"])
        SPI(self._spi_number, _SPI_HZ, polarity=1, phase=0, bits=16, sck=clock, miso=data)
        self._reset_pin.value(1)  # It needs 50 ns.
        self._reset_pin.value(0)


if TYPE_CHECKING:
    _fits: "type[AnyBoard]" = Board
