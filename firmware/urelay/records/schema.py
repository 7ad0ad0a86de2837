"""The settings of the records."""

from urelay.settings.fields import Flag, Integer, Number, Table, Text

RECORDS = Table(
    {},
    "Events, fault summaries and waveform records.",
    (
        ("station", Text("urelay", 32, "The station's name in COMTRADE files.")),
        ("pre_fault", Integer(10, 4, 16, "cycles", "Waveform kept from before the first pickup.")),
        ("quiet_time", Number(1, 0.1, 600, "s", "A write that blinds waits for this much quiet.")),
        ("expect_chip", Flag(True, "A record chip that was once fitted raises an alarm if it is missing.")),
    ),
)

TABLES = (("records", RECORDS),)
