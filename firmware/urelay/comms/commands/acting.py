"""The commands that do something, other than change the settings."""

from urelay.comms.commands import ask, rearmed, running_relay, usage, wait
from urelay.records.clock import format_time, parse_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.console import Console, Reply

_TESTS = {
    "trip": (500, "This turns the trip output on. A breaker that is wired to it will OPEN."),
    "close": (500, "This turns the close output on. A breaker that is wired to it will CLOSE."),
    "pilot": (3000, "This lights the pilot LED, and whatever else is wired to it."),
}
_SPARE_OUTPUTS = ("output_1", "output_2", "output_3", "output_4")
_SPARE_TEST = (500, "This turns that output on, and whatever is wired to it will act.")
_MS_TO_SHOW_AGAIN = 100  # A fault that is still there has put the indication back by then.


def clock(console: "Console", time: str = "") -> "Reply":
    if time:
        console.state.set_clock(parse_time(time), "console")
    yield {"time": format_time(console.clock.now()), "clock_set": console.clock.is_set}


def reset(console: "Console") -> "Reply":
    state = console.state
    yield from rearmed(console)
    state.reset_indication("console")
    yield from wait(console, _MS_TO_SHOW_AGAIN)
    yield from rearmed(console)
    flags, picked_up = state.flags(), ", ".join(state.picked_up())
    standing = [
        "the trip" if name == "trip" else "the %s indication" % name
        for name in ("trip", "forward", "reverse")
        if flags[name]
    ]
    if standing:
        verb = "stand" if len(standing) > 1 else "stands"
        cause = "picked up: " + picked_up if picked_up else "nothing is picked up, so try again"
        raise ValueError("%s still %s; %s" % (" and ".join(standing), verb, cause))
    yield {"message": "The indication is reset." + (" Still picked up: %s." % picked_up if picked_up else "")}


def trigger(console: "Console") -> "Reply":
    running_relay(console)
    console.keeper.trigger_record()
    yield {"message": "A waveform record is being taken."}


def test_output(console: "Console", output: str) -> "Reply":
    if output not in _TESTS and output not in _SPARE_OUTPUTS:
        raise usage("test")
    running_relay(console)
    milliseconds, question = _TESTS.get(output, _SPARE_TEST)
    yield ask(console, question, _pulse(console, output, milliseconds))


def _why_no_test(console: "Console", output: str) -> "str | None":
    relay, flags, tested = running_relay(console), console.state.flags(), console.state.output_under_test()
    if tested and tested != "pilot":
        return "the %s output is still being tested" % tested
    busy = console.state.picked_up() if output == "pilot" else not relay.quiet
    if busy or flags["trip"] or flags["close"]:
        return "something is picked up, tripped or reclosing"
    if relay.test_mode and output in ("trip", "close"):
        return "in test mode, trip and close stay off"
    if output == "close" and relay.line_is_live:
        return "the line is not dead"
    return None


def _pulse(console: "Console", output: str, milliseconds: int) -> "Reply":
    yield from rearmed(console)  # Until then, a fault would not show.
    refusal = _why_no_test(console, output)
    if refusal:
        raise ValueError(refusal + "; nothing was done")
    console.state.test_output(output, milliseconds)
    console.log({"event": "output_test", "output": output})
    yield {"message": "The %s output is on for %d ms." % (output, milliseconds)}


def service(console: "Console", word: str) -> "Reply":
    if word != "now":
        raise usage("service")
    console.log({"event": "service"})
    console.leave(console.platform.enter_service_mode)
    yield {"message": "Protection stops now. A reset starts it again."}
