"""The bus: one array of 32-bit integers through which the stages of the sample path talk.

This file names its slots and what they hold. Viper needs such names as literals, and MicroPython shares no
constants between modules, so the build replaces each name imported from here with its number.

Voltages and currents are in converter codes, as peak values. "Qn" means that 1.0 is stored as 2**n.
Slots below 32 are the quickest to reach on a Cortex-M0+.
"""

# Bits of `contacts`, the second argument of Relay.step.
BREAKER_CLOSED = 1
RESET = 2
INPUT_1 = 4  # A board's spare inputs.
INPUT_2 = 8
INPUT_3 = 16
INPUT_4 = 32

# Bits of OUTPUTS, which Relay.step returns.
TRIP = 1
CLOSE = 2
FORWARD = 4
REVERSE = 8
READY = 16
PILOT = 32  # The LED's pin: steady for FORWARD, blinking for REVERSE.
OUTPUT_1 = 64  # A board's spare outputs.
OUTPUT_2 = 128
OUTPUT_3 = 256
OUTPUT_4 = 512

# Bit numbers in PICKUPS and OPERATES.
EARTH_FAULT_BIT = 0
FIRST_ZONE_BIT = 1
FIRST_STAGE_BIT = 6
UNDERCURRENT_BIT = 11  # 12 and 13 are free.
SWITCH_ONTO_FAULT_BIT = 14
FAST_ZONE_BIT = 15  # Set beside the zone's own bit when the fast element was first.
ELEMENT_BITS = 16
# The elements that mean a fault on the line, and so name its type and start a reclose.
FAULT_BITS = (1 << UNDERCURRENT_BIT) - 1 | 1 << SWITCH_ONTO_FAULT_BIT | 1 << FAST_ZONE_BIT

# Directions. They are signs, so that a reverse zone is a forward one multiplied by -1.
AHEAD = 1
UNDETERMINED = 0
BEHIND = -1

# Loops: 0 to 2 are AG, BG, CG, and 3 to 5 are AB, BC, CA.
FIRST_PHASE_LOOP = 3
# Fault types are the loop + 1, then ABG, BCG, CAG and ABC. 0 is none.
FIRST_DOUBLE_EARTH_TYPE = 7
THREE_PHASE_TYPE = 10

# Values of RECLOSE_STATE.
RECLOSE_IDLE = 0
RECLOSE_OPENING = 1
RECLOSE_DEAD_TIME = 2
RECLOSE_CLOSING = 3
RECLOSE_RECLAIM = 4
RECLOSE_LOCKOUT = 5

# Values of FAULT_KIND.
PASSING = 1
PERMANENT = 2

# Channels, within CODES, a row of HISTORY and the phasor table. With A-C-B rotation, B and C are exchanged
# everywhere but in CODES.
VA = 0
IA = 3
V0 = 6
RESIDUAL = 7
ROW = 8
# The rest of the phasor table. Its loops, and all magnitudes, are renewed every fourth sample.
VAB = 8  # then Vbc and Vca
IAB = 11
EARTH_LOOP_IA = 14  # Ia + k0 * 3I0
SUMMED_RESIDUAL = 17
HARMONIC_IA = 18  # second harmonics of Ia, Ib, Ic and the residual
PHASORS = 22

# Timing.
CYCLE = 0  # samples in a rated cycle
POSITION = 1  # of the newest sample in its cycle
NEWEST = 2  # the slot of the newest row of HISTORY
FILLED = 3  # samples since re-arming, until the relay is ready
CLEARING_SAMPLES = 8  # The stages' variables are cleared while FILLED is below this.
OUTPUTS = 4
PERIOD = 5  # measured, in samples, Q12

