"""The firmware on real MicroPython and real littlefs. The scenarios are in littlefs_scenarios.py."""

import random
import struct
from pathlib import Path

from support.scenarios import run_scenario
from urelay import bus
from urelay.comms.commands import COMMANDS
from urelay.records.storage import SPARE_BYTES


def scenario(*arguments):
    return run_scenario(Path(__file__).with_name("littlefs_scenarios.py"), *arguments, heap="16M")


def stored_events(outcome):
    """Those from before the start that followed the cut. A `settings` event may have been logged again."""
    kinds = [kind for _, kind in outcome["events"]]
    return [event for event in outcome["events"][: -1 - kinds[::-1].index("start")] if event[1] != "settings"]


def check_nothing_is_lost(outcomes):
    for before, after in zip(outcomes, outcomes[1:], strict=False):
        assert stored_events(after)[: len(stored_events(before))] == stored_events(before)
        assert after["faults"][: len(before["faults"])] == before["faults"]
    assert all(outcome["usable"] for outcome in outcomes)


def test_a_power_cut_at_each_step_of_a_settings_change():
    outcomes = scenario("settings_change")
    pickups = [outcome["pickup"] for outcome in outcomes]
    assert len(outcomes) > 30
    assert pickups == sorted(pickups) and set(pickups) == {600, 700}
    check_nothing_is_lost(outcomes)
    assert outcomes[0]["faults"] == [1] and list(outcomes[0]["waveforms"]) == ["1"]
    assert all(outcome["waveforms"] == outcomes[0]["waveforms"] for outcome in outcomes)
    assert all(outcome["indication"] == bus.FORWARD for outcome in outcomes)
    for outcome in outcomes:
        assert [kind for _, kind in outcome["events"]].count("settings") == (outcome["pickup"] == 700)


def test_a_power_cut_at_each_step_of_a_record_save():
    outcomes = scenario("record_save")
    first, last = outcomes[0], outcomes[-1]
    assert len(outcomes) > 150
    check_nothing_is_lost(outcomes)
    assert (first["faults"], last["faults"]) == ([1, 2, 3], [1, 2, 3, 4])
    assert (first["indication"], last["indication"]) == (0, bus.FORWARD)
    oldest = min(first["waveforms"])
    assert set(last["waveforms"]) == set(first["waveforms"]) - {oldest} | {"4"}
    for outcome in outcomes:
        assert outcome["pickup"] == 600
        assert set(first["waveforms"]) - {oldest} <= set(outcome["waveforms"])
        assert outcome["waveforms"].items() <= (first["waveforms"] | last["waveforms"]).items()


def test_a_full_disk():
    result = scenario("full_disk")
    assert result["with_a_waveform_to_drop"][0]["stored"]
    assert "the disk is full" in result["refusal"] and "nothing was changed" in result["refusal"]
    assert result["tripped"]
    assert result["alarms"] == ["storage"]
    assert result["in_ram"]["faults"] == [1, 2]
    assert result["alarms_with_room"] == []
    after = result["after"]
    assert result["in_ram"]["pickup"] == after["pickup"] == 700
    assert after["faults"] == [1, 2]
    assert after["events"][: len(result["in_ram"]["events"])] == result["in_ram"]["events"]


def test_a_long_life_keeps_the_newest_and_takes_small_steps():
    result = scenario("long_life")
    assert 1000 <= len(result["events"]) < 1150
    assert result["faults"][-100:] == list(range(71, 171)) and len(result["faults"]) < 120
    kept = sorted(map(int, result["waveforms"]))
    assert kept[0] > 1 and kept == list(range(kept[0], 171))
    assert SPARE_BYTES - 8192 <= result["free"] < SPARE_BYTES + 32768
    # docs/records.md works out the worst blind time and the wear from these.
    erases, pages = zip(*result["steps"], strict=True)
    assert max(erases) <= 4 and max(pages) <= 32
    assert sum(erases) <= len(erases)


def test_every_command_and_some_garbage_on_micropython(tmp_path):
    expected = {
        "status": "indication  forward",
        "meter": "frequency     50.0",
        "events": "TRIP by I>",
        "faults": "I> ABC forward, tripped",
        "records": "fault 1",
        "record 1": '"offset":768',
        "get overcurrent": "overcurrent.stage[1].pickup = 600",
        "set trip.mod é": "the nearest valid key is trip.mode",
        "set line.z1 " + "[" * 99 + "]" * 99: "nested too deeply",
        "clock 2032-02-29T23:59:59": "2032-02-29T23:59:59.0",
        "wiring": "The currents lag by",
        "calibrate ia 210 -5 va": "inputs.ia.gain to 1.05",
        "test close": "type: confirm",
        "help": "set KEY VALUE",
    }
    generator = random.Random(6)
    words = [*COMMANDS, "-1", "1e999", "nan", "[", "{", '"', "data", "end", "ia", "é", "%s", "a.b[", "9" * 30]
    garbage = [" ".join(generator.choices(words, k=generator.randrange(2, 5))).encode() for _ in range(200)]
    garbage += [generator.randbytes(generator.choice([3, 30, 300])) for _ in range(60)]
    lines = [line.encode() for line in expected] + garbage
    (tmp_path / "lines").write_text(" ".join(line.hex() for line in lines))
    result = scenario("typed", str(tmp_path / "lines"))
    answers = [bytes.fromhex(answer).decode(errors="replace") for answer in result["answers"]]
    for words, answer in zip(expected.values(), answers, strict=False):
        assert words in answer
    assert [answer for answer in answers if "Error(" in answer] == []
    assert result["settings"]
    assert struct.unpack_from(">I6xHHH", bytes.fromhex(result["modbus"]), 3) == (1, 1, 10, 1)
