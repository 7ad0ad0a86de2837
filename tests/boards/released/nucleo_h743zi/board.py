"""A Nucleo-H743ZI: eight channels on ADC1, read in turn from a timer's hard interrupt."""

import os

import machine
import pyb
from boards.drivers import mid_rail
from boards.drivers.ports import Console, Rs485

from urelay.bus import BREAKER_CLOSED, CLOSE, PILOT, READY, RESET, TRIP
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


def _pin(name: str) -> "Any":
    """Through Pin.cpu, because Pin("A3") is the header's A3, which is PB1."""
    return getattr(pyb.Pin.cpu, name[1:])


def _output(name: str) -> "Any":
    return pyb.Pin(_pin(name), pyb.Pin.OUT_PP, value=0)


class Board:
    root = "data"  # In /flash, where MicroPython starts.
    holds_samples = False

    def __init__(self, wiring: "dict[str, Any]") -> None:
        self.name: str = wiring["name"]
        self.channels: tuple[str, ...] = wiring["channels"]
        self.anti_alias: tuple[float, ...] = wiring["anti_alias"]
        self._pins = pins = wiring["pins"]
        self._settle_ms = wiring["settle_ms"]
        self._trip, self._close = _output(pins["trip"]), _output(pins["close"])
        self._pilot, self._healthy = _output(pins["pilot"]), _output(pins["healthy"])
        self._breaker, self._reset_input, self._reset_button = (
            pyb.Pin(_pin(pins[name]), pyb.Pin.IN, pyb.Pin.PULL_UP)
            for name in ("breaker_closed", "reset_input", "reset_button")
        )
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
        self._timer = pyb.Timer(
            _TIMER, freq=rate, callback=handler
        )  # machine.Timer counts whole milliseconds.

    def stop_sampling(self) -> None:
        if self._timer:
            self._timer.deinit()

    def restart_converter(self) -> None:
        """There is nothing to do: every read() enables the converter and sets up its channel anew."""

    @staticmethod
    def read(board: "Board", codes: "Any") -> int:
        sums = board._sums
        for channel, _ in board._scan:
            sums[channel] = 0
        for channel, converter in board._scan:
            sums[channel] += converter.read()
        status = mid_rail.remove_bias(board._bias, sums, codes)
        if status:
            return status
        contacts = 0 if board._breaker.value() else BREAKER_CLOSED
        return contacts if board._reset_input.value() and board._reset_button.value() else contacts | RESET

    @staticmethod
    def write(board: "Board", outputs: int) -> None:
        board._trip.value(outputs & TRIP)
        board._close.value(outputs & CLOSE)
        board._pilot.value(outputs & PILOT)
        board._healthy.value(outputs & READY)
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
