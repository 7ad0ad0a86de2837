"""A numbered series of entries, such as the events: the newest in RAM, and the rest in flash.

On flash it is a folder of segments of at most one sector each, so that adding to one copies no more than
that. A segment's name is the count of entries stored before it. An entry's number has gaps where the RAM
overflowed.
"""

from urelay import files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

SEGMENT_BYTES = 4096


class Journal:
    def __init__(self, root: str, kind: str, keep: int, room: int) -> None:
        """It keeps at least `keep` entries in flash, and `room` bytes of them while they wait."""
        self._folder = root + "/" + kind
        self._kind, self._keep, self._room = kind, keep, room
        self._waiting: list[tuple[bytes, bool]] = []
        self.lost = 0
        self.number = 0  # Of the newest entry.
        self._newest = b""  # Its line. A master asks for it often, and even while the flash is busy.
        self.reopen()

    def reopen(self) -> None:
        """Finds what the flash holds. A write that seemed to fail may have got there."""
        self._segments = files.numbered(self._folder)
        self._stored = 0
        self._free = 0  # Bytes left in the last segment.
        if not self._segments:
            return
        last = self._segments[-1]
        lines = self._lines(last)
        self._waiting = [waiting for waiting in self._waiting if waiting[0][:-1] not in lines]
        self._stored = last + max(len(lines), 1)
        size = files.size(self._path(last))
        # A segment that is damaged, or that a power cut left empty, is never added to.
        if size == len(files.heading(self._kind)) + sum(len(line) + 1 for line in lines):
            self._free = SEGMENT_BYTES - size
        for first in reversed(self._segments):
            for line in reversed(lines if first == last else self._lines(first)):
                self._newest = self._newest or line + b"\n"
                try:
                    self.number = max(self.number, files.unseal(line)["number"])
                    return
                except ValueError:
                    pass

    def _path(self, first: int) -> str:
        return "%s/%d" % (self._folder, first)

    def _lines(self, first: int) -> "list[bytes]":
        try:
            return files.read_lines(self._path(first), self._kind)
        except (OSError, ValueError):
            return []

    def next_number(self) -> int:
        self.number += 1
        return self.number

    def add(self, entry: "dict[str, Any]", vital: bool) -> None:
        """Takes an entry that has its number. When the RAM is full, vital entries are the last to go."""
        self.add_line(files.seal(entry), vital)

    def add_line(self, line: bytes, vital: bool) -> None:
        waiting, self._newest = self._waiting, line
        waiting.append((line, vital))
        while len(waiting) > 1 and sum(len(line) for line, _ in waiting) > self._room:
            ranks = [rank for _, rank in waiting]
            del waiting[ranks.index(min(ranks))]
            self.lost += 1

    def unsaved(self) -> int:
        return len(self._waiting)

    def holds_vital(self) -> bool:
        return any(vital for _, vital in self._waiting)

    def has_surplus(self) -> bool:
        return len(self._segments) > 1 and self._stored - self._segments[1] >= self._keep

    def drop_oldest(self) -> None:
        files.remove(self._path(self._segments.pop(0)))

    def save_some(self) -> None:
        """One flash step. littlefs adds all of its entries, or none."""
        waiting = self._waiting
        fresh = len(waiting[0][0]) > self._free
        heading = files.heading(self._kind) if fresh else b""
        free = SEGMENT_BYTES - len(heading) if fresh else self._free
        count = 0
        for line, _ in waiting:
            if count and len(line) > free:
                break
            free -= len(line)
            count += 1
        path = self._path(self._stored if fresh else self._segments[-1])
        batch, self._waiting = waiting[:count], waiting[count:]  # More may be logged while a chip works.
        try:
            files.make_folder(self._folder)
            with open(path, "wb" if fresh else "ab") as file:
                file.write(heading)
                for line, _ in batch:
                    file.write(line)
        except BaseException:
            self._waiting = batch + self._waiting
            raise
        if fresh:
            self._segments.append(self._stored)
        self._free = free
        self._stored += count

    def last(self, count: int) -> "Iterator[dict[str, Any]]":
        """The newest entries, oldest first. A damaged one is given as {"damaged": True}."""
        if count == 1:
            if self._newest:
                yield _entry(self._newest[:-1])
            return
        waiting = [line[:-1] for line, _ in self._waiting[-count:]]
        end = self._stored
        start = end - (count - len(waiting))
        segments = self._segments + [end]
        for first, following in zip(segments, segments[1:]):
            if following > start and end > start:
                # Reading further back than needed would be slow, and what was saved since is in `waiting`.
                for line in self._lines(first)[max(start - first, 0) : following - first]:
                    yield _entry(line)
        for line in waiting:
            yield _entry(line)


def _entry(line: bytes) -> "dict[str, Any]":
    try:
        entry: dict[str, Any] = files.unseal(line)
    except ValueError:
        return {"damaged": True}
    return entry
