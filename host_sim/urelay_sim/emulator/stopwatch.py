"""Times the sample interrupt from outside, so that the figures owe nothing to the firmware."""

from collections.abc import Callable

from rp2040py.irq import IRQ

from urelay_sim.emulator.chip import Chip
from urelay_sim.emulator.converters import Sample

_EXCEPTION_NUMBER = 16 + IRQ.IO_BANK0


class Stopwatch:
    def __init__(self, chip: Chip, on_return: Callable[[Sample], None]) -> None:
        self.durations_us: list[int] = []  # From each request to the handler's return, rounded up.
        self.resolution_us = 1  # A coarser one lets the emulator run faster.
        self.missed = 0  # Samples overtaken by the next before their handler returned.
        self._chip, self._on_return = chip, on_return
        self._look = chip.mcu.clock.create_alarm(self._on_look)
        self._sample: Sample | None = None
        self._requested = 0.0
        self._entered = False
        chip.on_reset.append(self._forget)

    def request(self, sample: Sample) -> None:
        self.missed += self._sample is not None
        self._sample, self._requested, self._entered = sample, self._chip.seconds, False
        self._look.schedule(1000 * self.resolution_us)

    def _forget(self) -> None:
        self._sample = None
        self._look.cancel()

    def _on_look(self) -> None:
        inside = self._chip.mcu.core.ipsr == _EXCEPTION_NUMBER
        if self._sample and self._entered and not inside:
            self.durations_us.append(round((self._chip.seconds - self._requested) * 1e6))
            sample, self._sample = self._sample, None
            self._on_return(sample)
        else:
            self._entered |= inside
            self._look.schedule(1000 * self.resolution_us)
