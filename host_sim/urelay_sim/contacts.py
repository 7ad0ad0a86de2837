"""The binary inputs of a replay, from the recording's status channels."""

from dataclasses import replace
from typing import Any

import numpy as np

from urelay.events import INPUT_PINS
from urelay_sim.recordings import Recording, read_status
from urelay_sim.targets import Feed


def with_binary_inputs(feed: Feed, recording: Recording) -> tuple[Feed, list[str]]:
    """The feed with each assigned input's contact as its `channel` has it, and warnings."""
    rows: list[dict[str, Any]] = feed.settings["binary"]["input"] if feed.settings["binary"] else []
    contacts, warnings = feed.contacts.copy(), []
    latest = np.searchsorted(recording.time, feed.times + 1e-9, "right") - 1
    for index, row in enumerate(rows, 1):
        key, bit = f"binary.input[{index}].channel", 1 << INPUT_PINS.index(row["pin"])
        if row["channel"]:
            closed = read_status(recording, row["channel"], key)[latest]
        else:
            on = row["job"] in ("breaker_closed", "trip_circuit")  # as on a healthy feeder in service
            closed = np.full(len(contacts), on != row["invert"])
            warnings.append(
                f"{row['pin']} counts as {'on' if on else 'off'} throughout, since {key} is not set"
            )
        contacts = np.where(closed, contacts | bit, contacts & (0xFF ^ bit)).astype(np.uint8)
    return replace(feed, contacts=contacts), warnings
