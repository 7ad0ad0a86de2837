"""The firmware as a board gets it, squeezed and packed, does what its source does."""

import ast
import json
import re
from pathlib import Path

import pytest

from support import scada
from support.device_bench import framed, settings_with
from support.relay import fault_record
from support.scenarios import scenario_script
from urelay.comms.commands import COMMANDS
from urelay.settings import store
from urelay_sim import bench
from urelay_sim.api import load_settings, replay
from urelay_sim.images.bundle import packed
from urelay_sim.images.compiler import compile_firmware
from urelay_sim.images.renaming import PUBLIC_MODULES, rename, short_names
from urelay_sim.micropython import run_script
from urelay_sim.paths import FIRMWARE_PACKAGE

pytestmark = pytest.mark.xdist_group("squeezing")
SCENARIO = scenario_script(Path(__file__).with_name("whole_relay_scenario.py"))
FROM_THE_PACK = """
import os, sys
os.chdir(sys.argv[-1])
sys.path[:] = [""]
import pack
"""
REPLAY = """
import json, micropython
from array import array
job = json.load(open(sys.argv[1] + "/job"))
micropython.qstr_info()
from urelay.relay import Relay
from urelay.settings import store
relay = Relay(store.validate_and_unload(store.load(sys.argv[1])), job[0], anti_alias=job[1])
codes, events = array("h", bytes(16)), []
with open(sys.argv[1] + "/codes", "rb") as file:
    while file.readinto(codes):
        relay.step(codes, job[2])
        events += relay.events()
print(json.dumps(events))
sys.modules["numpy"] = sys  # Enough for the waveform's modules to load.
for name in job[3]:
    assert __import__(name, None, None, ["all"]).__name__ == name
micropython.qstr_info()
try:
    import urelay.nothing
except ImportError:
    print("part" in sys.modules)
"""


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pack")
    for name, content in packed(compile_firmware("x64", [SCENARIO])).items():
        (folder / name).write_bytes(content)
    return str(folder)


