"""When the arcs of earth faults strike and go out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from urelay_sim.generate.circuit import Real
from urelay_sim.generate.transient import Transient

_PAST_THE_START = 1e-5  # Seconds. An arc's current starts from a zero, which must not put it out.


class _Wait(NamedTuple):
    """For a time, or for one of the circuit's values to pass a level."""

    until: float = math.inf
    value: int | None = None
    level: float = 0.0

    def distance(self, states: Real) -> Real:
        values = states[self.value]
        return np.asarray(np.abs(values) - self.level if self.level else values)


@dataclass(frozen=True)
class Arc:
    switch: int
    conductor: int
    start: float
    end: float = math.inf
    restrike_interval: float | None = None
    restrike_volts: float = 0.0

    def life(self, transient: Transient) -> Iterator[_Wait]:
        """Moves the switch, and says each time what to wait for. An arc goes out only at a current zero."""
        yield _Wait(self.start)
        while True:
            transient.closed |= {self.switch}
            yield _Wait(self.end if self.restrike_interval is None else transient.time + _PAST_THE_START)
            yield _Wait(value=self.switch)
            transient.closed -= {self.switch}
            if self.restrike_interval is None:
                return
            yield _Wait(transient.time + self.restrike_interval)
            if abs(transient.state[self.conductor]) < self.restrike_volts:
                yield _Wait(value=self.conductor, level=self.restrike_volts)
            if transient.time > self.end:
                return


def burn(transient: Transient, arcs: Sequence[Arc]) -> None:
    """Solves the circuit to its end."""
    lives = [arc.life(transient) for arc in arcs]
    waits = [next(life) for life in lives]
    watched: list[int] = []

    def watch(states: Real) -> Real:
        return np.array([waits[index].distance(states) for index in watched])

    while not transient.finished:
        watched = [index for index, wait in enumerate(waits) if wait.value is not None]
        due = min(range(len(waits)), key=lambda index: waits[index].until)
        row = transient.advance(waits[due].until, watch if watched else None)
        due = due if row is None else watched[row]
        waits[due] = next(lives[due], _Wait())
