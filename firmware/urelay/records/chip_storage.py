"""The records on a flash chip of their own. It is loaded only on a board that has one.

The chip works by itself, so it is written while the relay protects, and nothing waits for quiet. Settings
stay in the board's own flash: protection must not depend on a chip that can be pulled.
"""

from urelay.late_import import load, unload
from urelay.records.gate import Gate
from urelay.records.saver import Saver
from urelay.records.shelves import ShelvedWaveforms
from urelay.records.storage import Storage
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.platform import Platform, RecordChip
    from urelay.records.clock import Clock
    from urelay.records.recorder import Capture

# At 1.5 erases a step, a step every 20 s wears 512 sectors of 100,000 erases out in over 20 years.
BUDGET = (3000, 1000, 20_000, False)
_SPARE_BYTES = const(400_000)  # Room for the events and summaries to grow to their full size, and more.
_SECTOR = const(4096)
_MS_BETWEEN_LOOKS = const(1000)
_RETRY_MS = const(5000)


class ChipGate(Gate):
    """Always open, and never blinds. It keeps the account of wear, and has the port served meanwhile."""

    def __init__(
        self, platform: "Platform", clock: "Clock", chip: "RecordChip", storage: Storage, own: Gate
    ) -> None:
        super().__init__(platform, clock, BUDGET)
        self._chip, self._storage, self._own = chip, storage, own

    def write(self, step: "Callable[[], object]") -> bool:
        """Every call from here to the chip takes stack that the port then lacks, so there are few."""
        self.spend()
        self._chip.meanwhile, self._own.is_writing = self._storage.meanwhile, True
        try:
            step()
        except OSError:
            raise
        except BaseException:  # It may have unwound through littlefs, which must then start afresh.
            self._chip.unmount()
            raise
        finally:
            self._chip.meanwhile, self._own.is_writing = None, False
        return True


class ChipSaver(Saver):
    """Counting the room takes littlefs a pass over every file, so it is done once and then followed."""

    room: "int | None" = None  # Had no waveform been saved or dropped since.

    def take_stock(self) -> None:
        self.room = super().free_bytes() + self._storage.waveforms.reopen().sectors_added * _SECTOR

    def free_bytes(self) -> int:
        return (self.room or 0) - self._storage.waveforms.sectors_added * _SECTOR


class ChipStorage(Storage):
    blinds = False
    events_wait_ms = 100  # A fault's first events then share a step.
    start_waits_ms = 0
    retry_ms = _RETRY_MS
    spare_bytes = _SPARE_BYTES

    def __init__(self, platform: "Platform", clock: "Clock", gate: Gate, chip: "RecordChip") -> None:
        """Raises OSError if the chip cannot be used."""
        folder = chip.mount()
        try:
            load("urelay.records.carry_over").carry_over(platform.root, folder)
        finally:
            unload(["urelay.records.carry_over"])
        super().__init__(platform.root, clock, gate, folder)
        self.waveforms = ShelvedWaveforms(folder)
        self.medium = chip.name
        self._chip = chip
        self.writer = ChipGate(platform, clock, chip, self, gate)
        self._is_mounted = True
        self._look_at = 0
        self._saver: ChipSaver = ChipSaver(self)

    def watch(self) -> None:
        now = self._clock.uptime()
        if now >= self._look_at:
            self._look_at = now + _MS_BETWEEN_LOOKS
            self._look(now)

    def _look(self, now: int) -> None:
        if not self._chip.answers():
            self._fail("")
        elif not self._is_mounted and now >= self._retry_at:
            try:
                self.writer.write(self._mount_again)
            except OSError as error:
                self._fail("disk error %s" % error)

    def _mount_again(self) -> None:
        self._chip.mount()
        self.events.reopen()
        self.faults.reopen()
        self.stored_indication = self.load("indication") or 0
        self._is_mounted, self._saver.room = True, None
        # The alarm goes with the next write that works, and its own event is waiting to be one.

    def _fail(self, reason: str) -> None:
        """What littlefs remembers of the chip may now be wrong, so it starts afresh."""
        self._saver.abandon_waveform("the record chip failed")
        self._chip.unmount()
        self._is_mounted = False
        answers = reason and self._chip.answers()
        super()._fail(
            "the record chip cannot be written: " + reason if answers else "the record chip does not answer"
        )

    def _next_step(self) -> "Callable[[], object] | None":
        if not self._is_mounted:
            return None
        if self._saver.room is None:
            self.writer.write(self._saver.take_stock)
        return self._saver.next_step()

    def add_capture(self, capture: "Capture") -> None:
        """With no chip to go to, it would keep the memory that the next fault's summary needs."""
        super().add_capture(capture)
        while self.captures and not self._is_mounted:
            self._saver.end_waveform("the record chip failed")
