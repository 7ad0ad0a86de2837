"""Waveform records in flash, one numbered file each.

A file is its heading, one checksummed line that describes it, and then little-endian rows: a 16-bit code for
each column, 32 bits of pickups, 32 of operates, 16 of flags, and 16 for the place in the relay's cycle.
In version 1 the pickups and the operates have 16 bits each.
urelay_sim makes COMTRADE of it.
"""

import os

from urelay import files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterable
    from typing import Any

KIND = "waveform"
STEP_BYTES = 4080  # With littlefs's own pointers, one sector: a step then erases no more than one.


class Waveforms:
    def __init__(self, root: str) -> None:
        self._folder = root + "/waveforms"
        self.newest = self.count = self._oldest = 0
        self.sectors_added = 0  # Less those of the records dropped.

    def reopen(self) -> "Waveforms":
        """Finds what the flash holds."""
        stored = self.numbers()
        self.count, self.newest = len(stored), max(stored + [self.newest])
        self._oldest = stored[0] if stored else self.newest + 1
        return self

    def numbers(self) -> "list[int]":
        return files.numbered(self._folder)

    def folder_of(self, number: int) -> str:
        return self._folder

    def path(self, number: int) -> str:
        return "%s/%d" % (self.folder_of(number), number)

    def describe(self, number: int) -> "dict[str, Any]":
        description: dict[str, Any] = files.read(self.path(number), KIND)
        return description

    def drop_oldest(self) -> None:
        try:
            os.stat(self.path(self._oldest))
        except OSError:  # The numbers have a gap.
            self.reopen()
        if self.count:
            self.sectors_added -= _sectors(self.path(self._oldest))
            os.remove(self.path(self._oldest))
            self._oldest, self.count = self._oldest + 1, self.count - 1

    def save(self, pieces: "Iterable[bytes]") -> "Generator[None]":
        """Writes a record, one flash step each time it is resumed. It gets its number once it is whole."""
        files.make_folder(self._folder)
        folder = self.folder_of(self.newest + 1)
        files.make_folder(folder)
        path = folder + "/new"
        try:
            with open(path, "wb") as file:
                room = 0
                for piece in pieces:
                    while len(piece):
                        if not room:
                            yield
                            room = STEP_BYTES
                        count = file.write(piece[:room])
                        piece = piece[count:]
                        room -= count
                yield
            os.rename(path, self.path(self.newest + 1))
        except OSError:
            files.remove(path)
            raise
        self.newest += 1
        self.count += 1
        self.sectors_added += _sectors(self.path(self.newest))


def _sectors(path: str) -> int:
    return files.size(path) // STEP_BYTES + 1
