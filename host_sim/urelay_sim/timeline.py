"""A replay in a few lines of text: the verdict, then what happened when."""

from itertools import groupby

from urelay_sim.event_words import describe_event
from urelay_sim.locate import describe_location
from urelay_sim.replay import Replay
from urelay_sim.text import printable

_MOST_LINES = 30


def verdict(replay: Replay) -> str:
    action = f"TRIP by {replay.trip.element} at {replay.trip.time:.4f} s" if replay.trip else "no trip"
    direction = "direction undetermined" if replay.direction == "undetermined" else replay.direction
    return ", ".join(filter(None, (action, direction, replay.fault_type and f"{replay.fault_type} fault")))


def timeline(replay: Replay) -> str:
    moments = []
    for time, group in groupby(replay.events, lambda event: event["time"]):
        events = list(group)
        tripped = [event["element"] for event in events if event["event"] == "trip"]
        worth_saying = (e for e in events if not (e["event"] == "operate" and e["element"] in tripped))
        moments.append(f"  {time:9.4f} s  {'; '.join(map(describe_event, worth_saying))}")
    if len(moments) > _MOST_LINES:
        moments[_MOST_LINES:] = [f"  ... and {len(moments) - _MOST_LINES} more; --json lists all"]
    lines = [f"{replay.recording.path}: {verdict(replay)}", *moments]
    lines += [f"  why no trip: {reason}" for reason in replay.why_no_trip]
    if location := replay.run.extra.get("location"):
        lines.append(f"  location: {describe_location(location)}")
    elif reason := replay.run.extra.get("location_reason"):
        lines.append(f"  no location: {reason}")
    if timing := replay.run.extra.get("timing"):
        lines.append(
            f"  emulated: worst sample {timing['worst_us']:.0f} us, {timing['missed_samples']} missed"
        )
    return "\n".join(map(printable, lines + [f"  warning: {warning}" for warning in replay.warnings]))
