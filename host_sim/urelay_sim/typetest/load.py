"""The whole relay on healthy load: nothing may operate."""

from functools import partial

from urelay_sim.generate import State, balanced, play_states
from urelay_sim.generate.signals import phase_voltage
from urelay_sim.typetest import limits
from urelay_sim.typetest.model import Check, Shot, TypeTest
from urelay_sim.typetest.rig import Rig

_VOLTAGE_HARMONICS = {3: 2.0, 5: 5.0, 7: 4.0}
_CURRENT_HARMONICS = {5: 15.0, 7: 10.0}


def _heavy_load(rig: Rig) -> float:
    """Amperes: 90 % of the lowest phase pickup, unless a zone or the full scale allows less."""
    settings = rig.settings
    ceilings = [rig.largest_rms("ia") / 4]
    for stage in settings["overcurrent"]["stage"] if settings["overcurrent"] else ():
        ceilings += [0.9 * stage["pickup"]] * (stage["current"] == "phase")
    for zone in settings["distance"]["zone"] if settings["distance"] else ():
        reach = abs(complex(*settings["line"]["z1"])) * settings["line"]["length"] * zone["reach"] / 100
        ceilings.append(phase_voltage(settings) / (1.5 * (reach + (zone["resistance"] or 0))))
    if table := settings["thermal"]:  # With the harmonics, this stays under the alarm.
        ceilings.append(0.9 * table["current"] * (table["alarm"] / 100) ** 0.5)
    return min(ceilings)


def _responses(rig: Rig, frequency: float, distorted: bool) -> float:
    harmonics = (_VOLTAGE_HARMONICS, _CURRENT_HARMONICS) if distorted else ({}, {})
    load = State(
        0.5 if rig.quick else 2, balanced(rig.settings, _heavy_load(rig), 20), frequency, False, *harmonics
    )
    rig = (
        rig.with_tables(frequency=None) if frequency != rig.frequency else rig
    )  # Those stages should operate.
    events = rig.events(play_states(rig.settings, load))
    return sum(event["event"] in ("pickup", "operate", "trip", "indication", "alarm") for event in events)


def load_test(rig: Rig) -> TypeTest:
    shots = []
    for sign in (-1, 0, 1):
        frequency = rig.frequency * (1 + sign * limits.SECURE_FREQUENCY_PERCENT / 100)
        for distorted in rig.pick((False, True), (True,)):
            case = f"{frequency:g} Hz" + ", with harmonics" * distorted
            shots.append(Shot(case, partial(_responses, rig, frequency, distorted)))
    method = f"{_heavy_load(rig):.4g} A of load, up to {limits.SECURE_FREQUENCY_PERCENT:g} % off frequency."
    return TypeTest("load", None, method, [Check("pickups, operations and alarms", "", shots, high=0)])
