"""The protection functions, in the order in which they run. See docs/adding-an-element.md."""

# Its table in the settings, its module under urelay.protection, and the protocols' number for its first
# element. Those numbers never change, since control systems are configured with them.
FUNCTIONS = (
    ("distance", "distance.element", 1),
    ("earth_fault", "earth.element", 0),
    ("overcurrent", "overcurrent", 7),
    ("undercurrent", "undercurrent", 15),
    ("voltage", "voltage", 16),
    ("frequency", "frequency", 24),
    ("broken_conductor", "broken_conductor", 32),
    ("thermal", "thermal", 33),
    ("breaker_failure", "breaker_failure", 34),
    ("cold_load", "cold_load", 36),
    ("ct_supervision", "ct_supervision", 36),
    ("trip_circuit", "trip_circuit", 36),
    ("binary", "binary.element", 44),
    ("dead_line_check", "dead_line", 50),
)
