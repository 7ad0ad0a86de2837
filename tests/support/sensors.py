"""Imperfect CTs and VTs. Each takes a meter's six channels at the simulated rate, and gives them back."""

import math

import numpy as np
from scipy.signal import bilinear, lfilter

from support.circuit import SIMULATED_PER_CYCLE

_STEP = 2 * math.pi / SIMULATED_PER_CYCLE


def saturating_cts(knee, remanence=0.0, exponent=None):
    """With a resistive burden. `knee` and `remanence` are fluxes, as multiples of the steady fault current's.

    The magnetising current rises as the flux to the power `exponent`; with None, the knee is a corner.
    """

    def spoil(trace):
        trace = trace.copy()
        peak = np.ptp(trace[:, 3:], axis=0).max() / 2.6  # An offset adds about a third to the span.
        for channel in (3, 4, 5):
            currents = trace[:, channel] / peak
            flux = remanence * np.sign(currents[np.abs(np.cumsum(currents)).argmax()] or 1)
            for n, current in enumerate(currents.tolist()):
                free = flux + current * _STEP
                new = max(-knee, min(free, knee))
                for _ in range(8 if exponent and abs(free) > knee / 2 else 0):  # Newton, on backward Euler.
                    slope = _STEP * abs(new / knee) ** (exponent - 1) / knee
                    new -= (new + slope * new - free) / (1 + exponent * slope)
                trace[n, channel], flux = (new - flux) / _STEP * peak, new
        return trace

    return spoil


def capacitive_vts(quality=1.5):
    """A circuit tuned to the rated frequency, which rings on after the voltage has fallen."""

    def spoil(trace):
        trace = trace.copy()
        lead = np.tile(trace[:SIMULATED_PER_CYCLE, :3], (10, 1))
        numerator, denominator = bilinear(
            [1 / quality, 0], [1, 1 / quality, 1], 1 / (2 * math.tan(_STEP / 2))
        )
        tuned = lfilter(numerator, denominator, np.vstack([lead, trace[:, :3]]), axis=0)[len(lead) :]
        trace[:, :3] = 0.7 * trace[:, :3] + 0.3 * tuned
        return trace

    return spoil
