"""The console: lines in, replies out, a little at each poll and never waiting for the other end.

A plain line is echoed and answered in words. A line "@TAG command" is for programs: it is not echoed, and is
answered by lines "@TAG {json}" and then "@TAG ok" or "@TAG error MESSAGE".

A command is a generator of rows, which yields None while it waits. Commands are imported when first used.
One that changes the settings ends by yielding the arguments for that.
"""

import sys

from urelay.files import to_json
from urelay.late_import import load, strip, unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from urelay.comms.port import Port
    from urelay.platform import Platform
    from urelay.records.keeper import Keeper
    from urelay.settings import Settings
    from urelay.state import State

    Row = dict[str, Any]
    Reply = Iterator[Row | None | tuple[Any, bool, bool]]

LONGEST_LINE = 240
_MOST_TYPED_AHEAD = 1024
_IDLE_MS = 5000  # Then the commands' code is dropped.
_MS_TO_FORGET_GUESSES = 900_000
_COMMANDS = "urelay.comms.commands"
_CHANGING = "urelay.comms.changing"
_READING = (b"status", b"meter", b"events", b"faults", b"records", b"get", b"help")
_SECRET = (b"login", b"password")  # What follows these is not echoed.


def _is_secret(line: bytearray) -> bool:
    if line[0] == 64:  # A program's line, which is not echoed at all.
        return False
    words = bytes(line).split(None, 1)
    return len(words) == 2 and words[0].lower() in _SECRET


def _loaded_commands() -> "list[str]":
    return [name for name in sys.modules if name.startswith(_COMMANDS) or name.startswith(_CHANGING)]


