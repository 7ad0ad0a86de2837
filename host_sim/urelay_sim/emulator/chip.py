"""An emulated RP2040 that runs only when it is asked to, so that every run is repeatable."""

from collections.abc import Callable

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.simulator import Simulator
from rp2040py.utils.logging import ConsoleLogger, LogLevel

from urelay_sim.emulator.usb_serial import UsbSerial
from urelay_sim.images.uf2 import FLASH_SIZE

CLOCK_HZ = 125_000_000
_WATCHDOG_CTRL = 0


class EmulatorError(RuntimeError):
    """The emulated chip did not do what was waited for."""


class Chip:
    def __init__(self, flash: bytes) -> None:
        self._simulator = Simulator()
        self.mcu = self._simulator.rp2040
        self.mcu.logger = ConsoleLogger(LogLevel.ERROR)
        self.mcu.clk_peri = 48_000_000  # As MicroPython sets it. The emulator does not follow the clock tree.
        self.mcu.load_bootrom(BOOTROM_B1)
        self.mcu.flash[: len(flash)] = flash
        self.mcu.watchdog.on_watchdog_trigger = self._on_watchdog
        self.mcu.on_break = self._on_break
        self.usb = UsbSerial(self.mcu)
        self.resets: list[float] = []  # The times at which the chip reset itself.
        self.on_reset: list[Callable[[], None]] = []
        self._watchdog_fired = False
        self._pause = self.mcu.clock.create_alarm(self._simulator.stop)
        self.mcu.leave_reset()

    @property
    def seconds(self) -> float:
        """Emulated time since power came on."""
        return float(self.mcu.clock.nanos) / 1e9

    @property
    def cycles(self) -> int:
        """Clock cycles spent on instructions since the last reset, which leaves out sleep."""
        return int(self.mcu.core.cycles)

    def flash(self) -> bytes:
        return bytes(self.mcu.flash[:FLASH_SIZE])

    def run(self, seconds: float) -> None:
        end = self.mcu.clock.nanos + round(seconds * 1e9)
        while self.mcu.clock.nanos < end:
            self._pause.schedule(end - self.mcu.clock.nanos)
            self._simulator.stopped = False
            while not self._simulator.stopped:
                execute_batch(self._simulator, 1)
            if self._watchdog_fired:
                self.resets.append(self.seconds)
                self._restart(by_watchdog=True)

    def run_until(self, done: Callable[[], object], seconds: float, what: str = "the condition") -> None:
        """Looks every emulated half millisecond, for at most `seconds`."""
        end = self.seconds + seconds
        while not done():
            if self.seconds >= end:
                said = self.usb.received[-500:].decode(errors="replace")
                raise EmulatorError(f"waited {seconds:g} emulated s for {what}. The console shows {said!r}")
            self.run(0.0005)

    def reset(self) -> None:
        """As a power cut or the RUN pin does. The flash keeps what it has."""
        self.mcu.watchdog.reset()
        self._restart(by_watchdog=False)

    def is_high(self, pin: int) -> bool:
        """Whether the chip drives the pin high."""
        return bool(self.mcu.gpio[pin].value == GPIOPinState.HIGH)

    def watch(self, pin: int, changed: Callable[[bool], None]) -> None:
        """Calls `changed` whenever the chip starts or stops driving the pin high."""
        level = self.is_high(pin)

        def look(*_: object) -> None:
            nonlocal level
            if level != self.is_high(pin):
                level = not level
                changed(level)

        self.mcu.gpio[pin].add_listener(look)
        self.on_reset.append(look)  # The emulator tells no listener of a reset.

    def _on_watchdog(self) -> None:
        # A reset in the middle of an instruction would let the rest of that instruction run after it.
        self._watchdog_fired = True
        self._simulator.stop()

    def _on_break(self, code: int) -> None:
        raise EmulatorError(f"the runtime stopped at a breakpoint, at {self.mcu.core.pc:#x}")

    def _restart(self, by_watchdog: bool) -> None:
        self._watchdog_fired = False
        self.mcu.watchdog.write_uint32(_WATCHDOG_CTRL, 0)  # A reset stops it; the emulator lets it run on.
        self.mcu.enter_reset(from_watchdog=by_watchdog)
        self.mcu.leave_reset()
        for listener in self.on_reset:
            listener()
