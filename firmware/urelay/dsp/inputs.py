"""Corrects each channel's sensor, sums V0 and the residual where they have none, and keeps the history.

Gain, polarity and phase are one first-order filter, y[n] = a x[n] + b x[n-1] + p y[n-1], which is exact at
rated frequency. Working on samples, not phasors, lets the transient elements see corrected signals too.
"""

from math import cos, pi, radians, sin

from urelay.bus import CODES, FILLED, HISTORY, HISTORY_HALF, IA, NEWEST, ROW, V0, VA
from urelay.dsp import fourier, spikes
from urelay.dsp.fourier import FILTER_SUMS, filter_the_sample
from urelay.dsp.spikes import SPIKE_SLOTS, repair_spikes
from urelay.fixed_point import clipped, rounded
from urelay.settings import CHANNELS
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, fixed, inline, micropython, ptr32

_OWN = Slots()  # Each but SPIKES has a slot for every channel.
_LAST_CODE = _OWN.slots(ROW)
VARIABLES = _OWN.end()
_SOURCE = _OWN.slots(ROW)  # its slot on the bus, or 0 if it is summed
_NOW = _OWN.slots(ROW)  # a, Q12. |a| + |b| + p stays under 15, so the sum stays under 2**31.
_BEFORE = _OWN.slots(ROW)  # b
_FEEDBACK = _OWN.slots(ROW)  # p
SPIKES = _OWN.slots(SPIKE_SLOTS)
INPUT_SLOTS = _OWN.end()

_ONE_THIRD = fixed(1 / 3, 15)
_INTEGRATOR_LEAK = 0.4  # a cycle; it keeps a converter's offset from winding the integrator up


def _filter_for(gain: float, degrees: float, cycle: int) -> "tuple[float, float, float]":
    turn = 2 * pi / cycle
    # A large lag undoes a differentiating sensor, so it takes an integrator.
    feedback = 1 - _INTEGRATOR_LEAK / cycle if degrees < -45 else 0
    wanted = gain * complex(cos(radians(degrees)), sin(radians(degrees)))
    wanted *= 1 - feedback * complex(cos(turn), -sin(turn))
    before = -wanted.imag / sin(turn)
    return wanted.real - before * cos(turn), before, feedback


def constants(ratings: Ratings) -> "dict[int, object]":
    filters = []
    for source in ratings.order:
        name = CHANNELS[source]
        correction = ratings.settings["inputs"][name]
        gain = correction["gain"] * (-1 if correction["invert"] else 1)
        filters.append(
            _filter_for(gain, correction["phase"], ratings.cycle) if name in ratings.wired else (0, 0, 0)
        )
    values: dict[int, object] = {
        _SOURCE: [0 if ratings.summed(CHANNELS[index]) else CODES + index for index in ratings.order],
        SPIKES: spikes.constants(ratings),
    }
    for term, slot in enumerate((_NOW, _BEFORE, _FEEDBACK)):
        values[slot] = [4096 * coefficients[term] for coefficients in filters]
    return values


def build(ratings: Ratings) -> Stage:
    """The Fourier filter is in it too."""
    stage = Stage("inputs", _step, VARIABLES, constants(ratings))
    return stage.followed_by("inputs and filter", _step, fourier.build(ratings).own)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    take_the_sample(own, bus)
    own = own[SPIKES:]
    repair_spikes(own, bus)
    own = own[SPIKE_SLOTS:]
    if bus[FILLED] == 1:  # just re-armed
        for slot in range(FILTER_SUMS):
            own[slot] = 0
    filter_the_sample(own, bus)


@inline
def take_the_sample(sensor: ptr32, bus: ptr32) -> None:
    previous = bus[bus[NEWEST] :]
    row = _next_row(bus)
    sample = row
    left = ROW
    while left:
        if sensor[_SOURCE]:
            code = bus[sensor[_SOURCE]]
            value = rounded(
                sensor[_NOW] * code + sensor[_BEFORE] * sensor[_LAST_CODE] + sensor[_FEEDBACK] * previous[0],
                12,
            )
            sensor[_LAST_CODE] = code
        elif left == ROW - V0:
            value = rounded((row[VA] + row[VA + 1] + row[VA + 2]) * _ONE_THIRD, 15)
        else:
            value = row[IA] + row[IA + 1] + row[IA + 2]
        value = clipped(value)
        sample[0] = value
        sample[HISTORY_HALF] = value
        sample = sample[1:]
        previous = previous[1:]
        sensor = sensor[1:]  # to the next channel's slots
        left -= 1


@inline
def _next_row(bus: ptr32) -> ptr32:
    """Moves NEWEST on, and gives the first of the new row's two copies."""
    newest = bus[NEWEST] + ROW
    if newest == HISTORY + 2 * HISTORY_HALF:
        newest -= HISTORY_HALF
    bus[NEWEST] = newest
    return bus[newest - HISTORY_HALF :]
