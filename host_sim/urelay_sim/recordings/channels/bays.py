"""Picks one bay of several: the currents that the event moves most, and what goes with them."""

import os
from collections.abc import Mapping
from difflib import SequenceMatcher

import numpy as np

from urelay_sim.recordings.channels.cycles import Cycles, Phasors
from urelay_sim.recordings.channels.names import bay_words, is_remote, plain, winding
from urelay_sim.recordings.model import Channel, Inputs, Recording, Samples
from urelay_sim.recordings.timing import waveform_segments

Group = dict[str, Channel]  # One set of VTs or CTs, by input.
Found = Mapping[str, list[Channel]]

_WAVEFORM = 0.2  # An input with less of its energy at the rated frequency is idle.
_IDLE = 1e-3  # So is one under this share of the largest of its kind.
_STEADY = 0.1  # A smaller rise, as a share of the largest load, is the load's own.
_UNMOVED = 0.2  # Voltages that move less than this share of another set's are of another network.
_NOTICEABLE = 0.02  # The least change of a voltage that tells anything.
_DISPLACED = 0.1  # V0, of the phase voltage, that marks an earth fault.
_AGREES = 0.3  # How far a neutral channel may be from the sum of its phases.


def _words(group: Group) -> set[str]:
    return set.intersection(*(bay_words(channel) for channel in group.values()))


def _closeness(group: Group, other: Group) -> tuple[float, int, int]:
    """How surely two groups are of one bay: by their words, by their letters, then by their places."""
    words, others = _words(group), _words(other)
    name, its = (plain(next(iter(each.values())).name)[1:] for each in (group, other))
    shared = SequenceMatcher(None, name, its).find_longest_match().size
    apart = min(abs(a.number - b.number) for a in group.values() for b in other.values())
    return len(words & others) / max(len(words | others), 1), shared * (shared > 3), -apart


def _phase_groups(found: Found, quantity: str) -> list[Group]:
    """Each lead channel with the others named most like it, else in the same place, else nearest."""
    lists = {name: found[name] for name in (quantity + phase for phase in "abc") if name in found}
    leads = max(lists.values(), key=len, default=[])

    def likeness(lead: Channel, name: str, channel: Channel) -> tuple[bool, int, bool, int]:
        shared = sum(len(os.path.commonprefix([channel.name[::way], lead.name[::way]])) for way in (1, -1))
        in_step = len(lists[name]) == len(leads) and lists[name].index(channel) == leads.index(lead)
        return channel is lead, shared, in_step, -abs(channel.number - lead.number)

    groups = []
    for lead in leads:
        group = {name: max(each, key=lambda c: likeness(lead, name, c)) for name, each in lists.items()}  # noqa: B023
        # A bay with two CTs must not borrow the third from its neighbour.
        owners = {name: max(leads, key=lambda c: likeness(c, name, group[name])) for name in group}  # noqa: B023
        groups.append({name: channel for name, channel in group.items() if owners[name] is lead})
    return groups


class _Station:
    """Every candidate channel, cycle by cycle."""

    def __init__(self, recording: Recording, found: Found, frequency: float) -> None:
        self.time = recording.time
        values = {str(c.number): np.nan_to_num(c.values) for group in found.values() for c in group}
        inputs = Inputs(recording.time, values, waveform_segments(recording.time, frequency), {}, [])
        self.cycles = Cycles(inputs, frequency)

    def phasors(self, group: Group) -> Phasors:
        return np.array([self.cycles.phasors[str(channel.number)] for channel in group.values()])

    def live(self, groups: list[Group]) -> list[Group]:
        levels = [np.abs(self.phasors(group)).max(initial=0) for group in groups]
        return [
            group
            for group, level in zip(groups, levels, strict=True)
            if level > _IDLE * max(levels)
            and any(self.cycles.fundamental_share(str(c.number)) > _WAVEFORM for c in group.values())
        ] or groups

    def rise(self, group: Group) -> Samples:
        """For each cycle, how far a phase is above its first cycle, or their sum above its least."""
        phasors = self.phasors(group)
        sizes, total = np.abs(phasors), np.abs(phasors.sum(0)) * (len(group) != 2)
        return np.asarray(np.maximum((sizes - sizes[:, :1]).max(0), total - total.min()))

    def movement(self, group: Group, cycles: slice) -> float:
        """The largest change of a voltage in these cycles, as a share of its level."""
        sizes = np.abs(self.phasors(group))
        return float(np.abs(sizes - sizes[:, :1])[:, cycles].max() / max(sizes.max(), 1e-30))

    def sums_to(self, group: Group, neutral: Channel) -> bool:
        """Whether the neutral channel follows the sum of the phases, whatever its sign or factor of three."""
        summed, measured = self.phasors(group).sum(0), self.cycles.phasors[str(neutral.number)]
        return len(group) == 3 and any(
            np.linalg.norm(measured * factor - summed) < _AGREES * np.linalg.norm(summed)
            for factor in (1, -1, 3, -3, 3**0.5)
        )

    def is_displaced(self, voltages: Group) -> bool:
        """Whether the neutral moves while the voltages between phases stay: a small earth fault."""
        phasors = self.phasors(voltages)
        if "v0" in voltages:
            return True
        if len(voltages) < 3:
            return False
        between = np.abs(phasors - np.roll(phasors, 1, 0))
        moved = np.abs(phasors.mean(0)) > _DISPLACED * between.max() / 3**0.5
        return bool(moved.any() and between[:, moved.argmax()].min() > (1 - _DISPLACED) * between.max())

    def energy_given(self, voltages: Group, currents: Group) -> float:
        """The most zero-sequence energy that a feeder has put into the busbar. Only the faulted one can."""
        v0, residual = (np.nan_to_num(sum(c.values for c in each.values())) for each in (voltages, currents))
        return float(-np.cumsum(v0 * residual * np.gradient(self.time)).min())


