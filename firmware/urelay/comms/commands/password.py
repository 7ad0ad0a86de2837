"""The optional password. It has a file of its own, so that no `get` shows it and no `put` removes it."""

import os
from binascii import hexlify
from hashlib import sha256

from urelay import files
from urelay.comms.commands import PASSWORD_FILE, ask, has_password

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from urelay.comms.console import Console, Reply

SHORTEST, LONGEST = 8, 64  # characters
_ROUNDS = 256  # Of PBKDF2: what a Pico can do in under a second while it protects.
_ROUNDS_AT_A_TIME = 16
_LOGIN_MINUTES = 10
_LONGEST_PAUSE_MS = 300_000
_MS_TO_WAIT_FOR_QUIET = 2000


def _derive(password: str, salt: str, rounds: int) -> "Generator[None, None, str]":
    """PBKDF2 with HMAC-SHA-256, one block. It yields often, so that the main loop goes on."""
    key = password.encode()
    key = sha256(key).digest() if len(key) > 64 else key
    key += bytes(64 - len(key))
    inner, outer = bytes(byte ^ 0x36 for byte in key), bytes(byte ^ 0x5C for byte in key)
    block, total = salt.encode() + b"\0\0\0\1", 0
    for count in range(rounds):
        block = sha256(outer + sha256(inner + block).digest()).digest()
        total ^= int.from_bytes(block, "big")
        if not count % _ROUNDS_AT_A_TIME:
            yield None
    return hexlify(total.to_bytes(32, "big")).decode()


def login(console: "Console", password: str) -> "Reply":
    if not has_password(console):
        yield {"message": "This relay has no password."}
        return
    try:
        stored = files.read(console.platform.root + PASSWORD_FILE, "password")
    except (OSError, ValueError):
        raise ValueError("the password file is damaged; erase the board and install the firmware again")
    now = console.clock.uptime()
    if now < console.next_guess:
        raise ValueError("after a wrong password, wait %d s" % ((console.next_guess - now + 999) // 1000))
    # It counts as wrong until it proves right, so that Ctrl-C does not buy a free guess.
    console.login_ends = 0
    console.pause = min(2 * console.pause or 1000, _LONGEST_PAUSE_MS)
    console.next_guess = now + console.pause
    if (yield from _derive(password, stored["salt"], stored["rounds"])) != stored["hash"]:
        console.next_guess = console.clock.uptime() + console.pause
        console.log({"event": "wrong_password"})
        raise ValueError("wrong password")
    console.login_ends, console.pause, console.next_guess = now + _LOGIN_MINUTES * 60_000, 0, 0
    yield {"message": "Logged in for %d minutes, or until logout." % _LOGIN_MINUTES}


def logout(console: "Console") -> "Reply":
    console.login_ends, console.upload = 0, None
    yield {"message": "Logged out."}


def _salt(console: "Console") -> str:
    if hasattr(os, "urandom"):
        return hexlify(os.urandom(16)).decode()
    # A salt need not be secret, only different from the next relay's.
    relay = console.state.relay
    return hexlify(sha256(repr((console.clock.now(), relay and relay.phasors())).encode()).digest()).decode()


def set_password(console: "Console", password: str) -> "Reply":
    if password == "off":
        if has_password(console):
            yield from _store(console, None)
        else:
            yield {"message": "This relay has no password."}
        return
    if not SHORTEST <= len(password) <= LONGEST:
        raise ValueError("a password has %d to %d characters" % (SHORTEST, LONGEST))
    question = "If this password is lost, the only way back in is to erase the board."
    yield ask(console, question, _store(console, password))


def _store(console: "Console", password: "str | None") -> "Reply":
    path, gate = console.platform.root + PASSWORD_FILE, console.keeper.gate
    content = None
    if password:
        salt = _salt(console)
        derived = yield from _derive(password, salt, _ROUNDS)
        content = [files.heading("password"), files.seal({"salt": salt, "rounds": _ROUNDS, "hash": derived})]
    until = console.clock.uptime() + _MS_TO_WAIT_FOR_QUIET
    while not gate.is_open(True) and console.clock.uptime() < until:
        yield None
    try:
        stored = gate.is_open(True) and gate.write(
            lambda: files.replace(path, content) if content else os.remove(path)
        )
    except OSError as error:
        raise ValueError("cannot store the password (%s); nothing was changed" % files.cause(error))
    if not stored:
        raise ValueError("a pickup or a reclose is under way, so flash must wait; nothing was changed")
    action = "set" if content else "removed"
    console.login_ends = 0
    console.log({"event": "password", "action": action})
    yield {"message": "The password is %s." % action}
