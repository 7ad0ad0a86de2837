"""Runs on MicroPython: a cycle of converter codes under load, and one in a fault."""

import math
from array import array


def wave(amperes):
    peaks = [13377] * 3 + [amperes * math.sqrt(2) * 32768 / 8000] * 3
    return [
        array(
            "h",
            [round(peak * math.cos(2 * math.pi * (n / 20 - k / 3))) for k, peak in enumerate(peaks)] + [0, 0],
        )
        for n in range(20)
    ]


LOAD, FAULT = wave(200), wave(2000)
