"""The order in which the records get to flash. It is loaded only while there is something to write."""

import os

from urelay import files
from urelay.records.waveforms import STEP_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    from urelay.records.storage import Storage


class Saver:
    def __init__(self, storage: "Storage") -> None:
        self._storage = storage
        self._waveform: Generator[None] | None = None  # The one that is being written.

    def free_bytes(self) -> int:
        status = os.statvfs(self._storage.folder or "/")
        return status[1] * status[4]

    def next_step(self) -> "Callable[[], object] | None":
        """Summaries go first and waveforms last, since the power may go at any moment."""
        storage = self._storage
        waveforms, writer = storage.waveforms, storage.writer
        step = self._next_small_step()
        if step:
            is_crowded = waveforms.count > 0 and self.free_bytes() < storage.spare_bytes
            return waveforms.drop_oldest if is_crowded else step
        if self._waveform:
            return self._continue_waveform
        while storage.captures:
            capture = storage.captures[0]
            if writer.allowance(capture.vital) < (
                1 if writer.whole_files else capture.size // STEP_BYTES + 3
            ):
                if capture.vital:
                    return None
                self.end_waveform("too many flash writes")  # Its memory may be needed for a trip.
            elif self.free_bytes() >= capture.size + storage.spare_bytes:
                return self._continue_waveform
            elif waveforms.count > 0:
                return waveforms.drop_oldest
            else:
                self.end_waveform("the disk is full")
        return None

    def _next_small_step(self) -> "Callable[[], object] | None":
        storage = self._storage
        events, faults, allowance = storage.events, storage.faults, storage.writer.allowance
        if faults.unsaved() and allowance(faults.holds_vital()) > 0:
            return faults.drop_oldest if faults.has_surplus() else faults.save_some
        if storage.indication != storage.stored_indication and allowance() > 0:
            return self._save_indication
        if storage.unsaved_values and allowance(False) > 0:
            return self._save_value
        if storage.are_events_due() and allowance(events.holds_vital()) > 0:
            return events.drop_oldest if events.has_surplus() else self._save_events
        return None

    def _save_indication(self) -> None:
        storage = self._storage
        files.save(storage.folder, "indication", storage.indication)
        storage.stored_indication = storage.indication

    def _save_value(self) -> None:
        values = self._storage.unsaved_values
        name, value = values.popitem()
        try:
            files.save(self._storage.folder, name, value)
        except OSError:
            values.setdefault(name, value)
            raise

    def _save_events(self) -> None:
        storage = self._storage
        events, faults = storage.events, storage.faults
        events.save_some()
        if events.lost or faults.lost:
            lost = {"event": "events_lost", "events": events.lost, "faults": faults.lost}
            events.lost = faults.lost = 0
            storage.log(lost)
        if not events.unsaved():
            storage.events_due = None

    def _continue_waveform(self) -> None:
        storage = self._storage
        self._waveform = self._waveform or storage.waveforms.save(storage.captures[0].pieces())
        try:
            for _ in self._waveform:
                if not storage.writer.whole_files:
                    return
        except Exception as error:
            self.end_waveform(files.cause(error) if isinstance(error, OSError) else repr(error))
            raise
        self.end_waveform(None)

    def abandon_waveform(self, problem: "str | None") -> None:
        """littlefs must not be left with an open file that nobody owns."""
        if self._waveform:
            try:
                self._waveform.close()
            except OSError:
                pass
            self.end_waveform(problem)

    def end_waveform(self, problem: "str | None") -> None:
        self._waveform = None
        self._storage.captures.pop(0).release()
        if problem:
            self._storage.log({"event": "waveform_lost", "reason": problem})
