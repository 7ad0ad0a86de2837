"""The flashed image on an emulated Pico with a modelled W25Q32 and DS3231.

An emulated second costs many real ones, so one start serves the module. The fixture takes the board through
everything in turn, and the tests look at what it noted.
"""

import json
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from support.device_bench import codes_at, framed, settings_with
from support.pico_bench import ask
from urelay_sim.console_client import Client
from urelay_sim.device import selftest
from urelay_sim.emulator.converters import Sample
from urelay_sim.emulator.pico import EmulatedPico
from urelay_sim.own_records.waveform import decode
from urelay_sim.targets import Feed, run_on

pytestmark = [pytest.mark.boards, pytest.mark.xdist_group("record_chip")]

SETTINGS = settings_with(
    channels={"residual": 1},  # One channel spares the emulator.
    inputs={"residual_full_scale": 8000},
    overcurrent={"stage": [{"name": "IN>", "pickup": 600, "delay": 0, "current": "residual"}]},
    records={"pre_fault": 4},
    trip={"minimum_pulse": 0.02},
    modbus={"baud": 115200},
)
RELEASED = Path(__file__).parents[1] / "firmware" / "records" / "version_1"
OLD_RECORDS = {f"data/{path.relative_to(RELEASED)}": path.read_bytes() for path in RELEASED.glob("*/*")}
POWER_ON = datetime(2031, 3, 9, 14, 5)
READ_MEASUREMENTS = framed(bytes.fromhex("010400640026"))

LOAD_AMPERES, FAULT_AMPERES = 50, 2000
# While the first fault of a pair is stored, the second begins so many samples after the nth page or erase.
# Erases are too few to be met by chance. Every waveform needs one, and it takes 45 samples.
IN_PAGES = [("program", 1 + 7 * n % 15 * 2, 0) for n in range(15)]
IN_ERASES = [("erase", 1, samples) for samples in (0, 10, 20, 30, 40)]


