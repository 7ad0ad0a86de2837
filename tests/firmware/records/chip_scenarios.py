"""Runs on MicroPython, after boards/drivers/w25q.py: that driver and real littlefs, on a model of the chip.

A power cut leaves the erase or the page that was under way with random bits done, and the chip silent.
"""

import json
import os
import random
import sys
from binascii import crc32

from urelay import files
from urelay.records.chip_storage import ChipStorage
from urelay.records.clock import Clock
from urelay.records.gate import Gate
from urelay.records.storage import Storage

IDENTITY = b"\xef\x40\x15"
BLANK_SECTOR = b"\xff" * 4096


class Nor:
    def __init__(self):
        self.memory = bytearray(BLANK_SECTOR * 512)
        self.changes = self.erases = 0
        self.cut_at = None  # The count of changes at which the power goes.
        self.powered, self.protected = True, False
        self.enabled, self.heard = False, b""

    def __call__(self, high):
        heard, self.heard = self.heard, b""
        if not (high and heard and self.powered):
            return
        address = int.from_bytes(heard[1:4], "big")
        if heard[0] in (0x02, 0x20) and self.enabled and not self.protected:
            data = heard[4:] if heard[0] == 0x02 else BLANK_SECTOR
            end = address + len(data)
            if heard[0] == 0x02:
                assert address // 256 == (end - 1) // 256
                if self.memory[address:end] != BLANK_SECTOR[: len(data)]:
                    data = bytes(self.memory[address + n] & byte for n, byte in enumerate(data))
            self.erases += heard[0] == 0x20
            self.changes += 1
            if self.changes == self.cut_at:
                self.powered, data = False, torn(self.memory[address:end], data)
            self.memory[address:end] = data
        if heard[0] in (0x02, 0x20, 0x06):
            self.enabled = heard[0] == 0x06

    def write(self, data):
        self.heard += data

    def readinto(self, buffer):
        heard = self.heard
        if not self.powered:
            buffer[:] = bytes(len(buffer))
        elif heard[0] == 0x03:
            address = heard[1] << 16 | heard[2] << 8 | heard[3]
            buffer[:] = memoryview(self.memory)[address : address + len(buffer)]
        else:
            buffer[:] = IDENTITY if heard[0] == 0x9F else bytes([2 * self.enabled])


def torn(old, new):
    done = random.randint(0, len(new))
    mixed = bytearray(new[:done] + old[done:])
    for index in range(done, min(done + 32, len(new))):
        mixed[index] ^= (old[index] ^ new[index]) & random.getrandbits(8)
    return mixed


