"""Chooses the channel for each relay input: as the [channels] table says, or by recognition."""

import difflib
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from urelay.settings import CHANNELS
from urelay_sim.errors import InputError
from urelay_sim.recordings.channels.names import candidates, plain, winding
from urelay_sim.recordings.model import Channel, Recording, StatusChannel
from urelay_sim.recordings.units import AT_THE_BOARD, base_unit

AnyChannel = TypeVar("AnyChannel", bound=Channel | StatusChannel)
_MOST_LISTED = 24


def listed(channels: Sequence[Channel | StatusChannel]) -> str:
    words = [f'{channel.number} "{channel.name}"' for channel in channels[:_MOST_LISTED]]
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


def _most_changed(recording: Recording, found: Mapping[str, list[Channel]]) -> dict[str, Channel]:
    """The current whose peak rises most over its first cycle's, by its input. Nothing, if all are steady."""
    names = [name for name in found if name[0] == "i"] or [name for name in found if name == "residual"]
    if all(len(found[name]) == 1 for name in names):
        return {}
    first_cycle = int(np.searchsorted(recording.time, 0.02, "right"))

    def peak(channel: Channel, end: int | None = None) -> float:
        return float(np.fmax.reduce(np.abs(channel.values[:end]), initial=0))

    currents = [(name, channel) for name in names for channel in found[name]]
    # Amperes on a transformer's other side are larger for that reason alone, and do not go with the voltages.
    if side := next((winding(group[0]) for name, group in found.items() if name[0] == "v"), None):
        currents = [each for each in currents if winding(each[1]) in (side, None)] or currents
    name, channel = max(currents, key=lambda each: peak(each[1]) - peak(each[1], first_cycle))
    load = max(peak(each, first_cycle) for _, each in currents)
    return {name: channel} if peak(channel) - peak(channel, first_cycle) > 0.1 * load else {}


def _fellow(group: list[Channel], lead: Channel, lead_group: list[Channel]) -> Channel:
    """The one of `lead`'s bay: named alike, else in the same place among its kind, else nearest."""

    def likeness(channel: Channel) -> tuple[int, bool, int]:
        shared = sum(len(os.path.commonprefix([channel.name[::way], lead.name[::way]])) for way in (1, -1))
        in_step = len(group) == len(lead_group) and group.index(channel) == lead_group.index(lead)
        return shared, in_step, -abs(channel.number - lead.number)

    return max(group, key=likeness)


def suggestion(recording: Recording, found: Mapping[str, list[Channel]]) -> dict[str, Channel]:
    """One channel an input: the first voltages, and the currents of the bay where they change most."""
    chosen = _most_changed(recording, found)
    for name, group in found.items():
        lead = next((other for other in chosen if (other[0] == "v") == (name[0] == "v")), None)
        chosen.setdefault(name, _fellow(group, chosen[lead], found[lead]) if lead else group[0])
    return {name: chosen[name] for name in found}


def reference(recording: Recording, channel: Channel) -> str | int:
    """How settings should name the channel. A unique name outlasts a change in the recorder's order."""
    namesakes = [other for other in recording.channels if plain(other.name) == plain(channel.name)]
    return channel.name if channel.name and len(namesakes) == 1 else channel.number


def channel_table(recording: Recording, chosen: Mapping[str, Channel]) -> str:
    """The [channels] table, as TOML."""
    values = {name: json.dumps(reference(recording, c), ensure_ascii=False) for name, c in chosen.items()}
    return "\n".join(["[channels]", *(f"{name} = {value}" for name, value in values.items())])


def describe_ambiguity(recording: Recording, found: Mapping[str, list[Channel]]) -> str:
    lines = ["several channels could feed one input:"]
    lines += [f"  {name}: {listed(group)}" for name, group in found.items() if len(group) > 1]
    lines += ["Choose them in the settings file. This table takes the bay whose current changes most:", ""]
    return "\n".join([*lines, channel_table(recording, suggestion(recording, found))])


def choose(recording: Recording, table: Mapping[str, Any] | None) -> dict[str, Channel]:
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
        raise InputError(f"{recording.path}: {describe_ambiguity(recording, found)}")
    return suggestion(recording, found)
