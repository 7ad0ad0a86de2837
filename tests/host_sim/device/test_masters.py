"""Masters that others wrote poll the virtual relay over a pseudo-terminal. Modbus is in test_commands.py."""

import asyncio
import threading
import time
from contextlib import contextmanager

import opendnp3
import pytest
from hat.drivers import iec101
from hat.drivers.iec60870 import link

from support import scada
from support.device_bench import Bench, settings_with
from support.opendnp3_master import Master
from urelay import bus
from urelay.records.clock import parse_time
from urelay_sim.device.terminals import Terminals


@contextmanager
def on_a_terminal(bench):
    stop = threading.Event()

    def run():
        while not stop.is_set():
            terminals.turn()

    with Terminals(bench.device) as terminals:
        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield terminals.rs485
        finally:
            stop.set()
            thread.join()


def test_opendnp3_starts_up_syncs_polls_and_operates(tmp_path):
    bench = Bench(tmp_path, settings_with(dnp3={"address": 77, "master": 3}, controls={"reset": True}))
    for _ in range(5):  # Their events fill more than one fragment.
        bench.fault(km=8)
        bench.run(0.1)
    bench.run(0.5)
    with on_a_terminal(bench) as path, Master(path, address=77, master=3) as master:
        master.wait_for(lambda: (scada.CLOCK_SET, True) in [event[:2] for event in master.events])
        assert master.select_and_operate(scada.CLOSE_CONTROL) == opendnp3.CommandStatus.NOT_AUTHORIZED
        assert master.binary[scada.FORWARD]
        assert master.select_and_operate(scada.RESET_CONTROL) == opendnp3.CommandStatus.SUCCESS
        master.wait_for(lambda: not master.binary[scada.FORWARD])
        reset_at = next(time for point, on, time in master.events if (point, on) == (scada.FORWARD, False))
        assert reset_at / 1000 == pytest.approx(time.time(), abs=60)
    assert not bench.device.outputs & bus.FORWARD and not master.complaints
    assert master.restart_flags[0] and not master.restart_flags[-1]
    trips = [time for point, on, time in master.events if (point, on) == (scada.TRIP, True)]
    logged = [parse_time(event["time"]) for event in bench.events("trip")]
    assert len(trips) == 5 and trips[0] in (logged[0], pytest.approx(1000 * time.time(), abs=120_000))
    assert [t - trips[0] for t in trips] == [t - logged[0] for t in logged]
    assert (master.analogue[scada.IA], master.analogue[scada.FAULT_NUMBER]) == (200, 5)


def test_hat_drivers_syncs_interrogates_polls_and_commands(tmp_path):
    table = {
        "address": 300,
        "address_size": 2,
        "common_address_size": 2,
        "object_address_size": 3,
        "cause_size": 2,
    }
    bench = Bench(tmp_path, settings_with(iec101=table, controls={"reset": True}))
    bench.fault()
    bench.run(0.6)
    messages = []

    async def converse(path):
        line = await link.create_master_link(path, link.AddressSize.TWO)
        try:
            station = await line.open_connection(300, response_timeout=30, poll_class2_delay=0.05)
            connection = iec101.Connection(station, **scada.iec_sizes(table))

            async def ask(request, answer):
                await connection.send([request])
                while not (
                    type(messages[-1]) is type(request) and messages[-1].cause.name == answer
                    if messages
                    else 0
                ):
                    messages.extend(await connection.receive())
                assert not messages[-1].is_negative_confirm

            await ask(scada.iec_clock_sync(), "ACTIVATION_CONFIRMATION")
            await ask(scada.iec_interrogation(), "ACTIVATION_TERMINATION")
            await ask(scada.iec_command(scada.RESET_CONTROL, select=True), "ACTIVATION_CONFIRMATION")
            await ask(scada.iec_command(scada.RESET_CONTROL), "ACTIVATION_TERMINATION")
            while (scada.FORWARD, 0) not in [event[:2] for event in scada.iec_events(messages)]:
                messages.extend(await connection.receive())
        finally:
            await line.async_close()

    with on_a_terminal(bench) as path:
        asyncio.run(asyncio.wait_for(converse(path), 60))
    assert isinstance(messages[0], iec101.InitializationMsg)
    times = {event[:2]: event[2] for event in scada.iec_events(messages)}
    assert (scada.TRIP, 1) in times and 0 < times[scada.FORWARD, 0] - scada.NOON_MS < 60_000
    present = {m.io_address: m.data.value for m in messages if m.cause.name == "INTERROGATED_STATION"}
    assert present[1000 + scada.FORWARD] is iec101.SingleValue.ON
    assert present[2000 + scada.IA].value == pytest.approx(200, rel=0.002)
