"""The recording's own status channels, and the installed relay's trips among them."""

import re
from dataclasses import dataclass

import numpy as np

from urelay_sim.recordings import Inputs, Recording, StatusChannel
from urelay_sim.recordings.channels.names import plain
from urelay_sim.report.page import Table
from urelay_sim.report.plot import INK, SKY
from urelay_sim.report.strip import Row, spans_of

MOST_ROWS = 64
_MOST_LISTED_CHANGES = 8

_START, _END = r"(?<![^\W\d_])", r"(?![^\W\d_])"  # Of a word. Digits and underscores part words too.
_TRIP = re.compile(
    rf"trip(?!l)|{_START}(?:trp|disp|disparo|ausl|auslösung|ausloesung|scatto|откл|отключение){_END}"
    rf"|d[eé]clench|{_START}aus[ _-]?(?:kom|befehl)|跳闸|跳出口|跳开关|[永三]跳"
)
# These name a trip without being this relay's command: its supervision, its blocking, a signal from
# elsewhere, a breaker's position or a backup's action.
_NOT_A_TRIP = re.compile(
    r"block|bloq|supervis|circuit|healthy|fail|ready|enabl|inhibit|perm|reset|retrip|rec(?:ei)?v|prepar|force"
    rf"|alarm|блок|цеп|неиспр|位|闭锁|断线|收|压板|{_START}(?:blk|tcs|rx|bf|cbf|no){_END}"
)


@dataclass
class InstalledTrip:
    time: float
    channel: str
    other_bay: bool  # Another trip channel is named more like the replayed currents.


def names_a_trip(name: str) -> bool:
    return bool(_TRIP.search(plain(name))) and not _NOT_A_TRIP.search(plain(name))


def changes_of(recording: Recording, channel: StatusChannel) -> list[tuple[float, bool]]:
    """When it changes, and to what."""
    places = np.flatnonzero(np.diff(channel.values)) + 1
    return list(zip(recording.time[places].tolist(), channel.values[places].tolist(), strict=True))


def _words(name: str) -> set[str]:
    """Those long enough to name a bay."""
    return {word for word in re.split(r"[\W_]+", plain(name)) if len(word) > 2}


def installed_trips(recording: Recording, inputs: Inputs) -> list[InstalledTrip]:
    """Each rise of a channel that is named as a trip: the replayed bay's first, then by time."""
    current = inputs.sources.get("ia") or inputs.sources.get("residual")
    bay = _words(f"{current.name} {current.circuit}") if current else set()
    likeness = {each: len(bay & _words(each.name)) for each in recording.status if names_a_trip(each.name)}
    best = max(likeness.values(), default=0)
    trips = [
        InstalledTrip(time, " ".join(channel.name.split()), shared < best)
        for channel, shared in likeness.items()
        for time, on in changes_of(recording, channel)
        if on
    ]
    # Of those that rise together, the plainest name is the general trip.
    return sorted(
        trips, key=lambda trip: (trip.other_bay, trip.time, "trp" in plain(trip.channel), len(trip.channel))
    )


def without_installed_trip(recording: Recording) -> str:
    """What can be said when no trip channel rises."""
    trips = [channel for channel in recording.status if names_a_trip(channel.name)]
    if not trips:
        return "no channel is named as a trip"
    standing = next((channel for channel in trips if channel.values[0]), None)
    return f"{standing.name} is on from the start" if standing else "no trip channel comes on"


def changing(recording: Recording) -> list[StatusChannel]:
    """The channels that change: the trips first, then the others as they first change."""
    return sorted(
        (channel for channel in recording.status if np.diff(channel.values).any()),
        key=lambda channel: (not names_a_trip(channel.name), np.diff(channel.values).argmax()),
    )


def status_rows(recording: Recording, shift: float = 0.0) -> list[Row]:
    return [
        Row(each.name, INK if names_a_trip(each.name) else SKY, spans_of(recording.time + shift, each.values))
        for each in changing(recording)[:MOST_ROWS]
    ]


def status_caption(recording: Recording) -> str:
    count, total = len(changing(recording)), len(recording.status)
    if not count:
        return " No status channel changes." if total else ""
    shown = f", and the first {MOST_ROWS} are drawn" if count > MOST_ROWS else ""
    return f" Of the recording's {total} status channels, {count} change{'s' * (count == 1)}{shown}."


def status_tables(recording: Recording, shift: float = 0.0) -> list[Table]:
    """Every status channel, in a folded table if there are any."""
    rows = []
    for channel in recording.status:
        changes = changes_of(recording, channel)
        words = [f"{'on' if on else 'off'} {time + shift:.4f}" for time, on in changes[:_MOST_LISTED_CHANGES]]
        if len(changes) > len(words):
            words.append(f"and {len(changes) - len(words)} more")
        rows.append(
            [str(channel.number), channel.name, "on" if channel.values[0] else "off", ", ".join(words)]
        )
    header = ["Number", "Name", "At the start", "Changes, s"]
    return [Table(header, rows, f"All status channels of {recording.path.name}", folded=True)] if rows else []
