"""The manual's two schemes, with one relay's output played into the other as a status channel."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.relay import INCEPTION, fault_record, tripped
from urelay import bus
from urelay_sim.api import InputError, load_settings, replay
from urelay_sim.own_records.feeds import save_records
from urelay_sim.recordings import StatusChannel

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
FEEDER, INCOMER, LINE_END = (
    load_settings(EXAMPLES / f"{name}.toml") for name in ("busbar-feeder", "busbar-incomer", "permissive")
)
CABLE = {"line": {"length": 5, "z1": [0.2, 0.4], "z0": [0.6, 1.2], "c1": 0, "c0": 0}}
SENDING_ONLY = {"binary": {"output": LINE_END["binary"]["output"]}}
CONTACT_TIME = 0.01


def receiving(record, name, sender):
    sent = np.interp(record.time - CONTACT_TIME, sender.feed.times, sender.run.outputs & bus.OUTPUT_1) > 0
    return replace(record, status=[StatusChannel(1, name, sent)])


@pytest.mark.parametrize(
    ("on_the_feeder", "element", "delay"), [(True, "back-up", 0.5), (False, "busbar", 0.06)]
)
def test_busbar_blocking(on_the_feeder, element, delay):
    fault = fault_record(FEEDER | CABLE, "ABC", 10, lasting=0.6, sir=1)  # about 4.7 kA, and no breaker opens
    load = fault_record(FEEDER | CABLE, "ABC", 10, 1e5, lasting=0.6, sir=1)
    feeder = replay(fault if on_the_feeder else load, FEEDER)
    incomer = replay(receiving(fault, "FEEDER PICKUP", feeder), INCOMER)
    assert tripped(feeder) == ("I>>" if on_the_feeder else None)
    assert tripped(incomer) == element and delay <= incomer.trip.time - INCEPTION <= delay + 0.03


@pytest.mark.parametrize(
    ("place", "from_the_far_end", "within"), [(92, 8, (0, 0.05)), (110, -10, (0.4, 0.44))]
)
def test_permissive_tripping(place, from_the_far_end, within):
    far = replay(
        fault_record(LINE_END, "AG", from_the_far_end, lasting=0.46, remote_sir=1), LINE_END | SENDING_ONLY
    )
    near = replay(receiving(fault_record(LINE_END, "AG", place, lasting=0.46), "RECEIVE", far), LINE_END)
    assert tripped(near) == "Z2" and within[0] <= near.trip.time - INCEPTION <= within[1]


def test_a_permission_alone_trips_nothing():
    record = fault_record(LINE_END, "AG", 160, lasting=0.2)
    assert not replay(
        replace(record, status=[StatusChannel(1, "RECEIVE", record.time > 0.05)]), LINE_END
    ).trip


def test_a_missing_status_channel_is_named():
    with pytest.raises(InputError, match=r"binary.input\[1\].channel"):
        replay(fault_record(LINE_END, "AG", 50), LINE_END)


def test_the_relays_own_record_keeps_its_inputs_and_its_vts_between_phases(tmp_path):
    given = INCOMER | {"inputs": INCOMER["inputs"] | {"vt_connection": "phase_to_phase"}}
    record = fault_record(FEEDER | CABLE, "ABC", 10, lasting=0.6, sir=1)
    a, b, c, *currents = record.channels[:6]
    between = [
        replace(a, name="Vab", phase="AB", values=a.values - b.values),
        replace(b, name="Vbc", phase="BC", values=b.values - c.values),
    ]
    blocked = StatusChannel(1, "FEEDER PICKUP", record.time > INCEPTION + 0.02)
    table = {"va": "Vab", "vb": "Vbc"} | {channel.name.lower(): channel.name for channel in currents}
    first = replay(
        replace(record, channels=between + currents, status=[blocked]), given | {"channels": table}
    )
    again = replay(save_records(first.feed, tmp_path)[0], given)
    assert [channel.name for channel in again.recording.channels[:2]] == ["Vab", "Vbc"]
    assert tripped(first) == tripped(again) == "back-up"
    assert first.fault_type == again.fault_type == "ABC"