class Capture:
    vital = True

    def __init__(self, size):
        self.size = size
        self.samples = os.urandom(64) * (size // 64)

    def pieces(self):
        yield files.heading("waveform") + files.seal({"crc": crc32(self.samples), "faults": []})
        for start in range(0, len(self.samples), 360):
            yield self.samples[start : start + 360]

    def release(self):
        pass


class Platform:
    root = sys.argv[2]
    now = 0

    def begin_flash_write(self):
        pass

    def end_flash_write(self):
        return 0


class SmallChip(W25q):  # noqa: F821
    """It fills sooner, and littlefs reads through it faster."""

    def ioctl(self, operation, sector):
        return 176 if operation == 4 else super().ioctl(operation, sector)


def start(nor, driver=W25q):  # noqa: F821
    platform = Platform()
    clock = Clock(lambda: Platform.now)
    if not nor:
        return Storage(platform.root, clock, Gate(platform, clock))
    nor.powered, nor.enabled = True, False
    storage = ChipStorage(platform, clock, Gate(platform, clock), driver(nor, nor, IDENTITY))
    storage.step()  # It takes stock.
    return storage


def add_fault(storage, waveform_bytes):
    for _ in range(random.randint(1, 8)):
        storage.log({"event": "trip", "element": "x" * random.randint(1, 60)})
    storage.faults.add({"number": storage.faults.next_number(), "during": "y" * 500}, True)
    storage.indication = 8 if storage.indication == 4 else 4
    storage.add_capture(Capture(waveform_bytes))
    Platform.now += 60_000


def is_whole(storage, number):
    with open(storage.waveforms.path(number), "rb") as file:
        _, about, samples = file.read().split(b"\n", 2)
    return crc32(samples) == files.unseal(about)["crc"]


def contents(storage):
    return {
        "events": [event.get("number") for event in storage.events.last(5000)],
        "faults": [fault.get("number") for fault in storage.faults.last(500)],
        "waveforms": [
            number if is_whole(storage, number) else None for number in storage.waveforms.numbers()
        ],
    }


def stored(storage):
    journals = [journal.number - journal.unsaved() for journal in (storage.events, storage.faults)]
    return journals + [storage.waveforms.newest, storage.waveforms.count]


def power_cuts():
    """One chip goes through them all, so that what a cut leaves behind meets the later ones."""
    random.seed(13)
    nor, losses, all_contents = Nor(), [], []
    ChipStorage.spare_bytes = 150_000  # In proportion to the small chip.
    promised, indications = [0, 0, 0, 0], (0,)
    cuts = int(sys.argv[3])
    for cut in range(cuts):
        storage = start(nor, SmallChip)
        found = stored(storage)
        # The oldest waveform may have been making way.
        if any(found[n] < promised[n] for n in range(3)) or found[3] < promised[3] - 1:
            losses.append([cut, promised, found])
        if storage.indication not in indications or (found[2] and not is_whole(storage, found[2])):
            losses.append([cut, "indication or waveform"])
        if (cut + 1) % (cuts // 5) == 0:
            all_contents.append(contents(storage))
        nor.cut_at, promised, indications = nor.changes + random.randint(1, 150), found, (storage.indication,)
        while nor.powered:
            add_fault(storage, random.randint(2000, 23000))
            indications += (storage.indication,)
            while storage.step() and nor.powered:
                assert not storage.error, storage.error
                promised = stored(storage)
                indications = (storage.stored_indication, storage.indication)
    return {"losses": losses, "contents": all_contents}


def carry_over():
    """The power goes again and again, from the formatting on, until all has been copied."""
    random.seed(5)
    storage = start(None)
    for _ in range(25):
        add_fault(storage, 6000)
        storage.finish()
    before, nor, cuts = contents(start(None)), Nor(), 0
    while True:
        nor.cut_at = nor.changes + min(cuts + 1, random.randint(1, 80))
        try:
            storage = start(nor)
            if nor.powered:
                break
        except OSError:
            assert not nor.powered
        cuts += 1
    nor.cut_at, changes = None, nor.changes
    again = start(nor)
    return {"before": before, "after": contents(again), "cuts": cuts, "rewritten": nor.changes - changes}


def strange_chips():
    foreign, damaged, protected = Nor(), Nor(), Nor()
    foreign.memory[:8192] = os.urandom(8192)
    result = {"foreign": start(foreign).medium}

    start(damaged)
    for sector in (0, 4096):
        damaged.memory[sector + 20 : sector + 60] = bytes(40)
    changes = damaged.changes
    try:
        start(damaged)
    except OSError:
        result["damaged"] = damaged.changes - changes

    storage = start(protected)
    protected.protected = True
    add_fault(storage, 6000)
    storage.finish()
    result["protected"] = storage.error
    protected.protected = False
    Platform.now += 6000
    storage.finish()
    result["mended"] = [storage.error, contents(start(protected))["faults"]]
    return result


def wear():
    random.seed(2)
    nor = Nor()
    storage = start(nor)
    for _ in range(200):
        add_fault(storage, 14000)
        storage.finish()
    status = os.statvfs(storage.folder)
    result = {"erases": nor.erases, "steps": storage.writer.steps, "free": status[1] * status[4]}
    return dict(result, error=storage.error, **contents(storage))


print(json.dumps(globals()[sys.argv[1]]()))
