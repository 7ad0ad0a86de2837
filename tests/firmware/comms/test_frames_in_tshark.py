"""Wireshark's dissectors read what the relay sends. They expect TCP, so each frame is wrapped in a packet."""

import struct
import subprocess

import pytest

from support import scada
from support.scada import Dnp3Master, IecMaster

pytestmark = pytest.mark.boards  # It needs the system package tshark.


def dissect(folder, frames, protocol):
    capture, sent = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101), 0
    for frame in frames:
        packet = struct.pack(">BBHIBBHII", 0x45, 0, 40 + len(frame), 0, 64, 6, 0, 1, 2)
        packet += struct.pack(">HHIIBBHI", 20000, 50000, sent, 0, 0x50, 0x18, 65535, 0) + frame
        capture += struct.pack("<IIII", 0, 0, len(packet), len(packet)) + packet
        sent += len(frame)
    (folder / "line.pcap").write_bytes(capture)
    command = ["tshark", "-n", "-r", folder / "line.pcap", "-d", f"tcp.port==20000,{protocol}", "-V"]
    text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Malformed" not in text and "incorrect" not in text
    return text


def test_dnp3(tmp_path):
    master = Dnp3Master(tmp_path, controls={"reset": True})
    master.set_clock()
    master.bench.fault()
    master.bench.run(0.6)
    for objects in (
        "020306",
        "020106",
        "200206",
        "200506",
        master.INTEGRITY,
        "010206 0a0006 1e0206 1e0506 1e04000606",
    ):
        master.ask(1, objects)
    master.ask(23)
    master.select_and_operate(scada.RESET_CONTROL)
    master.control(5, scada.CLOSE_CONTROL)
    text = dissect(tmp_path, [frame for frame in master.traffic if frame[3] == 0x44], "dnp3")
    for expected in (
        "Point Number 111 (Quality: Online), Value: 1, Timestamp: Mar  9, 2031 12:00:00.",
        "Point Number 6 (Quality: Online), Value: 200",
        "Point Number 23 (Quality: Offline), Value: 0",
        "Device Restart: Set",
        "Req. Accepted/Init/Queued (0)",
        "Insufficient authorization",
    ):
        assert expected in text


def test_iec101(tmp_path):
    master = IecMaster(tmp_path, controls={"reset": True})
    master.ask(scada.iec_clock_sync())
    master.bench.fault()
    master.bench.run(0.6)
    master.poll("REQ_DATA_2")
    master.ask(scada.iec_interrogation())
    master.command(scada.RESET_CONTROL, select=True, double=True)
    master.command(scada.RESET_CONTROL, double=True)
    text = dissect(tmp_path, master.traffic, "iec60870_101")
    for expected in (
        "M_EI_NA_1",
        "M_SP_TB_1",
        "M_DP_NA_1",
        "M_ME_NC_1",
        "ActTerm",
        "IOA: 1111",
        "Mar  9, 2031 12:00:00.",
    ):
        assert expected in text
