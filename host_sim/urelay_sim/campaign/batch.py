"""Plays many events in one MicroPython process, since starting one costs more than an event does."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from urelay_sim.boards import load_board
from urelay_sim.campaign.event import Event, Log
from urelay_sim.front_end import make_feed
from urelay_sim.micropython import run_script
from urelay_sim.recordings import Inputs
from urelay_sim.targets import Feed, player, run_on

# A board drops each module once its stage is built, to save heap. Here that would compile it for each event.
_KEEP_MODULES = """
from urelay import late_import
late_import.strip = late_import.unload = lambda names: None
"""
_LOOP = """
for number in range(int(sys.argv[2])):
    main(sys.argv[1] + "/" + str(number))
"""


def feed_for(event: Event) -> Feed:
    time = event.recording.time
    values = {channel.name: channel.values for channel in event.recording.channels}
    inputs = Inputs(time=time, values=values, segments=[(0, len(time))], sources={}, warnings=[])
    feed = make_feed(inputs, event.settings, load_board(event.board))
    for start, bits in event.contacts:
        feed.contacts[feed.times >= start] = bits
    return feed


def play(feeds: Sequence[Feed], target: str) -> list[Log]:
    logs = _on_micropython(feeds) if target == "micropython" else [run_on(target, f).events for f in feeds]
    return [
        [entry | {"time": float(feed.times[entry["sample"]])} for entry in log]
        for feed, log in zip(feeds, logs, strict=True)
    ]


def _on_micropython(feeds: Sequence[Feed]) -> list[list[dict[str, Any]]]:
    script = (
        _KEEP_MODULES
        + Path(player.__file__).read_text(encoding="utf-8").partition("if __name__ ==")[0]
        + _LOOP
    )
    with TemporaryDirectory() as name:
        for number, feed in enumerate(feeds):
            folder = Path(name, str(number))
            folder.mkdir()
            (folder / "job.json").write_text(json.dumps(feed.job()), encoding="utf-8")
            feed.codes.tofile(folder / "codes")
            feed.contacts.tofile(folder / "contacts")
        printed = run_script(script, name, str(len(feeds)), heap="8M")
    return [json.loads(line) for line in printed.splitlines()]
