"""One event in the firmware's own words, made safe for a terminal."""

from collections.abc import Mapping
from typing import Any

from urelay.comms.commands import event_words
from urelay_sim.text import printable


def describe_event(event: Mapping[str, Any]) -> str:
    """One line, without the event's time and number."""
    return printable(event_words.describe_event(event))
