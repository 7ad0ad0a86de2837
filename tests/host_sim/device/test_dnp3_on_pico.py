"""opendnp3 keeps polling the flashed image on the emulated Pico while it trips, locates and stores."""

from types import SimpleNamespace

import numpy as np
import opendnp3
import pytest

from support import scada
from support.device_bench import OPEN, codes_at, load, settings_with, short_circuit
from support.opendnp3_master import Master
from support.pico_bench import ask, stack_gauge
from urelay_sim.console_client import Client
from urelay_sim.emulator.pico import EmulatedPico
from urelay_sim.errors import InputError

pytestmark = [pytest.mark.boards, pytest.mark.xdist_group("pico_dnp3")]
BAUD = 115200  # An emulated second costs about a minute.
POLL_SECONDS = 0.047
# The master first sets the clock. Storing that event blinds a board with no record chip, near sample 500.
FAULT_AT = 900
SETTINGS = settings_with(
    dnp3={"baud": BAUD},
    controls={"reset": True},
    records={"quiet_time": 0.1, "pre_fault": 4},
    locator={"method": "single_ended", "model": "end_load"},
)


def time_replies(pico):
    """Returns a list that gains the seconds from each request's end to the start of its reply.

    The master runs in real time, so to the relay it would never pause. Each request is held back instead.
    """
    delays, line, asked_at, held = [], pico.rs485.line, [], bytearray()
    write = line.write

    def on_tick():
        if held:
            asked_at[:] = [pico.chip.seconds + len(held) * 11 / BAUD]
            write(bytes(held))
            held.clear()
        tick.schedule(POLL_SECONDS * 1e9)

    def on_driver(on):
        if on and asked_at:
            delays.append(pico.chip.seconds - asked_at.pop())

    line.write, tick = held.extend, pico.chip.mcu.clock.create_alarm(on_tick)
    on_tick()
    pico.chip.watch(pico.board.pins["rs485_direction"], on_driver)
    return delays


@pytest.fixture(scope="module")
def run():
    pico = EmulatedPico.with_firmware("pico_ad7606", SETTINGS)
    phasors = [load()] * FAULT_AT + [short_circuit(km=8)] * 120 + [OPEN] * 200 + [load()] * 9000
    pico.play(np.array([codes_at(state, sample, SETTINGS) for sample, state in enumerate(phasors)], np.int16))
    pico.run_until_healthy()
    delays = time_replies(pico)
    with (
        stack_gauge(pico, 8192) as stack,
        pico.on_terminals() as (_, path),
        Master(path, timeout=900) as master,
    ):
        master.wait_for(lambda: len(pico.outputs) > FAULT_AT + 1000)  # It is deep in the locator by then.
        controls = [master.select_and_operate(scada.RESET_CONTROL)]
        master.wait_for(lambda: master.analogue.get(scada.FAULT_KM) or len(pico.outputs) > 8000)
        located = len(pico.outputs)
        master.wait_for(lambda: len(pico.outputs) > located + 700)  # Storing comes after locating.
        controls.append(master.select_and_operate(scada.RESET_CONTROL))
    pico.chip.run(0.1)
    [status], events = ask(pico, "status"), ask(pico, "events 40")
    alarms = [event for event in events if event["event"] == "alarm"]
    pickup, trip = (next(e["sample"] for e in events if e["event"] == kind) for kind in ("pickup", "trip"))
    print(
        "reply delays, ms:",
        [round(1000 * delay) for delay in delays],
        status["timing"],
        status["flash"],
        stack,
    )
    return SimpleNamespace(
        pico=pico,
        stack=stack.used,
        master=master,
        delays=delays,
        controls=controls,
        status=status,
        alarms=alarms,
        to_trip_ms=trip - pickup,
    )


def test_the_master_learns_of_the_trip(run):
    times = {(point, on): time for point, on, time in run.master.events}
    assert times[scada.TRIP, True] - times[scada.STAGE_PICKUP, True] == pytest.approx(run.to_trip_ms, abs=2)


def test_the_master_learns_where_the_fault_was(run):
    assert run.master.analogue[scada.FAULT_KM] == pytest.approx(800, abs=20)
    assert (scada.FORWARD, True) in [event[:2] for event in run.master.events]
    assert run.master.binary[scada.CLOCK_SET]
    assert not run.master.complaints


def test_every_reply_starts_within_100_ms_of_emulated_time(run):
    assert run.status["flash"]["steps"] >= 3 and len(run.delays) > 20
    assert max(run.delays) < 0.1


def test_a_control_is_told_to_try_again_while_it_locates_and_is_obeyed_afterwards(run):
    assert run.controls == [opendnp3.CommandStatus.PROCESSING_LIMITED, opendnp3.CommandStatus.SUCCESS]
    assert not run.pico.is_on("pilot")


def test_no_sample_is_missed_or_late(run):
    timing = run.status["timing"]
    assert (timing["missed_samples"], timing["late_samples"], run.alarms) == (0, 0, [])


def test_locating_and_answering_leave_the_interrupt_its_stack(run):
    assert run.stack < 8192 - 256  # MicroPython's own limit


def test_a_password_guards_it_and_costs_no_sample(run):
    client = Client(run.pico.console, 600)
    client.settle(client.ask("password a-long-word"), lambda question: True)
    client.ask("logout")
    with pytest.raises(InputError, match="a password is needed"):
        client.ask("test pilot")
    client.ask("login a-long-word")
    assert "question" in client.ask("test pilot")[0]
    assert client.ask("status")[0]["timing"]["missed_samples"] == 0
    assert b"a-long-word" not in b"".join(run.pico.files().values())
