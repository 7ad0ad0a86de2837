"""Checks a Pico board's chip, claims its pins, and fills its port. It leaves the heap once that is done."""

from array import array

from boards.drivers.rp2_port import (
    ALIVE_BIT,
    BREAKER_PIN,
    BUTTON_PIN,
    CLOSE_PIN,
    FIRST_OWN_SLOT,
    GPIO_CLEAR,
    GPIO_IN,
    GPIO_SET,
    HEALTHY_PIN,
    OUTPUT_PINS,
    PILOT_PIN,
    RELOAD,
    RESET_PIN,
    SCOPE_PIN,
    SPARE_INPUT_PINS,
    SPARE_OUTPUT_PINS,
    TRIP_PIN,
    WATCHDOG_LOAD,
    WATCHDOG_MS,
)
from machine import Pin

from urelay.runtime import ALIVE, detached
from urelay.viper import addressof, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WATCHDOG_LOAD_OFFSET = const(0x04)


def set_up(board: "Any", wiring: "dict[str, Any]", own_slots: int) -> "dict[str, int]":
    """For an Rp2Board. Returns the chip's entry in chips.py."""
    chips = detached("boards.drivers.chips")
    board.chip = chips.require(board.chips)
    registers: dict[str, int] = chips.RP2_REGISTERS[board.chip]
    board.name, board.channels = wiring["name"], wiring["channels"]
    board.anti_alias, board.pins = wiring["anti_alias"], wiring["pins"]
    board.microsecond_counter = registers["TIMER_TIMERAWL"]
    board.slots = slots = array("I", [0] * (FIRST_OWN_SLOT + own_slots))
    board.port = addressof(slots)
    slots[GPIO_IN] = registers["SIO_GPIO_IN"]
    slots[GPIO_SET] = registers["SIO_GPIO_OUT_SET"]
    slots[GPIO_CLEAR] = registers["SIO_GPIO_OUT_CLR"]
    slots[WATCHDOG_LOAD] = registers["WATCHDOG_BASE"] + _WATCHDOG_LOAD_OFFSET
    slots[RELOAD], slots[ALIVE_BIT] = WATCHDOG_MS * 1000 * registers["WATCHDOG_XFACTOR"], ALIVE
    _claim_pins(board, board.pins, slots)
    return registers


def _claim_pins(board: "Any", pins: "dict[str, Any]", slots: "Any") -> None:
    outputs = {"trip": TRIP_PIN, "close": CLOSE_PIN, "pilot": PILOT_PIN, "healthy": HEALTHY_PIN}
    outputs["scope"] = SCOPE_PIN
    inputs = {"breaker_closed": BREAKER_PIN, "reset_input": RESET_PIN, "reset_button": BUTTON_PIN}
    for index in range(4):
        outputs["output_%d" % (index + 1)] = SPARE_OUTPUT_PINS + index
        inputs["input_%d" % (index + 1)] = SPARE_INPUT_PINS + index
    board.spare_outputs = sum("output_%d" % (index + 1) in pins for index in range(4))
    board.spare_inputs = sum("input_%d" % (index + 1) in pins for index in range(4))
    for name, pin in pins.items():
        if name in outputs:
            Pin(pin, Pin.OUT, value=0)
            slots[outputs[name]] = 1 << pin
            slots[OUTPUT_PINS] |= 1 << pin
        elif name in inputs:
            Pin(pin, Pin.IN, Pin.PULL_UP)
            slots[inputs[name]] = 1 << pin
