import base64
import zlib

import numpy as np
import pytest

from support.device_bench import Bench, load, settings_with, short_circuit
from urelay.comms.commands.keys import checksum, leaves, shown
from urelay.settings import SettingsError, store, validate
from urelay_sim.errors import InputError
from urelay_sim.images.settings_change import with_events

PICKUP = "overcurrent.stage[1].pickup"


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, settings_with())


def stored_pickup(bench):
    return store.load(str(bench.root))["overcurrent"]["stage"][0]["pickup"]


def test_a_change_is_stored_logged_and_in_use(bench):
    bench.run(0.3, load(500))
    assert not bench.trips
    assert bench.ask(f"set {PICKUP} 400")[0]["stored"]
    bench.run(0.2)
    assert bench.trips
    assert stored_pickup(bench) == 400
    assert bench.events("settings")[0]["changes"] == [f"{PICKUP}: 600 -> 400"]


def test_what_is_put_is_what_is_got(bench):
    settings = settings_with(earth_fault={"delay": 0.25}, records={"station": 'Peña "2", [east]'})
    bench.client.put_settings(settings)
    assert validate(bench.client.get_settings()) == store.load(str(bench.root)) == settings
    steps = len(bench.flash_steps)
    assert "the same" in bench.client.put_settings(settings)[0]["message"]
    assert len(bench.events("settings")) == 1 and len(bench.flash_steps) <= steps + 1  # The event's own.


def test_tables_and_list_items_can_be_added_and_removed(bench):
    bench.ask('set overcurrent.stage[2] {"name": "I>>", "pickup": 2000, "delay": 0}')
    bench.ask("set earth_fault.delay 0.3")
    bench.ask("set overcurrent.stage[1] null")
    bench.ask("set records.station North Gate")
    settings = store.load(str(bench.root))
    assert [stage["name"] for stage in settings["overcurrent"]["stage"]] == ["I>>"]
    assert (settings["earth_fault"]["delay"], settings["records"]["station"]) == (0.3, "North Gate")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("set trip.mod latched", "the nearest valid key is trip.mode"),
        (f"set {PICKUP} -5", f"{PICKUP}: -5 is not a number"),
        (f"set {PICKUP} 1,5", "'1,5' is not a number"),
        (f"set {PICKUP} 90000", "outside what the full scale"),
        ("set overcurrent.stage[3].pickup 5", "no such setting"),
        ("set line.z1 " + "[" * 30 + "]" * 30, "nested too deeply"),
        ("set overcurrent.stage[Z9].pickup 5", "no such setting; there are I>"),
        ("set trip.mode", "usage: set KEY VALUE"),
        ("put data AAAA", "no transfer is open"),
    ],
)
def test_a_bad_change_is_refused_by_name_and_changes_nothing(bench, line, words):
    before = bench.disk()
    with pytest.raises(InputError) as refusal:
        bench.ask(line)
    assert words in str(refusal.value)
    assert bench.disk() == before and bench.device.services.state.settings == settings_with()


STAGES = [
    {"name": "I>", "pickup": 600, "delay": 0.5},
    {"name": "51", "pickup": 700, "delay": 0.4},
    {"name": "fast 1.5", "pickup": 800, "delay": 0},
    {"name": "2", "pickup": 900, "delay": 0},
]


@pytest.mark.parametrize(
    ("key", "place"),
    [
        ("I>", 0),
        ("overcurrent.stage[I>]", 0),
        ("overcurrent.stage.I>", 0),
        ("51", 1),
        ("overcurrent.stage[51]", 1),
        ("overcurrent.stage[2]", 1),
        ("overcurrent.stage[fast 1.5]", 2),
        ("2", 3),
    ],
)
def test_a_stage_goes_by_its_name_too(tmp_path, key, place):
    bench = Bench(tmp_path, settings_with(overcurrent={"stage": STAGES}))
    assert bench.ask(f"get {key}.pickup")[0]["value"] == STAGES[place]["pickup"]
    bench.ask(f"set {key}.pickup 1000")
    assert bench.events("settings")[0]["changes"] == [
        f"overcurrent.stage[{place + 1}].pickup: {STAGES[place]['pickup']} -> 1000"
    ]
    bench.ask(f"set {key} null")
    left = [stage["name"] for stage in bench.ask("get overcurrent.stage")[0]["value"]]
    assert left == [stage["name"] for stage in STAGES[:place] + STAGES[place + 1 :]]


