"""The test rig: the user's settings on a simulated board, and ways to read what the relay did."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from urelay.relay import Relay
from urelay.settings import CHANNELS, full_scale, validate
from urelay_sim.boards import load_board
from urelay_sim.generate import State, play_states
from urelay_sim.generate.circuit import Complex
from urelay_sim.generate.signals import Settings, as_recording, phase_voltage, sequence
from urelay_sim.generate.states import Phasor
from urelay_sim.recordings import Recording
from urelay_sim.recordings.model import StatusChannel
from urelay_sim.replay import replay
from urelay_sim.typetest import limits

Events = list[dict[str, Any]]
Contact = NDArray[np.bool_]  # Closed, at each of a signal's samples.
_Item = TypeVar("_Item")

LEAD = 0.2  # Seconds of a healthy network before each fault.
OFF_FREQUENCY_LEAD = 0.4
UNDELAYED = 0.05  # Seconds. An element that waits longer outlasts the transients.
_SEARCH_STEPS = 7
_RATE = 4800


@dataclass(frozen=True)
class Rig:
    settings: Settings
    board: str
    wired: tuple[str, ...]
    quick: bool
    sirs: tuple[float, ...]  # The user's own choice, if any.
    given: Settings  # As the user wrote them.

    @classmethod
    def set_up(cls, settings: Settings, board: str, quick: bool, sirs: Sequence[float] = ()) -> "Rig":
        """Raises SettingsError if the relay would refuse these settings on this board."""
        inputs, mapped = load_board(board).channels, settings["channels"]
        wired = tuple(name for name in inputs if not mapped or "va" not in inputs or mapped[name])
        Relay(settings, wired)
        # The signals are those of ideal sensors, no breaker answers a reclose, and no test reads a location.
        scales = {key: value for key, value in settings["inputs"].items() if key not in CHANNELS}
        ideal = validate(settings | {"inputs": scales, "locator": None} | _without_sequences(settings))
        ideal["channels"] = {name: name if name in wired else None for name in CHANNELS}
        return cls(ideal, board, wired, quick, tuple(sorted(set(sirs))), settings)

    def with_tables(self, **tables: Any) -> "Rig":
        return replace(self, settings=self.settings | tables)

    @property
    def frequency(self) -> float:
        return float(self.settings["system"]["frequency"])

    @property
    def off_frequencies(self) -> list[float]:
        steps = self.pick((-1, -0.5, 0.5, 1), (-1, 1))
        return [self.frequency + step * limits.FREQUENCY_HZ for step in steps]

    @property
    def longest(self) -> float:
        """Seconds. Longer operate times are not waited for."""
        return 4 if self.quick else 60

    def pick(self, full: Sequence[_Item], quick: Sequence[_Item]) -> Sequence[_Item]:
        return quick if self.quick else full

    def largest_rms(self, channel: str) -> float:
        return full_scale(self.settings, channel) / math.sqrt(2)

    def noise(self, channel: str) -> float:
        """The board's, RMS, in the channel's unit."""
        board = load_board(self.board)
        return float(board.noise_codes * full_scale(self.settings, channel) / (1 << (board.bits - 1)))

    def events(self, signal: Recording, contacts: Mapping[str, Contact] | None = None) -> Events:
        """`contacts` become status channels with these names, for the settings to refer to."""
        values = {channel.name: channel.values for channel in signal.channels}
        if "v0" not in values:
            values["v0"] = (values["va"] + values["vb"] + values["vc"]) / 3
            values["residual"] = values["ia"] + values["ib"] + values["ic"]
        if self.settings["inputs"]["vt_connection"] == "phase_to_phase" and "vc" in values:
            values["va"], values["vb"] = values["va"] - values["vb"], values["vb"] - values["vc"]
        recording = as_recording(self.settings, signal.time, values)
        for number, (name, closed) in enumerate((contacts or {}).items(), 1):
            recording.status.append(StatusChannel(number, name, closed))
        return replay(recording, self.settings, board=self.board).events

    def play(self, *states: State) -> Events:
        return self.events(self.signal(*states))

    def signal(self, *states: State) -> Recording:
        return play_states(self.settings, *states, rate=_RATE)

    def phasors(self, volts: Complex, amperes: Complex) -> dict[str, Phasor]:
        """Of the three phases, by their channels."""
        return dict(zip(CHANNELS, map(complex, (*volts, *amperes)), strict=False))

    def healthy(self, amperes: float = 0) -> dict[str, Phasor]:
        unit = sequence(self.settings)
        return self.phasors(phase_voltage(self.settings) * unit, amperes * unit)


def _without_sequences(settings: Settings) -> Settings:
    """Changes that let each shot stand alone: no reclose, cold load, group or input alters an element."""
    changes: Settings = {
        "reclose": None,
        "cold_load": None,
        "group": None,
        "binary": None,
        "trip_circuit": None,
    }
    if table := settings["overcurrent"]:
        changes["overcurrent"] = table | {
            "stage": [s | {"block_after_reclose": False} for s in table["stage"]]
        }
    return changes


def times_of(events: Events, kind: str, element: str) -> list[float]:
    return [event["time"] for event in events if event["event"] == kind and event.get("element") == element]


def alarm_times(events: Events, alarm: str) -> list[float]:
    return [event["time"] for event in events if event["event"] == "alarm" and event["alarm"] == alarm]


def operate_time(events: Events, element: str, start: float) -> float | None:
    times = times_of(events, "operate", element)
    return times[0] - start if times else None


def ends_picked_up(events: Events, element: str) -> bool:
    return len(times_of(events, "pickup", element)) > len(times_of(events, "dropoff", element))


def boundary(responds: Callable[[float], bool], inside: float, outside: float) -> float | None:
    """Where the relay stops responding, by halving. None if that is not between the two."""
    start = (inside, outside)
    for _ in range(_SEARCH_STEPS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if responds(middle) else (inside, middle)
    return None if inside == start[0] or outside == start[1] else (inside + outside) / 2
