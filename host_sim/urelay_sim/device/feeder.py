"""What a virtual relay is wired to: a breaker, a steady load, and a recorded fault when one is asked for."""

from array import array
from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay.bus import BREAKER_CLOSED, CLOSE, TRIP
from urelay.settings import CHANNELS, sample_rate
from urelay_sim.device.steady_load import SteadyLoad
from urelay_sim.targets import Feed

Sample = tuple[Any, int, bool]  # The codes, the contacts, and whether it follows a gap.

BREAKER_MODES = ("restored", "manual", "stuck")
OPENING_TIME, CLOSING_TIME = 0.06, 0.08  # s, as of a medium-voltage vacuum breaker
_SHORTEST_OUTAGE = 0.2  # s. Before the feeder is restored, a fault must have had time to drop off.
_CYCLES_TO_MEET = 20  # Half a sample spread over these moves the frequency by less than 0.1 Hz.
_VOLTAGES = np.array([name[0] == "v" for name in CHANNELS])


class Breaker:
    """Once a coil has been energised, the mechanism finishes its stroke. Trip overrides close."""

    def __init__(self) -> None:
        self.closed = True
        self._moving_for: float | None = None

    @property
    def stays_closed(self) -> bool:
        return self.closed and self._moving_for is None

    def advance(self, outputs: int, seconds: float) -> None:
        commanded = outputs & TRIP if self.closed else outputs & (TRIP | CLOSE) == CLOSE
        if self._moving_for is not None:
            self._moving_for += seconds
            if self._moving_for >= (OPENING_TIME if self.closed else CLOSING_TIME) - 1e-9:
                self.closed, self._moving_for = not self.closed, None
        elif commanded:
            self._moving_for = 0.0


class Feeder:
    def __init__(self, mode: str = "restored", restrikes: int = 0, line_vts: bool = False) -> None:
        self._mode, self._restrikes, self._line_vts = mode, restrikes, line_vts
        self.breaker = Breaker()
        self.outputs = 0  # The relay's. Whoever runs it keeps this up to date.
        self.asked = False  # For the fault. It waits for a closed breaker.
        self.playing = False
        self._turns = 0.0

    def samples(self, feed: Feed) -> Iterator[Sample]:
        self._feed, self._load = feed, SteadyLoad(feed)
        self._seconds, self._after_gap, self.playing = 1 / sample_rate(feed.settings), False, False
        return self._run()

    def _run(self) -> Iterator[Sample]:
        restrikes = 0
        while True:
            if not self.breaker.closed:
                yield self._steady()
                if self.breaker.closed and restrikes:
                    restrikes -= 1
                    yield from self._play(self._sample_in_phase())
            elif self.asked and self.breaker.stays_closed:
                yield from self._meet_the_record()
                if self.breaker.stays_closed:
                    self.asked, restrikes = False, self._restrikes
                    yield from self._play(self._load.first)
            else:
                restrikes = 0
                yield self._steady()

    def _meet_the_record(self) -> Iterator[Sample]:
        """Goes on to the phase at which the record starts. Off the rated frequency, that lies between two
        samples, so the load is hurried or held back a little."""
        step = self._load.step
        ahead = ceil(self._turns) - self._turns
        if abs(ahead / step - round(ahead / step)) > 0.01:
            ahead += _CYCLES_TO_MEET
        count = round(ahead / step)
        for _ in range(count):
            yield self._steady(ahead / count)

    def _sample_in_phase(self) -> int:
        """The record's sample, within a cycle of the fault's start, that goes on from the present phase."""
        load = self._load
        behind = (self._turns - (load.inception - load.first) * load.step) % 1
        return int(load.inception + round(behind / load.step))

    def _play(self, start: int) -> Iterator[Sample]:
        feed, load = self._feed, self._load
        gaps = set(feed.rearm_at)
        # A record that holds a breaker's own movements has the currents that go with them.
        own_breaker = bool(np.ptp(feed.contacts & BREAKER_CLOSED))
        self._turns, self.playing = (start - load.first) * load.step, True
        for sample in range(start, len(feed.codes)):
            self._after_gap |= sample in gaps
            if own_breaker:
                self.breaker.closed = bool(feed.contacts[sample] & BREAKER_CLOSED)
            yield self._sample(feed.codes[sample], int(feed.contacts[sample]), load.step, not own_breaker)
            if not (self.breaker.closed or own_breaker):
                break
        else:
            self._after_gap = (
                True  # The load comes back at another angle, which is not for the relay to judge.
            )
        self.playing = False
        if self._mode == "restored" and not self.breaker.closed and not feed.settings["reclose"]:
            yield from self._restore()

    def _restore(self) -> Iterator[Sample]:
        """Somebody closes the breaker again, once the trip has gone."""
        for _ in range(round(_SHORTEST_OUTAGE / self._seconds)):
            yield self._steady()
        while self.outputs & TRIP:
            yield self._steady()
        self.breaker.closed = True

    def _steady(self, step: float | None = None) -> Sample:
        codes = self._load.codes(self._turns)
        if not self.breaker.closed:
            codes[~_VOLTAGES | self._line_vts] = 0
        return self._sample(codes, int(self._feed.contacts[self._load.first]), step or self._load.step, True)

    def _sample(self, codes: NDArray[np.int16], contacts: int, step: float, obeys: bool) -> Sample:
        contacts = contacts & ~BREAKER_CLOSED | BREAKER_CLOSED * self.breaker.closed
        after_gap, self._after_gap = self._after_gap, False
        self._turns = (self._turns + step) % 1
        if obeys and self._mode != "stuck":
            self.breaker.advance(self.outputs, self._seconds)
        return array("h", codes.tobytes()), contacts, after_gap
