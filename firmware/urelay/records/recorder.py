"""Turns the pages that the ring has kept into waveform records."""

from array import array
from binascii import crc32

from urelay import files
from urelay.bus import (
    SAMPLE_MASK,
)
from urelay.late_import import borrow
from urelay.records.clock import format_time
from urelay.records.ring import Ring
from urelay.records.waveforms import KIND
from urelay.settings import CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from urelay.settings import Settings
    from urelay.stage import Stage

PAGES = 64
PAGE_BYTES = 420  # 15 samples of eight channels, or 26 of two


def since(sample: int, earlier: int) -> int:
    """The signed count of samples between two sample numbers, which wrap."""
    difference = (sample - earlier) & SAMPLE_MASK
    return difference if difference <= SAMPLE_MASK >> 1 else difference - SAMPLE_MASK - 1


class Capture:
    """Kept pages, in time order. Samples are counted from `origin`."""

    def __init__(self, ring: Ring, columns: "list[str | None]", origin: int) -> None:
        self._ring, self._columns = ring, columns
        start, self.end = ring.open_pages()
        self._pages = sorted((since(ring.stamp(page), origin), page) for page in range(start, self.end))
        self.size = len(self._pages) * PAGE_BYTES + 1024
        self.vital = False
        self.about: dict[str, Any] = {}
        self.windows: list[list[int]] = []  # The first sample and the count of each.
        for first, _ in self._pages:
            if not self.windows or sum(self.windows[-1]) != first:
                self.windows.append([first, 0])
            self.windows[-1][1] += ring.page_samples

    def holds(self, start: int, stop: int) -> bool:
        return any(first <= start and stop <= first + count for first, count in self.windows)

    def read(self, channel: str, start: int, stop: int) -> "array[int]":
        codes = array("h")
        count, width = self._ring.page_samples, 2 * self._ring.row_words
        column = self._columns.index(channel)
        for first, page in self._pages:
            if start < first + count and first < stop:
                words = array("h", self._ring.content(page))
                for row in range(max(start - first, 0), min(stop - first, count)):
                    codes.append(words[row * width + column])
        return codes

    def pieces(self) -> "Iterator[bytes]":
        """The record's file, a little at a time. Each page is given back as it goes, for the next fault."""
        crc = 0
        for _, page in self._pages:
            crc = crc32(self._ring.content(page), crc)
        yield files.heading(KIND) + files.seal(dict(self.about, crc=crc, windows=self.windows))
        unwritten = [page for _, page in self._pages]
        while unwritten:
            content = self._ring.content(unwritten.pop(0))
            self._ring.release_to(min(unwritten) if unwritten else self.end)
            yield content

    def release(self) -> None:
        self._ring.release_to(self.end)


class Recorder:
    def __init__(self, pages: int = PAGES) -> None:
        self.ring = Ring(pages, PAGE_BYTES)
        self._start: tuple[int, int] | None = None
        self._faults: list[int] = []
        self._vital = False

    def build(self, settings: "Settings", channels: "tuple[str, ...]") -> "Stage":
        wired = [index for index, name in enumerate(CHANNELS) if name in channels] or [0]
        first, end = wired[0] & ~1, (wired[-1] | 1) + 1
        self._columns = [name if name in channels else None for name in CHANNELS[first:end]]
        self.ring.lay_out(first, end)
        self.configure(settings)
        return self.ring.stage

    def configure(self, settings: "Settings") -> None:
        self._settings = settings
        cycle = settings["system"]["samples_per_cycle"]
        self.ring.set_windows(cycle, settings["records"]["pre_fault"], bool(settings["reclose"]))

    def note_trigger(self, sample: int, time: int, vital: bool = False) -> None:
        """The first one gives the open record its time."""
        self._start = self._start or (sample, time)
        self._vital = self._vital or vital

    def note_fault(self, number: int) -> None:
        if len(self._faults) < 16:
            self._faults.append(number)

    def is_open(self) -> bool:
        start, end = self.ring.open_pages()
        return start != end or self._start is not None

    def view(self, origin: int) -> Capture:
        """What the open record holds so far."""
        return Capture(self.ring, self._columns, origin)

    def close(self, elements: "list[str | None]", clock_set: bool) -> "Capture | None":
        """Ends the open record. Its pages stay in the ring until they are released."""
        assert self._start
        settings, (sample, time) = self._settings, self._start
        capture = self.view(sample)
        self.ring.close_at(capture.end)
        capture.vital = self._vital
        about = borrow(
            "urelay.records.layout", lambda it, columns: it.describe(settings, columns), self._columns
        )
        about.update(time=format_time(time), clock_set=clock_set, elements=elements, faults=self._faults)
        capture.about = about
        self._start, self._faults, self._vital = None, [], False
        return capture if capture.windows else None
