"""The commands that operate the relay: setting group, test mode, auto-reclose and the breaker."""

from urelay.comms.commands import ask, number, running_relay, usage, wait
from urelay.comms.controls import Controls

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.comms.console import Console, Reply

_TEST_MINUTES, _MOST_TEST_MINUTES = "30", 480
_MS_TO_TAKE_EFFECT = 100  # The sample path acts within two cycles.
_MS_FOR_THE_BREAKER = 1000


def _operate(console: "Console", action: str) -> None:
    running_relay(console)
    refusal = Controls(console.state, console.log, "console", local=True).operate(action)
    if refusal:
        raise ValueError("%s; nothing was done" % refusal)


def _until(console: "Console", done: "Callable[[], bool]", milliseconds: int = _MS_TO_TAKE_EFFECT) -> "Reply":
    for _ in range(milliseconds // 10):
        if done():
            return
        yield from wait(console, 10)


def group(console: "Console", wanted: str = "") -> "Reply":
    relay = running_relay(console)
    if wanted:
        if not (wanted.isdigit() and 1 <= int(wanted) <= relay.groups):
            raise ValueError("there is no group %s; the settings hold %d" % (wanted, relay.groups))
        _operate(console, "group_%d" % int(wanted))
        yield from _until(console, lambda: relay.group == int(wanted))
        if relay.group != int(wanted):
            raise ValueError("group %d is still in use" % relay.group)
    message = "Setting group %d of %d is in use." % (relay.group, relay.groups)
    yield {"message": message, "group": relay.group, "groups": relay.groups}


def reclose(console: "Console", word: str = "") -> "Reply":
    if word not in ("", "on", "off"):
        raise usage("reclose")
    relay = running_relay(console)
    if not console.state.settings["reclose"]:
        raise ValueError("the settings have no [reclose] table")
    if word:
        _operate(console, "reclose_" + word)
        yield from _until(console, lambda: relay.reclose_enabled == (word == "on"))
        if relay.reclose_enabled != (word == "on"):
            raise ValueError("auto-reclose did not switch %s; an input may hold it" % word)
    enabled = relay.reclose_enabled
    yield {"message": "Auto-reclose is %s." % ("on" if enabled else "off"), "reclose_enabled": enabled}


def test_mode(console: "Console", word: str = "", minutes: str = "") -> "Reply":
    if word not in ("", "on", "off") or minutes and word != "on":
        raise usage("testmode")
    running_relay(console)
    if word == "on":
        span = number(minutes or _TEST_MINUTES, "MINUTES", 0.1, _MOST_TEST_MINUTES)
        question = "For %g minutes the relay will NOT TRIP, even for a real fault." % span
        yield ask(console, question, _set_test_mode(console, span * 60))
    else:
        yield from _set_test_mode(console, 0 if word else None)


def _set_test_mode(console: "Console", seconds: "float | None") -> "Reply":
    relay = running_relay(console)
    if seconds is not None:
        if seconds or relay.test_mode:
            relay.set_test_mode(seconds)
            control = "test_mode_on" if seconds else "test_mode_off"
            console.log({"event": "control", "control": control, "source": "console"})
        yield from _until(console, lambda: bool(relay.test_mode) == bool(seconds))
    left = round(relay.test_mode, 1)
    message = "TEST MODE for %.0f s more: trip and close stay off." % left if left else "Test mode is off."
    yield {"message": message, "test_mode": left}


def open_breaker(console: "Console") -> "Reply":
    running_relay(console)
    yield ask(console, "This will OPEN the breaker.", _move_breaker(console, "open"))


def close_breaker(console: "Console") -> "Reply":
    running_relay(console)
    yield ask(console, "This will CLOSE the breaker.", _move_breaker(console, "close"))


def _move_breaker(console: "Console", action: str) -> "Reply":
    def has_moved() -> bool:
        return console.state.flags()["breaker_closed"] == (action == "close")

    position = "closed" if action == "close" else "open"
    before = has_moved()
    _operate(console, action)
    yield from _until(console, has_moved, _MS_FOR_THE_BREAKER)
    if not has_moved():
        raise ValueError("the command was given, but the breaker's contact does not show %s" % position)
    if before:  # So reads a contact that is not wired, too.
        message = "The command was given. The breaker's contact showed %s already." % position
    else:
        message = "The breaker is %s." % position
    yield {"message": message, "breaker_closed": action == "close"}
