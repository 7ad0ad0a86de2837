"""Sums the zero-sequence energy from the samples, for transient.py to judge.

It takes V0 and the residual less their values a cycle ago. That removes whatever stood before the fault: a
standing V0, a ring's circulating current, the mismatch of three CTs, harmonics and the converter's offset.
"""

from urelay.bus import CYCLE, NEWEST, RESIDUAL, ROW, V0
from urelay.fixed_point import absolute, rounded
from urelay.protection.earth.slots import (
    AFTER_ONSET_DV,
    BEFORE_ONSET,
    BEFORE_ONSET_DV,
    ENERGY,
    ENERGY_SUM,
    EXCHANGED,
    LAST_DI,
    LAST_DV,
    OFFSET,
    ONSET,
    ONSET_DV,
    ONSET_LEVEL,
    RESIDUAL_CHANGE,
    V0_CHANGE,
)
from urelay.viper import const, inline, micropython, ptr32

_OUT_OF_REACH = const(1 << 12)  # of any dv
_ANY = const(-1)  # Every |dv| is over it.


@micropython.viper
def step(own: ptr32, bus: ptr32) -> None:
    now = bus[bus[NEWEST] :]
    cycle_ago = bus[bus[NEWEST] - bus[CYCLE] * ROW :]
    dv = rounded(now[V0] - cycle_ago[V0], 5)
    di = now[RESIDUAL] - cycle_ago[RESIDUAL]
    own[OFFSET] += di
    own[ENERGY] += dv * di
    own[ENERGY_SUM] += own[ENERGY] >> 5
    if absolute(dv) > own[ONSET_LEVEL]:
        _note_the_onset(own, dv, di)
    own[LAST_DI] = di
    own[LAST_DV] = dv
    dv = absolute(dv)
    di = absolute(di)
    own[V0_CHANGE] += dv
    own[RESIDUAL_CHANGE] += di
    own[EXCHANGED] += dv * di


@inline
def _note_the_onset(own: ptr32, dv: int, di: int) -> None:
    """And, at the next sample, where V0 went from there."""
    own[AFTER_ONSET_DV] = dv
    if own[ONSET_LEVEL] == _ANY:
        own[ONSET_LEVEL] = _OUT_OF_REACH
    else:
        own[ONSET_LEVEL] = _ANY
        own[ONSET_DV] = dv
        own[ONSET] = di
        own[BEFORE_ONSET] = own[LAST_DI]
        own[BEFORE_ONSET_DV] = own[LAST_DV]