class Feeder:
    """It feeds the converter just ahead of the board, and keeps what it has fed."""

    def __init__(self, pico):
        self.pico, self.codes, self.onsets = pico, [], []

    def queue(self, samples, amperes=LOAD_AMPERES):
        for index in range(len(self.codes), len(self.codes) + samples):
            self.codes.append(codes_at({"residual": amperes}, index, SETTINGS))
            self.pico.converter.extend([Sample(self.codes[-1], None, index)])

    def play(self, samples, amperes=LOAD_AMPERES):
        self.queue(samples, amperes)
        self.pico.chip.run_until(lambda: self.pico.converter.queued <= 1, 10)

    def play_until(self, done, samples=1):
        for _ in range(5000 // samples):
            if done():
                return
            self.play(samples)
        raise AssertionError("it did not happen in 5 s")

    def fault(self):
        self.onsets.append(len(self.codes))
        self.play(40, FAULT_AMPERES)
        self.play(50)

    def trips(self):
        on = {sample for sample, outputs in self.pico.outputs.items() if "trip" in outputs}
        return sorted(sample for sample in on if sample - 1 not in on)


def new_records(files):
    """The whole ones, without that of release 0.1."""
    names = [name for name in files if name.startswith("waveforms") and not name.endswith("new")]
    records = [decode(files[name], name) for name in names]
    return [record for record in records if "v0" not in record.codes]


def recorded_faults(files):
    return sorted(number for record in new_records(files) for number in record.about["faults"])


def begun(chip, change):
    return [kind for _, kind in chip.changes].count(change)


def meet_faults(pico, chip, noted):
    feeder = Feeder(pico)
    feeder.play(100)
    pico.stopwatch.resolution_us, noted.timed_finely = 40, len(pico.stopwatch.durations_us)
    noted.busy_with = []
    for change, nth, samples in IN_PAGES + IN_ERASES:
        feeder.fault()
        count = begun(chip, change) + nth
        feeder.play_until(lambda change=change, count=count: begun(chip, change) >= count)
        feeder.play(samples)
        noted.busy_with.append(chip.changes[-1][1])
        feeder.fault()
        feeder.play_until(lambda: len(feeder.onsets) + 1 in recorded_faults(chip.files()), 40)
    noted.codes, noted.trips, noted.files = np.array(feeder.codes, np.int16), feeder.trips(), chip.files()


def time_error(pico, clock_chip):
    """By the quickest of several answers, since storing or a collection can hold one up."""
    readings = []
    for _ in range(8):
        asked = clock_chip.time
        said = datetime.fromisoformat(ask(pico, "clock")[0]["time"])
        took = clock_chip.time - asked
        readings.append((took, said - (asked + took / 2)))
    return min(readings)[1]


def poll_through_the_slowest_erases(pico, chip, noted):
    chip.erase_seconds = 0.4
    ask(pico, "clock 2032-01-01T00:00:00")  # An event to store.
    erases = begun(chip, "erase")
    pico.chip.run_until(lambda: begun(chip, "erase") > erases, 1, "an erase")
    noted.reply_seconds = []
    while chip.busy:
        asked = pico.chip.seconds
        pico.rs485.write(READ_MEASUREMENTS)
        pico.chip.run_until(lambda: pico.rs485.in_waiting, 0.5, "a reply")
        noted.reply_seconds.append(pico.chip.seconds - asked)
        pico.chip.run(0.02)
        noted.reply = pico.rs485.line.take()
    chip.erase_seconds = 0.045


def pull_the_chip_in_a_write(pico, chip, noted):
    ask(pico, "clock 2033-01-01T00:00:00")
    pico.chip.run_until(lambda: chip.busy, 1, "a write")
    chip.pulled = True
    pico.outputs, feeder = {}, Feeder(pico)
    feeder.play(100)
    feeder.fault()
    noted.trips_without_chip, noted.pulled_status = feeder.trips(), ask(pico, "status")[0]
    chip.pulled = False


@pytest.fixture(scope="module")
def noted():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("URELAY_RUNTIME", "source")
        pico = EmulatedPico.with_firmware("pico_ad7606", SETTINGS, OLD_RECORDS)
    chip, clock_chip = pico.fit_record_chip(), pico.fit_clock_chip(POWER_ON)
    noted = SimpleNamespace(pico=pico, scope=[])
    pico.chip.watch(pico.board.pins["scope"], lambda high: noted.scope.append(pico.chip.seconds))
    meet_faults(pico, chip, noted)
    noted.time_error = time_error(pico, clock_chip)
    poll_through_the_slowest_erases(pico, chip, noted)
    client, emulated = Client(pico.console, 600), lambda: pico.chip.seconds
    noted.findings = list(selftest.examine(client, 0.1, now=emulated, sleep=pico.chip.run))
    pull_the_chip_in_a_write(pico, chip, noted)
    noted.edges, noted.missed = list(pico.edges), pico.stopwatch.missed
    return noted


def entries(files, kind):
    names = sorted(
        (name for name in files if name.startswith(kind)), key=lambda name: int(name.split("/")[1])
    )
    return [json.loads(line[9:]) for name in names for line in files[name].splitlines()[1:]]


def test_the_second_faults_begin_both_in_erases_and_in_pages(noted):
    assert len(noted.busy_with) == 20 and noted.busy_with[-5:] == ["erase"] * 5
    assert noted.busy_with.count("program") >= 10


def test_each_trips_on_the_same_sample_as_on_the_pc(noted):
    count = len(noted.codes)
    feed = Feed(
        SETTINGS,
        ("residual",),
        noted.pico.board,
        noted.codes,
        np.zeros(count, np.uint8),
        np.arange(count) / 1e3,
    )
    on_the_pc = [event["sample"] for event in run_on("python", feed).events if event["event"] == "trip"]
    assert len(on_the_pc) == 40 and noted.trips == on_the_pc


def test_each_has_its_events_and_its_summary(noted):
    events, faults = entries(noted.files, "events"), entries(noted.files, "faults")[1:]
    assert [event["sample"] for event in events if event["event"] == "trip"][1:] == noted.trips
    assert not [event for event in events if event["event"] in ("alarm", "events_lost", "waveform_lost")]
    assert [(fault["element"], fault["tripped"]) for fault in faults] == [("IN>", True)] * 40


def test_each_has_its_current_and_its_waveform(noted):
    currents = [fault["during"]["residual"][0] for fault in entries(noted.files, "faults")[1:]]
    assert currents == pytest.approx([FAULT_AMPERES] * 40, rel=0.02)
    assert recorded_faults(noted.files) == list(range(2, 42))


def test_every_sample_of_a_fault_is_recorded_once(noted):
    level = 1000 * 32768 / 8000  # In codes. The load's peak is far below it.
    records = new_records(noted.files)
    recorded = sum((abs(record.codes["residual"].astype(int)) > level).sum() for record in records)
    assert recorded == (abs(noted.codes[:, 7].astype(int)) > level).sum()


def test_it_is_never_blind(noted):
    assert [on for _, name, on in noted.edges if name == "healthy"] == [True]
    assert (noted.pulled_status["flash"]["blind_ms"], noted.missed) == (0, 0)


def test_the_records_of_release_0_1_are_on_the_chip(noted):
    assert all(any(copy.startswith(old) for copy in noted.files.values()) for old in OLD_RECORDS.values())


def test_a_master_is_answered_within_100_ms_during_the_slowest_erase(noted):
    assert len(noted.reply_seconds) >= 4 and max(noted.reply_seconds) < 0.1
    assert noted.reply.startswith(bytes.fromhex("01044c")) and noted.reply == framed(noted.reply[:-2])


def test_pulled_in_a_write_it_raises_an_alarm_and_goes_on_protecting(noted):
    assert noted.pulled_status["alarms"] == ["storage"]
    assert [100 < sample < 120 for sample in noted.trips_without_chip] == [True]


def test_the_time_comes_from_the_ds3231(noted):
    assert abs(noted.time_error) < timedelta(seconds=0.05)


def test_the_self_test_passes(noted):
    results = {finding.check: finding.result for finding in noted.findings}
    assert "fail" not in results.values(), noted.findings
    assert [results[check] for check in ("residual", "store", "clock chip", "worst sample")] == ["pass"] * 4


def test_the_scope_pin_shows_all_of_each_sample_but_the_runtimes_own_entry_and_return(noted):
    high_us = np.diff(noted.scope)[::2][: noted.timed_finely] * 1e6
    unseen = np.array(noted.pico.stopwatch.durations_us[: noted.timed_finely]) - high_us
    assert unseen.min() > 0 and np.median(unseen) < 35


def test_a_spare_output(noted):
    pico = noted.pico
    client = Client(pico.console, 600)
    client.settle(client.ask("test output_2"), lambda question: True)
    pico.chip.run(0.002)
    assert pico.is_on("output_2") and not pico.is_on("output_1")
