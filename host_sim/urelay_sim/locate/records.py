"""Reads the recordings that the settings name, and hands them to the firmware's locator."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from urelay.location.line.network import sections_of
from urelay.location.locator import Study
from urelay.location.multi_terminal.alignment import Remote
from urelay.settings import SettingsError, validate
from urelay_sim.errors import InputError
from urelay_sim.locate.sampling import waveform_of
from urelay_sim.locate.wording import describe_result
from urelay_sim.own_records.feeds import inputs_of
from urelay_sim.recordings import Inputs, Recording, read_recording
from urelay_sim.settings_file import load_settings, settings_path_for
from urelay_sim.text import printable

Settings = dict[str, Any]


@dataclass
class End:
    """Another terminal. Its time plus `shift` seconds is the first end's; None if it was not aligned."""

    name: str
    recording: Recording
    inputs: Inputs
    shift: float | None = None


@dataclass
class Located:
    """What `locate` found in one recording. `result` has the keys of the JSON output."""

    recording: Recording
    inputs: Inputs
    settings: Settings
    result: dict[str, Any]
    remotes: list[End] = field(default_factory=list)
    study: Study | None = field(default=None, repr=False)

    @property
    def record(self) -> Path:
        return self.recording.path

    @property
    def sections(self) -> list[Settings]:
        """Each with name, from, to and length. [line] gives one whose name is None."""
        return sections_of(self.settings)

    def to_json(self) -> dict[str, Any]:
        return {"record": str(self.record), **self.result}

    def summary(self) -> str:
        return "\n  ".join([printable(str(self.record)), *describe_result(self.result)])


def _read_ends(settings: Settings, folder: Path) -> list[End]:
    if settings["locator"]["method"] != "multi_terminal":
        return []
    ends = []
    for number, terminal in enumerate(settings["locator"]["terminal"][1:], 2):
        try:
            recording = read_recording(folder / terminal["record"])
            ends.append(
                End(terminal["name"], recording, inputs_of(recording, terminal["channels"], settings))
            )
        except InputError as error:
            raise InputError(f"locator.terminal[{number}]: {error}") from None
    return ends


def _remote(first: Recording, end: End, settings: Settings) -> Remote:
    start = (
        (end.recording.start - first.start).total_seconds() if end.recording.start and first.start else None
    )
    return Remote(waveform_of(end.inputs, settings, corrected=False), start)


def _locate(recording: Recording, settings: Settings, folder: Path, origin: str) -> Located:
    if not settings["locator"]:
        raise InputError(f"{origin}: locator: missing; add a [locator] table")
    inputs = inputs_of(recording, settings["channels"], settings)
    try:
        ends = _read_ends(settings, folder)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    study = Study(
        settings, waveform_of(inputs, settings), [_remote(recording, end, settings) for end in ends]
    )
    result = study.result
    result["warnings"] += inputs.warnings
    result["warnings"] += [f"terminal {end.name}: {text}" for end in ends for text in end.inputs.warnings]
    for end, described in zip(ends, result["ends"][1:], strict=False):
        end.shift = described["shift"]
    return Located(recording, inputs, settings, result, ends, study)


def locate(record: Path | str | Recording, settings: Path | str | Settings | None = None) -> Located:
    """Locates the first fault in a recording. By default the settings are the .toml beside it.

    Other terminals' records are looked for beside the settings file, or with a dict, beside this record.
    """
    path = record.path if isinstance(record, Recording) else Path(record)
    if isinstance(settings, dict):
        origin, folder = "settings", path.parent
        try:
            valid = validate(settings)
        except SettingsError as error:
            raise InputError(f"settings: {error}") from None
    else:
        file = settings_path_for(path, None if settings is None else Path(settings))
        origin, folder, valid = str(file), file.parent, load_settings(file)
    return _locate(record if isinstance(record, Recording) else read_recording(path), valid, folder, origin)


def try_locate(recording: Recording, settings: Settings, folder: Path | None = None) -> Located | str:
    """For a replay, where a failure is a reason and never an error."""
    try:
        return _locate(recording, settings, folder or recording.path.parent, "settings")
    except InputError as error:
        return str(error)


def keys_of(located: Located | str) -> dict[str, Any]:
    """What a replay's JSON gains when [locator] is set."""
    if isinstance(located, str):
        return {"location": None, "location_reason": located}
    return {"location": located.result["location"], "location_reason": located.result["reason"]}


def location_keys(recording: Recording, settings: Settings, folder: Path | None = None) -> dict[str, Any]:
    return keys_of(try_locate(recording, settings, folder))
