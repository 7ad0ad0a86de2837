"""Chooses the channel for each relay input: as the [channels] table says, or by recognition."""

import difflib
import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from urelay.settings import CHANNELS
from urelay_sim.errors import InputError
from urelay_sim.recordings.channels.bays import pick_bay
from urelay_sim.recordings.channels.names import candidates, plain
from urelay_sim.recordings.model import Channel, Recording, StatusChannel
from urelay_sim.recordings.units import AT_THE_BOARD, base_unit

AnyChannel = TypeVar("AnyChannel", bound=Channel | StatusChannel)
_MOST_LISTED = 24


def listed(channels: Sequence[Channel | StatusChannel], most: int = _MOST_LISTED) -> str:
    words = [f'{channel.number} "{channel.name}"' for channel in channels[:most]]
    return ", ".join(words) + (
        f" and {len(channels) - len(words)} more" if len(channels) > len(words) else ""
    )


def _without_unit(name: str) -> str:
    """A CSV column "VA [kV]" is the channel "VA"; either spelling finds it."""
    stem, bracket, unit = name.replace("[", "(").rpartition("(")
    return stem.strip() if bracket and base_unit(unit)[0] in ("V", "A") else name


def find(recording: Recording, channels: Sequence[AnyChannel], wanted: str | int, key: str) -> AnyChannel:
    """The channel with that name or number. `key` is the setting that asks for it."""
    where = f"{recording.path}: {key}"
    if isinstance(wanted, int):
        if not 1 <= wanted <= len(channels):
            raise InputError(f"{where}: there is no channel {wanted}; the recording has {len(channels)}")
        return channels[wanted - 1]
    for spelling in (str, plain, lambda name: plain(_without_unit(name))):
        matches = [channel for channel in channels if spelling(channel.name) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{where}: several channels have that name ({listed(matches)}); give the number")
    by_name = {plain(channel.name): channel for channel in channels}
    near = [by_name[name] for name in difflib.get_close_matches(plain(wanted), by_name)]
    hint = f"the nearest are {listed(near)}" if near else f"there are {listed(channels) or 'none'}"
    raise InputError(f'{where}: no channel is named "{wanted}"; {hint}')


def _from_table(recording: Recording, table: Mapping[str, Any]) -> dict[str, Channel]:
    chosen: dict[str, Channel] = {}
    for name in CHANNELS:
        if table.get(name) is None:
            continue
        channel = find(recording, recording.channels, table[name], f"channels.{name}")
        wrong_unit, wanted = ("A", "voltage") if name[0] == "v" else ("V", "current")
        if channel.unit == wrong_unit and not recording.format.startswith("CSV"):  # A scope sees only volts.
            raise InputError(
                f"{recording.path}: channels.{name}: {channel} is in {channel.unit}, not a {wanted}"
            )
        for other, taken in chosen.items():
            if taken is channel:
                raise InputError(f"{recording.path}: channels.{other} and channels.{name} are both {channel}")
        chosen[name] = channel
    return chosen


def reference(recording: Recording, channel: Channel) -> str | int:
    """How settings should name the channel. A unique name outlasts a change in the recorder's order."""
    namesakes = [other for other in recording.channels if plain(other.name) == plain(channel.name)]
    return channel.name if channel.name and len(namesakes) == 1 else channel.number


def channel_table(recording: Recording, chosen: Mapping[str, Channel]) -> str:
    """The [channels] table, as TOML."""
    values = {name: json.dumps(reference(recording, c), ensure_ascii=False) for name, c in chosen.items()}
    return "\n".join(["[channels]", *(f"{name} = {value}" for name, value in values.items())])


def describe_ambiguity(
    recording: Recording, found: Mapping[str, list[Channel]], bay: Mapping[str, Channel]
) -> str:
    lines = ["several channels could feed one input:"]
    lines += [f"  {name}: {listed(group)}" for name, group in found.items() if len(group) > 1]
    lines += ["Choose them in the settings file. This table takes the bay whose current changes most:", ""]
    return "\n".join([*lines, channel_table(recording, bay)])


def choose(recording: Recording, table: Mapping[str, Any] | None, frequency: float) -> dict[str, Channel]:
    for channel in recording.channels:
        if channel.name.endswith(AT_THE_BOARD):
            raise InputError(
                f"{recording.path}: {channel} holds volts for a signal generator, not primary values. "
                "Have `urelay generate` write a .cfg, and use that"
            )
    if table and any(table.get(name) is not None for name in CHANNELS):
        return _from_table(recording, table)
    found = candidates(recording.channels)
    if not found:
        raise InputError(
            f"{recording.path}: no channel is recognised as a phase or residual voltage or current. "
            f"There are {listed(recording.channels) or 'no analogue channels'}. "
            "Name them in the settings file, as in:\n\n[channels]\nv0 = 1\nresidual = 2"
        )
    if any(len(group) > 1 for group in found.values()):
        bay = pick_bay(recording, found, frequency)
        raise InputError(f"{recording.path}: {describe_ambiguity(recording, found, bay)}")
    return {name: group[0] for name, group in found.items()}
