"""Runs on MicroPython: the records on real littlefs, over a model of the stm32 port's flashbdev.c."""

import json
import sys

import vfs

from urelay.records.clock import Clock
from urelay.records.gate import Gate
from urelay.records.storage import Storage

BLOCK, SECTOR = 512, 128 * 1024


class Flash:
    """One sector is held in RAM. It is erased and written back at a sync, or when another is changed."""

    def __init__(self):
        self.data = bytearray(4 * SECTOR)
        self.erases = [0] * 4
        self.dirty = None

    def readblocks(self, block, buffer, offset=0):
        start = block * BLOCK + offset
        buffer[:] = memoryview(self.data)[start : start + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        start = block * BLOCK + offset
        if self.dirty != start // SECTOR:
            self.ioctl(3, 0)
        self.dirty = start // SECTOR
        self.data[start : start + len(buffer)] = buffer

    def ioctl(self, operation, _):
        if operation == 3 and self.dirty is not None:
            self.erases[self.dirty] += 1
            self.dirty = None
        return {4: len(self.data) // BLOCK, 5: BLOCK}.get(operation, 0)


class Platform:
    now = 0

    def begin_flash_write(self):
        self.before = sum(flash.erases)

    def end_flash_write(self):
        flash.ioctl(3, 0)
        steps.append(sum(flash.erases) - self.before)
        return 0


class Capture:
    vital, size = True, 14_000

    def pieces(self):
        return [bytes(400)] * 35

    def release(self):
        pass


flash, platform, steps = Flash(), Platform(), []
vfs.VfsLfs2.mkfs(flash)
vfs.mount(vfs.VfsLfs2(flash), "/flash")
with open("/flash/firmware", "wb") as file:
    file.write(bytes(250_000))
clock = Clock(lambda: platform.now)
storage = Storage("/flash", clock, Gate(platform, clock, json.loads(sys.argv[1])))
flash.erases = [0] * 4
for _ in range(40):
    for _ in range(10):
        storage.log({"event": "trip", "element": "x" * 30})
    storage.faults.add({"number": storage.faults.next_number(), "during": "y" * 500}, True)
    storage.indication ^= 4
    storage.add_capture(Capture())
    storage.finish()
    platform.now += 7 * 86_400_000
print(json.dumps({"erases": flash.erases, "steps": steps, "newest": storage.waveforms.newest}))
