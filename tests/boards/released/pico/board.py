"""A Pico alone: V0 and the residual current on the RP2040's own converter.

PWM drives a pin that is wired to nothing, and that pin's own rising edge raises the interrupt. (The port's
machine.Timer has no hard interrupt before MicroPython 1.26.)
"""

from boards.drivers import mid_rail
from boards.drivers.mid_rail import remove_bias
from boards.drivers.rp2040 import Rp2040Board, read_contacts
from machine import ADC, Pin

from urelay.runtime import UNREADABLE
from urelay.settings import CHANNELS
from urelay.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.runtime.board import Board as AnyBoard

_FIRST_ANALOGUE_PIN = 26
_POWER_SAVE_PIN = 23  # High holds the Pico's regulator in PWM mode, which has less ripple.

_ADC_ADDRESS = 0x4004C000
_CONTROL = const(0)  # Offsets in words.
_RESULT = const(1)
_ENABLE_AND_START = const(0b101)
_READY = const(0x100)
_MOST_POLLS = const(100)  # A conversion takes about 10.

# The converter's slots of the port: its address, the number of conversions, and each one's input and channel.
_ADDRESS = const(11)
_LENGTH = const(12)
_STEPS = const(13)


@micropython.viper
def _convert(port: ptr32, sums: ptr32) -> bool:
    adc = ptr32(port[_ADDRESS])
    step = 0
    while step < port[_LENGTH]:
        sums[port[_STEPS + 2 * step + 1]] = 0
        step += 1
    step = 0
    while step < port[_LENGTH]:  # Every turn takes as long as the others, which keeps the pairs centred.
        adc[_CONTROL] = port[_STEPS + 2 * step] << 12 | _ENABLE_AND_START
        polls = 0
        while not adc[_CONTROL] & _READY:
            polls += 1
            if polls > _MOST_POLLS:
                return False
        sums[port[_STEPS + 2 * step + 1]] += adc[_RESULT]
        step += 1
    return True


# The port is only an address, and a Pico has but one converter, so the rest of its state is the module's.
_SUMS: "Any" = mid_rail.new_sums()
_bias: "Any" = None


@micropython.native
def _read(port: "Any", codes: "Any") -> int:
    if not _convert(port, _SUMS):
        return UNREADABLE
    return remove_bias(_bias, _SUMS, codes) or read_contacts(port)


class Board(Rp2040Board):
    holds_samples = False
    read = staticmethod(_read)

    def __init__(self, wiring: "dict[str, Any]") -> None:
        super().__init__(wiring, [_ADC_ADDRESS, 0] + [0] * 4 * len(wiring["channels"]))
        self._settle_ms = wiring["settle_ms"]
        Pin(_POWER_SAVE_PIN, Pin.OUT, value=1)

    def start_sampling(
        self, rate: int, channels: "tuple[str, ...]", handler: "Callable[[Any], None]"
    ) -> None:
        global _bias
        _bias = mid_rail.new_state(rate, self._settle_ms)
        self.slots[_LENGTH] = 2 * len(channels)
        for step, name in enumerate(channels + tuple(reversed(channels))):
            self.slots[_STEPS + 2 * step] = self.pins[name] - _FIRST_ANALOGUE_PIN
            self.slots[_STEPS + 2 * step + 1] = CHANNELS.index(name)
        self.restart_converter()
        self.start_clock(rate, self.pins["sample_clock"], Pin.IRQ_RISING, handler)

    def restart_converter(self) -> None:
        for name in self.channels:
            ADC(Pin(self.pins[name]))  # It sets up the pad, and the converter if that is off.


if TYPE_CHECKING:
    _fits: "type[AnyBoard]" = Board
