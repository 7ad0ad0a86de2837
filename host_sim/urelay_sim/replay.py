"""Replays one recording through the firmware."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from urelay.events import first_fault
from urelay.relay import Relay
from urelay.settings import CHANNELS, SettingsError, full_scale, validate
from urelay_sim.boards import load_board
from urelay_sim.contacts import with_binary_inputs
from urelay_sim.errors import InputError
from urelay_sim.front_end import make_feed
from urelay_sim.locate.records import Located, keys_of, try_locate
from urelay_sim.own_records.feeds import inputs_of, is_own_record, own_feed
from urelay_sim.recordings import Inputs, Recording, read_recording, read_status
from urelay_sim.settings_file import load_settings, settings_path_for
from urelay_sim.story.faults import RecordedFault, recorded_faults
from urelay_sim.story.meter import Meter, as_corrected
from urelay_sim.story.no_trip import why_no_trip
from urelay_sim.targets import Feed, Run, run_on

DEFAULT_BOARD = "pico_ad7606"


@dataclass(frozen=True)
class Trip:
    element: str
    time: float  # seconds from the recording's first sample
    sample: int


@dataclass
class Replay:
    """What the relay did. `trip`, `direction` and `fault_type` are of the first fault, or None."""

    recording: Recording
    settings: dict[str, Any]
    target: str
    feed: Feed
    run: Run
    events: list[dict[str, Any]]
    warnings: list[str]
    trip: Trip | None
    direction: str | None
    fault_type: str | None
    located: Located | None = None  # Only where the PC has located the fault.

    @cached_property
    def inputs(self) -> Inputs:
        """As recorded: before the front end and the corrections in [inputs]."""
        return inputs_of(self.recording, self.settings["channels"], self.settings)

    @cached_property
    def _meter(self) -> Meter:
        system = self.settings["system"]
        inputs = as_corrected(self.inputs, self.settings["inputs"])
        return Meter(inputs, system["frequency"], system["rotation"])

    @cached_property
    def faults(self) -> list[RecordedFault]:
        """What the recording holds, whatever the relay made of it."""
        return recorded_faults(self._meter.inputs, self._meter.frequency, self.settings["system"]["rotation"])

    @cached_property
    def why_no_trip(self) -> list[str]:
        """Empty if the relay tripped, or the recording holds no fault."""
        return [] if self.trip else why_no_trip(self.faults, self._meter, self.settings, self.events)

    @property
    def location(self) -> dict[str, Any] | None:
        return self.run.extra.get("location")

    def to_json(self) -> dict[str, Any]:
        return {
            "record": str(self.recording.path),
            "trip": self.trip and vars(self.trip),
            "direction": self.direction,
            "fault_type": self.fault_type,
            "why_no_trip": self.why_no_trip,
            **self.run.extra,
            "target": self.target,
            "board": self.feed.board.name,
            "warnings": self.warnings,
            "events": self.events,
        }


def _plain(value: Any) -> Any:
    """A numpy number or array as Python's own. All else becomes text, for the schema to refuse by name."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _feed_for(
    recording: Recording, inputs: Inputs, settings: dict[str, Any], board: str
) -> tuple[Feed, list[str]]:
    if is_own_record(recording, settings):  # Its samples have been through a front end already.
        return own_feed(recording, settings, load_board(board)), []
    warnings = list(inputs.warnings)
    binary_inputs = settings["binary"]["input"] if settings["binary"] else []
    breaker_closed = None
    if settings["reclose"] and settings["reclose"]["breaker_channel"]:
        breaker_closed = read_status(
            recording, settings["reclose"]["breaker_channel"], "reclose.breaker_channel"
        )
    elif settings["reclose"] and not any(row["job"] == "breaker_closed" for row in binary_inputs):
        warnings.append("the breaker counts as closed throughout, since reclose.breaker_channel is not set")
    feed, more = with_binary_inputs(make_feed(inputs, settings, load_board(board), breaker_closed), recording)
    return feed, warnings + more


