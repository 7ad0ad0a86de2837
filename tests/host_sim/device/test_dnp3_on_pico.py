"""opendnp3 keeps polling the flashed image on the emulated Pico while it trips, locates and stores."""

from types import SimpleNamespace

import numpy as np
import pytest

from support import scada
from support.device_bench import OPEN, codes_at, load, settings_with, short_circuit
from support.opendnp3_master import Master
from support.pico_bench import ask
from urelay_sim.emulator.pico import EmulatedPico

pytestmark = [pytest.mark.boards, pytest.mark.xdist_group("pico_dnp3")]
BAUD = 115200  # An emulated second costs about a minute.
SETTINGS = settings_with(
    dnp3={"baud": BAUD},
    records={"quiet_time": 0.1, "pre_fault": 4},
    locator={"method": "single_ended", "model": "end_load"},
)


def time_replies(pico):
    """Returns a list that gains the seconds from each request's end to the start of its reply."""
    delays, line, asked_at = [], pico.rs485.line, []
    write = line.write

    def on_request(data):
        if data:
            asked_at[:] = [pico.chip.seconds + len(data) * 11 / BAUD]
        write(data)

    def on_driver(on):
        if on and asked_at:
            delays.append(pico.chip.seconds - asked_at.pop())

    line.write = on_request
    pico.chip.watch(pico.board.pins["rs485_direction"], on_driver)
    return delays


@pytest.fixture(scope="module")
def run():
    pico = EmulatedPico.with_firmware("pico_ad7606", SETTINGS)
    phasors = [load()] * 500 + [short_circuit(km=8)] * 120 + [OPEN] * 200 + [load()] * 9000
    pico.play(np.array([codes_at(state, sample, SETTINGS) for sample, state in enumerate(phasors)], np.int16))
    pico.run_until_healthy()
    delays = time_replies(pico)
    with pico.on_terminals() as (_, path), Master(path, timeout=900) as master:
        master.wait_for(lambda: master.analogue.get(scada.FAULT_KM) or len(pico.outputs) > 8000)
        located = len(pico.outputs)
        master.wait_for(lambda: len(pico.outputs) > located + 700)  # Storing comes after locating.
    pico.chip.run(0.1)
    [status], events = ask(pico, "status"), ask(pico, "events 40")
    alarms = [event for event in events if event["event"] == "alarm"]
    pickup, trip = (next(e["sample"] for e in events if e["event"] == kind) for kind in ("pickup", "trip"))
    print("reply delays, ms:", [round(1000 * delay) for delay in delays], status["timing"], status["flash"])
    return SimpleNamespace(
        master=master, delays=delays, status=status, alarms=alarms, to_trip_ms=trip - pickup
    )


def test_the_master_learns_of_the_trip(run):
    times = {(point, on): time for point, on, time in run.master.events}
    assert times[scada.TRIP, True] - times[scada.STAGE_PICKUP, True] == pytest.approx(run.to_trip_ms, abs=2)


@pytest.mark.xfail(reason="The distance reads 0: docs/points.md#timing-and-heap")
def test_the_master_learns_where_the_fault_was(run):
    assert run.master.analogue[scada.FAULT_KM] == pytest.approx(800, abs=20)
    assert run.master.binary[scada.FORWARD] and run.master.binary[scada.CLOCK_SET]
    assert not run.master.complaints


def test_every_reply_starts_within_100_ms_of_emulated_time(run):
    assert run.status["flash"]["steps"] >= 3 and len(run.delays) > 20
    assert max(run.delays) < 0.1


def test_no_sample_is_missed_or_late(run):
    timing = run.status["timing"]
    assert (timing["missed_samples"], timing["late_samples"], run.alarms) == (0, 0, [])
