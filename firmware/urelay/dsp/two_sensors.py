"""The inputs of a panel with two phase CTs, or two VTs between phases. It works out the phases that it lacks.

    Ib = 3I0 - Ia - Ic
    Va = (2 Vab + Vbc) / 3 + V0        Vb = Va - Vab        Vc = Vb - Vbc

Where 3I0 or V0 has no sensor, it counts as zero.
"""

from urelay.bus import HISTORY_HALF, IA, NEWEST, RESIDUAL, V0, VA
from urelay.dsp import inputs
from urelay.dsp.inputs import INPUT_SLOTS, SPIKES, VARIABLES, take_the_sample
from urelay.dsp.spikes import repair_spikes
from urelay.fixed_point import clipped, rounded, sum_of_phases, times
from urelay.settings import CHANNELS, SettingsError, full_scale
from urelay.stage import Ratings, Stage
from urelay.viper import Slots, fixed, inline, micropython, ptr32

_OWN = Slots(INPUT_SLOTS)
_MISSING_CURRENT = _OWN.slot()  # its channel, or 0
_RESIDUAL_WEIGHT = _OWN.slot()  # from its codes to the phases', Q12, as is the next
_V0_WEIGHT = _OWN.slot()
_PHASE_B = _OWN.slot()  # its channel, which holds Vbc at first; or 0 with VTs to earth

_LARGEST_WEIGHT = 8
_ONE_THIRD = fixed(1 / 3, 14)
_INTEGRATING = -45  # degrees; a larger lag feeds back the channel's last value, which is replaced here


def _weight(ratings: Ratings, channel: str, phase: str) -> float:
    if channel not in ratings.wired:
        return 0
    weight = full_scale(ratings.settings, channel) / full_scale(ratings.settings, phase)
    if weight > _LARGEST_WEIGHT:
        raise SettingsError(
            "inputs.%s_full_scale: over %d times that of the phases" % (channel, _LARGEST_WEIGHT)
        )
    return 4096 * weight


def build(ratings: Ratings) -> Stage:
    constants = inputs.constants(ratings)
    constants[_PHASE_B] = 0
    missing = ratings.derived[-1]
    if missing[0] == "i":
        constants[_MISSING_CURRENT] = ratings.order.index(CHANNELS.index(missing))
        constants[_RESIDUAL_WEIGHT] = _weight(ratings, "residual", "ia")
    if "va" in ratings.derived:
        for name in ("va", "vb"):
            if ratings.settings["inputs"][name]["phase"] < _INTEGRATING:
                raise SettingsError(
                    "inputs.%s.phase: with VTs between phases, the least is %d" % (name, _INTEGRATING)
                )
        constants[_PHASE_B] = ratings.order.index(CHANNELS.index("vb"))
        constants[_V0_WEIGHT] = _weight(ratings, "v0", "va")
    return Stage("inputs of two sensors", _step, VARIABLES, constants)


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    take_the_sample(own, bus)
    row = bus[bus[NEWEST] - HISTORY_HALF :]
    if own[_MISSING_CURRENT]:
        residual = times(row[RESIDUAL], own[_RESIDUAL_WEIGHT], 12)
        _put(row, own[_MISSING_CURRENT], residual - sum_of_phases(row, IA))
    if own[_PHASE_B]:
        ab = row[VA]
        bc = row[own[_PHASE_B]]
        a = rounded((2 * ab + bc) * _ONE_THIRD, 14) + times(row[V0], own[_V0_WEIGHT], 12)
        _put(row, VA, a)
        _put(row, own[_PHASE_B], a - ab)
        _put(row, 3 - own[_PHASE_B], a - ab - bc)
    own = own[SPIKES:]
    repair_spikes(own, bus)


@inline
def _put(row: ptr32, channel: int, value: int) -> None:
    """Into both copies of the row."""
    sample = row[channel:]
    sample[0] = clipped(value)
    sample[HISTORY_HALF] = sample[0]
