"""The adaptive Fourier filter: one-cycle phasors of every channel, and I1D and I1A of the currents.

With N samples a cycle and t = 2 pi (k + 1/2) / N for the sample k steps back:

    Re = 2/N sum(cos t * x)    I1 = 2/N sum(sin t * x)    I1D = 2/N sum((sin t - factor * sin 2t) * x)

I1A is I1D where that has I1's sign and is larger, else I1. The sums are kept recursively in a frame that
stands still, where integers cannot drift, and are turned into the window's frame each sample: only there does
the sin 2t term cancel a decaying offset. Off rated frequency each filter's gain changes but its phase does
not, so the GAIN slots put all three right.
"""

from math import cos, pi, sin

from urelay.bus import (
    CYCLE,
    FILLED,
    GAIN_DECAY,
    GAIN_IM,
    GAIN_RE,
    GAIN_SECOND,
    HARMONIC_IA,
    IA,
    IM,
    IM_ADAPTIVE,
    IM_DECAY,
    NEWEST,
    POSITION,
    RE,
    REPAIR,
    RESIDUAL,
    ROW,
    SILENCE,
    STILL_PHASORS,
    V0,
)
from urelay.fixed_point import rounded, times
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, const, inline, micropython, ptr32

# Two sums for each channel, and two of the second harmonic for each current: Q15 codes, below 1.3 * 2**30.
_OWN = Slots()
_COSINE_SUM = _OWN.slots(ROW)
_SINE_SUM = _OWN.slots(ROW)
_SECOND_COSINE_SUM = _OWN.slots(4)
_SECOND_SINE_SUM = _OWN.slots(4)
FILTER_SUMS = _OWN.end()
_TABLE = _OWN.end()  # A row for each POSITION, and before them the last once more.

# A row of the table has these for the fundamental, and then for the second harmonic.
_COLUMN = Slots()
_WEIGHT_COS = _COLUMN.slot()  # Q15, with the 2/N
_WEIGHT_SIN = _COLUMN.slot()
_TURN_COS = _COLUMN.slot()  # Q13; from the still frame into the window's
_TURN_SIN = _COLUMN.slot()
_SECOND = _COLUMN.end()
_NOW = const(2 * _SECOND)  # from the previous sample's row to this one's


def build(ratings: Ratings) -> Stage:
    cycle = ratings.cycle
    table: list[float] = []
    for position in range(-1, cycle):
        for harmonic in (1, 2):
            angle = 2 * pi * harmonic * (position % cycle) / cycle
            turn = angle + pi * harmonic / cycle
            table += (
                65536 / cycle * cos(angle),
                65536 / cycle * sin(angle),
                8192 * cos(turn),
                8192 * sin(turn),
            )
    return Stage("fourier", _step, FILTER_SUMS, {_TABLE: table})


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    filter_the_sample(own, bus)


@inline
def filter_the_sample(own: ptr32, bus: ptr32) -> None:
    table = own[bus[POSITION] * _NOW + _TABLE :]
    newest = bus[bus[NEWEST] :]
    oldest = bus[bus[NEWEST] - bus[CYCLE] * ROW if bus[FILLED] > bus[CYCLE] else SILENCE :]
    _fundamentals(own, bus, table, newest, oldest)
    bus[STILL_PHASORS] = rounded(own[_COSINE_SUM + V0], 15)
    bus[STILL_PHASORS + 1] = rounded(-own[_SINE_SUM + V0], 15)
    bus[STILL_PHASORS + 2] = rounded(own[_COSINE_SUM + RESIDUAL], 15)
    bus[STILL_PHASORS + 3] = rounded(-own[_SINE_SUM + RESIDUAL], 15)
    _adapt_currents(own, bus, table, newest, oldest)


@inline
def _slide(
    sums: ptr32, cosine_sum: int, sine_sum: int, table: ptr32, first: int, step: int, repair: int
) -> "tuple[int, int]":
    """Moves a channel's two sums on by one sample. `repair` was added to the sample before."""
    cosine = table[first + _NOW + _WEIGHT_COS] * step + sums[cosine_sum]
    sine = table[first + _NOW + _WEIGHT_SIN] * step + sums[sine_sum]
    if repair:
        cosine += repair * table[first + _WEIGHT_COS]
        sine += repair * table[first + _WEIGHT_SIN]
    sums[cosine_sum] = cosine
    sums[sine_sum] = sine
    return cosine, sine


@inline
def _fundamentals(sums: ptr32, bus: ptr32, table: ptr32, newest: ptr32, oldest: ptr32) -> None:
    """Re and I1 of every channel."""
    re_cos = times(table[_NOW + _TURN_COS], bus[GAIN_RE], 14)
    re_sin = times(table[_NOW + _TURN_SIN], bus[GAIN_RE], 14)
    im_cos = times(table[_NOW + _TURN_COS], bus[GAIN_IM], 14)
    im_sin = times(table[_NOW + _TURN_SIN], bus[GAIN_IM], 14)
    channel = bus[RE:]
    left = ROW
    while left:
        cosine, sine = _slide(
            sums, _COSINE_SUM, _SINE_SUM, table, 0, newest[0] - oldest[0], channel[REPAIR - RE]
        )
        cosine >>= 13
        sine >>= 13
        channel[0] = rounded(cosine * re_cos + sine * re_sin, 15)
        channel[IM - RE] = rounded(cosine * im_sin - sine * im_cos, 15)
        newest = newest[1:]
        oldest = oldest[1:]
        sums = sums[1:]
        channel = channel[1:]
        left -= 1


@inline
def _adapt_currents(sums: ptr32, bus: ptr32, table: ptr32, newest: ptr32, oldest: ptr32) -> None:
    """The second harmonic, I1D and I1A of the phase currents and the residual."""
    current = bus
    channel = IA
    while channel < ROW:
        step = newest[channel] - oldest[channel]
        cosine, sine = _slide(
            sums, _SECOND_COSINE_SUM, _SECOND_SINE_SUM, table, _SECOND, step, bus[channel + REPAIR]
        )
        cosine >>= 15
        sine >>= 15
        current[RE + HARMONIC_IA] = cosine  # Only its magnitude is used, so any frame will do.
        current[IM + HARMONIC_IA] = sine
        second = (cosine * table[_SECOND + _NOW + _TURN_SIN] - sine * table[_SECOND + _NOW + _TURN_COS]) >> 13
        plain = bus[channel + IM]
        decay = ((bus[GAIN_DECAY] >> 2) * plain - (bus[GAIN_SECOND] >> 2) * second) >> 12
        current[IM_DECAY] = decay
        current[IM_ADAPTIVE] = plain if (decay - plain) ^ plain < 0 else decay  # I1D, if it lies beyond I1
        sums = sums[1:]
        current = current[1:]
        channel = RESIDUAL if channel == IA + 2 else channel + 1
