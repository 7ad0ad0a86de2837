"""One random event, what the relay must make of it, and how its answer is judged."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from urelay_sim.recordings import Recording

Log = Sequence[dict[str, Any]]  # The relay's events, as a replay gives them.

FALSE_TRIP, MISSED_TRIP, WRONG_DIRECTION, OTHER = FAILURES = (
    "false trips",
    "missed trips",
    "wrong directions",
    "other errors",
)


@dataclass
class Event:
    """Times are seconds from the recording's start."""

    settings: dict[str, Any]  # Validated.
    recording: Recording  # Each of its channels is wired to the relay.
    facts: dict[str, Any] = field(default_factory=dict)  # What was drawn, for whoever looks into a failure.
    trips: Sequence[str] = ()  # The elements of which one must trip. With none, nothing may.
    may_trip: Sequence[str] = ()  # Those that are free to trip or not, such as a back-up zone.
    earliest: float = 0.0
    latest: float = math.inf
    direction: str | None = None  # No event may name the opposite one.
    direction_from: float = 0.0  # Earlier events are about an earlier fault.
    check: Callable[[Log], str | None] | None = None  # Says what else is wrong, such as an alarm.
    board: str = "pico_ad7606"
    contacts: Sequence[tuple[float, int]] = ()  # Their bits from each time on. Before, the breaker is closed.


def judge(event: Event, log: Log) -> dict[str, str]:
    """The failures, each with its cause in words."""
    failures = {}
    trip = next((entry for entry in log if entry["event"] == "trip"), None)
    if trip and (trip["element"] not in (*event.trips, *event.may_trip) or trip["time"] < event.earliest):
        failures[FALSE_TRIP] = f"{trip['element']} tripped at {trip['time']:.3f} s"
    elif event.trips and not trip:
        failures[MISSED_TRIP] = "nothing tripped"
    elif event.trips and trip and trip["time"] > event.latest:
        failures[MISSED_TRIP] = f"tripped at {trip['time']:.3f} s, later than {event.latest:.3f} s"
    for entry in log if event.direction else ():
        judged = entry["event"] == "direction" and entry["time"] >= event.direction_from
        if judged and entry["direction"] not in (event.direction, "undetermined"):
            cause = f"{entry['direction']} at {entry['time']:.3f} s ({entry.get('evidence')})"
            failures.setdefault(WRONG_DIRECTION, cause)
    if event.check and (other := event.check(log)):
        failures[OTHER] = other
    return failures
