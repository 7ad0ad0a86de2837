"""Repairs a lone bad sample on a phase channel, one sample late.

Left alone it would stay in the Fourier window for a whole cycle, longer than a zone takes to confirm. V0 and
the residual are not touched: the current pulse of a restrike is no longer than a spike.
"""

from math import cos, pi

from urelay.bus import (
    CYCLE,
    FILLED,
    HISTORY,
    HISTORY_HALF,
    NEWEST,
    POSITION,
    REPAIR,
    ROW,
    SAMPLE,
    SAMPLE_MASK,
    V0,
)
from urelay.fixed_point import fits_a_code, is_as_large, larger, rough_absolute, times
from urelay.stage import Ratings, laid_out
from urelay.viper import Slots, const, inline, ptr32

_OWN = Slots()
_REPAIRED = _OWN.slot()  # in the last sample
_REPAIRED_AT = _OWN.slots(V0)  # for each channel, the SAMPLE of its last repair,
_PLACES = _OWN.slots(V0)  # and a bit for the POSITION of each in the same run of repairs
_TWO_COS = _OWN.slot()  # Q10; a sine wave obeys x[n] + x[n-2] = 2 cos(step) x[n-1]
_HALF_SECANT = _OWN.slot()
SPIKE_SLOTS = _OWN.end()

# Rows of the history, from the oldest that is looked at.
_WAVE = Slots()
_SECOND_BEFORE = _WAVE.slots(ROW)
_BEFORE = _WAVE.slots(ROW)
_JUDGED = _WAVE.slots(ROW)
_AFTER = _WAVE.slots(ROW)

_FIRST_JUDGED = const(4)  # samples since re-arming, so that all four rows are real
_SMALLEST_BITS = const(8)  # A spike under 256 codes moves a phasor by 0.13 % of full scale at most.
_OVER_SURPRISE = const(4)  # A spike stands out this many times more than the sample after it does,
_OVER_USUAL = const(2)  # and this many times more than the same sample a cycle ago did.
_RECENT = const(6)  # samples: more than a period of the fifth harmonic


def constants(ratings: Ratings) -> "list[float]":
    two_cos = 2 * cos(2 * pi / ratings.cycle)
    return laid_out({_TWO_COS: 1024 * two_cos, _HALF_SECANT: 1024 / two_cos})


@inline
def repair_spikes(own: ptr32, bus: ptr32) -> None:
    if own[_REPAIRED] or bus[FILLED] < _FIRST_JUDGED:
        own[_REPAIRED] = 0
        for channel in range(V0):
            bus[channel + REPAIR] = 0
        if bus[FILLED] < _FIRST_JUDGED:
            return
    wave = bus[bus[NEWEST] - _AFTER :]
    left = V0
    while left:
        error = _off_the_sine(own, wave)
        if (error + (1 << _SMALLEST_BITS)) >> (_SMALLEST_BITS + 1):
            _repair_if_lone(own, bus, wave, V0 - left, error)
        wave = wave[1:]
        left -= 1


@inline
def _off_the_sine(own: ptr32, wave: ptr32) -> int:
    """What must be added to the judged sample to put it on the sine wave through its two neighbours."""
    return times(wave[_AFTER] + wave[_BEFORE], own[_HALF_SECANT], 10) - wave[_JUDGED]


@inline
def _repair_if_lone(own: ptr32, bus: ptr32, wave: ptr32, channel: int, error: int) -> None:
    # After a spike the wave carries on as it was. After a fault's inception it does not.
    expected = times(wave[_BEFORE], own[_TWO_COS], 10) - wave[_SECOND_BEFORE]
    surprise = times(expected, own[_TWO_COS], 10) - wave[_BEFORE] - wave[_AFTER]
    if not is_as_large(error, surprise * _OVER_SURPRISE):
        return
    # Strong harmonics can pass both tests, but they did so a cycle ago too.
    usual = _off_the_sine(own, bus[bus[NEWEST] + channel - bus[CYCLE] * ROW - _AFTER :]) * _OVER_USUAL
    mended = wave[_JUDGED] + error
    if is_as_large(error, usual) and fits_a_code(mended):
        if _has_just_been_as_rough(own, bus, channel, error):
            return
        if _was_repaired_a_cycle_ago(own[channel:], bus):
            return
        own[_REPAIRED] = 1
        bus[channel + REPAIR] = error
        slot = bus[NEWEST] + channel - ROW
        bus[slot] = mended
        bus[slot + HISTORY_HALF if slot < HISTORY + HISTORY_HALF else slot - HISTORY_HALF] = mended


@inline
def _has_just_been_as_rough(own: ptr32, bus: ptr32, channel: int, error: int) -> bool:
    """Off rated frequency a harmonic has moved on since a cycle ago, so the last few samples count too."""
    wave = bus[bus[NEWEST] + channel - _AFTER - _RECENT * ROW :]
    roughest = 0
    for _ in range(_RECENT - 1):  # The sample just before has the spike for a neighbour.
        roughest = larger(roughest, rough_absolute(_off_the_sine(own, wave)))
        wave = wave[ROW:]
    return not is_as_large(error, roughest * _OVER_USUAL)


@inline
def _was_repaired_a_cycle_ago(channel: ptr32, bus: ptr32) -> bool:
    """Then it belongs to the wave, and it is only the repair that makes it look unusual."""
    if (bus[SAMPLE] - channel[_REPAIRED_AT]) & SAMPLE_MASK > bus[CYCLE]:
        channel[_PLACES] = 0
    channel[_REPAIRED_AT] = bus[SAMPLE]
    channel[_PLACES] ^= 1 << bus[POSITION]
    return not channel[_PLACES] >> bus[POSITION] & 1
