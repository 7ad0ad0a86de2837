"""Finds the instants at which a waveform changes: inception, evolution, opening and reclosing.

Both scans go through the samples a few cycles at a time, in blocks of an eighth of a cycle, so that their
memory does not grow with the recording.
"""

import math

from urelay.location.arrays import np, peak
from urelay.location.finding.fitting import measure_period

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from urelay.location.arrays import Array
    from urelay.location.finding.waveform import Waveform

_CHUNK = 32  # Blocks.


def block_size(wave: "Waveform") -> int:
    return max(1, int(wave.cycle / 8 + 0.5))


def _block_peaks(values: "Array", block: int) -> "Array":
    peaks: Array = np.max(abs(values).reshape((len(values) // block, block)), axis=1)
    return peaks


def _novelty(
    wave: "Waveform", channels: "Sequence[int]", start: int, stop: int, period: float
) -> "tuple[Array, Array]":
    """How far each sample is from the cycle before, with slow offsets taken out, and the samples' sizes.

    Each is the largest over the channels. Samples from `period` and a block before `start` are read.
    """
    block, whole = block_size(wave), int(period)
    step, part = 2 * math.pi / period, period - whole
    # These two weights delay the fundamental by exactly the fraction of a sample.
    newer, older = math.sin(step * (1 - part)) / math.sin(step), math.sin(step * part) / math.sin(step)
    novelty = size = np.zeros(stop - start)
    for channel in channels:
        samples = wave.samples(channel, start - block - whole - 1, stop)
        change = samples[whole + 1 :] - samples[1:-whole] * newer - samples[: -whole - 1] * older
        novelty = np.maximum(novelty, abs(change[block:] - change[:-block]))
        size = np.maximum(size, abs(samples[whole + 1 + block :]))
    return novelty, size


def changes(wave: "Waveform", start: int, stop: int) -> "Iterator[int]":
    """The samples at which one steady state ends. It sees nothing for about 1.4 cycles after each."""
    block = block_size(wave)
    period = measure_period(wave, start, min(stop, start + int(2 * wave.cycle)))
    memory = int(period) + 1 + block
    # For each kind of channel: the least change that counts, in units and as a share of the recent peak.
    groups = [(wave.currents, wave.least_current, 0.025)]
    if wave.voltages:
        groups.append((wave.voltages, 0.03 * wave.rated, 0))
    first, needed, strictness = start + memory, 3, 1
    history: list[list[tuple[float, float]]] = [[] for _ in groups]
    while stop - first >= block:
        count = min(_CHUNK, (stop - first) // block)
        found = None
        for (channels, least, share), past in zip(groups, history):
            novelty, size = _novelty(wave, channels, first, first + count * block, period)
            for index, pair in enumerate(zip(_block_peaks(novelty, block), _block_peaks(size, block))):
                wave.pause()
                if len(past) >= needed and pair[0] > least:
                    # The last two may hold the start of a slow rise, and the first three the last change.
                    settled = past[min(3, max(len(past) - 4, 0)) : -2] or past[:1]
                    limit = (
                        2 * max(each[0] for each in settled)
                        + least
                        + strictness * share * max(each[1] for each in past)
                    )
                    if pair[0] > limit:
                        sample = index * block
                        while novelty[sample] <= limit:
                            sample += 1
                        found = sample if found is None else min(found, sample)
                        break
                past.append(pair)
                del past[:-16]
        if found is None:
            first += count * block
        else:
            yield first + found
            first, needed, strictness = first + found + memory, 2, 2
            history = [[] for _ in groups]


def bursts(
    wave: "Waveform", channel: int, start: int, least: float, stop: int
) -> "Iterator[tuple[int, int, bool]]":
    """Each stretch from `start` to `stop` in which alternating current above the peak `least` flows.

    The flag is false when the stretch ends only because its segment or the search does.
    """
    block = block_size(wave)
    least *= 2 * math.sin(math.pi * block / wave.cycle)  # The gain of the difference that removes offsets.
    for low, high in wave.segments:
        first, high = max(low + block, start), min(high, stop)
        began = last = None
        while first < high:
            count = min(_CHUNK * block, high - first)
            samples = wave.samples(channel, first - block, first + count)
            swing = abs(samples[block:] - samples[:-block])
            for offset in range(0, count, block):
                wave.pause()
                piece = swing[offset : offset + block]
                if peak(piece) > least:
                    last = (first + offset, piece)
                    if began is None:
                        began = first + offset + min(k for k in range(len(piece)) if piece[k] > least)
                elif began is not None and last and first + offset - last[0] > wave.cycle / 2:
                    ended = last[0] + max(k for k in range(len(last[1])) if last[1][k] > least) + 1 - block
                    yield began, max(ended, began), True
                    began = None
            first += count
        if began is not None:
            yield began, high, False
