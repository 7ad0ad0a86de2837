"""Tells whether a channel ran into its converter's limit."""

import math

from urelay.location.arrays import np
from urelay.location.phasors import NoLocation

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.location.arrays import Array
    from urelay.location.finding.waveform import Waveform

_MOST_LOST = 0.015  # Of the peak. Less than this cut off hardly moves the phasor.
_FEWEST_FLAT = 3  # Samples. Two on either side of a peak may be equal by chance.


def _flat_samples(samples: "Array", peak: float, step: float) -> int:
    """How many samples lie in flat tops that a wave of this `peak` would have risen above."""
    top, count, run = np.max(samples), 0, 0
    if np.sum((samples == top) * 1.0) < _FEWEST_FLAT:
        return 0
    for index in range(1, len(samples)):
        if samples[index] == top:
            run += 1
            continue
        if run >= 2:
            flanks = (samples[index - run - 1] + samples[index]) / 2
            rise = math.cos(0 if run % 2 else step / 2) - math.cos(min((run + 1) * step / 2, math.pi))
            if flanks + peak * rise - top > _MOST_LOST * peak:
                count += run
        run = 0
    return count


def check_clipping(
    wave: "Waveform", channel: int, window: "tuple[int, int]", rms: float, healthy_rms: float
) -> None:
    """Raises NoLocation if it is clipped in `window`, where its fundamental is `rms`."""
    samples = wave.samples(channel, window[0], window[1])
    step, flat = 2 * math.pi / wave.cycle, 0
    for side in (samples, -samples):
        if np.max(side) > healthy_rms:  # Below what it has carried before, a flat top is an arc's voltage.
            flat += _flat_samples(side, rms * math.sqrt(2), step)
    if flat >= _FEWEST_FLAT:
        raise NoLocation("%s is clipped during the fault" % wave.names[channel])
