"""A Nucleo-H743ZI in simulated time: the parts of `pyb`, `machine` and `time` that its board uses.

Signatures, limits and error behaviour follow MicroPython 1.25's ports/stm32: pin.c, adc.c, timer.c,
machine_uart.c, machine_wdt.c, storage.c and flashbdev.c.
The pin facts are from boards/NUCLEO_H743ZI and boards/stm32h743_af.csv.
"""

import builtins
import os
from types import SimpleNamespace

# pins.csv. The build has no object for any other pin, PF11 and PF12 among them.
PINS = {
    "A": (0, 1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 12, 15),
    "B": tuple(range(16)),
    "C": (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13),
    "D": (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 12, 13, 14, 15),
    "E": tuple(range(16)),
    "F": (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 14, 15),
    "G": (0, 1, 2, 3, 6, 7, 11, 12, 13, 14),
}
# pyb.ADC drives ADC1 alone.
ADC1_PINS = {f"PA{n}" for n in range(8)} | {"PB0", "PB1"} | {f"PC{n}" for n in range(6)}
UART_PINS = {2: ("PD5", "PD6"), 5: ("PB6", "PB12"), 6: ("PC6", "PC7"), 7: ("PF7", "PF6"), 8: ("PE1", "PE0")}
# mpconfigboard.h gives these to Ethernet, USB, the LEDs, the button, the SD card and the ST-LINK's UART.
TAKEN = {
    *("PA1", "PA2", "PA7", "PB13", "PC1", "PC4", "PC5", "PG11", "PG13"),
    *("PA9", "PA10", "PA11", "PA12", "PG6", "PG7"),
    *("PB0", "PB7", "PB14", "PE1", "PC13", "PG2", "PD8", "PD9"),
}
MACHINE = "NUCLEO_H743ZI2 with STM32H743"
BACKUP_REGISTERS = range(0x58004050, 0x580040D0, 4)  # RTC_BKP0R to RTC_BKP31R, from ST's RM0433.
ERASE_US = 1_100_000  # Of a 128 KB sector, typically.
WRITE_BACK_US = 400_000  # Assumed.
CONVERSION_US = 15  # Assumed. The skew correction must work whatever it is.


def _no_answer(*_):
    raise OSError(19)


class Flash:
    """The disk. A write only changes a copy of its sector in RAM, and a sync erases it and writes it back.

    With no sync, an interrupt erases it at the next 512 ms, and writes it back 5 s after the last change.
    Both hold off the timer's interrupt.
    """

    def __init__(self, chip):
        self.stalls = []  # When each began and ended, in microseconds.
        self.erases = 0
        self._chip = chip
        self._changed_at = None
        self._erased = False

    def hold(self, folder, monkeypatch):
        """Files under `folder` are on it from now on. littlefs syncs when it commits, not when it writes."""
        flash, real_open = self, builtins.open

        class File:
            def __init__(self, path, mode):
                self._file = real_open(path, mode)

            def write(self, data):
                flash._changed_at = flash._chip.now
                return self._file.write(data)

            def __enter__(self):
                return self

            def __exit__(self, *_):
                self._file.close()
                flash._commit()

        def open_file(path, mode="r", *given, **named):
            ours = mode in ("wb", "ab") and str(path).startswith(str(folder))
            return File(path, mode) if ours else real_open(path, mode, *given, **named)

        def committing(change):
            def changed(path, *given, **named):
                change(path, *given, **named)
                if str(path).startswith(str(folder)):
                    self._commit()

            return changed

        monkeypatch.setattr(builtins, "open", open_file)
        for name in ("rename", "remove", "mkdir"):
            monkeypatch.setattr(os, name, committing(getattr(os, name)))

    def ioctl(self, operation, argument):
        if operation == 3 and self._changed_at is not None:
            self._erase()
            self._write_back()
            self._chip.advance(0)

    def work_in_background(self):
        if self._changed_at is not None and self._chip.now // 512_000 > self._changed_at // 512_000:
            self._erase()
            if self._chip.now - self._changed_at >= 5e6:
                self._write_back()

    def _commit(self):
        self._changed_at = self._chip.now
        self.ioctl(3, 0)

    def _erase(self):
        if not self._erased:
            self._erased, self.erases = True, self.erases + 1
            self._stall(ERASE_US)

    def _write_back(self):
        self._changed_at, self._erased = None, False
        self._stall(WRITE_BACK_US)

    def _stall(self, microseconds):
        self.stalls.append((self._chip.now, self._chip.now + microseconds))
        self._chip.now += microseconds


