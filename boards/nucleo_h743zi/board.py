"""A Nucleo-H743ZI: eight channels on ADC1, read in turn from a timer's hard interrupt."""

import os

import machine
import pyb
from boards.drivers import chips, fittings, mid_rail
from boards.drivers.ports import Console, Rs485

from urelay.bus import BREAKER_CLOSED, CLOSE, INPUT_1, OUTPUT_1, PILOT, READY, RESET, RESET_BUTTON, TRIP
from urelay.runtime import ALIVE
from urelay.settings import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.runtime.board import Board as AnyBoard

# A flash write erases a whole 128 KB sector, which holds off the timer's interrupt for seconds.
WATCHDOG_MS = 10_000

_TIMER = 2  # It has 32 bits, so it divides to every sample rate within 5 parts in a million.
_UARTS = {"PD5": 2, "PB6": 5, "PC6": 6, "PF7": 7, "PE1": 8}  # By transmit pin. The firmware build fixes them.
_SERVICE_MARK = "service"
_BACKUP_REGISTERS = 0x58004050  # RTC_BKP0R and those after it, which outlast a reset.
_SYNC = 3  # An operation of a block device's ioctl.


def _pin(name: str) -> "Any":
    """Through Pin.cpu, because Pin("A3") is the header's A3, which is PB1."""
    return getattr(pyb.Pin.cpu, name[1:])


def _output(name: str) -> "Any":
    return pyb.Pin(_pin(name), pyb.Pin.OUT_PP, value=0)


def _input(name: str) -> "Any":
    return pyb.Pin(_pin(name), pyb.Pin.IN, pyb.Pin.PULL_UP)


class Board:
    root = "data"  # In /flash, where MicroPython starts.
    holds_samples = False
    # Any change erases one of four 128 KB sectors, which are rated for 10,000 erases. So a file is written
    # in one step, and one step is earned a day.
    flash_budget = (60, 20, 86_400_000, True)

    def __init__(self, wiring: "dict[str, Any]") -> None:
        self.chip = chips.require(("STM32H743",))
        self.clock_error_ppm: int = wiring["clock_error_ppm"]
        self.clock_tolerance_ppm: int = wiring["clock_tolerance_ppm"]
        self.name: str = wiring["name"]
        self.channels: tuple[str, ...] = wiring["channels"]
        self.anti_alias: tuple[float, ...] = wiring["anti_alias"]
        self._pins = pins = wiring["pins"]
        self._settle_ms = wiring["settle_ms"]
        outputs = {"trip": TRIP, "close": CLOSE, "pilot": PILOT, "healthy": READY}
        inputs = {"breaker_closed": BREAKER_CLOSED, "reset_input": RESET, "reset_button": RESET_BUTTON}
        self.spare_outputs = sum("output_%d" % (n + 1) in pins for n in range(4))
        self.spare_inputs = sum("input_%d" % (n + 1) in pins for n in range(4))
        outputs.update({"output_%d" % (n + 1): OUTPUT_1 << n for n in range(self.spare_outputs)})
        inputs.update({"input_%d" % (n + 1): INPUT_1 << n for n in range(self.spare_inputs)})
        self._outputs = tuple((_output(pins[name]), bit) for name, bit in outputs.items())
        self._inputs = tuple((_input(pins[name]), bit) for name, bit in inputs.items())
        self._scope = _output(pins["scope"]) if "scope" in pins else None
        # A PC would offer to format the disk. The console is on the ST-LINK's port.
        pyb.usb_mode(None)  # type: ignore[call-overload]
        self.console = Console()
        self.rs485 = Rs485(self._open_uart, _output(pins["rs485_direction"]))
        self.port = self
        self._timer: Any = None
        self._watchdog: Any = None
        self._scan: tuple[tuple[int, Any], ...] = ()
        self._sums = mid_rail.new_sums()
        self._bias = mid_rail.new_state(0, 0)

    def start_sampling(
        self, rate: int, channels: "tuple[str, ...]", handler: "Callable[[Any], None]"
    ) -> None:
        inputs = [(CHANNELS.index(name), pyb.ADC(_pin(self._pins[name]))) for name in channels]
        self._scan = tuple(inputs + inputs[::-1])
        self._bias = mid_rail.new_state(rate, self._settle_ms)
        # machine.Timer counts whole milliseconds.
        by_own_clock: Any = rate / (1 + self.clock_error_ppm / 1e6)
        self._timer = pyb.Timer(_TIMER, freq=by_own_clock, callback=handler)

    def stop_sampling(self) -> None:
        if self._timer:
            self._timer.deinit()

    def bias_codes(self) -> "list[int]":
        return mid_rail.bias_codes(self._bias)

    def restart_converter(self) -> None:
        """There is nothing to do: every read() enables the converter and sets up its channel anew."""

    @staticmethod
    def read(board: "Board", codes: "Any") -> int:
        if board._scope:
            board._scope.value(1)
        sums = board._sums
        for channel, _ in board._scan:
            sums[channel] = 0
        for channel, converter in board._scan:
            sums[channel] += converter.read()
        status = mid_rail.remove_bias(board._bias, sums, codes)
        if status:
            return status
        contacts = 0
        for pin, bit in board._inputs:
            if not pin.value():  # A closed contact pulls its pin low.
                contacts |= bit
        return contacts

    @staticmethod
    def write(board: "Board", outputs: int) -> None:
        for pin, bit in board._outputs:
            pin.value(outputs & bit)
        if board._scope:
            board._scope.value(0)
        if outputs & ALIVE and board._watchdog:
            board._watchdog.feed()

    def start_watchdog(self) -> None:
        self._watchdog = machine.WDT(timeout=WATCHDOG_MS)

    def stop_watchdog(self) -> None:
        """Only a reset stops this one."""
        if self._watchdog:
            self._watchdog.feed()
            open(_SERVICE_MARK, "wb").close()
            machine.reset()

    def in_service_mode(self) -> bool:
        try:
            os.remove(_SERVICE_MARK)
        except OSError:
            return False
        return bool(machine.reset_cause() != machine.PWRON_RESET)  # After a power cut, protect.

    def reset_by_watchdog(self) -> bool:
        return bool(machine.reset_cause() == machine.WDT_RESET)

    def reset(self) -> None:
        machine.reset()

    def sync_disk(self) -> None:
        """MicroPython would otherwise erase the sector later, from an interrupt that stops the sampling."""
        pyb.Flash().ioctl(_SYNC, 0)

    def keep_word(self, index: int, word: int) -> None:
        machine.mem32[_BACKUP_REGISTERS + 4 * index] = word

    def kept_word(self, index: int) -> int:
        """A battery on VBAT would keep them through a power cut too, for a time that nobody has counted."""
        return (
            0
            if machine.reset_cause() == machine.PWRON_RESET
            else machine.mem32[_BACKUP_REGISTERS + 4 * index]
        )

    def find_fittings(self) -> "tuple[Any, Any]":
        return fittings.on_any_pins({use: _pin(name) for use, name in self._pins.items()})

    def _open_uart(self, baud: int, parity: "int | None", stop: int) -> "Any":
        return pyb.UART(
            _UARTS[self._pins["rs485_tx"]],
            baud,
            bits=8,
            parity=parity,
            stop=stop,
            read_buf_len=512,
            timeout=0,
        )


if TYPE_CHECKING:
    _fits: "type[AnyBoard]" = Board
