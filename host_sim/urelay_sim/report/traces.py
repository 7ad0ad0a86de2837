"""Turns a recorded channel into what a page can hold and draw."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from urelay_sim.recordings.model import Samples, Segments

MOST_POINTS = 15_000  # A trace has at most about twice this. Beyond it a browser is slow to zoom.
_MOST_FOCI = 10  # More would leave each too few samples.
_RMS_POINTS_PER_CYCLE = 16


def around(time: Samples, foci: Sequence[float], most: int) -> Segments:
    """Rising index ranges that share `most` samples among these moments, a third of them before each."""
    foci = sorted(foci[:_MOST_FOCI])
    if len(time) <= most:
        return [(0, len(time))]
    share = most // len(foci)
    ranges: Segments = []
    for focus in foci:
        first = max(0, min(int(np.searchsorted(time, focus)) - share // 3, len(time) - share))
        if ranges and first <= ranges[-1][1]:
            ranges[-1] = ranges[-1][0], min(ranges[-1][1] + share, len(time))
        else:
            ranges.append((first, first + share))
    return ranges


def overlap(ranges: Segments, first: int, end: int) -> Segments:
    return [(max(low, first), min(high, end)) for low, high in ranges if low < end and high > first]


def _envelope(values: Samples, first: int, end: int, stride: int) -> NDArray[np.intp]:
    """The places of the lowest and the highest value in each stride, so that no peak is lost."""
    whole = first + (end - first) // stride * stride
    if stride <= 2 or whole == first:
        return np.arange(first, end)
    table = values[first:whole].reshape(-1, stride)
    places = np.sort(np.column_stack((table.argmin(1), table.argmax(1))), axis=1)
    return np.concatenate(
        ((places + np.arange(first, whole, stride)[:, None]).ravel(), np.arange(whole, end))
    )


def thinned(
    time: Samples, values: Samples, segments: Segments, foci: Sequence[float], most: int = MOST_POINTS
) -> tuple[Samples, Samples]:
    """Every sample around the `foci` and the envelope of the rest, with NaN in the gaps."""
    whole = around(time, foci, most)
    stride = 2 * max(0, len(time) - most) // most + 1
    times, levels = [np.empty(0)], [np.empty(0)]
    for first, end in segments:
        parts, done = [], first
        for low, high in overlap(whole, first, end):
            parts += [_envelope(values, done, low, stride), np.arange(low, high)]
            done = high
        kept = np.concatenate([*parts, _envelope(values, done, end, stride)])
        times += [time[kept], time[end - 1 : end]]
        levels += [values[kept], np.array([np.nan])]
    return np.concatenate(times), np.concatenate(levels)


def running_rms(
    time: Samples, values: Samples, segments: Segments, frequency: float
) -> tuple[Samples, Samples, Segments]:
    """The true RMS of the cycle that ends at each of the times returned, and the segments of those times."""
    period = 1 / frequency
    times, levels = [np.empty(0)], [np.empty(0)]
    found: Segments = []
    for first, end in segments:
        at, squares = time[first:end], values[first:end] ** 2
        ends = np.arange(at[0] + period, at[-1], period / _RMS_POINTS_PER_CYCLE)
        if not len(ends):
            continue
        energy = np.append(0, np.cumsum(np.diff(at) * (squares[1:] + squares[:-1]) / 2))
        in_cycle = np.interp(ends, at, energy) - np.interp(ends - period, at, energy)
        times.append(ends)
        levels.append(np.sqrt(np.maximum(in_cycle, 0) / period))
        done = found[-1][1] if found else 0
        found.append((done, done + len(ends)))
    return np.concatenate(times), np.concatenate(levels), found