def _neutral_of(
    station: _Station, group: Group, groups: list[Group], neutrals: list[Channel]
) -> Channel | None:
    """One that follows the group's sum, or else one whose name does not put it in another bay."""
    fitting = []
    for neutral in neutrals:
        alone, follows = {"": neutral}, station.sums_to(group, neutral)
        nearest = max(groups, key=lambda each: _closeness(each, alone))  # noqa: B023
        words, own = _words(group), bay_words(neutral)
        elsewhere = nearest is not group or not (words <= own or own <= words)
        if follows and (nearest is group or not station.sums_to(nearest, neutral)) or not elsewhere:
            fitting.append(((follows, _closeness(group, alone)), neutral))
    return max(fitting, key=lambda each: each[0])[1] if fitting else None


def _faulted_currents(station: _Station, found: Found, groups: list[Group], voltages: list[Group]) -> Group:
    groups = station.live([group for group in groups if not any(map(is_remote, group.values()))] or groups)
    # Amperes on a transformer's other side are larger for that reason alone.
    sides = {winding(channel) for group in voltages for channel in group.values()} - {None}
    if sides:
        groups = [g for g in groups if {winding(c) for c in g.values()} <= sides | {None}] or groups
    bus = max(station.live(voltages), key=lambda each: station.movement(each, slice(None)), default=None)
    if bus and station.movement(bus, slice(None)) < _NOTICEABLE:
        # Nothing shows that these voltages feed the other bays, so a bay with its own comes first.
        groups = [g for g in groups if any(_words(g) == _words(each) for each in voltages)] or groups
    rises = [float(station.rise(group).max()) for group in groups]
    load = max(float(np.abs(station.phasors(group)[:, 0]).max()) for group in groups)
    if bus and len(groups) > 1 and station.is_displaced(bus):
        # A long healthy feeder may then carry more than the faulted one.
        def given(group: Group) -> float:
            neutral = _neutral_of(station, group, groups, found.get("residual", []))
            if not neutral and len(group) == 2:
                return 0.0
            return station.energy_given(bus, {"": neutral} if neutral else group)

        if given(giver := max(groups, key=given)) > 0:
            return giver
    return groups[int(np.argmax(rises))] if max(rises) > _STEADY * load else groups[0]


def _their_voltages(station: _Station, groups: list[Group], currents: Group) -> Group:
    """Of the voltages that move when the currents do, those named most like them."""
    groups = station.live([group for group in groups if not any(map(is_remote, group.values()))] or groups)
    when = slice(None)
    if currents and (rise := station.rise(currents)).max() > 0:
        onset = int(np.argmax(rise > rise.max() / 2))
        when = slice(onset, onset + 2)
    moves = [station.movement(group, when) for group in groups]
    if max(moves) > _NOTICEABLE:
        least = max(moves) * (_UNMOVED if currents else 1)
        groups = [group for group, move in zip(groups, moves, strict=True) if move >= least]
    if not currents:
        return groups[0]
    return max(groups, key=lambda group: _closeness(group, currents))


def pick_bay(recording: Recording, found: Found, frequency: float) -> Group:
    """One channel an input, all of one bay. A neutral channel of another bay is left out."""
    if not found.keys() & {"v0", "residual"} and all(len(group) == 1 for group in found.values()):
        return {name: group[0] for name, group in found.items()}
    station = _Station(recording, found, frequency)
    if not next(iter(station.cycles.phasors.values())).size:
        return {name: group[0] for name, group in found.items()}
    groups = {
        neutral: _phase_groups(found, quantity) or [{neutral: each} for each in found.get(neutral, [])]
        for quantity, neutral in (("v", "v0"), ("i", "residual"))
    }
    currents, voltages = groups["residual"], groups["v0"]
    picked = {"residual": _faulted_currents(station, found, currents, voltages) if currents else {}}
    picked["v0"] = _their_voltages(station, voltages, picked["residual"]) if voltages else {}
    chosen = picked["v0"] | picked["residual"]
    for name, group in picked.items():
        if name not in group and (neutral := _neutral_of(station, group, groups[name], found.get(name, []))):
            chosen[name] = neutral
    return {name: chosen[name] for name in found if name in chosen}
