"""The load at the start of a recording, as a wave that can go on for ever at its own frequency."""

from math import pi

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from urelay.settings import sample_rate
from urelay_sim.targets import Feed

Wave = NDArray[np.float64]

_CYCLES_TRIED = (8, 4, 2, 1)  # The longest stretch with no fault in it gives the best frequency.
_FREQUENCIES = np.arange(40.0, 71.0)  # Hz
_HARMONICS = (1, 3, 5)
_NOISE = 64  # codes
_STEADY = 0.1  # Of a channel's peak: how far its samples may stray from the wave.
_AS_RATED = 0.01  # Hz


def _basis(turns: Wave) -> Wave:
    angles = 2 * pi * np.outer(turns, _HARMONICS)
    return np.column_stack([np.ones(len(turns)), np.cos(angles), np.sin(angles)])


class SteadyLoad:
    """Its phase is counted in turns from the feed's sample `first`."""

    def __init__(self, feed: Feed) -> None:
        system = feed.settings["system"]
        cycle, self._rate, self._rated = (
            system["samples_per_cycle"],
            sample_rate(feed.settings),
            system["frequency"],
        )
        self.first: int = cycle // 2  # The front end's filter has settled by then.
        codes = feed.codes[self.first : min(feed.rearm_at, default=None)].astype(float)
        if len(codes) < cycle:
            codes = feed.codes[self.first :].astype(float)
        for cycles in _CYCLES_TRIED:
            window = codes[: cycles * cycle]
            self.step = self._frequency(window) / self._rate  # turns a sample
            basis = _basis(self.step * np.arange(len(window), dtype=np.float64))
            self._weights = np.linalg.lstsq(basis, window, rcond=None)[0]
            allowed = _STEADY * np.abs(window[:cycle]).max(axis=0) + _NOISE
            if (np.abs(window - basis @ self._weights) <= allowed).all():
                break
        # The fault begins where the wave stops repeating itself.
        period = round(1 / self.step)
        strays = (np.abs(codes[period:] - codes[:-period]) > 3 * allowed).any(axis=1)
        self.inception = self.first + (period + int(strays.argmax()) if strays.any() else 0)

    def _frequency(self, window: Wave) -> float:
        def misfit(frequency: float) -> float:
            angles = 2 * pi * frequency / self._rate * np.arange(len(window))
            basis = np.column_stack([np.ones(len(window)), np.cos(angles), np.sin(angles)])
            return float(np.square(window - basis @ np.linalg.lstsq(basis, window, rcond=None)[0]).sum())

        if np.ptp(window, axis=0).max() < 4 * _NOISE:
            return float(self._rated)
        rough = min(_FREQUENCIES, key=misfit)
        found = float(minimize_scalar(misfit, bounds=(rough - 1, rough + 1), method="bounded").x)
        return float(self._rated) if abs(found - self._rated) < _AS_RATED else found

    def codes(self, turns: float) -> NDArray[np.int16]:
        wave = _basis(np.array([turns]))[0] @ self._weights
        return np.asarray(np.clip(np.rint(wave), -32768, 32767), np.int16)
