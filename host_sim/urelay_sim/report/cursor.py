"""The samples that the page's cursor measures. The measuring itself is in phasors.js."""

from collections.abc import Sequence
from datetime import UTC

import numpy as np

from urelay.settings import CHANNELS
from urelay_sim.recordings.model import Samples
from urelay_sim.report.plot import Json, packed
from urelay_sim.report.signals import Signals, colour_of, name_of, unit_of
from urelay_sim.report.traces import around, overlap

MOST_SAMPLES = 60_000  # With eight inputs, these add 3 MB to the page.
_SAMPLES_PER_CYCLE = 256  # Averaging down to this takes under 2 % off the 25th harmonic.


def _averaged(time: Samples, rows: Sequence[Samples], frequency: float) -> Samples:
    """The time and the rows as one table, with very fast samples averaged in groups."""
    table = np.array([time, *rows])
    slots = np.floor((time - time[0]) * frequency * _SAMPLES_PER_CYCLE)
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    if 2 * len(starts) > len(time):
        return table
    means: Samples = np.add.reduceat(table, starts, axis=1) / np.diff(starts, append=len(time))
    return means


def cursor_data(signals: Signals, foci: Sequence[float], places: tuple[float, float]) -> Json:
    """A long record keeps only the samples around the `foci`. `places` are where cursors 1 and 2 start."""
    keys = [key for key in CHANNELS if key in signals.values]
    tables = [
        _averaged(
            signals.time[first:end], [signals.values[key][first:end] for key in keys], signals.frequency
        )
        for first, end in signals.segments
    ]
    kept = around(np.concatenate([table[0] for table in tables]), foci, MOST_SAMPLES)
    stretches, done = [], 0
    for table in tables:
        for low, high in overlap(kept, done, done + table.shape[1]):
            time, *rows = table[:, low - done : high - done]
            stretches.append({"time": packed(time, "f8"), "values": [packed(row) for row in rows]})
        done += table.shape[1]
    start = signals.start
    return {
        "channels": [
            {
                "key": key,
                "name": name_of(key),
                "unit": unit_of(key),
                "colour": colour_of(key),
                "source": signals.sources.get(key, ""),
                "peak": max(float(np.abs(table[row]).max()) for table in tables),
            }
            for row, key in enumerate(keys, 1)
        ],
        "stretches": stretches,
        "frequency": signals.frequency,
        "rotation": signals.rotation,
        # The recorder's clock as it reads, whatever the reader's time zone.
        "start": start and [start.replace(microsecond=0, tzinfo=UTC).timestamp(), start.microsecond],
        "span": [float(signals.time[0]), float(signals.time[-1])],
        "places": places,
    }
