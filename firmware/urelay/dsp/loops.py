"""The voltages and currents of the six fault loops, and then the magnitudes of the whole table."""

from urelay.bus import EARTH_LOOP_IA, IA, IAB, IM, RE, SUMMED_RESIDUAL, VA, VAB
from urelay.dsp.magnitudes import measure_magnitudes
from urelay.fixed_point import product_im, product_re, sum_of_phases
from urelay.settings import SettingsError
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, inline, micropython, ptr32

_OWN = Slots()
_K0_RE = _OWN.slot()  # Q10, at most 4 in magnitude
_K0_IM = _OWN.slot()

_OVERHEAD_LINE_K0 = 0.7  # good enough to pick the loop for a directional overcurrent stage


def earth_compensation(ratings: Ratings) -> complex:
    line = ratings.settings["line"]
    if not line:
        return complex(_OVERHEAD_LINE_K0)
    k0 = (complex(*line["z0"]) / complex(*line["z1"]) - 1) / 3
    if abs(k0) > 4:
        raise SettingsError("line.z0: gives an earth compensation k0 of %.3g; the most is 4" % abs(k0))
    return k0


def build(ratings: Ratings) -> Stage:
    k0 = 1024 * earth_compensation(ratings)
    return Stage("loops and magnitudes", _step, 0, {_K0_RE: k0.real, _K0_IM: k0.imag}, every=4)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    residual_re = sum_of_phases(bus, RE + IA)
    residual_im = sum_of_phases(bus, IM + IA)
    bus[RE + SUMMED_RESIDUAL] = residual_re
    bus[IM + SUMMED_RESIDUAL] = residual_im
    part = bus[RE:]  # first the real parts, then the imaginary ones
    earth = product_re(residual_re, residual_im, own[_K0_RE], own[_K0_IM]) >> 10
    for _ in range(2):
        _between_phases(part, VAB, VA)
        _between_phases(part, IAB, IA)
        part[EARTH_LOOP_IA] = part[IA] + earth
        part[EARTH_LOOP_IA + 1] = part[IA + 1] + earth
        part[EARTH_LOOP_IA + 2] = part[IA + 2] + earth
        part = bus[IM:]
        earth = product_im(residual_re, residual_im, own[_K0_RE], own[_K0_IM]) >> 10
    measure_magnitudes(bus)


@inline
def _between_phases(part: ptr32, loops: int, phases: int) -> None:
    part[loops] = part[phases] - part[phases + 1]
    part[loops + 1] = part[phases + 1] - part[phases + 2]
    part[loops + 2] = part[phases + 2] - part[phases]
