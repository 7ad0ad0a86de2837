"""What a waveform record says of its own rows. It is loaded only while one is being closed."""

from urelay.bus import BREAKER_CLOSED, CLOSE, FORWARD, INPUT_1, OUTPUT_1, READY, RESET, REVERSE, TRIP
from urelay.records.ring import CONTACTS_SHIFT
from urelay.relay import pins_used
from urelay.settings import full_scale, sample_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.settings import Settings


def describe(settings: "Settings", columns: "list[str | None]") -> "dict[str, Any]":
    return {
        "station": settings["records"]["station"],
        "frequency": settings["system"]["frequency"],
        "rate": sample_rate(settings),
        "columns": [name and [name, full_scale(settings, name)] for name in columns],
        "flags": (
            ("trip", TRIP),
            ("close", CLOSE),
            ("forward", FORWARD),
            ("reverse", REVERSE),
            ("ready", READY),
            ("breaker_closed", BREAKER_CLOSED << CONTACTS_SHIFT),
            ("reset", RESET << CONTACTS_SHIFT),
        )
        + tuple(
            (pin, (OUTPUT_1 if pin[0] == "o" else INPUT_1 << CONTACTS_SHIFT) << int(pin[-1]) - 1)
            for pin in sorted(set(pins_used(settings)))
        ),
        "vt_connection": settings["inputs"].get("vt_connection"),
    }
