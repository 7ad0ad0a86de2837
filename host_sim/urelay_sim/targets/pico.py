"""The firmware as it is flashed: its UF2 boots on an emulated Pico, whose converter gets the feed."""

from functools import partial
from typing import Any

import numpy as np

from urelay import bus
from urelay.settings import CHANNELS, sample_rate
from urelay_sim.console_client import Client
from urelay_sim.emulator import EmulatorError
from urelay_sim.emulator.log_probe import LogProbe
from urelay_sim.emulator.pico import OUTPUTS, EmulatedPico
from urelay_sim.errors import InputError
from urelay_sim.images.bundle import build_uf2
from urelay_sim.progress import progress
from urelay_sim.targets import Feed, Run

Event = dict[str, Any]

_INDICATION_BITS = {None: 0, "forward": bus.FORWARD, "reverse": bus.REVERSE}
_TIMING_ALARMS = ("late_sample", "missed_sample")  # `timing` reports these. Any other spoils the replay.
_LONGEST_START = 15  # Emulated seconds.
_LONGEST_LOCATION = 4
_ROUND_SECONDS = 0.012  # Within this, the services take the relay's newest events.
_PATIENCE = 600  # Real seconds of silence from the console.


def run(feed: Feed) -> Run:
    try:
        return run_on_board(feed, boot(feed))
    except EmulatorError as error:
        raise InputError(f"the emulated Pico failed: {error}") from error


def boot(feed: Feed) -> EmulatedPico:
    """A board that is about to start, with the feed waiting so that its first sample is the relay's first."""
    settings = feed.settings | {
        "channels": {name: n if name in feed.channels else None for n, name in enumerate(CHANNELS, 1)},
        # A flash write would blind the relay to a part of the recording.
        "records": feed.settings["records"] | {"quiet_time": 600},
    }
    pico = EmulatedPico(feed.board, build_uf2(feed.board, settings))
    pico.play(np.zeros((round(feed.board.settle_seconds * sample_rate(settings)), len(CHANNELS)), int))
    pico.play(feed.codes, feed.contacts, set(feed.rearm_at), feed.channels)
    return pico


def run_on_board(feed: Feed, pico: EmulatedPico) -> Run:
    client = Client(pico.console, _PATIENCE, "the emulated Pico")
    probe = LogProbe(pico.chip)
    _play(pico)
    client.ask("clock")  # Unlike `events`, it is not answered in the midst of locating a fault.
    pico.chip.run(_ROUND_SECONDS)
    log = probe.events(client.ask("events 1")[0]["number"])
    outputs = np.array(
        [sum(map(OUTPUTS.__getitem__, pico.outputs.get(n, ()))) for n in range(len(feed.codes))]
    )
    extra = _location(feed, pico, client, probe) if feed.settings["locator"] else {}
    status = client.ask("status")[0]
    # The firmware rightly counts the sample that stands for each gap as missed.
    missed = max(pico.stopwatch.missed, status["timing"]["missed_samples"] - len(feed.rearm_at))
    extra["timing"] = {
        "worst_us": max(pico.stopwatch.durations_us),
        "missed_samples": missed,
        "free_heap": status["timing"]["free_heap"],
    }
    _check_log(log)
    events = _relay_events(log, outputs)
    _check_trip_pin(events, outputs)
    for event in events:  # These two have no pins of their own.
        if event["event"] == "indication":
            outputs[event["sample"] :] &= ~(bus.FORWARD | bus.REVERSE)
            outputs[event["sample"] :] |= _INDICATION_BITS[event["direction"]]
    return Run(events, outputs.astype(np.uint16), extra)


def _play(pico: EmulatedPico) -> None:
    chip, converter = pico.chip, pico.converter
    left = converter.queued
    with progress("emulating", left, "samples") as advance:
        while converter.queued:
            limit = 0.1 if pico.stopwatch.durations_us else _LONGEST_START
            chip.run_until(partial(_has_moved, pico, left), limit, "a sample")
            if _refused(pico):
                raise EmulatorError(chip.usb.take().decode(errors="replace").strip())
            advance(left - converter.queued)
            left = converter.queued
    chip.run(_ROUND_SECONDS)


def _has_moved(pico: EmulatedPico, queued: int) -> bool:
    return pico.converter.queued < queued or _refused(pico)


def _refused(pico: EmulatedPico) -> bool:
    said = pico.chip.usb.received
    return said.endswith(b">>> ") or (b"not in service" in said and said.endswith(b"\n"))


def _location(feed: Feed, pico: EmulatedPico, client: Client, probe: LogProbe) -> dict[str, Any]:
    """The board's own answer for the first fault that made an element operate."""
    log = probe.events()
    starts = [e for e in log if e["event"] in ("operate", "trip") and e["sample"] < len(feed.codes)]
    if not starts:
        return {"location": None, "location_reason": "no element operated"}
    start = next((event for event in starts if event["event"] == "trip"), starts[0])
    end = pico.chip.seconds + _LONGEST_LOCATION
    while not (found := [event for event in log if event["event"] == "location"]):
        if pico.chip.seconds > end or _awaits_reclose(feed, client):
            return {"location": None, "location_reason": "the recording ends before the board has an answer"}
        pico.chip.run(0.05)
        log = probe.events()
    delay = round((found[0]["sample"] - start["sample"]) / sample_rate(feed.settings), 3)
    location = found[0]["location"]
    return {"location": location and location | {"delay": delay}, "location_reason": found[0]["reason"]}


def _awaits_reclose(feed: Feed, client: Client) -> bool:
    if feed.settings["locator"]["method"] != "reclose":
        return False
    return any(fault["location_reason"] == "waiting for the reclose" for fault in client.ask("faults 1"))


def _check_log(log: list[Event]) -> None:
    for event in log:
        if event["event"] == "alarm" and "sample" not in event and event["alarm"] not in _TIMING_ALARMS:
            raise EmulatorError(f"it raised the alarm {event['alarm']}. {event.get('cause', '')}".strip())


def _relay_events(log: list[Event], outputs: Any) -> list[Event]:
    """The log holds the relay's events, but for "ready" and "rearming", which the healthy pin shows."""
    events = [
        {key: value for key, value in event.items() if key not in ("number", "time")}
        for event in log
        if event["event"] != "location" and event.get("sample", len(outputs)) < len(outputs)
    ]
    changes = np.diff(outputs & bus.READY, prepend=0)
    events += [
        {"event": "ready" if changes[n] > 0 else "rearming", "sample": int(n)}
        for n in np.flatnonzero(changes)
    ]
    return sorted(events, key=lambda event: event["sample"])


def _check_trip_pin(events: list[Event], outputs: Any) -> None:
    rises = np.flatnonzero(np.diff(outputs & bus.TRIP, prepend=0) > 0).tolist()
    logged = [event["sample"] for event in events if event["event"] == "trip"]
    if rises != logged:
        raise EmulatorError(f"the trip pin rose at samples {rises}, but the log has trips at {logged}")
