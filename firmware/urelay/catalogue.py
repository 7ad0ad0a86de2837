"""The protection functions, in the order in which they run. See docs/adding-an-element.md."""

# Its table in the settings, its module under urelay.protection, and the protocols' number for its first
# element. Those numbers never change, since control systems are configured with them.
FUNCTIONS = (
    ("distance", "distance.element", 1),
    ("earth_fault", "earth.element", 0),
    ("overcurrent", "overcurrent", 7),
    ("undercurrent", "undercurrent", 15),
    ("binary", "binary.element", 44),
    ("dead_line_check", "dead_line", 50),
)
