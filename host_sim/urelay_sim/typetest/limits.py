"""What the relay must reach. docs/typetest.md lists the same figures."""

PICKUP_PERCENT = 1.5
RESET_RATIO = (0.94, 0.98)
TIME_PERCENT = 3.0  # A time may be off by the larger of these two.
TIME_MS = 20.0
SLOW_TIME_MS = 45.0  # in place of TIME_MS, for what is measured on one sample in four or once a cycle
VOLTAGE_PERCENT = 1.0
VOLTAGE_HYSTERESIS_PERCENT = (1.0, 3.0)
UNBALANCE_PERCENT = 3.0
FREQUENCY_PICKUP_HZ = 0.02
FREQUENCY_LATE_CYCLES = 3.0
RATE_PERCENT = 10.0
RATE_LATE_CYCLES = 9.0
BREAKER_TIMER_MS = 6.0
BREAKER_RESET_CYCLES = 1.5
REACH_PERCENT = 3.0
TRANSIENT_REACH_PERCENT = 5.0
ZONE_CYCLES = 1.7
FAST_MEDIAN_CYCLES = 0.85
FAST_UP_TO = 0.6  # of the reach
FREQUENCY_HZ = 2.0  # Pickup and reach hold this far from the rated frequency,
SECURE_FREQUENCY_PERCENT = 5.0  # and nothing operates on load this far from it.
