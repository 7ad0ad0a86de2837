"""Each element's settings as a test set at the terminals must give them, where the ratios are known."""

from collections.abc import Iterator

from urelay_sim.generate.signals import Settings, phase_voltage
from urelay_sim.typetest.model import Level
from urelay_sim.typetest.rig import Rig

_Setting = tuple[str, str, str, float | None]  # element, name, sensor and primary value


def _rows(settings: Settings, table: str, key: str) -> list[Settings]:
    return settings[table][key] if settings[table] else []


def _currents(settings: Settings) -> Iterator[_Setting]:
    for stage in _rows(settings, "overcurrent", "stage"):
        sensor = "residual" if stage["current"] == "residual" else "ct"
        yield stage["name"], "pickup", sensor, stage["pickup"]
        if settings["cold_load"] and stage["name"] in settings["cold_load"]["stages"]:
            yield stage["name"], "cold-load pickup", sensor, stage["pickup"] * settings["cold_load"]["factor"]
    for table, key, sensor in (
        ("undercurrent", "pickup", "ct"),
        ("earth_fault", "residual_pickup", "residual"),
        ("broken_conductor", "minimum_current", "ct"),
        ("thermal", "current", "ct"),
        ("breaker_failure", "current", "ct"),
        ("breaker_failure", "residual", "residual"),
    ):
        yield table, key, sensor, settings[table] and settings[table][key]


def _voltages_and_reaches(settings: Settings) -> Iterator[_Setting]:
    volts = phase_voltage(settings)
    for stage in _rows(settings, "voltage", "stage"):
        rated = settings["system"]["voltage"] if stage["voltage"] == "phase_to_phase" else volts
        yield stage["name"], "pickup", "v0" if stage["voltage"] == "v0" else "vt", stage["pickup"] * rated
    if settings["earth_fault"]:
        yield "earth_fault", "v0_pickup", "v0", settings["earth_fault"]["v0_pickup"] * volts
    for zone in _rows(settings, "distance", "zone"):
        reactance = settings["line"]["length"] * settings["line"]["z1"][1] * zone["reach"] / 100
        yield zone["name"], "reactive reach", "impedance", reactance
        yield zone["name"], "resistance", "impedance", zone["resistance"]


def secondary_levels(rig: Rig) -> dict[str, list[Level]]:
    """By element. A V0 or residual that is summed has the ratio of the phases."""
    inputs = rig.given["inputs"]
    vt, ct = inputs["vt_ratio"], inputs["ct_ratio"]
    sensors = {
        "vt": ("V", vt),
        "ct": ("A", ct),
        "v0": ("V", inputs["v0_ratio"] if "v0" in rig.wired else vt),
        "residual": ("A", inputs["residual_ratio"] if "residual" in rig.wired else ct),
        "impedance": ("ohm", vt and ct and vt / ct),
    }
    levels: dict[str, list[Level]] = {}
    for element, name, sensor, primary in (*_voltages_and_reaches(rig.given), *_currents(rig.given)):
        unit, ratio = sensors[sensor]
        if primary and ratio:
            levels.setdefault(element, []).append(Level(name, unit, primary, primary / ratio))
    return levels
