"""The firmware on CPython, where it is easy to debug."""

from io import BytesIO

import numpy as np

from urelay_sim.progress import progress
from urelay_sim.targets import Feed, Run
from urelay_sim.targets.player import play


def run(feed: Feed) -> Run:
    with progress("replaying", len(feed.codes), "samples") as advance:
        contacts = feed.contacts.astype(np.uint8).tobytes()
        events, outputs = play(feed.job(), BytesIO(feed.codes.tobytes()), contacts, advance)
    return Run(events, np.frombuffer(outputs, np.uint16))
