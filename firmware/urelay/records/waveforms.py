"""Waveform records in flash, one numbered file each.

A file is its heading, one checksummed line that describes it, and then little-endian rows: a 16-bit code for
each column, 32 bits of pickups, 32 of operates, 16 of flags, and 16 for the place in the relay's cycle.
In version 1 the pickups and the operates have 16 bits each.
urelay_sim makes COMTRADE of it.
"""

import os

from urelay.records import files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterable
    from typing import Any

KIND = "waveform"
STEP_BYTES = 4080  # With littlefs's own pointers, one sector: a step then erases no more than one.


class Waveforms:
    def __init__(self, root: str) -> None:
        self._folder = root + "/waveforms"
        stored = self.numbers()
        self.count = len(stored)
        self.newest = stored[-1] if stored else 0

    def numbers(self) -> "list[int]":
        return files.numbered(self._folder)

    def path(self, number: int) -> str:
        return "%s/%d" % (self._folder, number)

    def describe(self, number: int) -> "dict[str, Any]":
        description: dict[str, Any] = files.read(self.path(number), KIND)
        return description

    def drop_oldest(self) -> None:
        for number in self.numbers()[:1]:
            os.remove(self.path(number))
        self.count -= 1

    def save(self, pieces: "Iterable[bytes]") -> "Generator[None]":
        """Writes a record, one flash step each time it is resumed. It gets its number once it is whole."""
        files.make_folder(self._folder)
        path = self._folder + "/new"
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
