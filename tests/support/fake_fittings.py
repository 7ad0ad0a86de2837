"""A record chip that is a folder, and a DS3231's bus, for tests on CPython."""

from urelay_sim.emulator.ds3231 import Ds3231Registers


class FolderChip:
    name = "W25Q32"
    meanwhile = None

    def __init__(self, folder):
        self.content = folder / "chip content"
        self.content.mkdir(exist_ok=True)
        self._mount_point = folder / "chip"
        self._is_pulled = False

    def pull(self):
        self._is_pulled = True
        self.unmount()

    def put_back(self):
        self._is_pulled = False

    def answers(self):
        return not self._is_pulled

    def mount(self):
        self.unmount()
        if self._is_pulled:
            raise OSError(5)
        self._mount_point.symlink_to(self.content)
        return str(self._mount_point)

    def unmount(self):
        self._mount_point.unlink(missing_ok=True)


class ClockBus:
    """An I2C bus with a DS3231 on it. `seconds` gives the true time since the test began."""

    def __init__(self, time, seconds):
        self.pulled = False
        self.seconds = seconds
        self.registers = Ds3231Registers(time)

    def readfrom_mem(self, address, register, count):
        self._acknowledge(address)
        return self.registers.read(register, self.seconds())[:count]

    def writeto_mem(self, address, register, data):
        self._acknowledge(address)
        self.registers.write(register, data, self.seconds())

    def _acknowledge(self, address):
        if self.pulled or address != 0x68:
            raise OSError(19)
