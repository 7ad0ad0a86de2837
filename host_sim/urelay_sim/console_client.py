"""Talks to a relay's console as a program does: tagged lines out, JSON rows back."""

import base64
import json
import secrets
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import serial
from serial.tools import list_ports

from urelay.comms.commands import LOCKED
from urelay_sim.errors import InputError
from urelay_sim.text import printable

Row = dict[str, Any]

_UPLOAD_BYTES = 150  # As base64, with its command, this fits the console's line.
# These may change the settings, which a Pico works at in silence for many seconds.
_SLOW_COMMANDS, _TIMES_AS_SLOW = ("set ", "put end ", "calibrate ", "confirm "), 6
_USB_VENDORS = (0x2E8A, 0xF055, 0x0483)  # Raspberry Pi, MicroPython, and ST for a Nucleo's ST-LINK.


class Port(Protocol):
    def write(self, data: bytes, /) -> object: ...

    def read(self, size: int, /) -> bytes:
        """Returns soon, with nothing if nothing has come."""


class Client:
    def __init__(self, port: Port, timeout: float = 10, name: str = "the relay") -> None:
        """`timeout` is the longest silence, in seconds, to wait through."""
        self._port, self._timeout, self._name = port, timeout, name
        self._received = b""
        self._in_step = False
        self.password: Callable[[], str] | None = None  # Asked if the relay wants one.
        self._logged_in = False
        # A random start, so that what an earlier client left unread is never taken for an answer.
        self._tag = secrets.randbelow(10**7)

    def rows(self, command: str) -> Iterator[Row]:
        if not command.isprintable():
            secret = command.startswith(("login ", "password "))
            raise InputError(f"{'the password' if secret else repr(command)} holds a control character")
        self._tag += 1
        tag = f"@{self._tag} "
        # Ctrl-C clears a half-typed line, or a reply that was left unread.
        self._port.write((b"" if self._in_step else b"\x03") + f"{tag}{command}\r".encode())
        self._in_step = False
        timeout = self._timeout * (_TIMES_AS_SLOW if command.startswith(_SLOW_COMMANDS) else 1)
        while (answer := self._next_line(tag, timeout)) != "ok":
            if answer.startswith("error "):
                self._in_step = True
                if answer.startswith("error " + LOCKED) and self.password and not self._logged_in:
                    self.ask("login " + self.password())
                    self._logged_in = True
                    yield from self.rows(command)
                    return
                raise InputError(f"{self._name}: {printable(answer.removeprefix('error '))}")
            try:
                row = json.loads(answer)
            except ValueError:
                raise InputError(f"{self._name}: a reply was garbled; try again") from None
            if row.get("restart") or command == "service now":  # The login ends with it.
                self._logged_in = False
            yield row
        self._in_step = True

    def log_out(self) -> None:
        if self._logged_in:
            self._logged_in = False
            self.ask("logout")

    def pause(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            self._received += self._port.read(4096)

    def ask(self, command: str) -> list[Row]:
        return list(self.rows(command))

    def _next_line(self, tag: str, timeout: float) -> str:
        deadline = time.monotonic() + timeout
        while True:
            while b"\n" in self._received:
                line, self._received = self._received.split(b"\n", 1)
                text = line.decode(errors="replace").rstrip("\r")
                if text.startswith(tag):
                    return text.removeprefix(tag)
            if time.monotonic() > deadline:
                raise InputError(
                    f"{self._name}: no answer in {timeout:g} s. "
                    "Is this the relay's console, and is it out of service mode?"
                )
            self._received += self._port.read(4096)

    def put_settings(self, settings: dict[str, Any]) -> list[Row]:
        content = json.dumps(without_unset(settings), separators=(",", ":"), ensure_ascii=False).encode()
        self.ask("put begin")
        for start in range(0, len(content), _UPLOAD_BYTES):
            self.ask("put data " + base64.b64encode(content[start : start + _UPLOAD_BYTES]).decode())
        return self.ask(f"put end {zlib.crc32(content):08x}")

    def get_settings(self) -> dict[str, Any]:
        return {row["key"]: without_unset(row["value"]) for row in self.rows("get")}

    def get_record(self, number: int) -> bytes:
        return b"".join(base64.b64decode(row["data"]) for row in self.rows(f"record {number}"))

    def settle(self, rows: list[Row], agree: Callable[[str], bool]) -> list[Row]:
        """If the relay asked a question, puts it to `agree`, and returns what the relay then says."""
        if not rows or "question" not in rows[-1]:
            return rows
        if not agree(rows[-1]["question"]):
            self.ask("clock")  # Any other command withdraws the question.
            raise InputError("not confirmed; nothing was done")
        return self.ask(f"confirm {rows[-1]['code']}")


def without_unset(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_unset(item) for key, item in value.items() if item is not None}
    return [without_unset(item) for item in value] if isinstance(value, list | tuple) else value


def find_port() -> str:
    found = sorted(port.device for port in list_ports.comports() if port.vid in _USB_VENDORS)
    if len(found) != 1:
        seen = f"there are several boards ({', '.join(found)})" if found else "no board is plugged in"
        raise InputError(f"{seen}; name the relay's with --port")
    return found[0]


@contextmanager
def connect(name: str, timeout: float) -> Iterator[Client]:
    try:
        with serial.Serial(name, 115200, timeout=0.01, write_timeout=timeout, exclusive=True) as port:
            yield Client(port, timeout, name)
    except serial.SerialException as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
