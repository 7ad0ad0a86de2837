import random
import re

import pytest

from support.device_bench import Bench, load, settings_with, short_circuit
from urelay import bus
from urelay.comms.commands import COMMANDS
from urelay.comms.console import LONGEST_LINE
from urelay.records import analysis
from urelay_sim.errors import InputError


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, settings_with())


def state(bench):
    services = bench.device.services
    return (
        bench.disk(),
        repr(services.state.settings),
        services.clock.is_set,
        services.keeper.storage.events.number,
        bench.device.outputs,
    )


@pytest.mark.parametrize("ending", ["\r", "\n", "\r\n"])
def test_a_plain_terminal_gets_an_echo_and_one_answer(bench, ending):
    answer = bench.type("clockk\x7f" + ending)
    assert re.fullmatch(
        r"clockk\x08 \x08\r\n2000-01-01T00:00:00.3\d\d \(the clock is not set\)\r\nok\r\n> ", answer
    )


def test_every_reading_command_has_words_for_people(bench):
    bench.fault()
    bench.settle()
    for command, words in {
        "status": "indication  forward",
        "meter": "200.0 A    -20.0 deg",
        "events": "TRIP by I>",
        "faults": "I> ABC forward, tripped",
        "records": "fault 1",
        "get overcurrent": "overcurrent.stage[1].pickup = 600",
        "wiring": "the rotation is ABC",
        "help": "set KEY VALUE",
    }.items():
        answer = bench.type(command + "\r")
        assert words in answer and answer.endswith("ok\r\n> "), answer


def test_metering_is_what_the_feeder_carries(bench):
    bench.run(0.2, load(300, 30))
    [reading] = bench.ask("meter")
    assert reading["phasors"]["vb"] == pytest.approx([11547, -120], rel=0.001)
    assert reading["phasors"]["ic"] == pytest.approx([300, 90], rel=0.001)
    assert reading["phasors"]["residual"][1] is None  # Noise has no angle.
    assert [reading["kw"], reading["kvar"], reading["frequency"]] == pytest.approx(
        [9000, 5196, 50], rel=0.002
    )


def test_live_metering_repeats_until_ctrl_c(bench):
    assert bench.type("meter live\r", 2.2).count("frequency") == 3
    assert "frequency" not in bench.type("\x03", 1.1)


def test_the_output_test_needs_its_code_on_the_very_next_line(bench):
    def dawdle():
        bench.device.microseconds += 31 * 10**6

    for meanwhile in (lambda: bench.type("confirm 1\r"), lambda: bench.ask("status"), dawdle):
        code = bench.ask("test trip")[0]["code"]
        meanwhile()
        with pytest.raises(InputError, match="nothing was done"):
            bench.ask(f"confirm {code}")
    assert not bench.device.outputs & bus.TRIP and not bench.events("output_test")

    bench.ask("confirm " + bench.ask("test trip")[0]["code"])
    assert bench.device.outputs & bus.TRIP
    assert [event["output"] for event in bench.events("output_test")] == ["trip"]


@pytest.mark.parametrize("answer", ["yes", "confirm", "confirm 1"])
def test_a_wrong_answer_is_told_that_it_confirmed_nothing(bench, answer):
    bench.ask("test trip")
    assert "not confirmed" in bench.type(answer + "\r")
    assert not bench.device.outputs & bus.TRIP


def test_a_count_out_of_range_is_given_the_range(bench):
    assert "a whole number from 1 to" in bench.type("events 0\r")


def test_no_output_is_tested_during_a_fault(bench):
    code = bench.ask("test close")[0]["code"]
    bench.run(0.1, short_circuit())
    with pytest.raises(InputError, match="picked up"):
        bench.ask(f"confirm {code}")
    assert not bench.device.outputs & bus.CLOSE


@pytest.mark.parametrize(("first", "second"), [("trip", "close"), ("close", "trip"), ("output_2", "pilot")])
def test_one_output_is_tested_at_a_time(bench, first, second):
    bench.confirm(f"test {first}")
    with pytest.raises(InputError, match=f"the {first} output is still being tested"):
        bench.confirm(f"test {second}")
    tested = bus.TRIP | bus.CLOSE | bus.OUTPUT_2 | bus.PILOT
    assert bench.device.outputs & tested == getattr(bus, first.upper())
    assert f"outputs     {first} (test)" in bench.type("status\r")
    bench.run(0.6)
    bench.confirm(f"test {second}")
    assert bench.device.outputs & tested == getattr(bus, second.upper())


