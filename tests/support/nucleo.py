"""The whole firmware on the Nucleo's real driver and a fake chip, on CPython."""

import math
import random

from support.fake_board import FakeBoard, import_driver
from support.fake_stm32 import MACHINE, Stm32
from urelay.settings import CHANNELS
from urelay_sim.boards import load_board

DESCRIPTION = load_board("nucleo_h743zi")
FULL_SCALE_AMPERES = 10_000
SETTINGS = {
    "system": {"frequency": 50, "voltage": 20_000, "earthing": "solid"},
    "inputs": {"current_full_scale": FULL_SCALE_AMPERES},
    "overcurrent": {"stage": [{"name": "I>", "pickup": 1500, "curve": "definite", "delay": 0}]},
    "records": {"quiet_time": 600},
}


def import_board(chip, monkeypatch):
    return import_driver(DESCRIPTION, chip, MACHINE, monkeypatch)


class Nucleo(FakeBoard):
    """It carries a balanced load of `amperes`, RMS, which a test may change at any time."""

    def __init__(self, monkeypatch, folder, settings=SETTINGS, reset_cause=1, description=DESCRIPTION):
        monkeypatch.chdir(folder)
        self.amperes, self.bias_volts = 400, 1.65
        chip = Stm32(reset_cause)
        chip.volts = self.volts
        self._random = random.Random(0)
        self._channels = {DESCRIPTION.pins[name]: name for name in CHANNELS}
        driver = import_driver(description, chip, MACHINE, monkeypatch)
        super().__init__(description, chip, driver, folder, settings)

    def volts(self, pin, seconds):
        name = self._channels[pin]
        share = 0.0
        if name not in ("v0", "residual"):
            peak = 0.408 if name[0] == "v" else self.amperes * math.sqrt(2) / FULL_SCALE_AMPERES
            share = peak * math.cos(2 * math.pi * (50 * seconds - "abc".index(name[1]) / 3))
        return self.bias_volts + 1.65 * share + self._random.gauss(0, 0.0008)

    def is_on(self, output):
        return self.chip.levels.get(DESCRIPTION.pins[output], False)

    def outputs_ever_on(self):
        outputs = ("trip", "close", "healthy", "pilot", "output_")
        return [use for use in DESCRIPTION.pins if use.startswith(outputs) and self.edges(use)]

    def edges(self, output):
        """The times of its changes in seconds, starting with a rise."""
        return [time / 1e6 for time, pin, _ in self.chip.edges if pin == DESCRIPTION.pins[output]]
