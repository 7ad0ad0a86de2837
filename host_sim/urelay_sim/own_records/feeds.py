"""The relay's own records in a replay: making them from a feed, and making a feed of them again."""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from urelay import bus
from urelay.records.clock import EARLIEST, LATEST
from urelay.records.recorder import PAGES, Capture, Recorder
from urelay.relay import Relay
from urelay.settings import CHANNELS, full_scale, sample_rate
from urelay_sim.boards import Board
from urelay_sim.destinations import make_folder
from urelay_sim.own_records.waveform import RECORDING_DEVICE, channel_names, decode, write_comtrade
from urelay_sim.progress import progress
from urelay_sim.recordings import Inputs, Recording, select_inputs
from urelay_sim.targets import Feed


def save_records(feed: Feed, folder: Path, name: str = "record", start: datetime | None = None) -> list[Path]:
    """Runs the firmware's recorder over a feed, and writes each record as `folder`/`name`-N.cfg.

    A name that is taken gives way to a free one.
    It has more memory than a board's, so that a record is unbroken for as long as anything is picked up.
    `start` is the time of the recording's first sample.
    """
    rate = sample_rate(feed.settings)
    make_folder(folder)
    paths = []
    for number, (capture, origin) in enumerate(_captures(feed, start), 1):
        waveform = decode(b"".join(capture.pieces()), name)
        # The relay counts samples, and knows nothing of the feed's gaps or of its end.
        real = waveform.samples + origin < len(feed.times)
        times = feed.times[waveform.samples[real] + origin] - feed.times[origin]
        waveform = replace(
            waveform,
            samples=np.rint(times * rate).astype(np.int64),
            codes={key: values[real] for key, values in waveform.codes.items()},
            digitals={key: values[real] for key, values in waveform.digitals.items()},
        )
        paths.append(write_comtrade(waveform, folder / f"{name}-{number}.cfg"))
    return paths


def _captures(feed: Feed, start: datetime | None) -> Iterator[tuple[Capture, int]]:
    """Each record, with the sample that triggered it."""
    settings, count = feed.settings, len(feed.times)
    epoch = round(start.replace(tzinfo=UTC).timestamp() * 1000) if start else 0
    dated = EARLIEST <= epoch < LATEST
    recorder = Recorder(pages=1 << (count // 15 + 2 * PAGES).bit_length())
    stage = recorder.build(settings, feed.channels)
    relay = Relay(settings, feed.channels, stage, feed.board.filter_denominator)
    quiet_samples = settings["records"]["quiet_time"] * sample_rate(settings)
    gaps = set(feed.rearm_at)
    origin, busy_at = None, 0

    def close() -> Iterator[tuple[Capture, int]]:
        if origin is not None and (capture := recorder.close(relay.element_names, dated)):
            yield capture, origin

    with progress("recording", count, "samples") as advance:
        for sample, (codes, contacts) in enumerate(zip(feed.codes, feed.contacts.tolist(), strict=True)):
            if sample in gaps:
                relay.rearm()
            relay.step(array("h", codes.tobytes()), contacts)  # type: ignore[arg-type]
            advance(1)
            if recorder.ring.is_holding() and origin is None:
                origin = sample
                recorder.note_trigger(
                    sample, (epoch if dated else EARLIEST) + round(feed.times[sample] * 1000)
                )
            if recorder.ring.is_holding() or not relay.quiet:
                busy_at = sample
            elif origin is not None and sample - busy_at >= quiet_samples:
                yield from close()
                origin = None
    for _ in range(recorder.ring.page_samples + 1):  # The ring keeps only whole pages.
        stage.step(memoryview(stage.own), memoryview(relay.signals))
        relay.signals[bus.SAMPLE] += 1
    yield from close()


def inputs_of(recording: Recording, channel_table: dict[str, Any] | None, settings: dict[str, Any]) -> Inputs:
    """A channel table describes another recorder's file, so a relay's own record is read without it."""
    table = None if recording.device == RECORDING_DEVICE else channel_table
    return select_inputs(recording, table, settings["system"]["frequency"], settings["system"]["rotation"])


def is_own_record(recording: Recording, settings: dict[str, Any]) -> bool:
    """Whether this holds a relay's converter codes, at the sample rate of these settings."""
    if recording.device != RECORDING_DEVICE or len(recording.time) < 2:
        return False
    return bool(abs(np.median(np.diff(recording.time)) * sample_rate(settings) - 1) < 0.01)


def own_feed(recording: Recording, settings: dict[str, Any], board: Board) -> Feed:
    """The recorded codes as they are: they have been through a front end already."""
    values = {channel.name: channel.values for channel in recording.channels}
    labels = channel_names(settings["inputs"]["vt_connection"])
    channels = tuple(name for name in CHANNELS if labels[name] in values and name in board.channels)
    codes = np.zeros((len(recording.time), len(CHANNELS)), np.int16)
    for name in channels:
        scaled = np.nan_to_num(values[labels[name]]) * 32768 / full_scale(settings, name)
        codes[:, CHANNELS.index(name)] = np.clip(np.rint(scaled), -32768, 32767)
    status = {channel.name: channel.values.astype(np.int64) for channel in recording.status}
    off = np.zeros(len(recording.time), np.int64)
    contacts = status.get("BREAKER_CLOSED", off) * bus.BREAKER_CLOSED | status.get("RESET", off) * bus.RESET
    for number in range(4):
        contacts |= status.get(f"INPUT_{number + 1}", off) * bus.INPUT_1 << number
    breaks = (np.diff(recording.time) * sample_rate(settings) > 1.5) | (np.diff(status.get("READY", off)) < 0)
    rearm_at = [int(index) + 1 for index in np.flatnonzero(breaks)]
    return Feed(settings, channels, board, codes, contacts.astype(np.uint8), recording.time, rearm_at)
