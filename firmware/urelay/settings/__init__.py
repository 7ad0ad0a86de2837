"""Settings: one schema for the board and the PC. Valid settings are plain dicts and lists."""

from urelay.late_import import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Settings = dict[str, Any]

# The order of the converter codes in every sample.
CHANNELS = ("va", "vb", "vc", "ia", "ib", "ic", "v0", "residual")


class SettingsError(ValueError):
    """The message names the key and says what is wrong with it."""


def validate(given: "Any") -> "Settings":
    """Returns the settings with every key present: at its default, or None where it is unset.

    Validating the result again changes nothing.
    """
    # Large, so a board loads it only when it must.
    settings: Settings = load("urelay.settings.schema").SCHEMA.check(given, "")
    return settings


def sample_rate(settings: "Settings") -> int:
    system = settings["system"]
    return int(system["frequency"] * system["samples_per_cycle"])


def full_scale(settings: "Settings", channel: str) -> float:
    """The primary peak value, in volts or amperes, that a converter code of 32768 stands for."""
    key = {"v0": "v0", "residual": "residual"}.get(channel, "voltage" if channel[0] == "v" else "current")
    return float(settings["inputs"][key + "_full_scale"])


def wired_channels(available: "tuple[str, ...]", settings: "Settings") -> "tuple[str, ...]":
    """A [channels] table names the inputs that are in use, as it does for a recording."""
    table = settings["channels"]
    return tuple(name for name in available if not table or table[name] is not None)
