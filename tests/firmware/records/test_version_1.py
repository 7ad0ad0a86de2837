"""What version 1 stored must open for ever. Never write the files in version_1/ again.

They are from an indicator at 600 Hz that tripped on a forward earth fault of 11,547 V and 8 A.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from support.device_bench import Bench
from urelay import bus
from urelay_sim.own_records.waveform import decode


@pytest.fixture
def bench(tmp_path):
    shutil.copytree(Path(__file__).with_name("version_1"), tmp_path, dirs_exist_ok=True)
    return Bench(tmp_path, channels=("v0", "residual"))


def test_settings_and_indication(bench):
    assert bench.ask("get earth_fault.delay")[0]["value"] == 0.05
    assert bench.ask("get trip.mode")[0]["value"] == "self_reset"  # A key that the file lacks.
    assert bench.device.outputs & bus.FORWARD


def test_events(bench):
    assert "    8  2031-03-09T14:05:00.767  TRIP by earth_fault" in bench.type("events\r")
    assert [event["number"] for event in bench.events("start")] == [1, 13]


def test_fault_summaries(bench):
    assert "earth_fault forward, tripped, operated 50 ms after pickup" in bench.type("faults\r")
    assert bench.registers(256, "ff") == pytest.approx((8, -90), abs=0.01)


def test_waveforms(bench):
    assert bench.ask("records") == [
        {"number": 1, "time": "2031-03-09T14:05:00.717", "seconds": 0.72, "faults": [1]}
    ]
    waveform = decode(bench.client.get_record(1), "record 1")
    assert waveform.samples[waveform.digitals["TRIP"]][0] == 30
    amperes = waveform.codes["residual"][(waveform.samples >= 12) & (waveform.samples < 36)] * (400 / 32768)
    assert np.sqrt(np.mean(amperes**2)) == pytest.approx(8, abs=0.01)
