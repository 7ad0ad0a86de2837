"""Sums the zero-sequence energy from the samples, for transient.py to judge.

It takes V0 and the residual less their values a cycle ago. That removes whatever stood before the fault: a
standing V0, a ring's circulating current, the mismatch of three CTs, harmonics and the converter's offset.
"""

from urelay.bus import CYCLE, NEWEST, RESIDUAL, ROW, V0
from urelay.fixed_point import absolute, rounded
from urelay.protection.earth.slots import (
    BEFORE_ONSET,
    ENERGY,
    ENERGY_SUM,
    EXCHANGED,
    LAST_DI,
    OFFSET,
    ONSET,
    ONSET_DV,
    ONSET_LEVEL,
    RESIDUAL_CHANGE,
    V0_CHANGE,
)
from urelay.viper import const, micropython, ptr32

_OUT_OF_REACH = const(1 << 12)  # of any dv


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
        own[ONSET_LEVEL] = _OUT_OF_REACH
        own[ONSET_DV] = dv
        own[ONSET] = di
        own[BEFORE_ONSET] = own[LAST_DI]
    own[LAST_DI] = di
    dv = absolute(dv)
    di = absolute(di)
    own[V0_CHANGE] += dv
    own[RESIDUAL_CHANGE] += di
    own[EXCHANGED] += dv * di
