"""The keys of a signal description. A key with no default here takes that of the generator's function."""

from typing import Any

from urelay.settings import CHANNELS, SettingsError
from urelay.settings.fields import REQUIRED, Choice, Field, Flag, Integer, Number, Table, TableList
from urelay_sim.generate.earth import EARTHINGS
from urelay_sim.generate.line import FAULT_TYPES
from urelay_sim.generate.signals import RATE

FORMAT_VERSION = 1

_LONGEST = 3600
_MAGNITUDE = Number(None, 0, 5e6, "", "")
_DEGREES = Number(None, -36_000, 36_000, "degrees", "")
_PERCENT = Number(None, 0, 200, "%", "")


class _Phasor(Field):
    def allowed(self) -> str:
        return "[RMS, degrees], in primary volts or amperes"

    def accepts(self, value: Any) -> bool:
        pair = isinstance(value, list) and len(value) == 2
        return pair and _MAGNITUDE.accepts(value[0]) and _DEGREES.accepts(value[1])

    def check(self, value: Any, path: str) -> Any:
        return tuple(super().check(value, path))


class _Harmonics(Field):
    def allowed(self) -> str:
        return "a table of orders from 2 to 50 and per cent from 0 to 200, such as { 3 = 10, 5 = 4 }"

    def accepts(self, value: Any) -> bool:
        orders = {str(order) for order in range(2, 51)}
        return isinstance(value, dict) and set(value) <= orders and all(map(_PERCENT.accepts, value.values()))

    def check(self, value: Any, path: str) -> Any:
        return {int(order): percent for order, percent in super().check(value, path).items()}


def _number(low: float, high: float, unit: str, default: Any = None) -> Number:
    return Number(default, low, high, unit, "")


def _choice(*options: str, default: Any = None) -> Choice:
    return Choice(default, options, "")


def _table(**fields: Field) -> Table:
    return Table(None, "", tuple(fields.items()))


_INSTANT = _number(0, _LONGEST, "s")
_SPAN = _number(0.001, _LONGEST, "s")
_FREQUENCY = _number(10, 100, "Hz")
_ANGLE = _number(-360, 360, "degrees")
_SIR = _number(0.001, 1000, "")
_AMPERES = _number(0, 500_000, "A")
_OHMS = _number(0, 1e6, "ohm")
_HARMONICS = _Harmonics(None, "")

_STATE = _table(
    duration=_number(0.001, _LONGEST, "s", REQUIRED),
    voltage=_number(0, 3, "per unit"),
    current=_AMPERES,
    lag=_DEGREES,
    **{name: _Phasor(None, "") for name in CHANNELS},
    frequency=_FREQUENCY,
    ramp=Flag(None, ""),
    voltage_harmonics=_HARMONICS,
    current_harmonics=_HARMONICS,
    time_constant=_number(0, 10, "s"),
)

_FAULT = _table(
    type=_choice(*FAULT_TYPES, default=REQUIRED),
    place=_number(-1000, 1000, "%"),
    resistance=_OHMS,
    time=_INSTANT,
    duration=_SPAN,
)

_NETWORK = _table(
    duration=_SPAN,
    inception_angle=_ANGLE,
    sir=_SIR,
    remote_sir=_SIR,
    source_angle=_number(1, 89.9, "degrees"),
    source_z0_ratio=_number(0.01, 1000, ""),
    load=_AMPERES,
    load_angle=_ANGLE,
    opens=_INSTANT,
    closes=_INSTANT,
    poles=_choice("ABC", "A", "B", "C", "AB", "BC", "CA"),
    vt=_choice("line", "bus"),
    inverter=_table(
        rated_current=_number(1, 50_000, "A", REQUIRED),
        limit=_number(0.5, 3, "per unit"),
        reactive_gain=_number(0, 10, ""),
        negative_gain=_number(0, 10, ""),
        response=_number(0.001, 0.1, "s"),
    ),
    series_capacitor=_table(
        compensation=_number(1, 200, "%"), place=_number(-1000, 1000, "%"), bypassed=_INSTANT
    ),
    frequency=_FREQUENCY,
    harmonics=_HARMONICS,
)

_EACH_EARTH_FAULT: dict[str, Field] = {
    "feeder": _choice("faulted", "healthy"),
    "phase": _choice("A", "B", "C"),
    "resistance": _OHMS,
    "distance": _number(0.1, 200, "km"),
    "fault_duration": _SPAN,
    "restrike_interval": _SPAN,
}

_EARTH_FAULT = _table(
    **_EACH_EARTH_FAULT,
    time=_INSTANT,
    inception_angle=_ANGLE,
    restrike_voltage=_number(0.05, 2, "per unit"),
    second_fault=_table(time=_number(0, _LONGEST, "s", REQUIRED), **_EACH_EARTH_FAULT),
    duration=_SPAN,
    earthing=_choice(*EARTHINGS),
    capacitive_current=_number(0.1, 2000, "A"),
    feeder_share=_number(0, 100, "%"),
    bandwidth=_number(100, 100_000, "Hz"),
    feeder_coil=_PERCENT,
    ring=_number(1, 200, "km"),
    ring_unbalance=_number(-50, 50, "%"),
    detuning=_number(-90, 1000, "%"),
    damping=_PERCENT,
    leakage=_PERCENT,
    resistor_current=_number(0.1, 10_000, "A"),
    unbalance=_number(0, 20, "%"),
    feeder_unbalance=_number(-20, 20, "%"),
    load=_AMPERES,
    frequency=_FREQUENCY,
    harmonics=_HARMONICS,
)


def _rule(description: dict[str, Any], path: str) -> None:
    kinds = (description["state"], description["fault"] or description["network"], description["earth_fault"])
    if sum(kind is not None for kind in kinds) != 1:
        raise SettingsError(
            "give just one of: [[state]] tables; [[fault]] tables and [network]; [earth_fault]"
        )


SCHEMA = Table(
    {},
    "A test signal.",
    (
        ("version", Integer(FORMAT_VERSION, 1, FORMAT_VERSION, "", "")),
        ("rate", _number(1000, 192_000, "Hz", RATE)),
        ("state", TableList(None, 1, 1000, _STATE)),
        ("fault", TableList(None, 1, 8, _FAULT)),
        ("network", _NETWORK),
        ("earth_fault", _EARTH_FAULT),
        ("capacitive_vt", _table(suppression=_choice("passive", "active"), burden=_number(0.005, 1, ""))),
        ("ct", _table(saturation_current=_number(0.1, 1e6, "A", REQUIRED), remanence=_number(-95, 95, "%"))),
        (
            "sensor_error",
            TableList(
                None,
                1,
                len(CHANNELS),
                _table(
                    channel=_choice(*CHANNELS, default=REQUIRED),
                    angle=_number(-89, 89, "degrees"),
                    gain=_number(-10, 10, ""),
                ),
            ),
        ),
        ("noise", _table(volts=_number(0, 1e6, "V"), amperes=_AMPERES, seed=Integer(None, 0, 2**31, "", ""))),
    ),
    _rule,
)
