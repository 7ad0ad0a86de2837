"""Runs on MicroPython, by run_scenario: larger settings are put to a relay that has little heap left."""

import gc
import json
import sys
from binascii import b2a_base64, crc32

from urelay.settings import CHANNELS

cycle, questions = LOAD, []  # noqa: F821


def signal(settings):
    while True:
        for index in range(20):
            yield cycle[index], 1, False


def ask(line):
    device.console_in, device.console_out = b"@1 " + line + b"\r", b""
    while not (b"@1 ok" in device.console_out or b"@1 error" in device.console_out):
        device.run(1)
    lines = device.console_out.decode().split("\r\n")
    if '"question"' in lines[0]:
        questions.append(json.loads(lines[0][3:]))
        return ask(b"confirm " + questions[-1]["code"].encode())
    return lines[-2][3:]


def put(name):
    crc = 0
    ask(b"put begin")
    with open(root + "/" + name, "rb") as file:
        while chunk := file.read(150):
            crc = crc32(chunk, crc)
            ask(b"put data " + b2a_base64(chunk).strip())
    return ask(b"put end %08x" % crc)


def rest():
    """Until the console has given its heap back."""
    device.microseconds += 10**7
    device.run(100)


root, free = sys.argv[1], int(sys.argv[2])
device = VirtualRelay(root, CHANNELS, signal)  # noqa: F821
device.run(300)
gc.collect()
ballast = None
while gc.mem_free() > free:
    for _ in range(10):
        ballast = (ballast, bytearray(100))

result = {"answer": put("large.json"), "warned": bool(questions)}
rest()
result["elements"] = [element.name for element in device.relay.elements]
cycle = FAULT  # noqa: F821
device.run(100)
result["tripped"] = bool(device.outputs & 1)
cycle = LOAD  # noqa: F821
device.run(1500)
result["faults"] = device.services.keeper.storage.faults.number
with open(root + "/settings", "rb") as file:
    while piece := file.read(200):
        result["stored_crc"] = crc32(piece, result.get("stored_crc", 0))
result["back"] = put("small.json")
print(json.dumps(result))
