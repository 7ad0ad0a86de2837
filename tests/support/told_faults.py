"""Faults on a 20 kV feeder, written from formulas. Each begins at 0.1 s."""

import tomllib

import numpy as np

from support.recording_files import recording
from urelay_sim.story.starter import starter_for
from urelay_sim.story.starter_text import starter_text
from urelay_sim.story.survey import survey

TIME = np.arange(1000) / 2000
PHASE_VOLTAGE = 20_000 / 3**0.5
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))
LOAD = 100 * np.exp(-0.3j)


def earth_fault(z0=3j, z1=2j, beyond=6 + 6j, duration=0.2, opens=False, reverse=False):
    """Phase A to earth. `z0` and `z1` are the source's, and `beyond` the rest of the sequence loop."""
    current = PHASE_VOLTAGE / (z0 + 2 * z1 + beyond)
    v0, v2 = -z0 * current, -z1 * current
    volts = v0 + (PHASE_VOLTAGE + v2) * TURNS + v2 * TURNS.conj()
    amperes = LOAD * TURNS + [3 * current * (-1 if reverse else 1), 0, 0]
    healthy = np.concatenate([PHASE_VOLTAGE * TURNS, LOAD * TURNS])
    after = healthy * ([1, 1, 1, 0, 0, 0] if opens else 1)
    states = np.array([healthy, np.concatenate([volts, amperes]), after])
    phasors = states[np.searchsorted([0.1, 0.1 + duration], TIME, "right")].T
    waves = np.sqrt(2) * np.imag(phasors * np.exp(2j * np.pi * 50 * TIME))
    return dict(zip(("VA", "VB", "VC", "IA", "IB", "IC"), waves, strict=True))


def recorded(waves, *names):
    return recording({name: waves[name] for name in names or waves}, TIME)


def started(made):
    """The settings that `urelay init` writes."""
    found = survey(made)
    return tomllib.loads(starter_text(found, starter_for(found)))
