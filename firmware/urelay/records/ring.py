"""The waveform memory's stage in the sample path.

The memory is a circle of pages, numbered without end. Those from RELEASED up to KEPT wait for flash. After
them, a few pages are written round and round, so that there is always a past to keep. A trigger keeps those,
and the pages that follow for as long as HOLD lasts. So a record is a series of windows: round the pickup,
the trip and the reclose, with the waiting between them left out.

A row is a word for each pair of channels, a word of pickups, a word of operates, and a word of flags and
the sample's place in the relay's cycle.
"""

from array import array

from urelay.bus import (
    BREAKER_CLOSED,
    CLOSE,
    CODES,
    CONTACTS,
    FAST_ZONE_BIT,
    OPERATES,
    OUTPUTS,
    PICKUPS,
    PILOT,
    POSITION,
    READY,
    SAMPLE,
)
from urelay.stage import Stage
from urelay.viper import Slots, const, inline, micropython, ptr32

_OWN = Slots()
# Written by the sample path.
_AT = _OWN.slot()  # the next word
_PAGE_END = _OWN.slot()
_PAGE = _OWN.slot()
_TOP = _OWN.slot()  # one past the highest page in use
_KEPT = _OWN.slot()
_HOLD = _OWN.slot()  # pages still to keep
_LAST_OPERATES = _OWN.slot()
_LAST_FLAGS = _OWN.slot()
# Written by the background.
_ASKED = _OWN.slot()
_RELEASED = _OWN.slot()
_RECORD_START = _OWN.slot()  # the first page of the record that is open
_IGNORED_PICKUPS = _OWN.slot()
_IGNORED_OPERATES = _OWN.slot()
_FIRST_CODE = _OWN.slot()
_PAIRS = _OWN.slot()
_PAGE_WORDS = _OWN.slot()
_PAGES = _OWN.slot()  # a power of two
_LONG_PAST = _OWN.slot()  # pages before a record's first window, and before its others
_SHORT_PAST = _OWN.slot()
_AFTER = _OWN.slot()  # pages after a trigger
_PICKUP_ROOM = _OWN.slot()  # A pickup alone may fill this many. The rest waits for the trip and the reclose.
_STAMPS = _OWN.end()  # the number of each page's first sample; then the pages themselves

_ROW_END = Slots()  # what follows the codes
_PICKUPS = _ROW_END.slot()
_OPERATES = _ROW_END.slot()
_FLAGS = _ROW_END.slot()
_STATE_WORDS = _ROW_END.end()

CONTACTS_SHIFT = const(10)
_CYCLES_AFTER = 8
_CYCLES_BEFORE_LATER_WINDOWS = 2


