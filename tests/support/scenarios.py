"""Runs a scenario on MicroPython, after the virtual relay and scenario_cycles.py, and reads its JSON."""

import json
from pathlib import Path

from urelay_sim.device import virtual
from urelay_sim.micropython import run_script


def scenario_script(path):
    sources = (Path(virtual.__file__), Path(__file__).with_name("scenario_cycles.py"), path)
    return "\n".join(source.read_text() for source in sources)


def run_scenario(path, *arguments, heap):
    return json.loads(run_script(scenario_script(path), *arguments, heap=heap))
