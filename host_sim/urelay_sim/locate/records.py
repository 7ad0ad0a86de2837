"""Reads the recordings that the settings name, and hands them to the firmware's locator."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from urelay.location.line.network import sections_of
from urelay.location.locator import locate_waveform
from urelay.location.multi_terminal.alignment import Remote
from urelay.settings import SettingsError, validate
from urelay_sim.device.own_records import inputs_of
from urelay_sim.errors import InputError
from urelay_sim.locate.sampling import waveform_of
from urelay_sim.locate.wording import describe_result
from urelay_sim.recordings import Inputs, Recording, read_recording
from urelay_sim.settings_file import load_settings, settings_path_for
from urelay_sim.text import printable

Settings = dict[str, Any]


@dataclass
class Located:
    """What `locate` found in one recording. `result` has the keys of the JSON output."""

    recording: Recording
    inputs: Inputs
    settings: Settings
    result: dict[str, Any]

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


def _read_remotes(first: Recording, settings: Settings, folder: Path, warnings: list[str]) -> list[Remote]:
    if settings["locator"]["method"] != "multi_terminal":
        return []
    remotes = []
    for number, terminal in enumerate(settings["locator"]["terminal"][1:], 2):
        try:
            recording = read_recording(folder / terminal["record"])
            inputs = inputs_of(recording, terminal["channels"], settings)
        except InputError as error:
            raise InputError(f"locator.terminal[{number}]: {error}") from None
        warnings += [f"terminal {terminal['name']}: {warning}" for warning in inputs.warnings]
        start = (recording.start - first.start).total_seconds() if recording.start and first.start else None
        remotes.append(Remote(waveform_of(inputs, settings, corrected=False), start))
    return remotes


def _locate(recording: Recording, settings: Settings, folder: Path, origin: str) -> Located:
    if not settings["locator"]:
        raise InputError(f"{origin}: locator: missing; add a [locator] table")
    inputs = inputs_of(recording, settings["channels"], settings)
    warnings = list(inputs.warnings)
    try:
        remotes = _read_remotes(recording, settings, folder, warnings)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    result = locate_waveform(settings, waveform_of(inputs, settings), remotes)
    result["warnings"] += warnings
    return Located(recording, inputs, settings, result)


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


def location_keys(recording: Recording, settings: Settings, folder: Path | None = None) -> dict[str, Any]:
    """What a replay's JSON gains when [locator] is set. A failure here is a reason, never an error."""
    try:
        result = _locate(recording, settings, folder or recording.path.parent, "settings").result
    except InputError as error:
        return {"location": None, "location_reason": str(error)}
    return {"location": result["location"], "location_reason": result["reason"]}