def _low_voltage_warnings(feed: Feed) -> list[str]:
    settings, rated = feed.settings, feed.settings["system"]["voltage"]
    peaks = [
        max(int(codes.max()), -int(codes.min()))
        / 32768
        * full_scale(settings, name)
        * settings["inputs"][name]["gain"]
        for name, codes in zip(CHANNELS[:3], feed.codes.T, strict=False)
        if name in feed.channels
    ]
    share = max(peaks, default=math.inf) / (rated * math.sqrt(2 / 3))
    if share >= 0.5:
        return []
    return [
        f"the phase voltages never pass {100 * share:.2g} % of what system.voltage = {rated:g} gives; "
        "check that setting, and that the recording holds primary values"
    ]


def _feed_warnings(feed: Feed, relay: Relay) -> list[str]:
    warnings = _low_voltage_warnings(feed)
    if not any(relay.element_names):
        warnings.append("the settings enable no protection function, so nothing can trip")
    for name, codes in zip(CHANNELS, feed.codes.T, strict=True):
        clipped = (codes >= 32768 - (1 << 16 - feed.board.bits)) | (codes == -32768)
        if clipped.any():
            at = feed.times[clipped.argmax()]
            warnings.append(
                f"{name} exceeds its full scale in [inputs] from {at:.4f} s, and the converter clips"
            )
    return warnings


def replay(
    record: str | PathLike[str] | Recording,
    settings: str | PathLike[str] | dict[str, Any] | None = None,
    target: str = "python",
    board: str | None = None,
) -> Replay:
    """Runs a recording through the firmware. Raises InputError for anything that the user can put right.

    Without `settings`, it takes the `.toml` of the same name beside the recording.
    """
    recording = record if isinstance(record, Recording) else read_recording(Path(record))
    source: Path | str = "settings"
    doubts: list[str] = []
    try:
        if isinstance(settings, dict):
            settings = validate(json.loads(json.dumps(settings, default=_plain)))
        else:
            source = settings_path_for(recording.path, None if settings is None else Path(settings))
            settings = load_settings(source, doubts)
        inputs = inputs_of(recording, settings["channels"], settings)
        feed, warnings = _feed_for(recording, inputs, settings, board or DEFAULT_BOARD)
        relay = Relay(settings, feed.channels)  # to refuse in the same words, whatever the target
    except InputError as error:  # A name that was read wrongly matches no channel.
        raise InputError("; ".join([str(error), *doubts])) from None
    except SettingsError as error:
        raise InputError(f"{source}: {error}") from error
    if len(feed.times) <= relay.arming_samples:
        raise InputError(
            f"{recording.path}: holds under 1.5 cycles of waveform, which the relay needs to arm"
        )
    run = run_on(target, feed)
    events = [
        {
            "time": round(float(feed.times[event["sample"]]), 6),
            "event": event["event"],
            **dict(sorted(event.items())),
        }
        for event in run.events
    ]
    fault = first_fault(events)
    trip = fault["trip"] and Trip(fault["trip"]["element"], fault["trip"]["time"], fault["trip"]["sample"])
    warnings += doubts + _feed_warnings(feed, relay)
    located = None
    if settings["locator"] and "location" not in run.extra:
        if trip or fault["fault_type"]:
            folder = source.parent if isinstance(source, Path) else None
            found = try_locate(recording, settings, folder)
            run.extra |= keys_of(found)
            located = None if isinstance(found, str) else found
        else:
            run.extra |= {"location": None, "location_reason": "nothing tripped, and no fault type was found"}
    result = Replay(
        recording,
        settings,
        target,
        feed,
        run,
        events,
        warnings,
        trip,
        fault["direction"],
        fault["fault_type"],
        located,
    )
    result.inputs = inputs  # They are at hand already.
    return result
