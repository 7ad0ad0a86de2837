"""What every stage of the sample path is made of."""

from array import array
from math import sqrt

from urelay.settings import CHANNELS, SettingsError, full_scale, sample_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from urelay.settings import Settings

    Constants = dict[int, Any]

PHASE_VOLTAGES = CHANNELS[0:3]
PHASE_CURRENTS = CHANNELS[3:6]
LEAST_CURRENT = 32768 / 200  # Codes. Half a per cent of full scale is well above any converter's noise.


def laid_out(values: "Constants", first: int = 0) -> "list[float]":
    """Values by their slots, as a list from slot `first` on. A list fills several. Slots between are 0."""
    words: list[float] = []
    for slot in sorted(values):
        value = values[slot]
        assert slot >= first + len(words), "two values for one slot"
        words += [0] * (slot - first - len(words))
        words += [value] if isinstance(value, (int, float)) else value
    return words


class Stage:
    """A viper function `step(own, bus)` and its own array: `variables` zeros, then the constants.

    The constants are given by their slots, or else in order. It runs on the samples whose position in the
    cycle is `offset`, modulo `every`. Re-arming puts the variables of filters and elements back to zero.
    """

    # A builder may set these on a stage.
    lasting = False  # It runs even while the relay re-arms, and its variables outlast that and new settings.
    early = False  # It runs even while the relay re-arms, and before any element.
    alarms = 0  # The bits of ALARMS that it raises.
    readings: "tuple[tuple[str, int, float], ...]" = ()  # For `meter`: a name, its slot and that slot's unit.

    def __init__(
        self,
        name: str,
        step: "Callable[[Any, Any], Any]",
        variables: int,
        constants: "Constants | Iterable[float]" = (),
        every: int = 1,
        offset: int = 0,
    ) -> None:
        self.name = name
        self.step = step
        self.variables = variables
        if isinstance(constants, dict):
            constants = laid_out(constants, variables)
        self.own = array("i", [0] * variables + [round(value) for value in constants])
        self.every = every
        self.offset = offset

    def followed_by(
        self, name: str, step: "Callable[[Any, Any], Any]", constants: "Iterable[float]"
    ) -> "Stage":
        """One stage for this and the next, which saves a call. Its array goes on with the next one's."""
        both = list(self.own)[self.variables :] + list(constants)
        return Stage(name, step, self.variables, both, self.every, self.offset)

    def second_step(
        self, name: str, step: "Callable[[Any, Any], Any]", every: int = 1, offset: int = 0
    ) -> "Stage":
        """Another stage on the same array."""
        stage = Stage(name, step, 0, (), every, offset)
        stage.own = self.own
        return stage


class Ratings:
    """Turns settings in primary units into the samples and codes that stages work in."""

    def __init__(
        self, settings: "Settings", channels: "Iterable[str]", anti_alias: "Iterable[float]" = (1,)
    ) -> None:
        self.settings = settings
        self.anti_alias = anti_alias
        self.wired = tuple(channels)
        self.derived: tuple[str, ...] = ()  # Phases that are worked out from the panel's other channels.
        if settings["inputs"].get("vt_connection") == "phase_to_phase":
            self.require("inputs.vt_connection", ("va", "vb"))
            self.derived = PHASE_VOLTAGES
        without_ct = [name for name in PHASE_CURRENTS if name not in self.wired]
        if len(without_ct) == 1:
            self.derived += (without_ct[0],)
        self.cycle: int = settings["system"]["samples_per_cycle"]
        self.rate = sample_rate(settings)
        self.exchanged = settings["system"]["rotation"] == "ACB"
        self.order = (0, 2, 1, 3, 5, 4, 6, 7) if self.exchanged else tuple(range(8))  # of CHANNELS on the bus
        self.phase_voltage: float = settings["system"]["voltage"] / sqrt(3)

    def has(self, channels: "Iterable[str]") -> bool:
        return all(name in self.wired or name in self.derived for name in channels)

    def measures(self, channels: "Iterable[str]") -> bool:
        """Whether each has a sensor of its own, so that they hold their zero sequence."""
        return all(name in self.wired and name not in self.derived for name in channels)

    def summed(self, channel: str) -> bool:
        """Whether this is V0 or the residual, and comes from the phases."""
        phases = {"v0": PHASE_VOLTAGES, "residual": PHASE_CURRENTS}.get(channel)
        return phases is not None and channel not in self.wired and self.measures(phases)

    def require(self, function: str, channels: "Iterable[str]") -> None:
        missing = [name for name in channels if not (self.has((name,)) or self.summed(name))]
        if missing:
            hint = " (or all three phases to sum)" if missing[-1] in ("v0", "residual") else ""
            present = ", ".join(self.wired) or "none"
            raise SettingsError(
                "%s: needs the channels %s%s; present: %s" % (function, ", ".join(missing), hint, present)
            )

    def require_zero_sequence(self, function: str, phases: "tuple[str, ...]") -> None:
        """Refuses phases whose values to earth cannot be known on this panel."""
        self.require(function, phases)
        if phases == PHASE_CURRENTS and not self.measures(phases):
            raise SettingsError("%s: needs a CT in each of the three phases" % function)
        if not (self.measures(phases) or "v0" in self.wired):
            raise SettingsError(
                "%s: needs the voltages to earth; with VTs between phases, wire v0" % function
            )

    def samples(self, seconds: float, every: int = 1) -> int:
        """How often a stage with this `every` runs in that time."""
        return round(seconds * self.rate / every)

    def codes(self, channel: str, rms: float) -> float:
        """The peak, in codes, of a sine wave with this primary RMS value."""
        if self.summed(channel):
            channel = "va" if channel == "v0" else "ia"
        return rms * sqrt(2) * 32768 / full_scale(self.settings, channel)

    def threshold(self, key: str, channel: str, rms: float, least: int = 32) -> float:
        """As `codes`, but refuses a level that the converter cannot resolve or reach."""
        codes = self.codes(channel, rms)
        if not least <= codes <= 32767:
            low, high = (limit / self.codes(channel, 1) for limit in (least, 32767))
            raise SettingsError(
                "%s: %.6g %s is outside what the full scale in [inputs] can measure, %.4g to %.6g RMS"
                % (key, rms, "V" if channel[0] == "v" else "A", low, high)
            )
        return codes

    def rated_voltage(self) -> float:
        """The rated phase voltage, in codes."""
        codes = self.codes("va", self.phase_voltage)
        if not 1000 <= codes <= 32767:
            given = self.settings["system"]["voltage"], self.settings["inputs"]["voltage_full_scale"]
            raise SettingsError(
                "system.voltage: %.7g V does not suit inputs.voltage_full_scale, %.7g V, which must be "
                "0.82 to 26 times as much. Both are in volts, not kV" % given
            )
        return codes

    def minimum_current(self) -> float:
        """Below this, in codes, a phase counts as carrying no current."""
        given = self.settings["distance"] and self.settings["distance"]["minimum_current"]
        return self.threshold("distance.minimum_current", "ia", given) if given else LEAST_CURRENT

    def line_impedance(self, key: str) -> complex:
        """The whole line's `z1` or `z0`, in voltage codes for each current code."""
        return self.ohms(self.settings["line"]["length"]) * complex(*self.settings["line"][key])

    def ohms(self, value: float) -> float:
        return value * self.codes("va", 1) / self.codes("ia", 1)
