"""Runs on MicroPython, by run_scenario: the services on real littlefs, laid out as on a Pico.

The flash notes each erase and each programmed page. A power cut is then any prefix of those notes, with or
without half of the next one done.
"""

import json
import os
import sys
from binascii import crc32

import vfs

from urelay import files
from urelay.comms.modbus import crc16
from urelay.settings import CHANNELS, store, validate

SECTOR, PAGE = 4096, 256
ROOT = "/flash"
OLD = {
    "system": {"frequency": 50, "voltage": 20000, "earthing": "solid"},
    "inputs": {"current_full_scale": 8000},
    "overcurrent": {"stage": [{"name": "I>", "pickup": 600, "delay": 0.05}]},
    "records": {"quiet_time": 0.1},
}


class Flash:
    def __init__(self, sectors, image=None):
        self.data = bytearray(image or b"\xff" * sectors * SECTOR)
        self.notes = []  # (address, bytes), or (address, None) for an erase

    def readblocks(self, sector, buffer, offset=0):
        start = sector * SECTOR + offset
        buffer[:] = memoryview(self.data)[start : start + len(buffer)]

    def writeblocks(self, sector, buffer, offset=0):
        for start in range(0, len(buffer), PAGE):
            self.notes.append((sector * SECTOR + offset + start, bytes(buffer[start : start + PAGE])))
            perform(self.data, self.notes[-1], 1)

    def ioctl(self, operation, sector):
        if operation == 6:
            self.notes.append((sector * SECTOR, None))
            perform(self.data, self.notes[-1], 1)
        return {4: len(self.data) // SECTOR, 5: SECTOR}.get(operation, 0)


def perform(image, note, share):
    address, data = note
    data = data or b"\xff" * SECTOR
    count = int(len(data) * share)
    image[address : address + count] = data[:count]


class Bench:
    def __init__(self, flash, fresh=False, samples=300):
        if "flash" in os.listdir("/"):
            vfs.umount(ROOT)
        if fresh:
            vfs.VfsLfs2.mkfs(flash, progsize=PAGE)
        vfs.mount(vfs.VfsLfs2(flash, progsize=PAGE), ROOT)
        if fresh:
            store.save(ROOT, validate(OLD))
        self.flash, self.cycle = flash, LOAD  # noqa: F821
        self.steps = []  # The erases and the pages of each flash step.
        self.device = device = VirtualRelay(ROOT, CHANNELS, self.signal)  # noqa: F821
        device.end_flash_write = self.end_flash_write
        self.counted = len(flash.notes)
        device.run(samples)

    def signal(self, settings):
        while True:
            for index in range(20):
                yield self.cycle[index], 1, False

    def end_flash_write(self):
        notes, self.counted = self.flash.notes[self.counted :], len(self.flash.notes)
        erases = sum(data is None for _, data in notes)
        self.steps.append((erases, len(notes) - erases))
        return VirtualRelay.end_flash_write(self.device)  # noqa: F821

    def ask(self, line):
        device = self.device
        device.console_in, device.console_out, text = b"@1 " + line.encode() + b"\r", b"", b""
        while not (b"@1 ok" in text or b"@1 error" in text) or not text.endswith(b"\n"):
            device.run(1)
            text, device.console_out = text + device.console_out, b""
        lines = [line[3:] for line in text.decode().split("\r\n")[:-1]]
        return [json.loads(line) for line in lines[:-1]] if lines[-1] == "ok" else lines[-1]

    def fault(self):
        self.cycle = FAULT  # noqa: F821
        self.device.run(120)
        tripped = self.device.outputs & 1
        self.cycle = LOAD  # noqa: F821
        self.settle()
        return tripped

    def settle(self):
        steps = -1
        while steps != len(self.steps):
            steps = len(self.steps)
            self.device.run(500)

    def contents(self):
        """What a user would find. It raises if an entry is damaged, or a waveform is not whole."""
        storage, waveforms = self.device.services.keeper.storage, {}
        for number in storage.waveforms.numbers():
            with open(storage.waveforms.path(number), "rb") as file:
                _, about, samples = file.read().split(b"\n", 2)
            assert crc32(samples) == files.unseal(about)["crc"]
            waveforms[str(number)] = crc32(samples)
        return {
            "pickup": self.device.services.state.settings["overcurrent"]["stage"][0]["pickup"],
            "events": [[event["number"], event["event"]] for event in storage.events.last(5000)],
            "faults": [fault["number"] for fault in storage.faults.last(500)],
            "waveforms": waveforms,
            "indication": self.device.relay.indication,
        }


def cut_at_each_step(bench, action):
    bench.settle()
    image, first = bytearray(bench.flash.data), len(bench.flash.notes)
    action()
    bench.settle()
    outcomes = []
    for index, note in enumerate(bench.flash.notes[first:]):
        for share in (0.5, 1) if index else (0, 0.5, 1):
            torn = bytearray(image)
            perform(torn, note, share)
            after = Bench(Flash(0, torn), samples=0)
            outcomes.append(after.contents())
            # It must also go on working.
            storage = after.device.services.keeper.storage
            storage.save_settings(store.pieces(store.load(ROOT)))
            storage.finish()
            outcomes[-1]["usable"] = not storage.error and storage.events.unsaved() == 1  # flash_write
        perform(image, note, 1)
    return outcomes


def settings_change():
    bench = Bench(Flash(40), fresh=True)
    bench.fault()
    return cut_at_each_step(bench, lambda: bench.ask("set overcurrent.stage[1].pickup 700"))


def record_save():
    """On a disk so small that the new waveform has to push the oldest out."""
    bench = Bench(Flash(38), fresh=True)
    for _ in range(3):
        bench.fault()
    bench.ask("reset")
    return cut_at_each_step(bench, bench.fault)


def fill_disk():
    for number in range(1000):
        try:
            with open(f"{ROOT}/other{number}", "wb") as file:
                file.write(bytes(4000))
        except OSError:
            break


def full_disk():
    bench = Bench(Flash(40), fresh=True)
    bench.fault()
    fill_disk()
    result = {"with_a_waveform_to_drop": bench.ask("set overcurrent.stage[1].pickup 700")}
    bench.settle()
    fill_disk()
    result["before"] = Bench(bench.flash).contents()
    bench = Bench(bench.flash)
    result["refusal"] = bench.ask("set overcurrent.stage[1].pickup 800")
    result["tripped"] = bench.fault()
    result["alarms"], result["in_ram"] = bench.ask("status")[0]["alarms"], bench.contents()
    for name in os.listdir(ROOT):
        if name.startswith("other"):
            os.remove(ROOT + "/" + name)
    bench.device.run(61000)
    bench.settle()
    result["alarms_with_room"] = bench.ask("status")[0]["alarms"]
    result["after"] = Bench(bench.flash).contents()
    return result


def long_life():
    """Faults an hour apart, on a disk of a Pico's size."""
    bench = Bench(Flash(352 - 40), fresh=True)  # The firmware takes the rest.
    for _ in range(170):
        bench.fault()
        bench.device.microseconds += 3600 * 10**6
    status = os.statvfs(ROOT)
    wear = {}
    for address, data in bench.flash.notes:
        wear[address] = wear.get(address, 0) + (data is None)
    result = {"steps": bench.steps, "free": status[1] * status[4], "most_erases": max(wear.values())}
    return dict(result, **Bench(bench.flash).contents())


def typed():
    """The answers to a file of lines, which are in hex, and to a Modbus read."""
    bench = Bench(Flash(40), fresh=True)
    bench.fault()
    device, answers = bench.device, []
    with open(sys.argv[2]) as file:
        lines = file.read().split()
    for line in lines:
        device.console_in, device.console_out = b"\x03" + bytes.fromhex(line) + b"\r", b""
        for _ in range(500):
            device.run(2)
            if device.console_out.endswith(b"> "):
                break
        answers.append(device.console_out.hex())
    device.rs485_in = bytes.fromhex("010400c8003c")
    device.rs485_in += crc16(device.rs485_in).to_bytes(2, "little")
    device.run(50)
    return {
        "answers": answers,
        "modbus": device.rs485_out.hex(),
        "settings": store.load(ROOT) == validate(OLD),
    }


print(json.dumps(globals()[sys.argv[1]]()))
