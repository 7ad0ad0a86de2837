"""The whole firmware on the Nucleo's real driver and a fake chip, on CPython."""

import importlib
import math
import random
import sys
from types import SimpleNamespace

from support.fake_stm32 import Stm32
from urelay.runtime.main_loop import Runtime
from urelay.settings import CHANNELS, store, validate
from urelay_sim import paths
from urelay_sim.boards import load_board
from urelay_sim.device.client import Client
from urelay_sim.images.bundle import wiring

DESCRIPTION = load_board("nucleo_h743zi")
FULL_SCALE_AMPERES = 10_000
SETTINGS = {
    "system": {"frequency": 50, "voltage": 20_000, "earthing": "solid"},
    "inputs": {"current_full_scale": FULL_SCALE_AMPERES},
    "overcurrent": {"stage": [{"name": "I>", "pickup": 1500, "curve": "definite", "delay": 0}]},
    "records": {"quiet_time": 600},
}


class Terminal:
    def __init__(self):
        self.typed, self.shown = bytearray(), bytearray()

    def read(self):
        data = bytes(self.typed[:64])
        del self.typed[:64]
        return data

    def write(self, data):
        self.shown += data[:64]
        return len(data[:64])


def import_board(chip, monkeypatch):
    """boards/nucleo_h743zi/board.py, afresh, with this chip behind `pyb` and `machine`."""
    for name in [name for name in sys.modules if name.split(".")[0] == "boards"]:
        monkeypatch.delitem(sys.modules, name)
    package = type(sys)("boards")  # tests/boards has the same name.
    package.__path__ = [str(paths.BOARDS)]
    for name, module in (("boards", package), ("pyb", chip.pyb), ("machine", chip.machine)):
        monkeypatch.setitem(sys.modules, name, module)
    module = importlib.import_module("boards.nucleo_h743zi.board")
    monkeypatch.setattr(sys.modules["boards.drivers.ports"], "time", chip.time)
    monkeypatch.setattr(module, "Console", Terminal)
    return module


class Nucleo:
    """It carries a balanced load of `amperes`, RMS, which a test may change at any time."""

    def __init__(self, monkeypatch, folder, settings=SETTINGS, reset_cause=1):
        monkeypatch.chdir(folder)
        self.amperes, self.bias_volts = 400, 1.65
        self.chip = Stm32(reset_cause)
        self.chip.volts = self.volts
        self._random = random.Random(0)
        self._channels = {DESCRIPTION.pins[name]: name for name in CHANNELS}
        (folder / "data").mkdir(exist_ok=True)
        if settings:
            store.save("data", validate(settings))
        self.board = import_board(self.chip, monkeypatch).Board(wiring(DESCRIPTION))
        self.runtime = Runtime(self.board, self.chip.time)

    def volts(self, pin, seconds):
        name = self._channels[pin]
        share = 0.0
        if name not in ("v0", "residual"):
            peak = 0.408 if name[0] == "v" else self.amperes * math.sqrt(2) / FULL_SCALE_AMPERES
            share = peak * math.cos(2 * math.pi * (50 * seconds - "abc".index(name[1]) / 3))
        return self.bias_volts + 1.65 * share + self._random.gauss(0, 0.0008)

    def start(self):
        self.runtime.start()
        self.run(0.2)
        return self

    def run(self, seconds):
        end = self.chip.now + seconds * 1e6
        while self.chip.now < end and self.runtime.running and not self.chip.resets:
            self.runtime.turn()
            self.chip.advance(50)

    def is_on(self, output):
        return self.chip.levels.get(DESCRIPTION.pins[output], False)

    def edges(self, output):
        """The times of its changes in seconds, starting with a rise."""
        return [time / 1e6 for time, pin, _ in self.chip.edges if pin == DESCRIPTION.pins[output]]

    def ask(self, command):
        def read(size):
            self.run(0.002)
            shown, self.board.console.shown = bytes(self.board.console.shown), bytearray()
            return shown

        return Client(SimpleNamespace(write=self.board.console.typed.extend, read=read), 5).ask(command)

    def logged(self, kind):
        return [event for event in self.ask("events 1000") if event["event"] == kind]

    @property
    def services(self):
        return self.runtime._services

    @property
    def relay(self):
        return self.runtime._relay
