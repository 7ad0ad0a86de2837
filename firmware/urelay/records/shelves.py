"""Waveform records on a record chip, eight to a folder.

littlefs's work in a folder grows as the square of its files. With a hundred in one, and each read a call into
the chip's driver, saving a record could take seconds.
"""

import os

from urelay import files
from urelay.records.waveforms import Waveforms
from urelay.viper import const

_ON_A_SHELF = const(8)


class ShelvedWaveforms(Waveforms):
    """It knows what the chip holds only after `reopen`, which is too slow to come before protection."""

    def numbers(self) -> "list[int]":
        shelves = files.numbered(self._folder)
        return [number for shelf in shelves for number in files.numbered("%s/%d" % (self._folder, shelf))]

    def folder_of(self, number: int) -> str:
        return "%s/%d" % (self._folder, number // _ON_A_SHELF)

    def drop_oldest(self) -> None:
        super().drop_oldest()
        if self._oldest % _ON_A_SHELF == 0:
            emptied = self.folder_of(self._oldest - 1)
            files.remove(emptied + "/new")
            try:
                os.rmdir(emptied)
            except OSError:
                pass
