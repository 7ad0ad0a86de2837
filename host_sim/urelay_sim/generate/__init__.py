"""Test signals. Each generator takes validated settings and returns a Recording in primary values."""

from urelay_sim.generate.description import from_description
from urelay_sim.generate.earth import SecondFault, earth_fault
from urelay_sim.generate.inverter import Inverter
from urelay_sim.generate.line import FAULT_TYPES, Fault, SeriesCapacitor, line_fault
from urelay_sim.generate.sensors import add_noise, capacitive_vt, saturate_ct, sensor_error
from urelay_sim.generate.states import State, balanced, play_states

__all__ = [
    "FAULT_TYPES",
    "Fault",
    "Inverter",
    "SecondFault",
    "SeriesCapacitor",
    "State",
    "add_noise",
    "balanced",
    "capacitive_vt",
    "earth_fault",
    "from_description",
    "line_fault",
    "play_states",
    "saturate_ct",
    "sensor_error",
]
