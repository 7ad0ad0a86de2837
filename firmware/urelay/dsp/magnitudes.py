"""Rough magnitudes of the whole phasor table, for supervision and selection. No pickup depends on them."""

from urelay.bus import IM, MAGNITUDE, PHASORS, RE
from urelay.fixed_point import magnitude
from urelay.stage import Stage
from urelay.viper import inline, micropython, ptr32


def build() -> Stage:
    return Stage("magnitudes", _step, 0, every=4)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    measure_magnitudes(bus)


@inline
def measure_magnitudes(bus: ptr32) -> None:
    phasor = bus[RE:]
    left = PHASORS
    while left:
        phasor[MAGNITUDE - RE] = magnitude(phasor[0], phasor[IM - RE])
        phasor = phasor[1:]
        left -= 1
