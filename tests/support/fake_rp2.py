"""A Pico or a Pico 2 in simulated time, on CPython: `machine`, and the registers that the drivers touch.

The registers are where pico-sdk's headers put them for that chip. Any other address is an error.
"""

from collections import deque
from types import SimpleNamespace

from support.pico_sdk import FACTS
from urelay.settings import CHANNELS

MACHINES = {"RP2040": "Raspberry Pi Pico with RP2040", "RP2350": "Raspberry Pi Pico2 with RP2350"}
_DEFAULT_PRIORITIES = 0x80808080


class Rp2:
    def __init__(self, chip, pins, scratch=None):
        self.now = 0.0  # Microseconds.
        self.codes = lambda seconds: [0] * 8
        self.levels = 0  # A bit for each pin.
        self.ever_high = 0
        self.closed = set()
        self.resets = []
        self.touched = []  # Pins and addresses.
        self.scratch = scratch or [0] * 5
        self.timed_out = False
        self.priorities = {}
        self.watchdog_ends = None
        self._facts, self._pins = FACTS[chip], pins
        self._handler = self._period = self._due = None
        self._received, self._sent, self._result = deque(), 0, 0
        self._readers, self._writers = self._registers()
        self.machine = self._machine()
        self.time = SimpleNamespace(
            ticks_us=lambda: int(self.now) & 0x3FFFFFFF,
            ticks_ms=lambda: int(self.now / 1000),
            ticks_diff=lambda a, b: a - b,
            sleep_ms=lambda ms: self.advance(ms * 1000),
        )

    def advance(self, microseconds):
        end = self.now + microseconds
        while self._handler and self._period and self._due <= end:
            self.now, self._due, self._sent = self._due, self._due + self._period, 0
            self._handler(None)
        self.now = end
        if self.watchdog_ends is not None and self.now > self.watchdog_ends:
            self.resets.append("watchdog")

    def __getitem__(self, address):
        self.touched.append(address)
        return self._readers[address]()

    def __setitem__(self, address, value):
        self.touched.append(address)
        self._writers[address](value)

    def pointer(self, target):
        """Stands for viper's ptr32."""
        return _Words(self, target) if isinstance(target, int) else target

    def _registers(self):
        facts = SimpleNamespace(**self._facts)
        timer = self._facts.get("TIMER_BASE") or facts.TIMER0_BASE
        sio, watchdog, spi, adc = facts.SIO_BASE, facts.WATCHDOG_BASE, facts.SPI0_BASE, facts.ADC_BASE
        readers = {
            sio + facts.SIO_GPIO_IN_OFFSET: lambda: ~sum(1 << pin for pin in self.closed),
            timer + facts.TIMER_TIMERAWL_OFFSET: lambda: int(self.now),
            watchdog + facts.WATCHDOG_REASON_OFFSET: lambda: (
                facts.WATCHDOG_REASON_TIMER_BITS * self.timed_out
            ),
            spi + facts.SPI_SSPSR_OFFSET: lambda: facts.SPI_SSPSR_RNE_BITS * bool(self._received),
            spi + facts.SPI_SSPDR_OFFSET: self._received.popleft,
            adc + facts.ADC_CS_OFFSET: lambda: facts.ADC_CS_READY_BITS,
            adc + facts.ADC_RESULT_OFFSET: lambda: self._result,
        }
        writers = {
            sio + facts.SIO_GPIO_OUT_SET_OFFSET: lambda pins: self._drive(self.levels | pins),
            sio + facts.SIO_GPIO_OUT_CLR_OFFSET: lambda pins: self._drive(self.levels & ~pins),
            watchdog + facts.WATCHDOG_LOAD_OFFSET: self._feed,
            watchdog + facts.WATCHDOG_CTRL_OFFSET + facts.REG_ALIAS_CLR_BITS: self._clear_watchdog_bits,
            spi + facts.SPI_SSPDR_OFFSET: self._shift,
            adc + facts.ADC_CS_OFFSET: self._convert,
        }
        scratch = [*range(facts.WATCHDOG_SCRATCH0_OFFSET, facts.WATCHDOG_SCRATCH3_OFFSET + 1, 4)]
        for n, offset in enumerate(scratch + [facts.WATCHDOG_SCRATCH4_OFFSET]):
            readers[watchdog + offset] = lambda n=n: self.scratch[n]
            writers[watchdog + offset] = lambda word, n=n: self.scratch.__setitem__(n, word)
        for n in range(8):
            address = facts.PPB_BASE + facts.NVIC_IPR0_OFFSET + 4 * n
            readers[address] = lambda: _DEFAULT_PRIORITIES
            writers[address] = lambda word, n=n: self.priorities.update(
                enumerate(word.to_bytes(4, "little"), 4 * n)
            )
        return readers, writers

    def _drive(self, levels):
        self.levels = levels
        self.ever_high |= levels

    def _feed(self, count):
        if self.watchdog_ends is not None:
            self.watchdog_ends = self.now + count / self._facts["WATCHDOG_XFACTOR"]

    def _clear_watchdog_bits(self, bits):
        if bits & self._facts["WATCHDOG_CTRL_ENABLE_BITS"]:
            self.watchdog_ends = None

    def _shift(self, _):
        selected = not self.levels >> self._pins["converter_select"] & 1
        self._received.append(self.codes(self.now / 1e6)[self._sent] if selected else -1)
        self._sent += 1

    def _convert(self, control):
        start = self._facts["ADC_CS_EN_BITS"] | self._facts["ADC_CS_START_ONCE_BITS"]
        assert control & start == start
        pin = 26 + (control >> self._facts["ADC_CS_AINSEL_LSB"])
        [name] = [name for name in CHANNELS if self._pins.get(name) == pin]
        self._result = 2048 + (self.codes(self.now / 1e6)[CHANNELS.index(name)] >> 4)

    def _machine(self):
        chip = self

        class Pin:
            IN, OUT, PULL_UP, PULL_DOWN, IRQ_FALLING, IRQ_RISING = range(6)

            def __init__(self, number, mode=None, pull=None, *, value=None):
                self._number = number
                chip.touched.append(number)
                if value is not None:
                    self.value(value)

            def value(self, level):
                chip._drive(chip.levels & ~(1 << self._number) | level << self._number)

            __call__ = value

            def irq(self, handler, edge=None, hard=False):
                chip._handler = handler

        def pwm(pin, freq, duty_u16):
            self._period = 1e6 / freq
            self._due = self.now + self._period

        def watchdog(timeout):
            self.watchdog_ends = self.now + timeout * 1000
            self.scratch[4] = self._facts["WATCHDOG_NON_REBOOT_MAGIC"]

        def no_answer(*_):
            raise OSError(5)

        return SimpleNamespace(
            Pin=Pin,
            PWM=pwm,
            WDT=watchdog,
            ADC=lambda pin: None,
            SPI=lambda *_, **__: SimpleNamespace(write=len, read=lambda count: b"\xff" * count),
            I2C=lambda *_, **__: SimpleNamespace(readfrom_mem=no_answer),
            UART=lambda *_, **__: SimpleNamespace(any=lambda: 0),
            mem32=self,
            reset=lambda: self.resets.append("software"),
        )


class _Words:
    def __init__(self, memory, address):
        self._memory, self._address = memory, address

    def __getitem__(self, index):
        return self._memory[self._address + 4 * index]

    def __setitem__(self, index, value):
        self._memory[self._address + 4 * index] = value
