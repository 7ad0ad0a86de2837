"""A whole emulated board: the chip booting a UF2, with its converter, contacts and serial lines."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from urelay import bus
from urelay.settings import CHANNELS
from urelay_sim.boards import Board, load_board
from urelay_sim.emulator.chip import Chip
from urelay_sim.emulator.converters import MODELS, Sample
from urelay_sim.emulator.ds3231 import Ds3231
from urelay_sim.emulator.ports import Port, on_terminals
from urelay_sim.emulator.rs485 import Rs485
from urelay_sim.emulator.stopwatch import Stopwatch
from urelay_sim.emulator.w25q import W25q
from urelay_sim.errors import InputError
from urelay_sim.images import uf2
from urelay_sim.images.bundle import board_files, require_pico
from urelay_sim.images.disk import flash_image, read_files
from urelay_sim.images.runtime import runtime_image

# The bit of urelay.bus behind each pin that a board may have.
OUTPUTS = {"trip": bus.TRIP, "close": bus.CLOSE, "pilot": bus.PILOT, "healthy": bus.READY}
OUTPUTS |= {f"output_{n + 1}": bus.OUTPUT_1 << n for n in range(4)}
INPUTS = {"breaker_closed": bus.BREAKER_CLOSED, "reset_input": bus.RESET, "reset_button": bus.RESET_BUTTON}
INPUTS |= {f"input_{n + 1}": bus.INPUT_1 << n for n in range(4)}


class EmulatedPico:
    def __init__(self, board: Board, image: bytes) -> None:
        """Powers up with this UF2 in flash. Nothing runs until it is asked to."""
        if board.converter not in MODELS:
            raise InputError(f"{board.name}: the emulator has no model of the converter {board.converter!r}")
        self.board = board
        self.chip = Chip(uf2.decode(image))
        self.stopwatch = Stopwatch(self.chip, self._on_return)
        self.converter = MODELS[board.converter](self.chip, board, self._on_interrupt)
        self.console = Port(self.chip, self.chip.usb)
        self.rs485 = Port(self.chip, Rs485(self.chip, board.pins["rs485_tx"], board.pins["rs485_direction"]))
        self.edges: list[tuple[float, str, bool]] = []  # Each change of an output: when, which, to what.
        self.outputs: dict[int, set[str]] = {}  # Those that were on after each sample of the last feed.
        self._output_names = [name for name in OUTPUTS if name in board.pins]
        for name in self._output_names:
            self._log_edges(name)

    @classmethod
    def with_firmware(
        cls,
        board: str = "pico_ad7606",
        settings: dict[str, Any] | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> "EmulatedPico":
        """With the image that `urelay image` makes from these validated settings, and `files` on its disk."""
        chosen = load_board(board)
        require_pico(chosen)
        disk = board_files(chosen, settings) | dict(files or {})
        return cls(chosen, uf2.encode(flash_image(runtime_image(), disk)))

    def fit_record_chip(self, content: bytes = b"") -> W25q:
        """Before the start. With no `content` the chip is blank."""
        return W25q(self.chip, self.board, content)

    def fit_clock_chip(self, time: datetime | None = None) -> Ds3231:
        """Before the start. With no `time` its oscillator has stopped, as in a new one."""
        return Ds3231(self.chip, self.board, time)

    def play(
        self,
        codes: ArrayLike,
        contacts: ArrayLike | None = None,
        gaps: Collection[int] = (),
        channels: Collection[str] = CHANNELS,
    ) -> None:
        """Queues [n, 8] codes for the coming samples. The converter skips a sample before each of `gaps`.

        Inputs that are not in `channels` have only their noise.
        """
        self.outputs = {}
        self.converter.extend(self._samples(np.asarray(codes).tolist(), contacts, gaps, channels))

    def run_until_healthy(self, seconds: float = 15) -> None:
        self.chip.run_until(lambda: self.is_on("healthy"), seconds, "the healthy output")

    def run_until_played(self) -> None:
        limit = 5 + self.converter.queued / 500
        self.chip.run_until(lambda: not self.converter.queued, limit, "the last sample")
        self.chip.run(0.001)

    def is_on(self, output: str) -> bool:
        return self.chip.is_high(self.board.pins[output])

    def set_contact(self, name: str, closed: bool) -> None:
        """Closes or opens an input, by its name in board.toml."""
        self.chip.mcu.gpio[self.board.pins[name]].set_input_value(not closed)

    def files(self) -> dict[str, bytes]:
        return read_files(self.chip.flash())

    def on_terminals(self) -> AbstractContextManager[list[str]]:
        """Runs in a thread, with the console and the RS-485 line on two pseudo-terminals."""
        return on_terminals(self.chip, (self.console.line, self.rs485.line))

    def _samples(
        self,
        rows: list[list[int]],
        contacts: ArrayLike | None,
        gaps: Collection[int],
        channels: Collection[str],
    ) -> Iterator[Sample | None]:
        states = [None] * len(rows) if contacts is None else np.asarray(contacts).tolist()
        for index, (row, state) in enumerate(zip(rows, states, strict=True)):
            if index in gaps:
                yield None
            inputs = zip(CHANNELS, row, self.converter.noise(), strict=True)
            yield Sample([code if name in channels else noise for name, code, noise in inputs], state, index)

    def _log_edges(self, name: str) -> None:
        self.chip.watch(self.board.pins[name], lambda on: self.edges.append((self.chip.seconds, name, on)))

    def _on_interrupt(self, sample: Sample) -> None:
        if sample.contacts is not None:
            for name in INPUTS.keys() & self.board.pins.keys():
                self.set_contact(name, bool(sample.contacts & INPUTS[name]))
        self.stopwatch.request(sample)

    def _on_return(self, sample: Sample) -> None:
        if sample.index is not None:
            self.outputs[sample.index] = {name for name in self._output_names if self.is_on(name)}
