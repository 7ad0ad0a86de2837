"""The console's `selftest`: raw findings, a part at a time, for `urelay device selftest` to judge."""

from binascii import hexlify

from urelay import files
from urelay.comms.commands import usage, wait

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console, Reply

_ROWS, _FRAMES_IN_A_ROW = 12, 16
_MS_TO_SETTLE = 150  # A board that was not sampling first measures its bias.
_MS_TO_WAIT_FOR_QUIET = 3000
_CHIP_PAGES, _OWN_FLASH_PAGES = 32, 1  # Two sectors of a record chip. The board's own flash is spared.


def selftest(console: "Console", part: str) -> "Reply":
    parts = {"about": _about, "channels": _channels, "clock": _clock, "store": _store}
    if part not in parts:
        raise usage("selftest")
    make = getattr(console.platform, "self_test", None)
    if not make:
        raise ValueError("this relay has no board to test")
    return parts[part](console, make())


def _about(console: "Console", test: "Any") -> "Reply":
    if not console.state.relay:
        yield from wait(console, _MS_TO_SETTLE)
    storage = console.keeper.storage
    row = test.about()
    row.update(channels=console.platform.channels, store=storage.medium, writes_blind=storage.blinds)
    yield row


def _channels(console: "Console", test: "Any") -> "Reply":
    for _ in range(_ROWS):
        ticks, frames = [], b""
        for _ in range(_FRAMES_IN_A_ROW):
            tick, frame = test.frame()
            ticks.append(tick)
            frames += frame
            yield None
        yield {"ticks": ticks, "codes": hexlify(frames).decode()}


def _clock(console: "Console", test: "Any") -> "Reply":
    yield {"ticks": test.ticks(), "blind_writes": console.keeper.gate.steps}


def _store(console: "Console", test: "Any") -> "Reply":
    storage, clock = console.keeper.storage, console.clock
    until = clock.uptime() + _MS_TO_WAIT_FOR_QUIET
    while not storage.writer.is_open(True) and clock.uptime() < until:
        yield None
    row: dict[str, Any] = {"bytes": 0, "error": storage.error}
    if not storage.error and storage.writer.is_open(True):
        pages, began = _OWN_FLASH_PAGES if storage.blinds else _CHIP_PAGES, clock.uptime()
        try:
            if storage.writer.write(lambda: _write_and_compare(storage.folder + "/selftest", pages)):
                row.update(bytes=256 * pages, ms=clock.uptime() - began)
        except OSError as error:
            row["error"] = files.cause(error)
        except ValueError as error:
            row["error"] = str(error)
    yield row


def _write_and_compare(path: str, pages: int) -> None:
    page = bytes(range(256))
    try:
        with open(path, "wb") as file:
            for _ in range(pages):
                file.write(page)
        with open(path, "rb") as stored:
            if any(stored.read(256) != page for _ in range(pages)):
                raise ValueError("what was read is not what was written")
    finally:
        files.remove(path)
