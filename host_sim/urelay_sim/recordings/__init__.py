"""Recordings: COMTRADE and CSV files in, the relay's inputs out."""

from urelay_sim.recordings.channels.inputs import read_status, select_inputs
from urelay_sim.recordings.formats.comtrade_writer import write_comtrade
from urelay_sim.recordings.formats.reader import read_recording
from urelay_sim.recordings.model import Channel, Inputs, Recording, StatusChannel

__all__ = [
    "Channel",
    "Inputs",
    "Recording",
    "StatusChannel",
    "read_recording",
    "read_status",
    "select_inputs",
    "write_comtrade",
]
