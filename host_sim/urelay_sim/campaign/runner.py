"""Chooses the events, plays them and counts the failures."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from urelay_sim.campaign.batch import feed_for, play
from urelay_sim.campaign.draw import Draw
from urelay_sim.campaign.event import FAILURES, Event, judge

_BATCH = 200


@dataclass(frozen=True)
class Shot:
    """All that it takes to repeat an event. An even seed must trip, and an odd one must not."""

    kind: str
    seed: int

    @property
    def must_trip(self) -> bool:
        return self.seed % 2 == 0

    @property
    def maker(self) -> Callable[[Draw], Event] | None:
        module = import_module(f"urelay_sim.campaign.kinds.{self.kind}")
        return getattr(module, "tripping" if self.must_trip else "quiet", None)

    def event(self) -> Event:
        assert self.maker
        event = self.maker(Draw(f"{self.kind} {self.seed}"))
        if bool(event.trips) != self.must_trip:
            raise ValueError(f"{self}: `tripping` must name an element that trips, and `quiet` none")
        return event


Outcome = tuple[Shot, dict[str, str]]


def plan(kinds: Sequence[str], count: int, first_seed: int = 0) -> list[Shot]:
    """Half must trip, where the kinds allow it. Each half is shared evenly among the kinds that have it."""
    first = first_seed + first_seed % 2
    halves = [[Shot(kind, seed) for kind in kinds if Shot(kind, seed).maker] for seed in (first, first + 1)]
    halves = [half for half in halves if half]
    shots = []
    for number in range(count):
        half = halves[number % len(halves)]
        lap, place = divmod(number // len(halves), len(half))
        shots.append(Shot(half[place].kind, half[place].seed + 2 * lap))
    return shots


def run(shots: Sequence[Shot], target: str = "micropython", jobs: int = 1) -> Iterator[Outcome]:
    batches = [shots[start : start + _BATCH] for start in range(0, len(shots), _BATCH)]
    if jobs == 1:
        for batch in batches:
            yield from _run_batch(batch, target)
        return
    with ProcessPoolExecutor(jobs) as pool:
        for outcomes in pool.map(partial(_run_batch, target=target), batches):
            yield from outcomes


def _run_batch(shots: Sequence[Shot], target: str) -> list[Outcome]:
    events = [shot.event() for shot in shots]
    logs = play([feed_for(event) for event in events], target)
    return [(shot, judge(event, log)) for shot, event, log in zip(shots, events, logs, strict=True)]


def table(outcomes: Sequence[Outcome]) -> str:
    """The counts by kind, in Markdown."""
    columns = ("must trip", "must not", *FAILURES)
    counts: dict[str, Counter[str]] = {}
    for shot, failures in outcomes:
        counts.setdefault(f"`{shot.kind}`", Counter()).update([columns[not shot.must_trip], *failures])
    rows = [*sorted(counts.items()), ("all", sum(counts.values(), Counter[str]()))]
    lines = [["Kind", *map(str.capitalize, columns)], ["---"] * (1 + len(columns))]
    lines += [[name, *(f"{count[column]:,}" for column in columns)] for name, count in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
