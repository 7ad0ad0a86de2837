"""The relay's own records as COMTRADE, read by PyPI comtrade and replayed."""

from datetime import datetime, timedelta
from pathlib import Path

import comtrade
import numpy as np
import pytest

from support.device_bench import OPEN, Bench, load, settings_with, short_circuit
from urelay_sim.errors import InputError
from urelay_sim.own_records.feeds import save_records
from urelay_sim.own_records.waveform import CHANNEL_NAMES, decode, write_comtrade
from urelay_sim.recordings import Channel, Recording
from urelay_sim.replay import replay

START = datetime(2031, 3, 9, 14, 5)
ZONES = {"zone": [{"name": "Z1", "reach": 80, "resistance": 10}]}


def recording(*states):
    """States are (seconds, phasors)."""
    time = np.arange(round(sum(seconds for seconds, _ in states) * 4000)) / 4000
    channels = []
    for number, name in enumerate(load(), 1):
        phasors = np.concatenate([np.full(round(seconds * 4000), state[name]) for seconds, state in states])
        values = np.sqrt(2) * (phasors * np.exp(100j * np.pi * time)).real
        channels.append(
            Channel(number, CHANNEL_NAMES[name], name[1].upper(), "V" if name[0] == "v" else "A", values)
        )
    return Recording(Path("made.cfg"), START, 50, "", "", time, channels)


def trip_moment(result):
    return result.recording.start + timedelta(seconds=result.trip.time)


@pytest.mark.parametrize(
    "tables",
    [
        {"distance": ZONES},
        {"overcurrent": {"stage": [{"name": "I>", "pickup": 600, "curve": "iec_si", "multiplier": 0.25}]}},
        {"inputs": {"current_full_scale": 8000, "ia": {"gain": 1.3, "phase": 10}}},
    ],
)
def test_a_saved_record_replays_to_the_same_trip(tmp_path, tables):
    settings = settings_with(**tables)
    first = replay(recording((0.503, load()), (1.8, short_circuit())), settings)
    [path] = save_records(first.feed, tmp_path, "case", START)
    again = replay(path, settings)
    assert (again.trip.element, again.direction, again.fault_type) == (
        first.trip.element,
        "forward",
        first.fault_type,
    )
    assert trip_moment(again) == trip_moment(first)
    skipped = first.trip.sample - again.trip.sample
    assert skipped % 20 == 0  # So what runs once a cycle runs on the same samples.
    assert np.array_equal(again.feed.codes, first.feed.codes[skipped:])


def test_pypi_comtrade_reads_values_times_and_digitals(tmp_path):
    settings = settings_with(records={"station": "North, 2", "quiet_time": 0.2})
    states = [(0.5, load()), (0.1, short_circuit()), (1, load()), (0.1, short_circuit(12)), (0.3, OPEN)]
    first = replay(recording(*states), settings)
    paths = save_records(first.feed, tmp_path, "case", START)
    assert [path.name for path in paths] == ["case-1.cfg", "case-2.cfg"]
    record = comtrade.load(str(paths[0]))
    assert (record.station_name, record.frequency, record.cfg.sample_rates[0][0]) == ("North; 2", 50, 1000)
    assert 0.2 <= record.trigger_time < 0.27
    ia = np.array(record.analog[record.analog_channel_ids.index("Ia")])
    assert np.sqrt(np.mean(ia[:100] ** 2)) == pytest.approx(200, rel=0.005)
    tripped = list(record.status[record.status_channel_ids.index("TRIP")]).index(1)
    assert record.start_timestamp + timedelta(milliseconds=tripped) == trip_moment(first)


def test_steady_load_leaves_no_record(tmp_path):
    assert save_records(replay(recording((0.5, load())), settings_with()).feed, tmp_path) == []


def test_a_boards_record_across_a_reclose_is_one_file_with_true_times(tmp_path):
    settings = settings_with(reclose={"dead_time_1": 1})
    bench = Bench(tmp_path, settings)
    for _ in range(2):
        bench.breaker_closed = True
        bench.run(0.12, short_circuit())
        bench.breaker_closed = False
        bench.run(1.05, OPEN)
    bench.settle()
    content = bench.client.get_record(1)
    write_comtrade(decode(content, "record 1"), tmp_path / "shots.cfg")

    record = comtrade.load(str(tmp_path / "shots.cfg"))
    trips = np.array(record.time)[1:][np.diff(record.status[record.status_channel_ids.index("TRIP")]) > 0]
    assert np.diff(trips) == pytest.approx(np.diff(bench.trips) / 1000, abs=1e-5)
    assert 1 in record.status[record.status_channel_ids.index("CLOSE")]
    again = replay(tmp_path / "shots.cfg", settings)
    assert again.trip.time == pytest.approx(trips[0], abs=1e-5)

    with pytest.raises(InputError, match="record 1 is damaged: the checksum of its samples"):
        decode(content[:-1] + b"\x01", "record 1")


def test_saving_replaces_no_file_and_repeats_none(tmp_path):
    feeds = [
        replay(recording((0.3, load()), (0.1, short_circuit(ohms))), settings_with()).feed for ohms in (8, 12)
    ]
    theirs = [tmp_path / "case-1.cfg", tmp_path / "CASE-1_2.DAT"]
    for path in theirs:
        path.write_text("theirs")
    saved = [save_records(feed, tmp_path, "case", START)[0].name for feed in (*feeds, feeds[0])]
    assert saved == ["case-1_3.cfg", "case-1_4.cfg", "case-1_3.cfg"]
    assert [path.read_text() for path in theirs] == ["theirs", "theirs"]
