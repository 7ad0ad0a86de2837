"""The commands that do something, other than change the settings."""

from urelay.comms.commands import ask, running_relay, usage
from urelay.records.clock import format_time, parse_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.console import Console, Reply

_TESTS = {
    "trip": (500, "This turns the trip output on. A breaker that is wired to it will OPEN."),
    "close": (500, "This turns the close output on. A breaker that is wired to it will CLOSE."),
    "pilot": (3000, "This lights the pilot LED, and whatever else is wired to it."),
}


def clock(console: "Console", time: str = "") -> "Reply":
    if time:
        console.state.set_clock(parse_time(time), "console")
    yield {"time": format_time(console.clock.now()), "clock_set": console.clock.is_set}


def reset(console: "Console") -> "Reply":
    running_relay(console)
    console.state.reset_indication("console")
    yield {"message": "The indication is reset."}


def trigger(console: "Console") -> "Reply":
    running_relay(console)
    console.keeper.trigger_record()
    yield {"message": "A waveform record is being taken."}


def test_output(console: "Console", output: str) -> "Reply":
    if output not in _TESTS:
        raise usage("test")
    running_relay(console)
    yield ask(console, _TESTS[output][1], _pulse(console, output))


def _pulse(console: "Console", output: str) -> "Reply":
    milliseconds = _TESTS[output][0]
    if not running_relay(console).quiet or console.state.flags()["trip"]:
        raise ValueError("something is picked up, tripped or reclosing; nothing was done")
    console.platform.test_output(output, milliseconds)
    console.log({"event": "output_test", "output": output})
    yield {"message": "The %s output is on for %d ms." % (output, milliseconds)}


def service(console: "Console", word: str) -> "Reply":
    if word != "now":
        raise usage("service")
    console.log({"event": "service"})
    console.leave(console.platform.enter_service_mode)
    yield {"message": "Protection stops now. A reset starts it again."}
