"""The array that the earth-fault element's two steps share."""

from urelay.viper import Slots

_OWN = Slots()
ACTIVE_SUM = _OWN.slot()  # of S in this half cycle; V0 / 4 * 3I0 / 8 a step keeps it below 2**29
REACTIVE_SUM = _OWN.slot()
ACTIVE = _OWN.slot()  # fading averages of those sums
REACTIVE = _OWN.slot()
LEVEL = _OWN.slot()  # (V0 / 4) squared
LEVEL_HALF_AGO = _OWN.slot()
LEVEL_CYCLE_AGO = _OWN.slot()
LEVEL_AVERAGE = _OWN.slot()
CURRENT_SEEN = _OWN.slot()  # the residual has been above its pickup in this half cycle
SEEDED = _OWN.slot()
HALVES = _OWN.slot()  # half cycles since V0 appeared
VERDICT = _OWN.slot()  # AHEAD, BEHIND or UNDETERMINED
BY_TRANSIENT = _OWN.slot()
DISSENT = _OWN.slot()  # half cycles in a row that contradict the verdict
FEEDS_A_FAULT = _OWN.slot()  # so it was in the last half cycle
HOLD_LEFT = _OWN.slot()  # steps; 0 while the element has not started
TIMER = _OWN.slot()
OPERATE_LEFT = _OWN.slot()
PEAK = _OWN.slot()  # of LEVEL, since the last forward vote
STALE = _OWN.slot()  # V0 has rung down since that vote, so whatever holds it up now may be another fault
EXCESS = _OWN.slot()  # of LEVEL over its pickup, summed, before the start
VARIABLES = _OWN.end()

SOURCES = _OWN.slots(4)  # the bus's slots of V0 and the residual: re, im, re, im
PICKUP = _OWN.slot()  # as LEVEL
LEAST_RESIDUAL = _OWN.slot()  # (3I0 / 2) squared
DELAY = _OWN.slot()
HOLD_OVER = _OWN.slot()
V0_IS_SUMMED = _OWN.slot()  # from the phase voltages, so a blown fuse falsifies it
METHOD = _OWN.slot()
TUNED = _OWN.slot()  # a coil can make the faulted feeder look capacitive
EDGE_COS = _OWN.slot()  # Q10; forward is the half plane anticlockwise from this ray
EDGE_SIN = _OWN.slot()
MARGIN = _OWN.slot()  # tangent, Q10

# Values of METHOD. The last two are the published ones, which wait for the steady state.
_METHODS = Slots()
COMBINED = _METHODS.slot()
TRANSIENT = _METHODS.slot()
PRODUCT = _METHODS.slot()
ANGLE = _METHODS.slot()
