"""The console's commands. A board loads these modules when it needs them, and drops them when idle."""

from urelay.late_import import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from urelay.comms.console import Console, Reply
    from urelay.relay import Relay

# Name: module, function, fewest and most arguments, and how they are written.
COMMANDS = {
    "help": ("reading", "show_help", 0, 0, ""),
    "status": ("reading", "status", 0, 0, ""),
    "meter": ("reading", "meter", 0, 1, "[live]"),
    "events": ("reading", "events", 0, 1, "[COUNT]"),
    "faults": ("reading", "faults", 0, 1, "[COUNT]"),
    "records": ("reading", "records", 0, 0, ""),
    "record": ("reading", "record", 1, 1, "NUMBER"),
    "get": ("setting", "get", 0, 1, "[KEY]"),
    "set": ("setting", "set_key", 2, 2, "KEY VALUE"),
    "put": ("setting", "put", 1, 2, "begin | data BASE64 | end CRC32"),
    "clock": ("acting", "clock", 0, 1, "[2031-03-09T14:05:00]"),
    "reset": ("acting", "reset", 0, 0, ""),
    "trigger": ("acting", "trigger", 0, 0, ""),
    "test": ("acting", "test_output", 1, 1, "trip|close|pilot"),
    "service": ("acting", "service", 1, 1, "now"),
    "wiring": ("wiring", "wiring", 0, 1, "[LOAD_ANGLE]"),
    "calibrate": ("calibration", "calibrate", 2, 4, "CHANNEL RMS [ANGLE REFERENCE]"),
    "confirm": ("", "", 1, 1, "CODE"),
}
_MS_TO_CONFIRM = 30_000


def run(console: "Console", words: "list[str]") -> "Reply":
    """`words` is the line split in three at most, because a value for `set` may hold spaces."""
    question, console.question = console.question, None  # Anything but its answer withdraws it.
    name = words[0]
    if question and (name == "confirm" or name not in COMMANDS):
        if words != ["confirm", question[0]] or console.clock.uptime() > question[1]:
            raise ValueError("not confirmed: it takes confirm and the code, within 30 s; nothing was done")
        return question[2]
    if name not in COMMANDS:
        raise ValueError("no such command; try help")
    module, function, fewest, most, _ = COMMANDS[name]
    arguments = words[1:] if name == "set" else " ".join(words[1:]).split()
    if not fewest <= len(arguments) <= most:
        raise usage(name)
    if name == "confirm":
        raise ValueError("no question is open; nothing was done")
    reply: Reply = getattr(load(__name__ + "." + module), function)(console, *arguments)
    return reply


def usage(name: str) -> ValueError:
    return ValueError("usage: %s %s" % (name, COMMANDS[name][4]))


def ask(console: "Console", question: str, action: "Reply") -> "dict[str, str]":
    """The row that asks. `action` runs only if the very next line confirms it, with a code that no script
    or line noise is likely to hold."""
    now = console.clock.uptime()
    code = str(1000 + now * 7919 % 9000)
    console.question = (code, now + _MS_TO_CONFIRM, action)
    return {"question": question, "code": code}


def number(text: str, what: str, low: float, high: float) -> float:
    try:
        if low <= float(text) <= high:
            return float(text)
    except ValueError:
        pass
    raise ValueError("%s: %s is not a number from %g to %g" % (what, text, low, high))


def leaves(value: "Any", key: str = "") -> "Iterator[tuple[str, Any]]":
    """Every value that is set, under the key that an error would name it by."""
    if isinstance(value, dict):
        for name in sorted(value):
            yield from leaves(value[name], key + "." + name if key else name)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for index, item in enumerate(value):
            yield from leaves(item, "%s[%d]" % (key, index + 1))
    elif value is not None:
        yield key, value


def wait(console: "Console", milliseconds: int) -> "Reply":
    clock = console.clock
    until = clock.uptime() + milliseconds
    while clock.uptime() < until:
        yield None


def running_relay(console: "Console") -> "Relay":
    if not console.state.relay:
        raise ValueError("not in service: %s" % console.state.reason)
    return console.state.relay


def armed_relay(console: "Console") -> "Reply":
    """Waits out a re-arming, in which the phasors are not to be believed."""
    for _ in range(100):
        running_relay(console)
        if console.state.flags()["ready"]:
            return
        yield from wait(console, 10)
    raise ValueError("the inputs are blocked, so nothing is measured; see status")