def test_the_event_names_every_key_that_changed(bench):
    bench.ask('set overcurrent.stage[2] {"name": "I>>", "pickup": 2000, "delay": 0}')
    [event] = bench.events("settings")
    assert "overcurrent.stage[2].pickup: null -> 2000" in event["changes"]
    assert event["count"] == len(event["changes"]) > 6
    assert event["checksum"] == bench.ask("checksum")[0]["checksum"]


def test_a_very_large_change_is_logged_whole_in_parts(tmp_path):
    settings = settings_with(overcurrent={"stage": STAGES}, earth_fault={}, reclose={})
    bench = Bench(tmp_path)
    bench.client.put_settings(settings)
    bench.run(0.01)
    events = bench.events("settings")
    assert len(events) > 1 and events[0]["part"] == f"1 of {len(events)}"
    logged = set()
    for line in (line for event in events for line in event["changes"]):
        table, _, pairs = line.partition(": ")
        logged |= {f"{table}.{pair}".removeprefix("settings.") for pair in pairs.split(", ")}
    assert logged == {f"{key} = {shown(value)}" for key, value in leaves(settings)}
    assert sum(event["count"] for event in events) == len(logged)


def test_power_cuts_neither_lose_nor_repeat_the_event(tmp_path):
    bench = Bench(tmp_path, settings_with(records={"quiet_time": 2}))
    bench.ask("clock 2031-03-09T14:05:00")
    bench.ask(f"set {PICKUP} 700")
    bench.ask(f"set {PICKUP} 800")
    logged = bench.events("settings")
    assert len(logged) == 2 and not (tmp_path / "events").exists()
    for seconds in (0, 2.5, 0):  # Cut before it is stored, again before, and after.
        bench.restart()
        bench.run(seconds)
        assert bench.events("settings") == logged
    assert (tmp_path / "events").exists()


def test_settings_from_the_installer_are_logged_once(tmp_path):
    bench, path = Bench(tmp_path, settings_with(records={"quiet_time": 2})), tmp_path / store.FILE_NAME
    new = store.encode(settings_with(records={"quiet_time": 2, "station": "Mill"}))
    path.write_bytes(with_events(path.read_bytes(), new))
    for seconds in (0, 2.5, 0):  # Cut before the event is stored, and after.
        bench.restart()
        bench.run(seconds)
        [event] = bench.events("settings")
        assert (event["source"], event["changes"]) == ("installer", ['records.station: "urelay" -> "Mill"'])
    assert path.read_bytes().startswith(new)


def test_the_installer_notes_no_change_of_the_same_settings_and_all_of_damaged_ones():
    new = store.encode(settings_with())
    assert with_events(new, new) == new
    assert b"pickup" in with_events(b"\xff" * 300, new).removeprefix(new)


def test_a_damaged_note_does_not_stop_protection(bench):
    with (bench.root / store.FILE_NAME).open("ab") as file:
        file.write(b"00000000 {\n")
    bench.restart()
    assert bench.ask("status")[0]["in_service"] and bench.events("events_lost")


def test_the_checksum_follows_the_values_and_not_their_form():
    base = checksum(settings_with())
    stage = {"delay": float(np.float32(0.05)), "pickup": 600.0, "name": "I>"}
    assert checksum(settings_with(overcurrent={"stage": [stage]})) == base
    assert checksum(settings_with(overcurrent={"stage": [stage | {"pickup": 600.01}]})) != base
    assert checksum({"b": {"c": [1, 2.5], "d": None}, "a": "ü"}) == format(
        zlib.crc32('a="ü"\nb.c=1,2.5\n'.encode()), "08x"
    )


