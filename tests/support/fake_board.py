"""The whole firmware on a board's real driver and a fake chip, on CPython."""

import importlib.util
import sys
from types import SimpleNamespace

from urelay.runtime.main_loop import Runtime
from urelay.settings import store, validate
from urelay_sim import paths
from urelay_sim.console_client import Client
from urelay_sim.images.bundle import wiring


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


def import_driver(description, chip, machine_name, monkeypatch):
    """Its board.py and boards/drivers, afresh, with this chip behind `machine`, `pyb` and `time`."""
    for name in [name for name in sys.modules if name.split(".")[0] == "boards"]:
        monkeypatch.delitem(sys.modules, name)
    package = type(sys)("boards")  # tests/boards has the same name.
    package.__path__ = [str(paths.BOARDS)]
    monkeypatch.setattr(sys.implementation, "_machine", machine_name, raising=False)
    for name, module in (("boards", package), ("pyb", getattr(chip, "pyb", None)), ("machine", chip.machine)):
        monkeypatch.setitem(sys.modules, name, module)
    ports = importlib.import_module("boards.drivers.ports")
    ports.time, ports.Console = chip.time, Terminal
    spec = importlib.util.spec_from_file_location("boards.board", description.folder / "board.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class FakeBoard:
    def __init__(self, description, chip, driver, folder, settings):
        self.description, self.chip = description, chip
        (folder / "data").mkdir(exist_ok=True)
        if settings:
            store.save(str(folder / "data"), validate(settings))
        self.board = driver.Board(wiring(description))
        self.board.root = str(folder / "data")
        self.runtime = Runtime(self.board, chip.time)
        self.client = Client(SimpleNamespace(write=self.board.console.typed.extend, read=self._read), 20)

    def start(self):
        self.runtime.start()
        self.run(0.2)
        return self

    def run(self, seconds):
        end = self.chip.now + seconds * 1e6
        while self.chip.now < end and self.runtime.running and not self.chip.resets:
            self.runtime.turn()
            self.chip.advance(50)

    def _read(self, size):
        self.run(0.002)
        shown, self.board.console.shown = bytes(self.board.console.shown), bytearray()
        return shown

    def ask(self, command):
        return self.client.ask(command)

    def logged(self, kind):
        return [event for event in self.ask("events 1000") if event["event"] == kind]

    @property
    def services(self):
        return self.runtime.services

    @property
    def relay(self):
        return self.runtime.relay
