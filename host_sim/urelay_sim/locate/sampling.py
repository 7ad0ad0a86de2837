"""Puts a recording on the even time grid that the firmware's locators work on."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay.location.finding.waveform import Waveform
from urelay.settings import CHANNELS
from urelay_sim.recordings import Inputs

Floats = NDArray[np.float64]

MOST_SAMPLES_PER_CYCLE = 128  # More would add time and spikes, but no accuracy.
FEWEST_SAMPLES_PER_CYCLE = 6


def _rate(time: Floats) -> float:
    """The rate of an even stretch. For an uneven one, that of its faster part."""
    steps = np.diff(time)
    even = np.ptp(steps) < 0.02 * np.mean(steps)
    return float(1 / (np.mean(steps) if even else np.quantile(steps, 0.1)))


def _resample(time: Floats, values: Floats, grid: Floats, rate: float) -> Floats:
    if len(time) == len(grid) and np.max(np.abs(time - grid)) * rate < 1e-4:
        return values
    from scipy.interpolate import CubicSpline  # Slow to import, and most recordings are even already.

    spline = CubicSpline(time, values)
    if _rate(time) < 1.5 * rate:
        return np.asarray(spline(grid))
    area = spline.antiderivative()  # The mean over each new step keeps fast noise from folding down.
    early, late = np.maximum(grid - 0.5 / rate, time[0]), np.minimum(grid + 0.5 / rate, time[-1])
    return np.asarray((area(late) - area(early)) / (late - early))


def waveform_of(inputs: Inputs, settings: dict[str, Any], corrected: bool = True) -> Waveform:
    """Sample n of the result is at n / rate seconds from the recording's first."""
    frequency = settings["system"]["frequency"]
    usable = [
        (start, stop)
        for start, stop in inputs.segments
        if stop - start > 3 and _rate(inputs.time[start:stop]) >= FEWEST_SAMPLES_PER_CYCLE * frequency * 0.99
    ]
    fastest = max((_rate(inputs.time[start:stop]) for start, stop in usable), default=math.inf)
    rate = min(fastest, MOST_SAMPLES_PER_CYCLE * frequency)
    names = [name for name in CHANNELS if name in inputs.values]
    stretches: dict[tuple[int, int], dict[str, Floats]] = {}
    for start, stop in usable:
        time = inputs.time[start:stop]
        first, last = math.ceil(time[0] * rate - 1e-3), math.floor(time[-1] * rate + 1e-3)
        grid = np.arange(first, last + 1) / rate
        stretches[first, last + 1] = {
            name: _resample(time, inputs.values[name][start:stop], grid, rate) for name in names
        }

    def read(name: str, start: int, stop: int) -> Floats:
        first, last = next(key for key in stretches if key[0] <= start and stop <= key[1])
        return stretches[first, last][name][start - first : stop - first]

    return Waveform(settings, rate, list(stretches), names, read, corrected)