def test_settings_that_fail_as_they_are_applied_are_taken_back(bench):
    def run_out(settings):
        raise MemoryError

    bench.device.apply_settings = run_out
    with pytest.raises(InputError, match="the old settings stay in use"):
        bench.ask(f"set {PICKUP} 5000")
    bench.settle()
    assert stored_pickup(bench) == 600
    assert bench.events("settings")[-1]["changes"] == [f"{PICKUP}: 5000 -> 600"]
    bench.fault()
    assert bench.trips


def test_a_function_without_its_channels_is_refused(tmp_path):
    bench = Bench(tmp_path, settings_with(), channels=("ia", "ib", "ic"))
    with pytest.raises(InputError, match="earth_fault: needs the channels v0"):
        bench.ask("set earth_fault.delay 1")


def test_a_transfer_that_lost_a_line_is_refused(bench):
    bench.ask("put begin")
    bench.ask("put data " + base64.b64encode(b'{"system":').decode())
    with pytest.raises(InputError, match="checksum is wrong"):
        bench.ask(f"put end {zlib.crc32(b'{}'):08x}")


def test_a_pickup_set_under_the_load_can_be_put_right_without_a_write(bench):
    bench.ask(f"set {PICKUP} 100")
    bench.run(0.3)
    steps = len(bench.flash_steps)
    [question] = bench.ask(f"set {PICKUP} 700")
    assert bench.device.services.state.picked_up() == ["I>"]
    assert not bench.ask("confirm " + question["code"])[0]["stored"]
    assert bench.ask("status")[0]["settings_unsaved"]
    assert "1 setting changed, to be stored when quiet: " in bench.type("events 3\r", 0.01)
    assert (stored_pickup(bench), len(bench.flash_steps)) == (100, steps)
    bench.settle()
    assert stored_pickup(bench) == 700


def test_a_new_sample_rate_restarts_the_relay_but_never_in_a_fault(bench):
    bench.run(0.1, short_circuit())
    with pytest.raises(InputError, match="needs a restart"):
        bench.ask("set system.samples_per_cycle 12")
    bench.run(0.3, load())
    assert bench.ask("set system.samples_per_cycle 12")[0]["restart"]
    bench.run(0.1)
    assert len(bench.events("start")) == 2 and len(bench.events("settings")) == len(bench.ask("faults")) == 1
    assert bench.ask("meter")[0]["phasors"]["ia"][0] == pytest.approx(200, rel=0.002)


def test_a_relay_with_no_settings_says_so_and_takes_some(tmp_path):
    bench = Bench(tmp_path)
    assert "NOT IN SERVICE: no settings are stored" in bench.type("status\r")
    with pytest.raises(InputError, match="not in service"):
        bench.ask("meter")
    bench.client.put_settings(settings_with())
    bench.run(0.01)
    assert bench.ask("status")[0]["in_service"]


def test_any_damaged_byte_of_the_file_is_noticed(tmp_path):
    content = store.encode(settings_with())
    damages = [
        content[:index] + bytes([byte ^ 4]) + content[index + 1 :] for index, byte in enumerate(content)
    ]
    for damaged in damages + [content[:size] for size in range(0, len(content), 50)]:
        (tmp_path / store.FILE_NAME).write_bytes(damaged)
        with pytest.raises(SettingsError, match="the settings file cannot be used"):
            store.load(str(tmp_path))


def test_a_later_format_is_named_as_such(tmp_path):
    (tmp_path / store.FILE_NAME).write_bytes(
        store.encode(settings_with()).replace(b"settings 1", b"settings 2")
    )
    with pytest.raises(SettingsError, match="another firmware version"):
        store.load(str(tmp_path))
