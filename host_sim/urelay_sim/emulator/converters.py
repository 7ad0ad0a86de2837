"""Models of the converters, as the chip sees them: pins, registers and their timing."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from urelay.settings import CHANNELS
from urelay_sim.boards import Board
from urelay_sim.emulator.chip import Chip

_SPI_FORMAT = 0  # The offset of SSPCR0.
_IDLES_HIGH, _SECOND_EDGE = 0x40, 0x80


@dataclass(frozen=True)
class Sample:
    codes: Sequence[int]  # In the order of CHANNELS; 32768 is full scale.
    contacts: int | None = None  # Bits of urelay.bus, or None to leave the inputs as they are.
    index: int | None = None  # Its place in the feed.


class Converter:
    """Takes one entry from its queue at each tick of the sample clock, or noise when that is empty."""

    def __init__(self, chip: Chip, board: Board, on_interrupt: Callable[[Sample], None]) -> None:
        self.dead = False  # It raises no interrupt.
        self.stuck = False  # It repeats its last conversion.
        self._chip, self._board, self._on_interrupt = chip, board, on_interrupt
        self._queue: deque[Sample | None] = deque()
        self._random = np.random.default_rng(0)
        self._sample = Sample([0] * len(CHANNELS))
        chip.watch(board.pins["sample_clock"], self._on_clock)

    @property
    def queued(self) -> int:
        return len(self._queue)

    def extend(self, samples: Iterable[Sample | None]) -> None:
        """None stands for a tick at which the converter keeps silent."""
        self._queue.extend(samples)

    def clear(self) -> None:
        self._queue.clear()

    def noise(self) -> list[int]:
        steps = np.rint(self._random.normal(0, self._board.noise_codes, len(CHANNELS)))
        return [int(step) << 16 - self._board.bits for step in steps]

    def _advance(self) -> bool:
        sample = self._queue.popleft() if self._queue else Sample(self.noise())
        if sample is None or self.dead:
            return False
        self._sample = Sample(self._sample.codes, sample.contacts, sample.index) if self.stuck else sample
        return True

    def _on_clock(self, high: bool) -> None:
        raise NotImplementedError


class Ad7606(Converter):
    """In serial mode, with all eight channels on DOUTA and no oversampling. A driver that breaks the data
    sheet's rules gets no data.
    """

    _CONVERSION_NANOSECONDS = 4000
    _FASTEST_CLOCK = 17e6  # With VDRIVE at 3.3 V.

    def __init__(self, chip: Chip, board: Board, on_interrupt: Callable[[Sample], None]) -> None:
        super().__init__(chip, board, on_interrupt)
        self.resets = 0
        self._busy = chip.mcu.gpio[board.pins["converter_busy"]]
        self._busy.set_input_value(False)
        self._spi = chip.mcu.spi[board.pins["converter_clock"] >> 3 & 1]
        self._spi.on_transmit = self._on_transmit
        self._converted = chip.mcu.clock.create_alarm(self._on_converted)
        self._shifted = chip.mcu.clock.create_alarm(self._on_shifted)
        self._bits = self._position = 0
        self.data_wire_open = False
        chip.watch(board.pins["converter_reset"], self._on_reset)
        chip.watch(board.pins["converter_select"], self._on_select)

    def _on_reset(self, high: bool) -> None:
        self.resets += high

    def _on_clock(self, high: bool) -> None:
        if high and self._advance() and self.resets:  # It needs a reset after power-up.
            self._busy.set_input_value(True)
            self._converted.schedule(self._CONVERSION_NANOSECONDS)

    def _on_converted(self) -> None:
        self._bits = int.from_bytes(np.array(self._sample.codes, ">i2").tobytes())
        self._on_interrupt(self._sample)
        self._busy.set_input_value(False)

    def _on_select(self, high: bool) -> None:
        self._position = 0

    def _on_transmit(self, _: int) -> None:
        self._shifted.schedule((self._spi.data_bits + 1) * 1e9 / self._spi.clock_frequency)

    def _on_shifted(self) -> None:
        spi = self._spi
        self._position += spi.data_bits
        readable = (
            not self._chip.is_high(self._board.pins["converter_select"])
            and spi.read_uint32(_SPI_FORMAT) & (_IDLES_HIGH | _SECOND_EDGE) == _IDLES_HIGH
            and spi.clock_frequency <= self._FASTEST_CLOCK
        )
        word = self._bits << self._position >> 16 * len(CHANNELS) & (1 << spi.data_bits) - 1
        if self.data_wire_open:
            pulled_up = self._chip.mcu.gpio[self._board.pins["converter_data"]].pullup_enabled
            word = (1 << spi.data_bits) - 1 if pulled_up else 0
        spi.complete_transmit(word if readable else 0)


class OnChip(Converter):
    """The RP2040's own converter, behind a mid-rail bias. The inputs hold still during each sample."""

    _FIRST_PIN = 26

    def __init__(self, chip: Chip, board: Board, on_interrupt: Callable[[Sample], None]) -> None:
        super().__init__(chip, board, on_interrupt)
        self.bias = 2048
        self.conversions: deque[tuple[str, float]] = deque(maxlen=16)  # The latest channels and times.
        self._inputs = {board.pins[name] - self._FIRST_PIN: name for name in board.channels}
        self._convert = chip.mcu.adc.on_adc_read
        chip.mcu.adc.on_adc_read = self._on_conversion

    def _on_clock(self, high: bool) -> None:
        # A real pad reads back what it drives. The emulator's does not.
        pad = self._chip.mcu.gpio[self._board.pins["sample_clock"]]
        if not high:
            pad.set_input_value(False)
        elif self._advance():
            self._on_interrupt(self._sample)
            pad.set_input_value(True)

    def _on_conversion(self, number: int) -> None:
        name = self._inputs[number]
        self.conversions.append((name, self._chip.seconds))
        step = self.bias + (self._sample.codes[CHANNELS.index(name)] >> 4)
        self._chip.mcu.adc.channel_values[number] = min(max(step, 0), 4095)
        self._convert(number)


MODELS: dict[str, type[Converter]] = {"ad7606": Ad7606, "rp2040": OnChip}
