"""The firmware compiled by MicroPython's own viper emitter, in its unix port."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from urelay_sim.micropython import run_script
from urelay_sim.targets import Feed, Run, player


def run(feed: Feed) -> Run:
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "job.json").write_text(json.dumps(feed.job(), ensure_ascii=False), encoding="utf-8")
        feed.codes.tofile(folder / "codes")
        feed.contacts.astype(np.uint8).tofile(folder / "contacts")
        printed = run_script(Path(player.__file__).read_text(encoding="utf-8"), name)
        return Run(json.loads(printed), np.fromfile(folder / "outputs", np.uint16))
