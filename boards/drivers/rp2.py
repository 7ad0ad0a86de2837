"""What the Pico boards share: contacts, outputs, the sample clock, the watchdog and the serial ports.

The sample path uses the registers directly, since Pin.value() would cost about 4 microseconds a pin.
chips.py has their addresses on the RP2040 and on the RP2350.
"""

import machine
from boards.drivers.ports import Console, Rs485
from boards.drivers.rp2_port import (
    ALIVE_BIT,
    CLOSE_PIN,
    HEALTHY_PIN,
    OUTPUT_PINS,
    PILOT_PIN,
    RELOAD,
    SPARE_OUTPUT_PINS,
    TRIP_PIN,
    WATCHDOG_LOAD,
    WATCHDOG_MS,
    clear_pins,
    set_pins,
)
from machine import PWM, UART, Pin

from urelay.bus import CLOSE, OUTPUT_1, OUTPUT_2, OUTPUT_3, OUTPUT_4, PILOT, READY, TRIP
from urelay.runtime import detached
from urelay.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Offsets and bits that both chips share, by pico-sdk's names.
_WATCHDOG_CTRL_OFFSET = const(0x00)
_WATCHDOG_REASON_OFFSET = const(0x08)
_WATCHDOG_SCRATCH0_OFFSET = const(0x0C)  # The first four outlast a restart, and are free.
_WATCHDOG_SCRATCH4_OFFSET = const(0x1C)
_WATCHDOG_CTRL_ENABLE_BITS = const(0x40000000)
_WATCHDOG_REASON_TIMER_BITS = const(1)
_WATCHDOG_NON_REBOOT_MAGIC = const(0x6AB73121)  # The boot ROM also restarts through the watchdog.
_REG_ALIAS_CLR_BITS = const(0x3000)
_NVIC_IPR0 = const(0xE000E400)  # A byte of priority for each interrupt.


@micropython.viper
def write_outputs(port: ptr32, outputs: int) -> None:
    on = 0
    if outputs & TRIP:
        on |= port[TRIP_PIN]
    if outputs & CLOSE:
        on |= port[CLOSE_PIN]
    if outputs & PILOT:
        on |= port[PILOT_PIN]
    if outputs & READY:
        on |= port[HEALTHY_PIN]
    if outputs & OUTPUT_1:
        on |= port[SPARE_OUTPUT_PINS]
    if outputs & OUTPUT_2:
        on |= port[SPARE_OUTPUT_PINS + 1]
    if outputs & OUTPUT_3:
        on |= port[SPARE_OUTPUT_PINS + 2]
    if outputs & OUTPUT_4:
        on |= port[SPARE_OUTPUT_PINS + 3]
    clear_pins(port, port[OUTPUT_PINS] ^ on)
    set_pins(port, on)
    if outputs & port[ALIVE_BIT]:
        ptr32(port[WATCHDOG_LOAD])[0] = port[RELOAD]


class Rp2Board:
    root = "/data"
    chips: "tuple[str, ...]" = ("RP2040", "RP2350")
    write = staticmethod(write_outputs)
    if TYPE_CHECKING:  # rp2_setup.py gives these.
        name: str
        chip: str
        channels: tuple[str, ...]
        anti_alias: tuple[float, ...]
        pins: dict[str, Any]
        slots: Any
        port: Any
        spare_outputs: int
        spare_inputs: int
        microsecond_counter: int

    def __init__(self, wiring: "dict[str, Any]", own_slots: int) -> None:
        """The converter has `own_slots` of the port, from FIRST_OWN_SLOT on."""
        registers = detached("boards.drivers.rp2_setup").set_up(self, wiring, own_slots)
        self._watchdog, self._interrupt = registers["WATCHDOG_BASE"], registers["IO_IRQ_BANK0"]
        self.console = Console()
        self.rs485 = Rs485(self._open_uart, Pin(self.pins["rs485_direction"], Pin.OUT, value=0))
        self._interrupt_pin: Pin | None = None
        self.set_up_converter(registers)

    def set_up_converter(self, registers: "dict[str, int]") -> None:
        """For the converter's own pins and slots. `registers` is the chip's entry in chips.py."""

    def start_clock(self, rate: int, interrupt_pin: int, edge: int, handler: "Callable[[Any], None]") -> None:
        """A square wave on sample_clock, and a hard interrupt that goes before USB's and the UART's."""
        priorities = _NVIC_IPR0 + (self._interrupt & ~3)
        machine.mem32[priorities] = machine.mem32[priorities] & ~(0xFF << 8 * (self._interrupt & 3))
        self._interrupt_pin = Pin(interrupt_pin)
        self._interrupt_pin.irq(handler, edge, hard=True)
        PWM(Pin(self.pins["sample_clock"]), freq=rate, duty_u16=32768)

    def stop_sampling(self) -> None:
        if self._interrupt_pin:
            self._interrupt_pin.irq(None)
        Pin(self.pins["sample_clock"], Pin.IN)

    def start_watchdog(self) -> None:
        machine.WDT(timeout=WATCHDOG_MS)

    def stop_watchdog(self) -> None:
        clear_bits = self._watchdog + _REG_ALIAS_CLR_BITS
        machine.mem32[clear_bits + _WATCHDOG_CTRL_OFFSET] = _WATCHDOG_CTRL_ENABLE_BITS

    def reset_by_watchdog(self) -> bool:
        timed_out = machine.mem32[self._watchdog + _WATCHDOG_REASON_OFFSET] & _WATCHDOG_REASON_TIMER_BITS
        mark = machine.mem32[self._watchdog + _WATCHDOG_SCRATCH4_OFFSET]
        return bool(timed_out) and mark == _WATCHDOG_NON_REBOOT_MAGIC

    def reset(self) -> None:
        machine.reset()

    def in_service_mode(self) -> bool:
        return False

    def keep_word(self, index: int, word: int) -> None:
        machine.mem32[self._watchdog + _WATCHDOG_SCRATCH0_OFFSET + 4 * index] = word

    def kept_word(self, index: int) -> int:
        return int(machine.mem32[self._watchdog + _WATCHDOG_SCRATCH0_OFFSET + 4 * index])

    def find_fittings(self) -> "tuple[Any, Any]":
        return detached("boards.drivers.fittings").on_rp2(self.pins)  # type: ignore[no-any-return]

    def _open_uart(self, baud: int, parity: "int | None", stop: int) -> UART:
        tx, rx = self.pins["rs485_tx"], self.pins["rs485_rx"]
        number = (tx + 4) >> 3 & 1
        return UART(
            number, baud, bits=8, parity=parity, stop=stop, tx=Pin(tx), rx=Pin(rx), rxbuf=320, txbuf=256
        )
