"""A 20 kV feeder for tests of the feeder functions, played as a test set would."""

import cmath
import math

import numpy as np
import pytest

from support.relay import settings
from urelay.settings import CHANNELS
from urelay_sim.generate import State, play_states
from urelay_sim.replay import replay

UNIT = np.exp(-2j * np.pi * np.arange(3) / 3)
VOLTS = 20_000 / math.sqrt(3)
CODES_AN_AMPERE = math.sqrt(2) * 32768 / 8000  # peak codes for each RMS ampere
LEAD = 0.2
EVERY_RATE = pytest.mark.parametrize(("rated", "cycle"), [(50, 20), (60, 16), (50, 12), (60, 20)])


def feeder(rated=50, cycle=None, system=None, inputs=None, **tables):
    own = {"frequency": rated, "voltage": 20_000, "earthing": "resistor", "samples_per_cycle": cycle}
    return settings(own | (system or {}), {"current_full_scale": 8000} | (inputs or {}), **tables)


def turned(degrees):
    return cmath.rect(1, math.radians(degrees))


def state(seconds, volts=UNIT, amperes=200 * UNIT, **options):
    """`volts` are per unit. Either three phasors can be None, for a relay without those channels."""
    phasors = {} if volts is None else dict(zip(CHANNELS[:3], map(complex, VOLTS * volts), strict=True))
    if amperes is not None:
        phasors |= dict(zip(CHANNELS[3:6], map(complex, amperes), strict=True))
    return State(seconds, phasors | options.pop("more", {}), **options)


def play(given, *states):
    return replay(play_states(given, *states, rate=3600), given)


def currents(amperes):
    """Three RMS phasors, as `Bench` takes them."""
    return dict(zip(CHANNELS[3:6], CODES_AN_AMPERE * amperes, strict=True))


def bench_times(bench, kind, **keys):
    return [e["time"] for e in bench.events if e["event"] == kind and keys.items() <= e.items()]
