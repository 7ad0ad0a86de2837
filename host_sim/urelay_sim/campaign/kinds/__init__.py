"""The kinds of event, one module each.

A module has `tripping(draw)`, `quiet(draw)` or both. Each returns an Event: one that must trip, or must not.
"""

KINDS = (
    "earth_lasting",
    "earth_dominant_feeder",
    "earth_feeder_coil",
    "earth_standing_v0",
    "earth_phase_cts",
    "earth_ring",
    "earth_restriking",
    "earth_passing",
    "earth_two_faults",
    "earth_wrong_earthing",
    "earth_test_set",
    "line_fault",
    "line_inverter",
    "line_saturating_ct",
    "line_capacitive_vt",
    "line_series_capacitor",
    "line_evolving",
    "line_cleared_elsewhere",
    "line_switching",
    "line_fuse_failure",
    "line_swing",
    "line_directional_overcurrent",
    "line_currents_only",
    "feeder_voltage",
    "feeder_frequency",
    "feeder_unbalance",
    "feeder_thermal",
    "feeder_breaker_failure",
    "feeder_cold_load",
    "feeder_dead_ct",
    "feeder_trip_circuit",
    "feeder_fuse_saving",
)
