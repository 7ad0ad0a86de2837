"""The bus: one array of 32-bit integers through which the stages of the sample path talk.

This file names its slots and what they hold. Viper needs such names as literals, and MicroPython shares no
constants between modules, so the build replaces each name imported from here with its number.

Voltages and currents are in converter codes, as peak values. "Qn" means that 1.0 is stored as 2**n.
Slots below 32 are the quickest to reach on a Cortex-M0+.
"""

from urelay.viper import Slots, const

# Bits of `contacts`, the second argument of Relay.step.
BREAKER_CLOSED = 1
RESET = 2
INPUT_1 = 4  # A board's spare inputs.
INPUT_2 = 8
INPUT_3 = 16
INPUT_4 = 32
RESET_BUTTON = 64  # It resets, whatever job the reset input has.

# Bits of OUTPUTS. Relay.step returns them for the pins, but for any that the settings give another job.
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
TESTING = (
    1024  # Only in what Relay.step returns: test mode holds trip and close off, so healthy goes off too.
)

# Each element that is on has a bit in PICKUPS and OPERATES. These have fixed ones, and urelay.elements gives
# any other element a free one.
EARTH_FAULT_BIT = 0
FIRST_ZONE_BIT = 1
FIRST_STAGE_BIT = 6
UNDERCURRENT_BIT = 11  # 12 and 13 are given out last, so that an element can name one here.
SWITCH_ONTO_FAULT_BIT = 14
FAST_ZONE_BIT = 15  # No element: it is set beside the zone's own bit when the fast element was first.
ELEMENT_BITS = 31
# Of the fixed bits, those that mean a fault on the line, and so name its type and start a reclose.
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

# Bits of ALARMS, in the order of urelay.events.ALARMS. The first is kept in VT_FAILED.
_ALARMS = Slots(1)
CT_FAILURE_ALARM = const(1 << _ALARMS.slot())
TRIP_CIRCUIT_ALARM = const(1 << _ALARMS.slot())
WRONG_FREQUENCY_ALARM = const(1 << _ALARMS.slot())
THERMAL_ALARM = const(1 << _ALARMS.slot())
CLOSE_REFUSED_ALARM = const(1 << _ALARMS.slot())

# Where each part of PANEL starts.
MOST_PINS = const(6)  # inputs, and as many outputs, that the settings can give a job
_PANEL = Slots()
PANEL_INPUTS = _PANEL.slots(MOST_PINS)  # each is on, in the order of urelay.events.INPUT_PINS
PANEL_OUTPUTS = _PANEL.slots(MOST_PINS)
PANEL_GROUP = _PANEL.slots(2)  # the setting group in use, from 0
PANEL_TESTING = _PANEL.slot()
PANEL_RECLOSE_OFF = _PANEL.slot()
PANEL_OPENING = _PANEL.slot()  # TRIP is on by an order, and not for a fault
PANEL_BITS = _PANEL.end()

# Channels, within CODES, a row of HISTORY and the phasor table. With A-C-B rotation, B and C are exchanged
# everywhere but in CODES.
_TABLE = Slots()
VA = _TABLE.slots(3)  # then Vb and Vc
IA = _TABLE.slots(3)
V0 = _TABLE.slot()
RESIDUAL = _TABLE.slot()
ROW = _TABLE.end()
# The rest of the phasor table. Its loops, and all magnitudes, are renewed every fourth sample.
VAB = _TABLE.slots(3)  # then Vbc and Vca
IAB = _TABLE.slots(3)
EARTH_LOOP_IA = _TABLE.slots(3)  # Ia + k0 * 3I0
SUMMED_RESIDUAL = _TABLE.slot()
HARMONIC_IA = _TABLE.slots(4)  # second harmonics of Ia, Ib, Ic and the residual
PHASORS = _TABLE.end()

_BUS = Slots()

# Timing.
CYCLE = _BUS.slot()  # samples in a rated cycle
POSITION = _BUS.slot()  # of the newest sample in its cycle
NEWEST = _BUS.slot()  # the slot of the newest row of HISTORY
FILLED = _BUS.slot()  # samples since re-arming, until the relay is ready
CLEARING_SAMPLES = 8  # The stages' variables are cleared while FILLED is below this.
OUTPUTS = _BUS.slot()
PERIOD = _BUS.slot()  # measured, in samples, Q12

