"""The time axis of a COMTRADE recording, from its sample rates and its time stamps."""

from pathlib import Path

import numpy as np

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats.comtrade_config import Config
from urelay_sim.recordings.formats.comtrade_data import Data
from urelay_sim.recordings.model import Samples
from urelay_sim.recordings.timing import undo_rounding


def _from_stamps(path: Path, config: Config, data: Data, warnings: list[str]) -> Samples:
    known = np.flatnonzero(np.isfinite(data.stamps))
    if len(known) < len(data.stamps) / 2 or known[0] > 0 or known[-1] < len(data.stamps) - 1:
        raise InputError(f"{path}: the configuration gives no sample rate, and the data lacks time stamps")
    stamps = data.stamps[known]
    stamps[1:] += 2.0**32 * np.cumsum(np.diff(stamps) < -(2.0**31))  # The 32-bit counter wraps.
    stamps = undo_rounding(np.interp(np.arange(len(data.stamps)), known, stamps - stamps[0]))
    stalled = np.flatnonzero(np.diff(stamps) <= 0)
    if stalled.size:
        raise InputError(
            f"{path}: the configuration gives no sample rate, and the time stamp of sample {stalled[0] + 2} "
            "is not later than the one before"
        )
    time = stamps * config.stamp_seconds
    if config.stamp_seconds < 1e-7 and 0 < time[-1] < 2e-6 * len(time) and time[-1] < 0.015:
        warnings.append("the dates say that time stamps are nanoseconds, but only microseconds make sense")
        return time * 1000
    return time


def _rate_blocks(config: Config) -> tuple[Samples, Samples]:
    """The period of each block of samples, and the number of its last sample."""
    rates, ends = np.array(config.parsed.sample_rates, dtype=np.float64).T
    if np.any(np.diff(ends) < 0) and ends.all():
        ends = np.cumsum(ends)  # Some writers give each block's length.
    used = np.diff(np.maximum.accumulate(ends), prepend=-1) > 0
    return 1 / rates[used], ends[used]


def _sample_numbers(data: Data, stamp_steps: Samples, period: float, warnings: list[str]) -> Samples:
    """From 1. A jump in the file's numbers means lost samples, unless the time stamps say otherwise."""
    steps = np.diff(data.numbers)
    if steps.size and np.all((steps >= 1) & (steps < 2**31)) and np.median(steps) == 1:
        steps[(stamp_steps > 0) & (stamp_steps < 1.5 * period)] = 1
        if lost := int(np.sum(steps - 1)):
            warnings.append(
                f"the sample numbers skip {lost} samples, first after sample {np.argmax(steps > 1) + 1}"
            )
        return np.concatenate(([1.0], 1 + np.cumsum(steps)))
    return np.arange(1.0, len(data.numbers) + 1)


def time_axis(path: Path, config: Config, data: Data, warnings: list[str]) -> Samples:
    """Seconds from the first sample. The rates rule; the stamps settle what the rates leave open."""
    if any(rate == 0 for rate, _ in config.parsed.sample_rates):
        return _from_stamps(path, config, data, warnings)
    periods, ends = _rate_blocks(config)
    stamps = (data.stamps - data.stamps[0]) * config.stamp_seconds
    stamp_steps = np.diff(stamps)
    if stamp_steps.size and np.median(stamp_steps) < periods.min() / 500:
        stamps, stamp_steps = stamps * 1000, stamp_steps * 1000  # Microseconds, under dates in nanoseconds.
    numbers = _sample_numbers(data, stamp_steps, periods.min(), warnings)
    block = np.minimum(np.searchsorted(ends, numbers), len(ends) - 1)
    steps = periods[block[1:]] * np.diff(numbers)

    # At a change of rate, some recorders space the two samples by the old rate and others by the new.
    joins = np.flatnonzero(np.diff(block))
    old, new, stamped = periods[block[joins]], periods[block[joins + 1]], stamp_steps[joins]
    if np.sum(np.abs(stamped - old) < 0.1 * old) > np.sum(np.abs(stamped - new) < 0.1 * new):
        steps[joins] += old - new

    # Two blocks of one rate whose stamps lie apart: the recorder paused between them.
    stamps_agree = steps.size > 0 and np.mean(np.abs(stamp_steps - steps) < 0.5 * steps) > 0.9
    if stamps_agree:
        pauses = joins[(old == new) & (stamped > 3 * new)]
        steps[pauses] = stamp_steps[pauses]

    single = len(joins) == 0  # Then multiply, so that rounding does not add up.
    time: Samples = (numbers - 1) * periods[0] if single else np.concatenate(([0.0], np.cumsum(steps)))
    if np.all(stamp_steps >= 0) and np.any(stamp_steps > 0):
        apart = np.abs(stamps - time).max()
        if apart > 0.002 + 0.002 * time[-1]:
            warnings.append(
                f"time stamps and sample rates disagree by up to {apart:.3g} s; the rates are used"
            )
    return time
