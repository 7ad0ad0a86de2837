"""Phasors as people read them: magnitudes, angles against one reference, and power."""

import math

from urelay.settings import CHANNELS, full_scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.settings import Settings

NOISE = 0.0005  # Of full scale. A smaller phasor has no angle worth showing.


def degrees(phasor: complex) -> float:
    return math.degrees(math.atan2(phasor.imag, phasor.real))


def rounded(value: float) -> float:
    """To five figures, which is more than a 16-bit converter knows."""
    return float("%.5g" % value)


def polar(phasors: "dict[str, complex]", settings: "Settings") -> "dict[str, list[Any]]":
    """[RMS, degrees or None] of each channel. The first that is alive, in the order of CHANNELS, is at 0."""
    result = {}
    reference = None
    for name in CHANNELS:
        if name in phasors:
            phasor, angle = phasors[name], None
            if abs(phasor) > NOISE * full_scale(settings, name):
                reference = reference or phasor
                angle = round(degrees(phasor / reference), 2) + 0.0  # Never -0.0.
            result[name] = [rounded(abs(phasor)), angle]
    return result


def measure(
    phasors: "dict[str, complex]", frequency: "float | None", settings: "Settings"
) -> "dict[str, Any]":
    reading: dict[str, Any] = {
        "phasors": polar(phasors, settings),
        "frequency": frequency and rounded(frequency),
        "kw": None,
        "kvar": None,
    }
    if all(name in phasors for name in CHANNELS[:6]):
        power = 0j
        for phase in "abc":
            current = phasors["i" + phase]
            power += phasors["v" + phase] * complex(current.real, -current.imag) / 1000
        reading["kw"], reading["kvar"] = rounded(power.real), rounded(power.imag)
    return reading