# What the elements find. Re-arming clears these, from PICKUPS to LAST_FINDING.
PICKUPS = _BUS.slot()
OPERATES = _BUS.slot()
DISTURBANCE_AGE = _BUS.slot()  # 1 at a sudden change of current, counting for three cycles, then 0
IMPULSE = _BUS.slot()  # the disturbance has been too short to be a fault
ONSET_DIRECTION = _BUS.slot()  # from the first quarter cycle of the last disturbance
ONSET_LOOP = _BUS.slot()  # the loop whose current has changed most; -1 until it is known
LOOP = _BUS.slot()  # the loop that is measured
LOOP_TYPE = _BUS.slot()  # the fault type that the currents look like now, fault or no fault
UNBALANCE = _BUS.slot()  # I2 / I1, Q8; 256 with earth current
INVERTER_FED = _BUS.slot()  # the voltages are lopsided and there is no I2 to match, as behind an inverter
LOOP_DIRECTION = _BUS.slot()
MHO_SLOPE = _BUS.slot()  # tangent of the remembered voltage's angle from the line's drop, Q8
FAST_BITS = _BUS.slot()  # what the fast element adds to PICKUPS and OPERATES
MEASURED = _BUS.slot()  # the next four slots are valid
DISTANCE = _BUS.slot()  # along the line, in line lengths, Q10
RESISTANCE = _BUS.slot()  # from the line's own impedance, in units of its magnitude, Q10
MHO_DISTANCE = _BUS.slot()  # the reach of the mho circle that the impedance lies on, Q10
LINE_DROP = _BUS.slot()  # the voltage that the loop's current would drop along the whole line
ZONES_ENTERED = _BUS.slot()  # bits as in PICKUPS, before confirmation and blocking
VT_SUSPECT = _BUS.slot()  # blocks at once
ZONES_HELD = _BUS.slot()  # whatever entered a zone now would be a swing
SWING = _BUS.slot()
LINE_CLOSING = _BUS.slot()  # a dead line has just been energised
INRUSH = _BUS.slot()
EARTH_DIRECTION = _BUS.slot()
EARTH_BY_TRANSIENT = _BUS.slot()  # the transient decided EARTH_DIRECTION, not the steady state
EARTH_CONFLICT = _BUS.slot()  # EARTH_DIRECTION is undetermined because the evidence conflicts
FAULT_TYPE = _BUS.slot()  # settled, and 0 without a fault
FAULT_DIRECTION = _BUS.slot()  # of a fault seen by distance or overcurrent
FREQUENCY_KNOWN = _BUS.slot()
MEMORY_LIVE = _BUS.slot()  # the remembered voltage is near its rated value
V0_FALSE = _BUS.slot()  # a sum of the phase voltages means nothing: a fuse has blown or a pole is open
V0_HOLDING = _BUS.slot()  # V0 is not ringing down
LOAD_TILT = _BUS.slot()  # how much farther the fault is than it reads, for each unit of RESISTANCE, Q8
CT_SUSPECT = _BUS.slot()  # one phase's CT or channel is surely dead, so the currents' unbalance is false
LAST_FINDING = const(_BUS.end() - 1)

# The alarm. It outlasts re-arming, since the collapse that raised it cannot be seen again.
VT_FAILED = _BUS.slot()
ALARMS = _BUS.slot()  # The others. Each stage raises and clears its own.

# Set from outside.
CONTACT_PINS = _BUS.slot()  # as the board read them
CONTACTS = _BUS.slot()  # with BREAKER_CLOSED and RESET from whichever inputs have those jobs
SAMPLE = _BUS.slot()
SAMPLE_MASK = 0x3FFFFFFF
REARM_ASKED = _BUS.slot()
BLOCKED = _BUS.slot()
APPLYING = _BUS.slot()
RESET_ASKED = _BUS.slot()
ORDERS = _BUS.slot()  # One of the next three wants attention.
OPEN_ASKED = _BUS.slot()
CLOSE_LEFT = _BUS.slot()  # samples of a close by order
TEST_LEFT = _BUS.slot()  # samples of test mode
GROUP_ASKED = _BUS.slot()  # from 0
RECLOSE_SWITCHED_OFF = _BUS.slot()
DEVICE_ALARM = _BUS.slot()  # The board or its store has an alarm.

