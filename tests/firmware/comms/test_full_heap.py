"""Settings that do not fit, on real MicroPython with a set heap."""

import json
import zlib
from pathlib import Path

from support.device_bench import SETTINGS, settings_with
from support.scenarios import run_scenario
from urelay.settings import store

ZONES = [{"name": f"Z{n}", "reach": 60 * n, "resistance": 5, "delay": 0.3 * (n - 1)} for n in (1, 2, 3, 4)]
LARGE = SETTINGS | {"distance": {"zone": ZONES}, "earth_fault": {}, "dnp3": {"address": 4, "master": 1}}


def outcome(folder, free):
    folder.mkdir()
    store.save(str(folder), settings_with())
    (folder / "large.json").write_text(json.dumps(LARGE))
    (folder / "small.json").write_text(json.dumps(SETTINGS))
    return run_scenario(
        Path(__file__).with_name("full_heap_scenario.py"), str(folder), str(free), heap="900K"
    )


def test_settings_are_taken_whole_or_refused_and_protection_goes_on(tmp_path):
    untouched = zlib.crc32(store.encode(settings_with()))
    answers = []
    for free in (120_000, 150_000, 300_000):
        result = outcome(tmp_path / str(free), free)
        answers.append(result["answer"])
        assert result["tripped"] and result["faults"] == 1
        if result["answer"] == "ok":
            assert "Z4" in result["elements"] and result["stored_crc"] != untouched
            assert result["warned"] or result["back"] == "ok"
        else:
            assert result["elements"] == ["I>"] and result["stored_crc"] == untouched
            assert "memory" in result["answer"]
    assert answers[-1] == "ok" and any("do not fit" in answer for answer in answers)
