"""Runs on MicroPython, by run_scenario: a fault, console commands and masters' requests, by a plan."""

import json
import sys

from urelay.settings import CHANNELS

cycle = LOAD  # noqa: F821


def signal(settings):
    while True:
        for index in range(20):
            yield cycle[index], 1, False


def typed(line):
    device.console_in, device.console_out, said = line.encode() + b"\r", b"", b""
    while not said.endswith(b"\n> "):
        device.run(1)
        said, device.console_out = said + device.console_out, b""
    _, asked, after = said.decode().rpartition("confirm ")
    return said.decode() + (
        typed(asked + after[:4]) if after[:4].isdigit() and not line.startswith(asked) else ""
    )


def requested(frame):
    device.rs485_in, device.rs485_out = bytes.fromhex(frame), b""
    device.run(15)
    return device.rs485_out.hex()


device, answers = VirtualRelay(sys.argv[1], CHANNELS[:6], signal), []  # noqa: F821
device.run(300)
with open(sys.argv[2]) as file:
    for kind, given in json.load(file):
        if kind == "fault":
            cycle = FAULT  # noqa: F821
            device.run(given)
            cycle = LOAD  # noqa: F821
            device.run(1500)
        else:
            answers.append((typed if kind == "type" else requested)(given))
print(json.dumps(answers))
