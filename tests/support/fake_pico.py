"""The whole firmware on a Pico board's real driver, and a fake RP2040 or RP2350."""

import math

from support.fake_board import FakeBoard, import_driver
from support.fake_rp2 import MACHINES, Rp2
from urelay import viper
from urelay.runtime import sampler

SETTINGS = {
    "system": {"frequency": 50, "voltage": 20_000, "earthing": "solid"},
    "inputs": {"residual_full_scale": 1000},
    "overcurrent": {"stage": [{"name": "IN>", "pickup": 200, "delay": 0, "current": "residual"}]},
    "records": {"quiet_time": 600},
}


def import_pico_driver(description, chip, machine_name, monkeypatch):
    for module in (viper, sampler):
        monkeypatch.setattr(module, "ptr32", chip.pointer)
    return import_driver(description, chip, machine_name, monkeypatch)


class FakePico(FakeBoard):
    """Its inputs have no noise. The residual carries `amperes`, RMS."""

    def __init__(self, description, chip_name, monkeypatch, folder, settings=SETTINGS, scratch=None):
        self.amperes = 20
        chip = Rp2(chip_name, description.pins, scratch)
        chip.codes = lambda t: [0] * 7 + [round(self.amperes * 2**0.5 * 32.768 * math.cos(100 * math.pi * t))]
        driver = import_pico_driver(description, chip, MACHINES[chip_name], monkeypatch)
        super().__init__(description, chip, driver, folder, settings)

    def pins_on(self):
        outputs = ("trip", "close", "healthy", "pilot", "scope", "output_")
        pins = self.description.pins
        return {use for use in pins if use.startswith(outputs) and self.chip.levels >> pins[use] & 1}
