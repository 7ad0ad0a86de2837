"""A virtual relay on a feeder whose voltages and currents the test sets, as phasors."""

import cmath
import copy
import math
import struct
from array import array
from datetime import datetime

import numpy as np
from pymodbus.framer import FramerRTU

from urelay import bus
from urelay.settings import CHANNELS, full_scale, sample_rate, store, validate
from urelay_sim.console_client import Client
from urelay_sim.device.virtual import VirtualRelay
from urelay_sim.recordings import Channel, Recording, write_comtrade

PHASE_VOLTS = 20_000 / math.sqrt(3)
SOURCE_OHMS = 0.3 + 3j
LINE_OHMS_PER_KM = 0.2 + 0.4j
SETTINGS = {
    "system": {"frequency": 50, "voltage": 20_000, "earthing": "solid"},
    "inputs": {"current_full_scale": 8000},
    "line": {"length": 20, "z1": [0.2, 0.4], "z0": [0.4, 1.5]},
    "overcurrent": {"stage": [{"name": "I>", "pickup": 600, "delay": 0.05}]},
    "records": {"quiet_time": 0.2},
}


def settings_with(**tables):
    return validate(copy.deepcopy(SETTINGS) | tables)


def balanced(voltage, current):
    turns = {"a": 1, "b": cmath.rect(1, -2 * math.pi / 3), "c": cmath.rect(1, 2 * math.pi / 3)}
    return {
        kind + phase: value * turns[phase]
        for kind, value in (("v", voltage), ("i", current))
        for phase in turns
    }


def load(amperes=200, lag=20):
    return balanced(PHASE_VOLTS, cmath.rect(amperes, -math.radians(lag)))


def short_circuit(km=8):
    """Between all three phases, with no resistance."""
    current = PHASE_VOLTS / (SOURCE_OHMS + km * LINE_OHMS_PER_KM)
    return balanced(current * km * LINE_OHMS_PER_KM, current)


OPEN = balanced(PHASE_VOLTS, 0)


def codes_at(phasors, sample, settings, frequency=None):
    turn = cmath.rect(math.sqrt(2), 2 * math.pi * (frequency or 50) * sample / sample_rate(settings))
    return [
        round((phasors.get(name, 0) * turn).real * 32768 / full_scale(settings, name)) for name in CHANNELS
    ]


def framed(data):
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


class Bench:
    def __init__(self, root, settings=None, channels=CHANNELS):
        self.root = root
        self.phasors, self.breaker_closed, self.frequency = load(), True, 50
        self.sample = 0  # Of the feeder. Unlike the relay's own count, it runs on while the relay is blind.
        self.breaker = None  # With one, the relay's outputs move it.
        self.trips = []
        self.flash_steps = []  # The feeder's sample at each.
        if settings:
            store.save(str(root), settings)
        self.device = VirtualRelay(str(root), channels, self._signal)
        self.device.begin_flash_write = self._begin_flash_write
        self.client = Client(self, timeout=120)
        self.run(0.3)

    def _signal(self, settings):
        while True:
            phasors = self.phasors
            if self.breaker:
                self.breaker.advance(self.device.outputs, 1 / sample_rate(settings))
                self.breaker_closed = self.breaker.closed
                phasors = phasors if self.breaker_closed else OPEN
            codes = array("h", codes_at(phasors, self.sample, settings, self.frequency))
            self.sample += 1
            yield codes, bus.BREAKER_CLOSED * self.breaker_closed, False

    def _begin_flash_write(self):
        assert not self.device.relay or self.device.relay.quiet, "a flash write while the relay was busy"
        self.flash_steps.append(self.sample)
        VirtualRelay.begin_flash_write(self.device)

    def run(self, seconds, phasors=None):
        self.phasors = phasors or self.phasors
        for _ in range(round(seconds * 1000)):
            before = self.device.outputs
            self.device.run(1)
            if self.device.outputs & ~before & bus.TRIP:
                self.trips.append(self.sample)

    def fault(self, km=8):
        self.run(0.14, short_circuit(km))
        self.run(0.2, OPEN)
        self.phasors = load()

    def settle(self):
        """Runs until all has been written."""
        self.run(0.6)
        while self.flash_steps and self.sample - self.flash_steps[-1] < 600:
            self.run(0.1)

    def restart(self):
        self.device.restart()
        self.run(0.1)

    def write(self, data):
        self.device.console_in += data

    def read(self, size):
        self.run(0.001)
        data, self.device.console_out = self.device.console_out, b""
        return data

    def ask(self, command):
        return self.client.ask(command)

    def confirm(self, command):
        return self.ask("confirm " + self.ask(command)[0]["code"])

    def events(self, kind):
        return [event for event in self.ask("events 2000") if event["event"] == kind]

    def type(self, keys, seconds=0.1):
        self.write(keys if isinstance(keys, bytes) else keys.encode())
        return b"".join(self.read(4096) for _ in range(round(seconds * 1000))).decode(errors="replace")

    def modbus(self, frame):
        self.device.rs485_in, self.device.rs485_out = frame, b""
        self.run(0.006)
        return self.device.rs485_out

    def registers(self, address, layout):
        reply = self.modbus(framed(struct.pack(">BBHH", 1, 4, address, struct.calcsize(">" + layout) // 2)))
        assert reply == framed(reply[:-2]) and reply[1] == 4, reply
        return struct.unpack(">" + layout, reply[3:-2])

    def disk(self):
        return {path: path.read_bytes() for path in self.root.rglob("*") if path.is_file()}


def write_fault(path, frequency=50, start=0.3, end=0.42, seconds=0.6):
    """A COMTRADE record of the load, with a short circuit from `start` to `end`."""
    times = np.arange(round(seconds * 4000)) / 4000
    channels = []
    for number, name in enumerate(load(), 1):
        phasors = np.where((times >= start) & (times < end), short_circuit()[name], load()[name])
        values = np.sqrt(2) * (phasors * np.exp(2j * np.pi * frequency * times)).real
        channels.append(
            Channel(number, name.title(), name[1].upper(), "V" if name[0] == "v" else "A", values)
        )
    write_comtrade(path, Recording(path, datetime(2031, 3, 9), 50, "", "", times, channels))
