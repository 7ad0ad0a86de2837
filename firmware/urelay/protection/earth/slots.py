"""The array that the earth-fault element's steps share. The lowest slots are the quickest to reach."""

from urelay.viper import Slots, const

_OWN = Slots()
# Sums over this half cycle, by energy.py. dv is the change in V0 over a cycle, / 32, and di the residual's.
ENERGY = _OWN.slot()  # of dv * di; below 2**31
ENERGY_SUM = _OWN.slot()  # of ENERGY / 32
EXCHANGED = _OWN.slot()  # of |dv * di|
V0_CHANGE = _OWN.slot()  # of |dv|
RESIDUAL_CHANGE = _OWN.slot()  # of |di|
OFFSET = _OWN.slot()  # of di, and not cleared: the residual's sum over a cycle, less its standing value
LAST_DI = _OWN.slot()
LAST_DV = _OWN.slot()
ONSET_LEVEL = _OWN.slot()  # the |dv| that marks the onset of a sudden change
ONSET = _OWN.slot()  # di there
ONSET_DV = _OWN.slot()

# By start.py. S is the zero-sequence power, 3I0 * conj(V0), from the phasors.
ACTIVE_SUM = _OWN.slot()  # of S in this half cycle; V0 / 4 * 3I0 / 8 a step keeps it below 2**29
REACTIVE_SUM = _OWN.slot()
LEVEL = _OWN.slot()  # (V0 / 4) squared
CURRENT_SEEN = _OWN.slot()  # the residual has been above its pickup since the last vote
HOLD_LEFT = _OWN.slot()  # steps; 0 while the element has not started
TIMER = _OWN.slot()
OPERATE_LEFT = _OWN.slot()
EXCESS = _OWN.slot()  # of LEVEL over its pickup, summed, before the start

# By direction.py or published.py.
VERDICT = _OWN.slot()  # AHEAD, BEHIND or UNDETERMINED
FEEDS_A_FAULT = _OWN.slot()  # the last half cycle's vote was forward, and V0 held up
ACTIVE = _OWN.slot()  # fading averages of the sums of S
REACTIVE = _OWN.slot()
PEAK = _OWN.slot()  # of LEVEL, since the fault that is there now began

# By transient.py.
AGE = _OWN.slot()  # half cycles into a sudden change, from BEGUN to JUDGED; else 0
FINDING = _OWN.slot()  # the direction of the last sudden change
TRANSIENT_SAYS = _OWN.slot()  # the same, or CONFLICT, for as long as it is about the fault that is there now
PLAIN_FOR = _OWN.slot()  # half cycles for which that change has looked like a test set's step; else 0
SWING = _OWN.slot()  # V0_CHANGE in its first whole half cycle
FROM_REST = _OWN.slot()  # no fault was there when it began, and none can have followed
V0_FLOW = _OWN.slot()  # V0_CHANGE, summed over the whole sudden change
NOISE = _OWN.slot()  # RESIDUAL_CHANGE at rest
GAIN = _OWN.slot()  # in the feeder's energy since before the change, summed over its first cycle, / 32
DOUBT = _OWN.slot()  # how much of it errors could make
POLARITY = _OWN.slot()  # the direction that its onset gave
SLIGHT_PULSE = _OWN.slot()  # the current that it drew beyond a plain step's, counted as V0_FLOW is
OVERLAID = _OWN.slot()  # another change followed within a cycle
RESTRUCK = _OWN.slot()  # it was a strike, and came after the delay had run out
REAL_NETWORK = _OWN.slot()  # a transient has been believed since the element started
FALSE_RESIDUAL = _OWN.slot()  # the most of the residual that is not the fault's, times a half cycle's samples
DRIFT = _OWN.slot()  # the same at rest
CALM_V0 = _OWN.slot()  # V0_CHANGE a cycle ago, or before the sudden change
CALM_RESIDUAL = _OWN.slot()  # the same of RESIDUAL_CHANGE
V0_BEFORE = _OWN.slot()  # and of the two magnitudes
RESIDUAL_BEFORE = _OWN.slot()
LAST_CHANGES = _OWN.slots(4)  # those four, half a cycle ago
LEVEL_BEFORE = _OWN.slot()
CARRIED = _OWN.slot()  # the last half cycle's part of this one's step in the mean energy
LAST_GAIN = _OWN.slot()
BEFORE_ONSET = _OWN.slot()  # di a sample earlier
BEFORE_ONSET_DV = _OWN.slot()
AFTER_ONSET_DV = _OWN.slot()  # dv a sample later
STEP_EDGE = _OWN.slot()  # what the filter can leave of a plain step's edge in V0_CHANGE at its judgement
LAST_OFFSET = _OWN.slot()
RESIDUAL_FLOW = _OWN.slot()  # RESIDUAL_CHANGE, summed as V0_FLOW is
KEEP_FOR = _OWN.slot()  # half cycles for which a finding still waits for the element to start
PRIMED = _OWN.slot()

