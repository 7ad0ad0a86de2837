"""Gets passwords from the user. None is taken from the command line, which other users of a PC can see."""

import os
import sys
from getpass import getpass

from urelay.comms.commands.password import LONGEST, SHORTEST
from urelay_sim.errors import InputError


def _typed(prompt: str) -> str:
    try:
        return getpass(prompt).strip()
    except EOFError:
        return ""


def present() -> str:
    password = os.environ.get("URELAY_PASSWORD", "").strip()
    if not password and sys.stdin.isatty():
        password = _typed("The relay's password: ")
    if not password:
        raise InputError("this needs the relay's password; type it at a terminal, or set $URELAY_PASSWORD")
    return password


def new() -> str:
    """Typed twice at a terminal, or else one line of the standard input."""
    at_terminal = sys.stdin.isatty()
    password = _typed("The new password: ") if at_terminal else sys.stdin.readline().strip()
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(f"a password has {SHORTEST} to {LONGEST} characters; nothing was changed")
    if at_terminal and _typed("Once more: ") != password:
        raise InputError("the two differ; nothing was changed")
    return password
