"""The firmware as a board gets it, squeezed and packed, does what its source does."""

import ast
import json
from pathlib import Path

from support.relay import fault_record
from urelay_sim import bench
from urelay_sim.api import load_settings, replay
from urelay_sim.images.bundle import packed
from urelay_sim.images.compiler import compile_firmware
from urelay_sim.images.squeezing import shared_names, shorten_names
from urelay_sim.micropython import run_script
from urelay_sim.paths import FIRMWARE_PACKAGE

FROM_THE_PACK = """
import json, os, sys
from array import array
os.chdir(sys.argv[1])
sys.path[:] = [""]
import pack
from urelay.relay import Relay
from urelay.settings import store
job = json.load(open("job"))
relay = Relay(store.validate_and_unload(job["settings"]), job["channels"], anti_alias=job["anti_alias"])
codes, events = array("h", bytes(16)), []
with open("codes", "rb") as file:
    while file.readinto(codes):
        relay.step(codes, job["contacts"])
        events += relay.events()
print(json.dumps(events))
for name in job["modules"]:
    try:
        __import__(name)
        assert sys.modules[name].__name__ == name
    except ImportError as error:
        assert "numpy" in str(error) and name not in sys.modules  # These need ulab.
try:
    import urelay.nothing
except ImportError:
    print("part" in sys.modules)
"""


def test_the_pack_replays_a_fault_as_cpython_does_and_all_its_modules_load(tmp_path):
    settings = load_settings(Path(bench.__file__).with_name("all_functions.toml"))
    result = replay(fault_record(settings, "BG", 40, lasting=0.1), settings)
    modules = compile_firmware("x64")
    names = [path[:-4].removesuffix("/__init__").replace("/", ".") for path in modules if path[-4:] == ".mpy"]
    names = [name for name in names if "+" not in name]
    assert len(names) == len(list(FIRMWARE_PACKAGE.rglob("*.py"))) - 2  # Two hold only types.
    for name, content in packed(modules).items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "job").write_text(
        json.dumps(result.feed.job() | {"modules": names, "contacts": int(result.feed.contacts[0])})
    )
    result.feed.codes.tofile(tmp_path / "codes")
    events, left_behind = run_script(FROM_THE_PACK, str(tmp_path)).splitlines()
    assert result.trip and json.loads(events) == result.run.events
    assert left_behind == "False"


def test_only_names_that_stay_within_their_module_are_shortened():
    base = ast.parse(
        "_own = _imported = 1\nclass Base:\n def _hook(self): self._mine = self._poked = self._spelt = _own"
    )
    other = ast.parse(
        "from base import Base, _imported\nclass Sub(Base):\n def _hook(self): pass\n"
        "x._poked\ngetattr(x, '_spelt')"
    )
    shorten_names(base, shared_names([base, other]))
    kept = {
        name
        for name in ("_own", "_mine", "_imported", "_hook", "_poked", "_spelt")
        if name in ast.unparse(base)
    }
    assert kept == {"_imported", "_hook", "_poked", "_spelt"}