class Ring:
    def __init__(self, pages: int, page_bytes: int) -> None:
        self.stage = Stage("recorder", _step, 0)
        self._pages, self._page_bytes = pages, page_bytes
        # From a range, since any other way briefly needs the memory twice over.
        self.stage.own = self._own = array("i", range(_STAMPS + pages * (1 + page_bytes // 4)))

    def lay_out(self, first: int, end: int) -> None:
        """Empties it, to hold the channels from `first` up to `end`, both even. It must not be running."""
        own = self._own
        for slot in range(_STAMPS):
            own[slot] = 0
        self.row_words = (end - first) // 2 + _STATE_WORDS
        self.page_samples = self._page_bytes // 4 // self.row_words
        own[_PAGE] = -1
        own[_FIRST_CODE], own[_PAIRS] = CODES + first, (end - first) // 2
        own[_PAGE_WORDS], own[_PAGES] = self.page_samples * self.row_words, self._pages

    def set_windows(self, cycle: int, cycles_before: int, recloses: bool) -> None:
        own = self._own
        # The extra cycle lets a COMTRADE file start where one of the relay's own cycles does.
        long_past, short_past, after = (
            -(-cycles * cycle // self.page_samples) + 1  # The trigger may come at either end of its page.
            for cycles in (cycles_before + 1, _CYCLES_BEFORE_LATER_WINDOWS, _CYCLES_AFTER)
        )
        own[_LONG_PAST], own[_SHORT_PAST], own[_AFTER] = long_past, short_past, after
        reserved = short_past + 2 * after + (short_past + after * 3 // 2 if recloses else 0)
        own[_PICKUP_ROOM] = max(self._pages - reserved, long_past)

    def trigger(self) -> None:
        self._own[_ASKED] = 1

    def ignore(self, pickups: int, operates: int) -> None:
        """These are still written in the rows, but no longer start or prolong a record."""
        self._own[_IGNORED_PICKUPS], self._own[_IGNORED_OPERATES] = pickups, operates

    def is_holding(self) -> bool:
        return bool(self._own[_HOLD] or self._own[_ASKED])

    def open_pages(self) -> "tuple[int, int]":
        return self._own[_RECORD_START], self._own[_KEPT]

    def close_at(self, page: int) -> None:
        self._own[_RECORD_START] = page

    def release_to(self, page: int) -> None:
        self._own[_RELEASED] = page

    def stamp(self, page: int) -> int:
        return self._own[_STAMPS + page % self._pages]

    def content(self, page: int) -> bytes:
        words = self._own[_PAGE_WORDS]
        start = _STAMPS + self._pages + page % self._pages * words
        return bytes(memoryview(self._own)[start : start + words])


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    flags = bus[OUTPUTS] & ~PILOT | bus[CONTACTS] << CONTACTS_SHIFT
    if flags ^ own[_LAST_FLAGS] | bus[OPERATES] ^ own[_LAST_OPERATES]:
        _heed_a_change(own, bus, flags)
    active = bus[PICKUPS] & ~own[_IGNORED_PICKUPS] | bus[OPERATES] & ~own[_IGNORED_OPERATES]
    if own[_ASKED] or (active and own[_KEPT] - own[_RELEASED] < own[_PICKUP_ROOM]):
        own[_HOLD] = own[_AFTER]
        own[_ASKED] = 0
    if own[_AT] == own[_PAGE_END]:
        has_room = _turn_the_page(own, bus)
        if not has_room:
            return

    row = own[own[_AT] :]
    codes = bus[own[_FIRST_CODE] :]
    left = own[_PAIRS]
    own[_AT] += left + _STATE_WORDS
    while left:
        row[0] = codes[0] & 0xFFFF | codes[1] << 16
        row = row[1:]
        codes = codes[2:]
        left -= 1
    row[_PICKUPS] = bus[PICKUPS]
    row[_OPERATES] = bus[OPERATES]
    row[_FLAGS] = flags | bus[POSITION] << 16


@inline
def _heed_a_change(own: ptr32, bus: ptr32, flags: int) -> None:
    raised = flags & ~own[_LAST_FLAGS]
    operated = bus[OPERATES] & ~(own[_LAST_OPERATES] | own[_IGNORED_OPERATES] | 1 << FAST_ZONE_BIT)
    closed_again = raised & BREAKER_CLOSED << CONTACTS_SHIFT != 0 and own[_KEPT] != own[_RECORD_START]
    if operated or raised & CLOSE or closed_again:
        own[_HOLD] = own[_AFTER]
    elif own[_LAST_FLAGS] & ~flags & READY and own[_HOLD] == 0:
        # Samples are missing, so the past is no longer one piece with the present.
        own[_TOP] = own[_KEPT]
        own[_PAGE] = own[_KEPT] - 1
        own[_AT] = own[_PAGE_END]
    own[_LAST_FLAGS] = flags
    own[_LAST_OPERATES] = bus[OPERATES]


@inline
def _turn_the_page(own: ptr32, bus: ptr32) -> bool:
    page = own[_PAGE] + 1
    if own[_HOLD]:
        own[_HOLD] -= 1
        page = own[_TOP]
        own[_KEPT] = page
    else:
        past = own[_LONG_PAST] if own[_KEPT] == own[_RECORD_START] else own[_SHORT_PAST]
        if page - own[_KEPT] >= past or page - own[_RELEASED] >= own[_PAGES]:
            page = own[_KEPT]
    if page - own[_RELEASED] >= own[_PAGES]:  # Full, until the background releases some.
        own[_HOLD] = 0
        own[_PAGE] = page - 1
        return False
    own[_PAGE] = page
    if page >= own[_TOP]:
        own[_TOP] = page + 1
    page &= own[_PAGES] - 1
    own[page + _STAMPS] = bus[SAMPLE]
    own[_AT] = _STAMPS + own[_PAGES] + page * own[_PAGE_WORDS]
    own[_PAGE_END] = own[_AT] + own[_PAGE_WORDS]
    return True