class Stm32:
    def __init__(self, reset_cause=1):
        self.now = 0.0  # Microseconds.
        self.fast_ppm = 0  # How fast `now` runs.
        self.volts = lambda pin, seconds: 1.65
        self.levels = {}
        self.edges = []
        self.closed = set()  # Input pins that a contact pulls low.
        self.uarts = {}
        self.resets = []
        self.timer = None
        self.timer_stalled = False
        self.usb_mode = "VCP+MSC"
        self._watchdog_ms = self._fed_at = None
        self.flash = Flash(self)
        self.backup = dict.fromkeys(BACKUP_REGISTERS, 0)
        self.i2c = SimpleNamespace(readfrom_mem=_no_answer)
        self.pyb = SimpleNamespace(
            Pin=self._pin_class(),
            ADC=self._adc,
            Flash=lambda: self.flash,
            Timer=self._timer,
            UART=self._uart,
            usb_mode=lambda mode: setattr(self, "usb_mode", mode),
        )
        self.machine = SimpleNamespace(
            Pin=self.pyb.Pin,
            SoftSPI=lambda baudrate, *, sck, mosi, miso: SimpleNamespace(
                write=len, read=lambda n: b"\xff" * n
            ),
            SoftI2C=lambda scl, sda, *, freq, timeout: self.i2c,
            mem32=self.backup,
            WDT=self._watchdog,
            reset=lambda: self._reset("software"),
            reset_cause=lambda: reset_cause,
            PWRON_RESET=1,
            HARD_RESET=2,
            WDT_RESET=3,
        )
        self.time = SimpleNamespace(
            ticks_us=lambda: int(self.now) & 0x3FFFFFFF,
            ticks_ms=lambda: int(self.now / 1000) & 0x3FFFFFFF,
            ticks_diff=lambda a, b: ((a - b + (1 << 29)) & 0x3FFFFFFF) - (1 << 29),
            sleep_ms=lambda ms: self.advance(ms * 1000),
        )

    @property
    def true_seconds(self):
        return self.now / (1e6 + self.fast_ppm)

    def advance(self, microseconds):
        """Time passes in the main loop, and the timer interrupts it."""
        self.flash.work_in_background()
        end = self.now + microseconds
        timer = self.timer
        while timer and timer.callback and timer.due <= end and not self.resets:
            self.now = max(self.now, timer.due)
            while timer.due <= self.now:  # One flag, however many periods have passed.
                timer.due += timer.period
            self._check_watchdog()
            if not self.timer_stalled and not self.resets:
                try:
                    timer.callback(timer)
                except Exception:
                    timer.callback = None
        self.now = max(self.now, end)
        self._check_watchdog()

    def hold_interrupts(self, microseconds):
        self.now += microseconds
        self.advance(0)

    def _check_watchdog(self):
        if self._watchdog_ms and self.now - self._fed_at > self._watchdog_ms * 1000:
            self._reset("watchdog")

    def _reset(self, cause):
        if not self.resets:
            self.resets.append(cause)
            self.levels.clear()
            self._watchdog_ms = None

    def _pin_class(self):
        chip = self

        class Pin:
            IN, OUT, OUT_PP, PULL_UP = 0, 1, 1, 1
            cpu = SimpleNamespace(**{f"{port}{n}": (f"P{port}{n}",) for port in PINS for n in PINS[port]})

            def __init__(self, cpu_pin, mode, pull=None, *, value=None):
                (self.name,) = cpu_pin
                self._mode, self._pull = mode, pull
                if value is not None:
                    self.value(value)

            def value(self, *level):
                if not level:
                    return int(self._pull == Pin.PULL_UP and self.name not in chip.closed)
                if not chip.resets and self._mode == Pin.OUT_PP:
                    if chip.levels.get(self.name, False) != bool(level[0]):
                        chip.edges.append((chip.now, self.name, bool(level[0])))
                    chip.levels[self.name] = bool(level[0])
                return None

            __call__ = value

        return Pin

    def _adc(self, cpu_pin):
        (name,) = cpu_pin
        if name not in ADC1_PINS:
            raise ValueError(f"Pin({name}) doesn't have ADC capabilities")

        def read():
            self.now += CONVERSION_US
            return min(max(round(self.volts(name, self.true_seconds) / 3.3 * 4096), 0), 4095)

        return SimpleNamespace(read=read)

    def _timer(self, number, *, freq, callback=None):
        if number not in (2, 5):
            raise NotImplementedError("only the 32-bit timers are modelled")
        period = (200_000_000 // freq) / 200
        timer = SimpleNamespace(period=period, due=self.now + period, callback=callback)
        timer.deinit = lambda: setattr(timer, "callback", None)
        self.timer = timer
        return timer

    def _uart(self, number, baudrate, bits=8, parity=None, stop=1, *, timeout=0, read_buf_len=64):
        if number not in UART_PINS:
            raise ValueError(f"UART({number}) doesn't exist")
        uart = SimpleNamespace(baudrate=baudrate, parity=parity, inbound=bytearray(), sent=[])

        def read(size):
            data = bytes(uart.inbound[:size])
            del uart.inbound[:size]
            return data or None

        def write(frame):  # It returns after the last stop bit.
            started = self.now
            self.advance(len(frame) * (1 + bits + (parity is not None) + stop) * 1e6 / baudrate)
            uart.sent.append((started, self.now, bytes(frame)))
            return len(frame)

        uart.read, uart.write, uart.any, uart.flush = read, write, lambda: len(uart.inbound), lambda: None
        self.uarts[number] = uart
        return uart

    def _watchdog(self, id=0, timeout=5000):
        if timeout // 64 * 8 > 0xFFF:
            raise ValueError("WDT timeout too long")
        self._watchdog_ms, self._fed_at = timeout, self.now
        return SimpleNamespace(feed=lambda: setattr(self, "_fed_at", self.now))