# What the elements find. Re-arming clears these, from PICKUPS to LAST_FINDING.
PICKUPS = 6
OPERATES = 7
DISTURBANCE_AGE = 8  # 1 at a sudden change of current, counting for three cycles, then 0
IMPULSE = 9  # the disturbance has been too short to be a fault
ONSET_DIRECTION = 10  # from the first quarter cycle of the last disturbance
ONSET_LOOP = 11  # the loop whose current has changed most; -1 until it is known
LOOP = 12  # the loop that is measured
LOOP_TYPE = 13  # the fault type that the currents look like now, fault or no fault
UNBALANCE = 14  # I2 / I1, Q8; 256 with earth current
LOOP_DIRECTION = 15
MHO_SLOPE = 16  # tangent of the remembered voltage's angle from the line's drop, Q8
FAST_BITS = 17  # what the fast element adds to PICKUPS and OPERATES
MEASURED = 18  # the next four slots are valid
DISTANCE = 19  # along the line, in line lengths, Q10
RESISTANCE = 20  # from the line's own impedance, in units of its magnitude, Q10
MHO_DISTANCE = 21  # the reach of the mho circle that the impedance lies on, Q10
LINE_DROP = 22  # the voltage that the loop's current would drop along the whole line
ZONES_ENTERED = 23  # bits as in PICKUPS, before confirmation and blocking
VT_SUSPECT = 24  # blocks at once
ZONES_HELD = 25  # whatever entered a zone now would be a swing
SWING = 26
LINE_CLOSING = 27  # a dead line has just been energised
INRUSH = 28
EARTH_DIRECTION = 29
EARTH_BY_TRANSIENT = 30  # the transient decided EARTH_DIRECTION, not the steady state
FAULT_TYPE = 31  # settled, and 0 without a fault
FAULT_DIRECTION = 32  # of a fault seen by distance or overcurrent
FREQUENCY_KNOWN = 33
MEMORY_LIVE = 34  # the remembered voltage is near its rated value
V0_FALSE = 35  # a sum of the phase voltages means nothing: a fuse has blown or a pole is open
V0_HOLDING = 36  # V0 is not ringing down
LOAD_TILT = 37  # how much farther the fault is than it reads, for each unit of RESISTANCE, Q8
LAST_FINDING = 37

VT_FAILED = 38  # The alarm. It outlasts re-arming, since the collapse that raised it cannot be seen again.

# Set from outside.
CONTACTS = 39
SAMPLE = 40
SAMPLE_MASK = 0x3FFFFFFF
REARM_ASKED = 41
BLOCKED = 42
APPLYING = 43
RESET_ASKED = 44

# The logic's memory, which outlasts re-arming and a change of settings.
TRIP_PULSE = 45  # samples left of the minimum pulse
OPERATED = 46  # every bit of OPERATES since the indicator last looked
RECLOSE_STATE = 47
RECLOSE_TIMER = 48
RECLOSE_SHOT = 49
BREAKER = 50  # closed, after debouncing
INDICATION = 51  # FORWARD, REVERSE or 0
INDICATION_AGE = 52
FAULT_KIND = 53  # of the last fault; 0 while it is open
PASSING_COUNT = 54
PERMANENT_COUNT = 55

# What follows from the measured frequency, all Q14, in this order.
GAIN_RE = 56
GAIN_IM = 57
GAIN_DECAY = 58
GAIN_SECOND = 59
STEP_COS = 60  # the turn of a phasor in four samples
STEP_SIN = 61
SLIP_COS = 62  # the turn in one rated cycle
SLIP_SIN = 63
FREQUENCY_RATIO = 64  # measured to rated

# Levels for overcurrent: the largest phase, then the residual.
CURRENT_LEVEL = 65  # by I1A
CURRENT_PROVEN = 67  # what is left of the fundamental if the window holds an impulse

# The phasor table, in the window's own frame. No channel's phasor exceeds 46,000.
RE = 69
IM = RE + PHASORS
MAGNITUDE = IM + PHASORS  # within 4 %
# Other imaginary parts of Ia, Ib, Ic and the residual. None exceeds 125,000.
IM_DECAY = MAGNITUDE + PHASORS  # I1D
IM_ADAPTIVE = IM_DECAY + 4  # I1A

CODES = IM_ADAPTIVE + 4  # the newest sample as the board gave it
REPAIR = CODES + 8  # what was added to the previous sample of each phase channel
SILENCE = REPAIR + 8  # a row of zeros
CHANGE = SILENCE + 8  # each phase current, less its value a period ago
STILL_PHASORS = CHANGE + 3  # V0 and the residual in a frame that turns at rated frequency: re, im, re, im
EARTH_CHANGE = STILL_PHASORS + 4  # the same four, less their standing values

# The last 32 corrected samples. Each row is stored twice, so that NEWEST - k * ROW never has to wrap.
HISTORY = EARTH_CHANGE + 4
HISTORY_HALF = 32 * ROW
SIZE = HISTORY + 2 * HISTORY_HALF
