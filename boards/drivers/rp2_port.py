"""The port of a Pico board: what its read() and write() need, and helpers for them.

The build puts these numbers and helpers in place, so the module itself is never loaded.
"""

from urelay.bus import BREAKER_CLOSED, INPUT_1, INPUT_2, INPUT_3, INPUT_4, RESET, RESET_BUTTON
from urelay.viper import Slots, const, inline, ptr32

# It outlasts the flash's slowest sector erase, 400 ms, and then the relay's re-arming.
WATCHDOG_MS = const(2000)

# Viper reaches a slot faster than an attribute or a large constant. Pins are masks, and 0 if absent.
_port = Slots()
GPIO_IN = _port.slot()  # Four registers' addresses.
GPIO_SET = _port.slot()
GPIO_CLEAR = _port.slot()
WATCHDOG_LOAD = _port.slot()
RELOAD = _port.slot()
ALIVE_BIT = _port.slot()
BREAKER_PIN = _port.slot()
RESET_PIN = _port.slot()
BUTTON_PIN = _port.slot()
SPARE_INPUT_PINS = _port.slots(4)
TRIP_PIN = _port.slot()
CLOSE_PIN = _port.slot()
PILOT_PIN = _port.slot()
HEALTHY_PIN = _port.slot()
SPARE_OUTPUT_PINS = _port.slots(4)
SCOPE_PIN = _port.slot()
OUTPUT_PINS = _port.slot()  # All of them.
FIRST_OWN_SLOT = _port.end()


@inline
def set_pins(port: ptr32, pins: int) -> None:
    ptr32(port[GPIO_SET])[0] = pins


@inline
def clear_pins(port: ptr32, pins: int) -> None:
    ptr32(port[GPIO_CLEAR])[0] = pins


@inline
def raise_scope_pin(port: ptr32) -> None:
    """For the start of read(). write() lowers it."""
    set_pins(port, port[SCOPE_PIN])


@inline
def contacts_of(port: ptr32) -> int:
    closed = ptr32(port[GPIO_IN])[0] ^ -1  # A closed contact pulls its pin low.
    contacts = 0
    if closed & port[BREAKER_PIN]:
        contacts |= BREAKER_CLOSED
    if closed & port[RESET_PIN]:
        contacts |= RESET
    if closed & port[BUTTON_PIN]:
        contacts |= RESET_BUTTON
    if closed & port[SPARE_INPUT_PINS]:
        contacts |= INPUT_1
    if closed & port[SPARE_INPUT_PINS + 1]:
        contacts |= INPUT_2
    if closed & port[SPARE_INPUT_PINS + 2]:
        contacts |= INPUT_3
    if closed & port[SPARE_INPUT_PINS + 3]:
        contacts |= INPUT_4
    return contacts