# What the binary inputs and outputs are doing.
PANEL = _BUS.slot()
GROUP_BY_INPUT = _BUS.slot()  # from 0. Any but 0 goes before GROUP_ASKED.
RECLOSE_OFF_BY_INPUT = _BUS.slot()
TRIP_CIRCUIT_SEEN = _BUS.slot()  # An input with the job "trip_circuit" is on.
BLOCKED_ELEMENTS = _BUS.slot()  # bits as in PICKUPS
PERMITTED_ZONES = _BUS.slot()
ASSIGNED_PINS = _BUS.slot()  # bits as in OUTPUTS: the pins that have been given a job,
ASSIGNED_ON = _BUS.slot()  # and those of them that are on

# The logic's memory, which outlasts re-arming and a change of settings.
TRIP_PULSE = _BUS.slot()  # samples left of the minimum pulse
OPERATED = _BUS.slot()  # every bit of OPERATES since the indicator last looked
RECLOSE_STATE = _BUS.slot()
RECLOSE_TIMER = _BUS.slot()
RECLOSE_SHOT = _BUS.slot()
RECLOSED = _BUS.slot()  # This sequence has closed the breaker at least once.
LINE_LIVE = _BUS.slot()  # The dead-line check forbids a close.
COLD_LOAD = _BUS.slot()  # The line has been off for long, and its load has not settled since.
BREAKER = _BUS.slot()  # closed, after debouncing
INDICATION = _BUS.slot()  # FORWARD, REVERSE or 0
INDICATION_AGE = _BUS.slot()
FAULT_KIND = _BUS.slot()  # of the last fault; 0 while it is open
PASSING_COUNT = _BUS.slot()
PERMANENT_COUNT = _BUS.slot()

# What follows from the measured frequency, all Q14, in this order.
GAIN_RE = _BUS.slot()
GAIN_IM = _BUS.slot()
GAIN_DECAY = _BUS.slot()
GAIN_SECOND = _BUS.slot()
STEP_COS = _BUS.slot()  # the turn of a phasor in four samples
STEP_SIN = _BUS.slot()
SLIP_COS = _BUS.slot()  # the turn in one rated cycle
SLIP_SIN = _BUS.slot()
FREQUENCY_RATIO = _BUS.slot()  # measured to rated

# Levels for overcurrent: the largest phase, the residual, and I2.
NEGATIVE_LEVEL = 2
CURRENT_LEVEL = _BUS.slots(3)  # the first two by I1A
CURRENT_PROVEN = _BUS.slots(3)  # what is left of the fundamental if the window holds an impulse; 0 for I2
POSITIVE_CURRENT = _BUS.slot()  # I1. It and I2 are measured only for the functions that use them.

# The phasor table, in the window's own frame. No channel's phasor exceeds 46,000.
RE = _BUS.slots(PHASORS)
IM = _BUS.slots(PHASORS)
MAGNITUDE = _BUS.slots(PHASORS)  # within 4 %
# Other imaginary parts of Ia, Ib, Ic and the residual. None exceeds 125,000.
IM_DECAY = _BUS.slots(4)  # I1D
IM_ADAPTIVE = _BUS.slots(4)  # I1A

CODES = _BUS.slots(ROW)  # the newest sample as the board gave it
REPAIR = _BUS.slots(ROW)  # what was added to the previous sample of each phase channel
SILENCE = _BUS.slots(ROW)  # a row of zeros
CHANGE = _BUS.slots(3)  # each phase current, less its value a period ago
STILL_PHASORS = _BUS.slots(4)  # V0 and the residual in a frame that turns at rated frequency: re, im, re, im
EARTH_CHANGE = _BUS.slots(4)  # the same four, less their standing values

# The last 32 corrected samples. Each row is stored twice, so that NEWEST - k * ROW never has to wrap.
HISTORY_HALF = const(32 * ROW)
HISTORY = _BUS.slots(2 * HISTORY_HALF)
SIZE = _BUS.end()
