"""Turns a signal description, a short TOML file, into a recording."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from urelay.settings import CHANNELS
from urelay_sim.errors import InputError
from urelay_sim.generate.earth import SecondFault, earth_fault
from urelay_sim.generate.inverter import Inverter
from urelay_sim.generate.line import Fault, SeriesCapacitor, line_fault
from urelay_sim.generate.schema import SCHEMA
from urelay_sim.generate.sensors import add_noise, capacitive_vt, saturate_ct, sensor_error
from urelay_sim.generate.signals import Settings
from urelay_sim.generate.states import State, balanced, play_states
from urelay_sim.recordings import Recording
from urelay_sim.settings_file import load_toml

_Table = dict[str, Any]

_PARTS = {"inverter": Inverter, "series_capacitor": SeriesCapacitor, "second_fault": SecondFault}


def from_description(settings: Settings, path: Path | str) -> Recording:
    """The signal that a description file asks for, on the network of these settings."""
    description = load_toml(path, lambda given: SCHEMA.check(given, ""))
    try:
        recording = _through_sensors(_primary(settings, description), description)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(recording, path=Path(path))


def _given(table: _Table | None) -> _Table:
    return {key: value for key, value in (table or {}).items() if value is not None}


def _with_parts(table: _Table | None) -> _Table:
    """As `_given`, with each inner table as the object that it describes."""
    return {
        key: _PARTS[key](**_given(value)) if key in _PARTS else value for key, value in _given(table).items()
    }


def _primary(settings: Settings, description: _Table) -> Recording:
    rate = description["rate"]
    if description["state"]:
        return play_states(settings, *_states(settings, description["state"]), rate=rate)
    if description["earth_fault"]:
        return earth_fault(settings, **_with_parts(description["earth_fault"]), rate=rate)
    faults = [Fault(**_given(fault)) for fault in description["fault"] or ()]
    return line_fault(settings, *faults, **_with_parts(description["network"]), rate=rate)


def _states(settings: Settings, tables: list[_Table]) -> list[State]:
    states: list[State] = []
    three_phase: _Table = {}
    for table in map(_given, tables):
        changed: _Table = {key: table.pop(key) for key in ("voltage", "current", "lag") if key in table}
        three_phase |= changed
        kinds = {"v" if key == "voltage" else "i" for key in changed}
        if changed and not states:  # The first state makes all six channels; later ones change one kind.
            kinds = {"v", "i"}
        phasors = {
            name: value for name, value in balanced(settings, **three_phase).items() if name[0] in kinds
        }
        phasors |= {name: table.pop(name) for name in CHANNELS if name in table}
        states.append(State(phasors=phasors, **table))
    return states


def _through_sensors(recording: Recording, description: _Table) -> Recording:
    if description["capacitive_vt"]:
        recording = capacitive_vt(recording, **_given(description["capacitive_vt"]))
    if description["ct"]:
        recording = saturate_ct(recording, **_given(description["ct"]))
    for error in description["sensor_error"] or ():
        recording = sensor_error(recording, **_given(error))
    if description["noise"]:
        recording = add_noise(recording, **_given(description["noise"]))
    return recording
