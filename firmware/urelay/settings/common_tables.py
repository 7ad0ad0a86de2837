"""The settings that describe the network and the sensors."""

from urelay.settings import CHANNELS, SettingsError
from urelay.settings.fields import REQUIRED, ChannelReference, Choice, Flag, Impedance, Number, Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings


def _system_rule(system: "Settings", path: str) -> None:
    if system["samples_per_cycle"] is None:
        system["samples_per_cycle"] = 20 if system["frequency"] == 50 else 16


def line_rule(line: "Settings", path: str) -> None:
    for key in ("z1", "z0"):
        if line[key][1] <= 0:
            raise SettingsError("%s.%s: the reactance must be above 0" % (path, key))


SYSTEM = Table(
    REQUIRED,
    "The network.",
    (
        ("frequency", Choice(REQUIRED, (50, 60), "Rated frequency, Hz.")),
        ("voltage", Number(REQUIRED, 1, 1_200_000, "V", "Rated voltage, phase to phase, RMS.")),
        ("earthing", Choice(REQUIRED, ("isolated", "compensated", "resistor", "solid"), "Of the neutral.")),
        ("rotation", Choice("ABC", ("ABC", "ACB"), "The order in which the phases peak.")),
        ("samples_per_cycle", Choice(None, (12, 16, 20), "By default 20 at 50 Hz and 16 at 60 Hz.")),
    ),
    _system_rule,
)

_CORRECTION = Table(
    {},
    "Corrects one channel's sensor.",
    (
        ("gain", Number(1, 0.5, 2, "", "Multiplies the reading.")),
        ("invert", Flag(False, "Reverses the polarity.")),
        ("phase", Number(0, -100, 100, "degrees", "Added to the angle: -90 for a Rogowski coil.")),
    ),
)

INPUTS = Table(
    {},
    "Primary peak values at the converter's limit, and corrections to the sensors.",
    (
        ("voltage_full_scale", Number(None, 1, 5_000_000, "V", "By default twice system.voltage.")),
        ("current_full_scale", Number(None, 0.1, 1_000_000, "A", "By default residual_full_scale.")),
        ("v0_full_scale", Number(None, 1, 5_000_000, "V", "Of a V0 sensor. By default as the phases.")),
        (
            "residual_full_scale",
            Number(None, 0.1, 1_000_000, "A", "Of its own CT. By default as the phases."),
        ),
        (
            "vt_connection",
            Choice(
                "phase_to_earth",
                ("phase_to_earth", "phase_to_phase"),
                "With two VTs between phases, the input va carries Vab, and vb carries Vbc.",
            ),
        ),
        ("vt_ratio", Number(None, 0.001, 1_000_000, "", "Primary over secondary, to show secondary values.")),
        ("ct_ratio", Number(None, 0.001, 1_000_000, "", "The same, of the phase CTs.")),
        ("v0_ratio", Number(None, 0.001, 1_000_000, "", "Primary V0 over the V0 sensor's own voltage.")),
        ("residual_ratio", Number(None, 0.001, 1_000_000, "", "Of the residual's own CT.")),
    )
    + tuple((name, _CORRECTION) for name in CHANNELS),
)

CHANNEL_MAP = Table(
    None,
    "Which recorded channel feeds each input. With this table, only the inputs in it are used.",
    tuple((name, ChannelReference(None, "Its name or number in the recording.")) for name in CHANNELS),
)

LINE_FIELDS = (
    ("length", Number(REQUIRED, 0.01, 2000, "km", "Length.")),
    ("z1", Impedance(REQUIRED, 0, 100, "ohm/km", "Positive-sequence impedance.")),
    ("z0", Impedance(REQUIRED, 0, 400, "ohm/km", "Zero-sequence impedance.")),
    ("c1", Number(0, 0, 2000, "nF/km", "Positive-sequence capacitance.")),
    ("c0", Number(0, 0, 2000, "nF/km", "Zero-sequence capacitance.")),
)

LINE = Table(None, "The protected line.", LINE_FIELDS, line_rule)