def test_a_reset_says_what_still_stands(tmp_path):
    bench = Bench(tmp_path, settings_with(trip={"mode": "latched"}))
    bench.run(0.3, short_circuit())
    with pytest.raises(InputError, match="the trip and the forward indication still stand; picked up: I>"):
        bench.ask("reset")
    bench.run(0.1, load())
    assert bench.device.outputs & bus.TRIP
    assert bench.ask("reset") == [{"message": "The indication is reset."}]
    assert not bench.device.outputs & (bus.TRIP | bus.FORWARD)


def test_a_waveform_in_ram_is_said_to_wait_and_the_counts_then_reach_0(bench):
    def unsaved():
        return [bench.ask("status")[0]["records"]["unsaved_" + kind] for kind in ("events", "waveforms")]

    bench.run(0.3, short_circuit())
    assert "1 more in RAM" in bench.type("records\r")
    assert bench.ask("records") == [] and all(unsaved())
    bench.phasors = load()
    bench.settle()
    assert unsaved() == [0, 0] and "in RAM" not in bench.type("records\r")


def test_a_terminal_words_events_and_names_as_the_timeline_does(bench):
    bench.ask("set records.station Mühle")
    bench.fault()
    answer = bench.type("events\r") + bench.type("get records.station\r")
    assert '-> "Mühle"' in answer and 'station = "Mühle"' in answer
    assert "  direction forward\r" in answer and "  I> picks up\r" in answer


def test_while_a_fault_is_analysed_it_is_read_and_changes_wait(bench, monkeypatch):
    heard = []

    def long_work(*arguments):
        bench.write(b"@1 status\r@2 set trip.mode latched\r")
        for _ in range(20):
            arguments[-1]()
        heard.append((bench.device.console_out, bench.device.services.state.settings["trip"]["mode"]))

    monkeypatch.setattr(analysis, "analyse", long_work)
    bench.fault()
    [(answer, mode)] = heard
    assert answer.endswith(b"@1 ok\r\n") and mode == "self_reset"
    assert "@2 ok" in bench.type("", 1.2)


def test_an_idle_console_keeps_a_half_typed_line(bench):
    bench.type("clo")
    bench.device.microseconds += 600 * 10**6
    bench.run(0.01)
    assert "the clock is not set" in bench.type("ck\r")


def test_service_mode_takes_both_words_and_saves_the_records_first(bench):
    assert "usage: service now" in bench.type("service\r")
    bench.fault()
    assert not bench.device.stopped and not bench.flash_steps
    bench.ask("service now")
    bench.run(0.01)
    assert bench.device.stopped
    bench.restart()
    assert len(bench.ask("faults")) == len(bench.ask("records")) == len(bench.events("service")) == 1


def test_service_mode_in_a_standing_fault_keeps_that_faults_records(bench):
    del bench.device.begin_flash_write  # Protection is stopping, so for once the relay need not be quiet.
    bench.run(0.3, short_circuit())
    bench.ask("service now")
    bench.run(0.01)
    assert bench.device.stopped
    bench.phasors = load()
    bench.restart()
    assert len(bench.ask("faults")) == len(bench.ask("records")) == len(bench.events("trip")) == 1


def test_an_overlong_line_is_refused_whole(bench):
    before = state(bench)
    answer = bench.type("clock 2031-03-09T14:05:00" + " " * LONGEST_LINE + "\r")
    assert f"error: the line is over {LONGEST_LINE} characters" in answer
    assert state(bench) == before


def test_a_reader_that_went_away_does_not_hang_the_console(bench):
    bench.write(b"get\r" * 200)
    bench.run(0.5)
    assert bench.ask("status")[0]["in_service"]


def test_garbage_gets_errors_and_changes_nothing(bench):
    generator = random.Random(6)
    words = [
        *COMMANDS,
        "-1",
        "1e999",
        "nan",
        "0",
        "[",
        "{",
        '"',
        "begin",
        "data",
        "end",
        "ia",
        "va",
        "é",
        "%s",
    ]
    words += ["system", "system.voltage", "overcurrent.stage[9]", "a.b[", "9" * 30, "[" * 100, "trip", "@"]
    words = [word for word in words if word != "trigger"]  # Alone, it is a command that does something.
    before, errors = state(bench), 0
    for _ in range(1500):
        line = " ".join(generator.choices(words, k=generator.randrange(1, 5))).encode()
        if generator.random() < 0.4:
            line = (
                generator.randbytes(generator.choice([1, 5, 40, 700, 3000])) + line[: generator.randrange(9)]
            )
        answer = bench.type(b"\x03" + line + b"\r", 0.004 + len(line) / 200_000)
        assert "Error(" not in answer, (line, answer)  # An exception that no command meant to raise.
        errors += "error" in answer
    assert errors > 1000
    assert bench.ask("status")[0]["in_service"]
    assert state(bench) == before
