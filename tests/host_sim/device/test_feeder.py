"""The virtual relay's load and breaker, in simulated time."""

import pytest

from support.device_bench import PHASE_VOLTS, settings_with, write_fault
from urelay import bus
from urelay.settings import store
from urelay_sim.console_client import Client
from urelay_sim.device.feeder import Feeder
from urelay_sim.device.virtual import VirtualRelay
from urelay_sim.replay import replay

RECLOSE = {"shots": 2, "dead_time_1": 0.3, "dead_time_2": 0.5, "reclaim_time": 1}


class Rig:
    def __init__(self, folder, feeder, frequency=50, **tables):
        write_fault(folder / "fault.cfg", frequency, start=0.2, end=0.5)
        feed = replay(folder / "fault.cfg", settings_with(**tables)).feed
        store.save(str(folder), feed.settings)
        self.feeder, self.ask = feeder, Client(self, 120).ask
        self.relay = VirtualRelay(str(folder), feed.channels, lambda _: feeder.samples(feed))
        self.changes = []  # The time in ms, and what happened.
        self.run(400)

    def run(self, samples):
        for _ in range(samples):
            was_closed = self.feeder.breaker.closed
            self.relay.run(1)
            raised, self.feeder.outputs = self.relay.outputs & ~self.feeder.outputs, self.relay.outputs
            moved = self.feeder.breaker.closed - was_closed
            happened = {
                "trip": raised & bus.TRIP,
                "close": raised & bus.CLOSE,
                "open": moved < 0,
                "closed": moved > 0,
            }
            self.changes += [(self.relay.milliseconds(), name) for name in happened if happened[name]]

    def fault(self, samples):
        self.feeder.asked = True
        self.run(samples)
        return [name for _, name in self.changes]

    def write(self, data):
        self.relay.console_in += data

    def read(self, size):
        self.run(1)
        data, self.relay.console_out = self.relay.console_out, b""
        return data

    def rms(self, name):
        return self.ask("meter")[0]["phasors"][name][0]


@pytest.mark.parametrize("frequency", [50, 48.7, 51.33])
def test_the_load_keeps_the_recordings_frequency_and_meets_it_smoothly(tmp_path, frequency):
    rig = Rig(tmp_path, Feeder(), frequency)
    [reading] = rig.ask("meter")
    assert reading["frequency"] == pytest.approx(frequency, abs=0.02)
    assert reading["phasors"]["ia"] == pytest.approx([200, -20], abs=1)
    rig.feeder.asked = True
    while not rig.feeder.playing:
        rig.run(1)
    rig.run(40)
    assert rig.ask("meter")[0]["frequency"] == pytest.approx(frequency, abs=0.1)


def test_another_frequency_than_the_one_set_is_not_hidden(tmp_path):
    rig = Rig(tmp_path, Feeder(), 50, system={"frequency": 60, "voltage": 20_000, "earthing": "solid"})
    [reading] = rig.ask("meter")
    assert reading["frequency"] is None and "60 Hz" in reading["warning"]
    assert "ok" not in {row["result"] for row in rig.ask("wiring")}


@pytest.mark.parametrize(
    ("mode", "changes", "amperes"),
    [
        ("restored", ["trip", "open", "closed"], 200),
        ("manual", ["trip", "open"], 0),
        ("stuck", ["trip"], 200),
    ],
)
def test_what_follows_a_trip(tmp_path, mode, changes, amperes):
    rig = Rig(tmp_path, Feeder(mode))
    assert rig.fault(1000) == changes
    assert rig.rms("ia") == pytest.approx(amperes, abs=1)


def test_a_reclose_that_holds(tmp_path):
    rig = Rig(tmp_path, Feeder(), reclose=RECLOSE)
    assert rig.fault(2000) == ["trip", "open", "close", "closed"]
    trip, opened, close, closed = (time for time, _ in rig.changes)
    assert [opened - trip, closed - close] == pytest.approx([60, 80], abs=2)
    assert close - opened == pytest.approx(300, abs=20)
    assert rig.rms("ia") == pytest.approx(200, abs=1) and rig.ask("status")[0]["reclose_state"] == "idle"


def test_a_fault_that_stays_ends_in_lockout(tmp_path):
    rig = Rig(tmp_path, Feeder(restrikes=2), reclose=RECLOSE)
    assert rig.fault(2200) == ["trip", "open", "close", "closed"] * 2 + ["trip", "open"]
    assert rig.ask("status")[0]["reclose_state"] == "lockout"


@pytest.mark.parametrize(("line_vts", "volts"), [(False, PHASE_VOLTS), (True, 0)])
def test_the_output_tests_move_it_and_a_fault_waits_for_it(tmp_path, line_vts, volts):
    rig = Rig(tmp_path, Feeder(line_vts=line_vts))
    rig.ask("confirm " + rig.ask("test trip")[0]["code"])
    assert rig.fault(700) == ["trip", "open"]
    assert not rig.ask("status")[0]["breaker_closed"]
    assert [rig.rms("va"), rig.rms("ia")] == pytest.approx([volts, 0], abs=5)
    rig.ask("confirm " + rig.ask("test close")[0]["code"])
    rig.run(500)
    assert [name for _, name in rig.changes[2:6]] == ["close", "closed", "trip", "open"]
