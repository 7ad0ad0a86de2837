"""A Pico alone: V0 and the residual current on the chip's own converter.

PWM drives a pin that is wired to nothing, and that pin's own rising edge raises the interrupt. (The port's
machine.Timer has no hard interrupt before MicroPython 1.26.)
"""

from boards.drivers import mid_rail
from boards.drivers.mid_rail import remove_bias
from boards.drivers.rp2 import Rp2Board
from boards.drivers.rp2_port import FIRST_OWN_SLOT, contacts_of, raise_scope_pin
from machine import ADC, Pin

from urelay.runtime import UNREADABLE
from urelay.settings import CHANNELS
from urelay.viper import Slots, const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.runtime.board import Board as AnyBoard

_FIRST_ANALOGUE_PIN = const(26)
_POWER_SAVE_PIN = const(23)  # High holds the Pico's regulator in PWM mode, which has less ripple.

# The converter's registers are alike on both chips. The names are pico-sdk's.
_ADC_CS_OFFSET = const(0)
_ADC_RESULT_OFFSET = const(4)
_ADC_CS_EN_BITS = const(0x001)
_ADC_CS_START_ONCE_BITS = const(0x004)
_ADC_CS_READY_BITS = const(0x100)
_ADC_CS_AINSEL_LSB = const(12)
_CONTROL = const(_ADC_CS_OFFSET // 4)
_RESULT = const(_ADC_RESULT_OFFSET // 4)
_START = const(_ADC_CS_EN_BITS | _ADC_CS_START_ONCE_BITS)
_MOST_POLLS = const(100)  # A conversion takes about 10.

_own = Slots(FIRST_OWN_SLOT)
_ADDRESS = _own.slot()
_LENGTH = _own.slot()  # The number of conversions.
_STEPS = _own.end()  # Each one's input and channel.


@micropython.viper
def _convert(port: ptr32, sums: ptr32) -> int:
    """Returns the contacts, or UNREADABLE."""
    raise_scope_pin(port)
    adc = ptr32(port[_ADDRESS])
    step = 0
    while step < port[_LENGTH]:
        sums[port[_STEPS + 2 * step + 1]] = 0
        step += 1
    step = 0
    while step < port[_LENGTH]:  # Every turn takes as long as the others, which keeps the pairs centred.
        adc[_CONTROL] = port[_STEPS + 2 * step] << _ADC_CS_AINSEL_LSB | _START
        polls = 0
        while not adc[_CONTROL] & _ADC_CS_READY_BITS:
            polls += 1
            if polls > _MOST_POLLS:
                return UNREADABLE
        sums[port[_STEPS + 2 * step + 1]] += adc[_RESULT]
        step += 1
    return contacts_of(port)


# The port is only an address, and a Pico has but one converter, so the rest of its state is the module's.
_SUMS: "Any" = mid_rail.new_sums()
_bias: "Any" = None


@micropython.native
def _read(port: "Any", codes: "Any") -> int:
    contacts = _convert(port, _SUMS)
    return contacts if contacts == UNREADABLE else remove_bias(_bias, _SUMS, codes) or contacts


class Board(Rp2Board):
    holds_samples = False
    read = staticmethod(_read)

    def __init__(self, wiring: "dict[str, Any]") -> None:
        super().__init__(wiring, _STEPS - FIRST_OWN_SLOT + 4 * len(wiring["channels"]))
        self._settle_ms = wiring["settle_ms"]

    def set_up_converter(self, registers: "dict[str, int]") -> None:
        self.slots[_ADDRESS] = registers["ADC_BASE"]
        Pin(_POWER_SAVE_PIN, Pin.OUT, value=1)

    def bias_codes(self) -> "list[int]":
        return mid_rail.bias_codes(_bias)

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
