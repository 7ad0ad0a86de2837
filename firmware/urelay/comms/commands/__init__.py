"""The console's commands. A board loads these modules when it needs them, and drops them when idle."""

import os

from urelay.late_import import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.console import Console, Reply
    from urelay.relay import Relay

# Name: module.function, the fewest and most arguments, from how many on the password guards it, and how they
# are written. With "*" as the most, the rest of the line is one argument. Text takes least heap.
COMMANDS = {
    "help": "reading.show_help 00- ",
    "status": "reading.status 00- ",
    "meter": "measuring.meter 01- [live]",
    "events": "reading.events 01- [COUNT]",
    "faults": "reading.faults 01- [COUNT]",
    "records": "reading.records 00- ",
    "record": "reading.record 11- NUMBER",
    "get": "setting.get 0*- [KEY]",
    "checksum": "setting.show_checksum 00- ",
    "set": "setting.set_key 1*0 KEY VALUE",
    "put": "setting.put 120 begin | data BASE64 | end CRC32",
    "clock": "acting.clock 01- [2031-03-09T14:05:00]",
    "reset": "acting.reset 00- ",
    "trigger": "acting.trigger 00- ",
    "test": "acting.test_output 110 trip|close|pilot|output_1..output_4",
    "service": "acting.service 110 now",
    "group": "operating.group 011 [NUMBER]",
    "testmode": "operating.test_mode 021 [on [MINUTES] | off]",
    "reclose": "operating.reclose 011 [on|off]",
    "open": "operating.open_breaker 000 ",
    "close": "operating.close_breaker 000 ",
    "selftest": "selftest.selftest 110 about|channels|clock|store",
    "wiring": "wiring.wiring 01- [LOAD_ANGLE]",
    "calibrate": "calibration.calibrate 240 CHANNEL RMS [ANGLE REFERENCE]",
    "login": "password.login 1*- PASSWORD",
    "logout": "password.logout 00- ",
    "password": "password.set_password 1*0 NEW_PASSWORD | off",
    "confirm": ". 11- CODE",
}
PASSWORD_FILE = "/password"
LOCKED = "a password is needed"
_MS_TO_CONFIRM = 30_000


def run(console: "Console", words: "list[str]") -> "Reply":
    """`words` is the command's name, and the rest of the line if there is any."""
    question, console.question = console.question, None  # Anything but its answer withdraws it.
    name, rest = words[0], "".join(words[1:]).strip()
    if question and (name == "confirm" or name not in COMMANDS):
        if (name, rest) != ("confirm", question[0]) or console.clock.uptime() > question[1]:
            raise ValueError("not confirmed: it takes confirm and the code, within 30 s; nothing was done")
        return question[2]
    if name not in COMMANDS:
        raise ValueError("no such command; try help")
    place, counts, _ = COMMANDS[name].split(" ", 2)
    fewest, most, guarded_from = counts[0], counts[1], counts[2]
    arguments = [rest] if rest and most == "*" else rest.split()
    if len(arguments) < int(fewest) or most != "*" and len(arguments) > int(most):
        raise usage(name)
    if name == "confirm":
        raise ValueError("no question is open; nothing was done")
    guarded = guarded_from != "-" and len(arguments) >= int(guarded_from)
    if guarded and console.clock.uptime() >= console.login_ends and has_password(console):
        raise ValueError(LOCKED + ": type login PASSWORD. To flash, first run: urelay device service")
    module, function = place.split(".")
    reply: Reply = getattr(load(__name__ + "." + module), function)(console, *arguments)
    return reply


def has_password(console: "Console") -> bool:
    try:
        os.stat(console.platform.root + PASSWORD_FILE)
    except OSError as error:
        return bool(error.args[0] != 2)  # ENOENT. A disk that cannot be read must not unlock the relay.
    return True


def written(name: str) -> str:
    return (name + " " + COMMANDS[name].split(" ", 2)[2]).strip()


def usage(name: str) -> ValueError:
    return ValueError("usage: " + written(name))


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


def wait(console: "Console", milliseconds: int) -> "Reply":
    until = console.clock.uptime() + milliseconds
    while console.clock.uptime() < until:
        yield None


def running_relay(console: "Console") -> "Relay":
    if not console.state.relay:
        raise ValueError("not in service: %s" % console.state.reason)
    return console.state.relay


def rearmed(console: "Console") -> "Reply":
    """Waits out a re-arming, in which the relay is not to be believed. A blocked relay is given a second."""
    for _ in range(100):
        running_relay(console)
        if console.state.flags()["ready"]:
            return
        yield from wait(console, 10)


def armed_relay(console: "Console") -> "Reply":
    yield from rearmed(console)
    if not console.state.flags()["ready"]:
        raise ValueError("the inputs are blocked, so nothing is measured; see status")
