"""The settings of the filter, the supervision and the logic. Each element has its own beside its step."""

from urelay.settings.fields import ChannelReference, Choice, Flag, Integer, Number, Table

FILTER = Table(
    {},
    "The adaptive Fourier filter on the currents.",
    (("factor", Number(1.9, 0, 2, "", "The weight of the term that cancels a decaying offset.")),),
)

VT_SUPERVISION = Table(
    {},
    "Fuse-failure detection. It runs with the functions that use the phase voltages.",
    (("enabled", Flag(True, "With false, a blown fuse can cause a trip.")),),
)

TRIP = Table(
    {},
    "The trip output.",
    (
        ("mode", Choice("self_reset", ("self_reset", "latched", "indicator_only"), "The last never trips.")),
        ("minimum_pulse", Number(0.15, 0.01, 10, "s", "The pin stays on at least this long.")),
    ),
)

INDICATOR = Table(
    {},
    "The pilot LED. The button, the reset input and a command always reset it.",
    (
        ("reset_time", Number(14400, 0, 172_800, "s", "It resets this long after the fault; 0 is never.")),
        ("voltage_reset", Number(0, 0, 3600, "s", "It resets when voltage is back this long; 0 is never.")),
        ("permanent_after", Number(3, 0.1, 600, "s", "A line still faulted or dead by then is permanent.")),
        ("show_passing", Flag(True, "With false, the LED goes out once a fault proves to be passing.")),
    ),
)

RECLOSE = Table(
    None,
    "Auto-reclose. It needs the breaker's position on its input.",
    (
        ("shots", Integer(1, 1, 4, "", "Attempts before lockout.")),
        ("dead_time_1", Number(0.5, 0.1, 600, "s", "From the breaker's opening to the first close.")),
        ("dead_time_2", Number(15, 0.1, 600, "s", "Before the second close.")),
        ("dead_time_3", Number(30, 0.1, 600, "s", "Before the third close.")),
        ("dead_time_4", Number(60, 0.1, 600, "s", "Before the fourth close.")),
        ("reclaim_time", Number(10, 0.2, 600, "s", "Closed this long, the fault counts as gone.")),
        ("breaker_time", Number(0.5, 0.05, 10, "s", "The breaker must follow a command within this.")),
        (
            "breaker_channel",
            ChannelReference(None, "In a replay, the status channel that is 1 while closed."),
        ),
    ),
)