@pytest.fixture(scope="module")
def replayed(pack, tmp_path_factory):
    """With every function on. Then all the other modules that a board may need are loaded."""
    folder = tmp_path_factory.mktemp("replay")
    settings = load_settings(Path(bench.__file__).with_name("all_functions.toml"))
    result = replay(fault_record(settings, "BG", 40, lasting=0.1), settings)
    paths = (path.relative_to(FIRMWARE_PACKAGE.parent) for path in FIRMWARE_PACKAGE.rglob("*.py"))
    names = {".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths}
    names -= {"urelay.platform", "urelay.runtime.board", "urelay.bus", "urelay.viper"}
    job = result.feed.job()
    store.save(str(folder), settings)
    (folder / "job").write_text(
        json.dumps([job["channels"], job["anti_alias"], int(result.feed.contacts[0]), sorted(names)])
    )
    result.feed.codes.tofile(folder / "codes")
    return result, run_script(FROM_THE_PACK + REPLAY, str(folder), pack).splitlines()


def test_the_pack_replays_a_fault_as_cpython_does_and_all_its_modules_load(replayed):
    result, (_, events, _, left_behind) = replayed
    assert result.trip and json.loads(events) == result.run.events
    assert left_behind == "False"


def test_all_its_names_fit_the_tables_that_micropython_makes_at_the_start(replayed):
    """py/qstr.c doubles each table, from 20 names on. The seventh would need 7.7 KB in one piece."""
    before, after = (int(re.search(r"n_qstr=(\d+)", line)[1]) for line in replayed[1][::2])
    for_a_boards_drivers = 160
    assert after - before + for_a_boards_drivers <= sum(20 << table for table in range(6))


TYPED = (
    "help; status; meter; events 30; faults; records; record 1; get; get overcurrent; checksum; clock; "
    "clock 2031-03-09T14:05:00; reset; trigger; test pilot; group; testmode on 1; testmode off; reclose; "
    "open; close; selftest about; wiring 0; calibrate ia 201; set overcurrent.stage[1].pickup 650; "
    "set system.voltage x; put begin; put end 0; password a-long-word; logout; login a-long-word; "
    "password off; confirm 1; service later; events 30"
)


def whole_plan():
    block = scada.Dnp3Master.control_block(0)
    modbus = ("0102000000e0", "010400000008", "010400640026", "010400c80020", "010403e80040", "010427300020")
    dnp3 = ("c117", "c303" + block, "c404" + block, "c701" + scada.Dnp3Master.INTEGRITY, "c700")
    iec101 = [
        scada.iec_frame(0x53, "640106010000 14"),
        scada.iec_frame(0x73, "2d010601b80b 81"),
        *[scada.iec_frame(0x5B), scada.iec_frame(0x7B)] * 5,
    ]
    commands = TYPED.split("; ")
    assert {command.split()[0] for command in commands} == set(COMMANDS)
    return [
        ("fault", 100),
        *(("ask", framed(bytes.fromhex(request)).hex()) for request in modbus),
        *(("type", command) for command in commands),
        ("type", "set dnp3 {}"),
        ("fault", 2500),
        *(("ask", scada.dnp3_frame(bytes.fromhex("c0" + request)).hex()) for request in dnp3),
        ("type", "set dnp3 null"),
        ("type", "set iec101 {}"),
        ("fault", 100),
        *(("ask", frame.hex()) for frame in iec101),
    ]


def test_the_console_the_protocols_and_the_locator_answer_from_the_pack_as_from_the_source(pack, tmp_path):
    plan = tmp_path / "plan"
    plan.write_text(json.dumps(whole_plan()))
    locator = {"method": "single_ended", "model": "two_sources"}
    answers = {}
    for name, start in (("source", ""), ("pack", FROM_THE_PACK)):
        (tmp_path / name).mkdir()
        store.save(str(tmp_path / name), settings_with(locator=locator, controls={"reset": True}))
        answers[name] = json.loads(run_script(start + SCENARIO, str(tmp_path / name), str(plan), pack))
    assert answers["pack"] == answers["source"]
    assert answers["pack"].count("") == 1  # DNP3's confirm
    assert not [answer for answer in answers["pack"] if "Error" in answer]


def test_the_released_modules_keep_their_names():
    listed = (Path(__file__).parents[2] / "firmware" / "released" / "names.txt").read_text()
    assert set(re.findall(r"^(urelay\.\w+):", listed, re.MULTILINE)) <= set(PUBLIC_MODULES)


def renamed(source, outsider=""):
    tree = ast.parse(source)
    rename(tree, short_names({"urelay.inner": tree}, [ast.parse(outsider)]))
    return ast.unparse(tree)


def test_names_that_can_meet_never_share_a_spelling():
    source = renamed("""
class Base:
    level = 1
    def __init__(self): self.first, self.second = 2, 3
class Derived(Base):
    def total(self, extra): return self.level + 10 * self.first + 100 * self.second + extra
class Other:
    def __init__(self): self.apart = 4
made, other = Derived(), Other()
made.added = other.added = 5000
print(made.total(made.added), other.apart)
""")
    printed = []
    exec(source, {"print": lambda *values: printed.extend(values)})
    assert printed == [5321, 4]
    assert not re.search("level|first|second|total|extra|apart|added|made", source)


@pytest.mark.parametrize(
    ("use", "outsider"),
    [
        ("getattr(x, 'pause')", ""),
        ("COMMANDS = {'x': 'acting.pause 00-'}", ""),
        ("dict(pause=1)", ""),
        ("import time; time.pause", ""),
        ("", "relay.pause()"),
        ("", "from urelay.inner import pause"),
        ("", "class Board:\n def __init__(self): self.pause = 0"),
    ],
)
def test_a_name_that_is_used_by_its_spelling_or_from_outside_stays(use, outsider):
    assert "def pause(" not in renamed("def pause(): pass")
    assert "def pause(" in renamed("def pause(): pass\n" + use, outsider)


def test_an_attribute_of_what_is_handed_in_stays_though_an_argument_has_its_name():
    assert "clock.ticks_us" in renamed("def start(ticks_us): pass\nstart(clock.ticks_us)")