# By direction.py or published.py, and less often used.
LEVEL_CYCLE_AGO = _OWN.slot()
LEVEL_HALF_AGO = _OWN.slot()
LEVEL_AVERAGE = _OWN.slot()
SEEDED = _OWN.slot()
BY_TRANSIENT = _OWN.slot()
DISSENT = _OWN.slot()  # votes in a row against the verdict
VARIABLES = _OWN.end()

SOURCES = _OWN.slots(4)  # the bus's slots of V0 and the residual: re, im, re, im
PICKUP = _OWN.slot()  # as LEVEL
LEAST_RESIDUAL = _OWN.slot()  # (3I0 / 2) squared
DELAY = _OWN.slot()
HOLD_OVER = _OWN.slot()
V0_IS_SUMMED = _OWN.slot()  # from the phase voltages, so a blown fuse falsifies it
RESIDUAL_IS_SUMMED = _OWN.slot()  # from the phase currents, so a dead CT falsifies it
METHOD = _OWN.slot()
TUNED = _OWN.slot()  # a coil can make the faulted feeder look capacitive
SOLID = _OWN.slot()  # the earthing is set to solid
EDGE_COS = _OWN.slot()  # Q10; forward is the half plane anticlockwise from this ray
EDGE_SIN = _OWN.slot()
MARGIN = _OWN.slot()  # tangent, Q10
RATED_LEVEL = _OWN.slot()  # LEVEL at the phase voltage
RATED_CHANGE = _OWN.slot()  # V0_CHANGE when V0 changes by the phase voltage
LEAST_CHANGE = _OWN.slot()  # RESIDUAL_CHANGE when the residual changes by its pickup
PER_SAMPLE = _OWN.slot()  # from a sum over half a cycle to its mean, Q8
ERROR_SHARE = _OWN.slot()  # from EXCHANGED to DOUBT, Q10
EDGE_SHARE = _OWN.slot()  # from SWING to STEP_EDGE, at most; Q8
STANDING_SHARE = _OWN.slot()  # from the standing residual to FALSE_RESIDUAL, after a sudden change
DRIFT_SHARE = _OWN.slot()  # and without one

# Values of AGE.
BEGUN = const(1)  # somewhere in the half cycle that has just ended
WEIGHED = const(2)
JUDGED = const(4)  # The phasors now hold nothing from before it, nor of its first half cycle.

CONFLICT = const(2)  # a value of TRANSIENT_SAYS
PLAIN_FOR_GOOD = const(8)  # A value of PLAIN_FOR. A network would have shown in these three cycles.

# Values of METHOD.
_METHODS = Slots()
COMBINED = _METHODS.slot()
TRANSIENT = _METHODS.slot()
PRODUCT = _METHODS.slot()
ANGLE = _METHODS.slot()
