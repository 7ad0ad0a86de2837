"""A series capacitor whose varistor conducts, at power frequency."""

import math

from urelay.location.phasors import TURN, sequences

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings


def relative_impedance(overload: float) -> complex:
    """The bank's impedance over its reactance, at `overload` times the protective current.

    The varistor is an ideal clamp. After each current zero the capacitor swings from one limit to the
    other, which takes the angle `swing`; this is the fundamental of that voltage.
    """
    if overload <= 1:
        return -1j
    swing = math.acos(1 - 2 / overload)
    return complex(math.sin(swing) ** 2, math.sin(swing) * math.cos(swing) - swing) / math.pi


def extra_drop(capacitor: "Settings", speed: float, current: "list[complex]") -> "list[complex]":
    """The sequence voltages that the varistors add to the drop across the plain capacitor."""
    drops = []
    for turn in (1, TURN * TURN, TURN):  # Each phase has its own.
        flowing = current[0] + turn * current[1] + current[2] / turn
        overload = abs(flowing) / capacitor["protective_current"]
        drops.append((relative_impedance(overload) + 1j) * capacitor["reactance"] / speed * flowing)
    return sequences(drops)