class Console:
    def __init__(
        self,
        platform: "Platform",
        state: "State",
        keeper: "Keeper",
        port: "Port",
        apply: "Callable[[Settings], None]",
        leave: "Callable[[Callable[[], None]], None]",
    ) -> None:
        """`apply` puts checked settings to use. `leave` saves the records, and then restarts or stops."""
        self.platform, self.state, self.keeper, self.port = platform, state, keeper, port
        self.apply, self.leave = apply, leave
        self.clock, self.log = state.clock, keeper.storage.log
        self.question: tuple[str, int, Reply] | None = None  # Its code, its deadline, and what it allows.
        self.upload: bytes | None = None  # Settings on their way in.
        self.for_people = True  # Whether the present line has no tag.
        self.login_ends = self.next_guess = 0  # Uptimes, in ms.
        self.pause = 0  # ms that the last wrong password cost
        # A change of settings needs nearly all of a Pico's stack. So the main loop itself takes each step of
        # it, straight after the poll, and leaves what the step yielded or raised.
        self.deep_work: Iterator[Any] | None = None
        self.outcome: Row | Exception | None = None
        self._inbox = self._line = self._outbox = b""
        self._spoiled = ""  # Why the line being typed cannot be used.
        self._after_return = False
        self._reply: Iterator[str] | None = None
        self._used = 0
        self._loaded = self._reads = False

    def is_idle(self) -> bool:
        return not (self._reply or self._outbox or self._inbox)

    def poll(self, typed: bytes, now: int, only_reading: bool = False) -> bool:
        """It returns False once it has been left alone for so long that it can be dropped.

        With `only_reading`, a command that may change something waits for a later poll.
        """
        if typed:
            self._used = now
            self._take(typed)
        if not self._outbox:
            if self._reply:
                self._used = now
                if self._reads or not only_reading:
                    self._continue(self._reply)
            elif self._inbox:
                self._edit()
            elif now - self._used > (12 if self.question or self.upload else 1) * _IDLE_MS:
                return self._rest(now)
        if self._outbox:
            self._outbox = self._outbox[self.platform.console_write(self._outbox) :]
        return True

    def _rest(self, now: int) -> bool:
        """Drops the commands' code, and returns whether anything is left to remember."""
        self.question = self.upload = None
        if self._loaded:
            self._loaded = False
            unload(_loaded_commands())
        guessed = self.pause and now < self.next_guess + _MS_TO_FORGET_GUESSES
        return bool(self._line or self._spoiled or guessed or now < self.login_ends)

    def _take(self, data: bytes) -> None:
        cancel = data.rfind(b"\x03")
        if cancel >= 0:
            self._inbox = self._line = b""
            self._spoiled = ""
            self._reply = self.question = self.upload = None
            self._outbox = b"\r\n"
            data = data[cancel + 1 :]
        self._inbox += data
        if len(self._inbox) > _MOST_TYPED_AHEAD:
            self._inbox = self._inbox[-1:]
            self._spoiled = "input came too fast, and some was lost"

    def _continue(self, reply: "Iterator[str]") -> None:
        self._reply = None  # It stays so if the reply ends or raises.
        for text in reply:
            self._outbox = text.replace("\n", "\r\n").encode()
            self._reply = reply
            break

    def _edit(self) -> None:
        """Takes the input up to the end of a line."""
        line, echo, taken, ended = bytearray(self._line), bytearray(), 0, False
        for byte in self._inbox:
            taken += 1
            after_return, self._after_return = self._after_return, byte == 13
            if byte == 13 or byte == 10:
                ended = byte == 13 or not after_return
                if ended:
                    break
            elif byte == 8 or byte == 127:
                if line:
                    line = line[:-1]
                    echo += b"\b \b"
            elif byte < 32 and byte != 9:
                self._spoiled = "the line holds a control character"
            elif len(line) >= LONGEST_LINE:
                self._spoiled = "the line is over %d characters" % LONGEST_LINE
            else:
                line.append(byte)
                echo.append(42 if _is_secret(line) else byte)
        self._inbox, self._line = self._inbox[taken:], bytes(line)
        if not self._line.startswith(b"@"):
            self._outbox = bytes(echo) + (b"\r\n" if ended else b"")
        if ended:
            words = self._line.split()[self._line.startswith(b"@") :]
            self._reads = not words or words[0] in _READING
            self._reply = self._answer(self._line, self._spoiled)
            self._line, self._spoiled = b"", ""

    def _rows(self, words: "list[str]") -> "Iterator[Row | None]":
        for row in load(_COMMANDS).run(self, words):
            if isinstance(row, tuple):
                break
            yield row
        else:
            return
        strip(_loaded_commands())  # Emptied, since the command that has just ended may still refer to them.
        steps = load(_CHANGING).change(self, *row)
        while True:
            self.deep_work = steps
            yield None
            outcome, self.outcome = self.outcome, None
            if isinstance(outcome, StopIteration):
                return
            if isinstance(outcome, Exception):
                raise outcome
            if outcome:
                yield outcome

    def _answer(self, line: bytes, spoiled: str) -> "Iterator[str]":
        tag = ""
        try:
            first, _, rest = line.partition(b" ")
            if first.startswith(b"@") and 1 < len(first) <= 9 and all(47 < byte < 123 for byte in first):
                tag, line = first.decode() + " ", rest
            if spoiled:
                self.question = self.upload = None
                raise ValueError(spoiled)
            words = line.decode().split(None, 1)
            if words:
                self._loaded, self.for_people = True, not tag
                for row in self._rows(words):
                    if row is None:
                        yield ""
                    elif tag:
                        yield tag + to_json(row) + "\n"
                    else:
                        yield load(_COMMANDS + ".text").describe(words[0], row) + "\n"
            yield tag + "ok\n" if tag else "ok\n> " if words else "> "
        except Exception as error:  # Whatever went wrong, the person at the other end must hear of it.
            known = isinstance(error, ValueError)
            message = (
                "the line is not text"
                if isinstance(error, UnicodeError)
                else str(error)
                if known
                else repr(error)
            )
            message = " ".join(message.split())
            yield "%serror %s\n" % (tag, message) if tag else "error: %s\n> " % message
