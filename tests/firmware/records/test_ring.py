"""The waveform memory, driven through a bare bus. Each code tells which sample it is from."""

import random
from array import array

import numpy as np
import pytest

from support.device_bench import settings_with
from urelay import bus
from urelay.records.recorder import Recorder
from urelay.settings import CHANNELS
from urelay_sim.micropython import run_script
from urelay_sim.own_records.waveform import decode

STAGE = 1 << bus.FIRST_STAGE_BIT


def code(sample, channel):
    return (sample * 8 + channel) * 37 % 65536 - 32768


class Rig:
    def __init__(self, channels=CHANNELS, first=0, **tables):
        self.recorder = Recorder()
        self.stage = self.recorder.build(settings_with(**tables), channels)
        self.signals = array("i", [0] * bus.SIZE)
        self.first, self.sample = first, 0

    def run(self, samples, pickups=0, operates=0, outputs=bus.READY, contacts=0):
        signals = self.signals
        signals[bus.PICKUPS], signals[bus.OPERATES] = pickups, operates
        signals[bus.OUTPUTS], signals[bus.CONTACTS] = outputs, contacts
        start = self.sample
        for self.sample in range(start, start + samples):  # noqa: B020
            signals[bus.SAMPLE] = self.first + self.sample & bus.SAMPLE_MASK
            signals[bus.POSITION] = (self.sample + 1) % 20
            signals[bus.CODES : bus.CODES + 8] = array("i", [code(self.sample, n) for n in range(8)])
            self.stage.step(memoryview(self.stage.own), memoryview(signals))
        self.sample = start + samples
        return start

    def close(self):
        self.recorder.note_trigger(self.first, 0)
        return self.recorder.close([None] * bus.FIRST_STAGE_BIT + ["I>"], False)


def checked(capture):
    waveform = decode(b"".join(capture.pieces()), "record")
    for name, codes in waveform.codes.items():
        assert np.array_equal(codes, code(waveform.samples, CHANNELS.index(name)))
    assert np.all(np.diff(waveform.samples) > 0)
    return waveform


def covers(waveform, start, end):
    return set(range(start, end)) <= set(waveform.samples.tolist())


@pytest.mark.parametrize("channels", [CHANNELS, ("v0", "residual"), ("ia", "ib", "ic"), ("vb", "residual")])
@pytest.mark.parametrize("lead", [1000, 1007, 1017])
def test_a_record_holds_the_pre_fault_cycles_and_the_digital_signals(channels, lead):
    rig = Rig(channels, first=bus.SAMPLE_MASK - 900)  # The sample count wraps within the record.
    rig.run(lead)
    pickup = rig.run(30, STAGE)
    trip = rig.run(70, STAGE, STAGE, bus.READY | bus.TRIP)
    end = rig.run(1000)
    waveform = checked(rig.close())
    assert tuple(waveform.codes) == channels
    assert covers(waveform, pickup - 200, end + 160)
    for name, start in (("I> pickup", pickup), ("I> operate", trip), ("TRIP", trip)):
        assert waveform.samples[waveform.digitals[name]].tolist() == list(range(start, end))


@pytest.mark.parametrize("lead", range(1000, 1018, 5))
def test_a_record_spans_a_slow_trip_and_a_long_dead_time(lead):
    rig = Rig(reclose={})
    rig.run(lead, contacts=1)
    pickup = rig.run(2000, STAGE, contacts=1)
    trip = rig.run(80, STAGE, STAGE, bus.READY | bus.TRIP, 1)
    rig.run(15_000)
    close = rig.run(80, outputs=bus.READY | bus.CLOSE)
    closed = rig.run(1000, STAGE, contacts=1)
    waveform = checked(rig.close())
    assert covers(waveform, pickup - 200, pickup + 160)
    assert covers(waveform, trip - 40, trip + 160)
    assert covers(waveform, close - 40, closed + 150)


@pytest.mark.parametrize("lead", [1000, 1004, 1005, 1006])
@pytest.mark.parametrize(("reclose", "delay"), [(None, 450), ({}, 150)])
def test_a_quick_trip_is_in_one_piece_with_its_pickup(reclose, delay, lead):
    rig = Rig(reclose=reclose)
    rig.run(lead)
    pickup = rig.run(delay, STAGE)
    trip = rig.run(500, STAGE, STAGE, bus.READY | bus.TRIP)
    assert covers(checked(rig.close()), pickup - 200, trip + 160)


def test_the_past_does_not_reach_back_over_missing_samples():
    rig = Rig()
    rig.run(1005)
    rearmed = rig.run(30, outputs=0)
    rig.run(20)
    rig.run(50, STAGE)
    rig.run(500)
    assert checked(rig.close()).samples[0] == rearmed


def test_records_that_wait_for_flash_are_never_overwritten():
    generator, rig, waiting, seen = random.Random(6), Rig(), [], 0
    for _ in range(300):
        busy = generator.choice([0, 0, STAGE])
        rig.run(
            generator.randrange(1, 400),
            busy,
            busy * generator.randrange(2),
            generator.choice([0, 16, 16, 18]),
        )
        if generator.random() < 0.3 and (capture := rig.close()):
            waiting.append(capture)
        if waiting and generator.random() < 0.3:
            seen += len(checked(waiting[0]).samples)
            waiting.pop(0).release()
    assert seen > 10_000


def test_on_micropython_the_stage_allocates_nothing_and_records_the_same():
    script = f"""
import micropython
from array import array
from binascii import hexlify
from urelay.records.recorder import Recorder
recorder = Recorder()
stage = recorder.build({settings_with()!r}, {CHANNELS!r})
step, own, signals = stage.step, stage.own, array("i", [0] * {bus.SIZE})
signals[{bus.OUTPUTS}] = {bus.READY}
def run():
    micropython.heap_lock()
    for sample in range(3000):
        signals[{bus.SAMPLE}] = sample
        signals[{bus.PICKUPS}] = signals[{bus.OPERATES}] = 0xFFFF if 1000 <= sample < 1100 else 0
        for channel in range(8):
            signals[{bus.CODES} + channel] = (sample * 8 + channel) * 37 % 65536 - 32768
        step(own, signals)
    micropython.heap_unlock()
run()
recorder.note_trigger(0, 0)
print(hexlify(b"".join(recorder.close(["first"], False).pieces())).decode())
"""
    waveform = decode(bytes.fromhex(run_script(script)), "record")
    assert covers(waveform, 800, 1260)
    assert np.array_equal(waveform.codes["vb"], code(waveform.samples, 1))
    assert waveform.samples[waveform.digitals["first operate"]].tolist() == list(range(1000, 1100))
