"""What was written against version 0.1 keeps working, and so does the manual's own example of an element."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from urelay_sim.paths import FIRMWARE_PACKAGE

RELEASED = Path(__file__).with_name("released")
MANUAL = Path(__file__).parents[2] / "docs"


def test_every_public_name_still_takes_its_arguments():
    for line in (RELEASED / "names.txt").read_text().splitlines()[1:]:
        module, path, arguments = re.fullmatch(r"(.*):([\w.]+)(?:\((.*)\))?", line).groups()
        found = reduce(getattr, path.split("."), import_module(module))
        if arguments is not None:
            old = arguments.split()
            now = list(inspect.signature(found).parameters.values())
            assert [parameter.name for parameter in now[: len(old)]] == old, line
            assert all(p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in now[len(old) :]), line


# Both elements see 1,000 A of second harmonic and 1.3 times the rated voltage, from 0.1 s on.
REPLAY = """
import json, sys
import numpy as np
from urelay_sim.api import Channel, Recording, replay
from urelay_sim.own_records.feeds import save_records
from urelay_sim.images.compiler import compile_source
from pathlib import Path

time = np.arange(0, 0.4, 1 / 4000)
angle, on = 2 * np.pi * 50 * time, time > 0.1
volts, amperes = 11_547 * 2**0.5 * (1 + 0.3 * on) * np.sin(angle), 1414 * on * np.sin(2 * angle)
channels = [Channel(1, "Va", "A", "V", volts), Channel(2, "Ia", "A", "A", amperes)]
settings = {"system": {"frequency": 50, "voltage": 20_000, "earthing": "solid"}}
settings |= {"inputs": {"current_full_scale": 5000}} | json.loads(sys.argv[1])
for target in ("python", "micropython"):
    result = replay(Recording(Path("test"), None, 50, "", "", time, channels), settings, target)
    print(result.trip.element, result.trip.time)
print(save_records(result.feed, Path("records"))[0].read_text().count(result.trip.element))
compile_source(Path(sys.argv[2]).read_text(), "element.py", "armv6m")
"""


def replay_with_edits(folder, edits, module, source, tables):
    package = shutil.copytree(FIRMWARE_PACKAGE, folder / "urelay")
    for name, before, added in edits:
        text = (package / name).read_text()
        assert before in text, f"{name} no longer has the place that the page names"
        (package / name).write_text(text.replace(before, added + before, 1))
    (package / "protection" / module).write_text(source)
    command = [sys.executable, "-c", REPLAY, json.dumps(tables), package / "protection" / module]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True
    )
    assert not done.returncode, done.stderr
    on_python, on_micropython, status_channels = done.stdout.splitlines()
    assert on_python == on_micropython and status_channels == "2"
    element, time = on_python.split()
    return element, float(time)


def test_the_element_of_version_0_1_is_added_by_the_same_five_steps(tmp_path):
    table = '(("pickup", Number(1, 1, 1e6, "V", "")), ("delay", Number(0, 0, 9, "s", "")), '
    table += '("trip", Flag(True, "")))'
    edits = [
        ("settings/protection_tables.py", "VT_SUPERVISION = ", f'OVERVOLTAGE = Table(None, "", {table})\n'),
        ("settings/schema.py", '("vt_supervision", ', '("overvoltage", protection_tables.OVERVOLTAGE), '),
        ("settings/schema.py", '"switch_onto_fault"]', '"overvoltage", '),
        ("bus.py", "SWITCH_ONTO_FAULT_BIT = ", "OVERVOLTAGE_BIT = 12\n"),
        ("elements.py", "from urelay.catalogue", "from urelay.bus import OVERVOLTAGE_BIT\n"),
        (
            "elements.py",
            '        if settings["trip"]["mode"]',
            '        if settings["overvoltage"]:\n'
            '            self._add(OVERVOLTAGE_BIT, "overvoltage", settings["overvoltage"]["trip"], None)\n',
        ),
        (
            "pipeline.py",
            "    from urelay.dsp import frequency\n",
            '    if settings["overvoltage"]:\n'
            "        from urelay.protection import overvoltage\n"
            "        yield [overvoltage.build(ratings)]\n",
        ),
    ]
    source = (RELEASED / "overvoltage.py.txt").read_text()
    tables = {"overvoltage": {"pickup": 13_000, "delay": 0.1}}
    assert replay_with_edits(tmp_path, edits, "overvoltage.py", source, tables) == (
        "overvoltage",
        pytest.approx(0.215, abs=0.015),
    )


def test_the_element_in_the_manual_takes_one_file_and_one_line(tmp_path):
    source, line = re.findall(
        r"```\w+\n(.*?)```", next(MANUAL.rglob("adding-an-element.md")).read_text(), re.S
    )
    edits = [("catalogue.py", '    ("undercurrent"', line)]
    tables = {"second_harmonic": {"pickup": 500, "delay": 0.1}}
    found = replay_with_edits(tmp_path, edits, "second_harmonic.py", source, tables)
    assert found == ("second_harmonic", pytest.approx(0.215, abs=0.015))
