"""The commands that change nothing."""

from binascii import b2a_base64

from urelay import VERSION
from urelay.comms.commands import COMMANDS, armed_relay, running_relay, usage, wait
from urelay.comms.metering import measure
from urelay.records import files
from urelay.records.clock import format_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.console import Console, Reply

_CHUNK = 768  # Bytes of a waveform record in one row.


def show_help(console: "Console") -> "Reply":
    for name in sorted(COMMANDS):
        yield {"message": (name + " " + COMMANDS[name][4]).strip()}


def status(console: "Console") -> "Reply":
    storage, relay = console.keeper.storage, console.state.relay
    row = {
        "board": console.platform.name,
        "firmware": VERSION,
        "reason": console.state.reason,
        "time": format_time(console.clock.now()),
        "uptime": console.clock.uptime() // 1000,
        "sample": relay and relay.sample,
        "alarms": console.state.alarms(),
        "picked_up": console.state.picked_up(),
        "timing": console.platform.timing(),
        "records": {
            "last_event": storage.events.number,
            "last_fault": storage.faults.number,
            "waveforms": storage.waveforms.count,
            "unsaved_events": storage.events.unsaved(),
            "unsaved_faults": storage.faults.unsaved(),
            "unsaved_waveforms": len(storage.captures),
        },
        "flash": {
            "steps": console.keeper.gate.steps,
            "blind_ms": console.keeper.gate.blind_ms,
            "allowance": console.keeper.gate.allowance(),
        },
    }
    row.update(console.port.status())
    row.update(console.state.flags())
    yield row


def meter(console: "Console", mode: str = "") -> "Reply":
    if mode not in ("", "live"):
        raise usage("meter")
    while True:
        yield from armed_relay(console)
        relay = running_relay(console)
        yield measure(relay.phasors(), relay.frequency, console.state.settings)
        if not mode:
            return
        yield from wait(console, 1000)


def _whole(text: str, command: str) -> int:
    if not text.isdigit() or not 0 < int(text) <= 999_999_999:
        raise ValueError("%s, a whole number from 1 to 999999999" % usage(command))
    return int(text)


def events(console: "Console", count: str = "20") -> "Reply":
    return console.keeper.storage.events.last(_whole(count, "events"))


def faults(console: "Console", count: str = "5") -> "Reply":
    return console.keeper.last_faults(_whole(count, "faults"))


def records(console: "Console") -> "Reply":
    waveforms = console.keeper.storage.waveforms
    for number in waveforms.numbers():
        try:
            about = waveforms.describe(number)
        except ValueError:
            yield {"number": number, "damaged": True}
        except OSError:
            continue  # Dropped since the list was made.
        else:
            seconds = round(sum(count for _, count in about["windows"]) / about["rate"], 3)
            yield {"number": number, "time": about["time"], "seconds": seconds, "faults": about["faults"]}


def record(console: "Console", number: str) -> "Reply":
    path = console.keeper.storage.waveforms.path(_whole(number, "record"))
    try:
        size = files.size(path)
        for offset in range(0, size, _CHUNK):
            data = b2a_base64(files.read_part(path, offset, _CHUNK))
            yield {"offset": offset, "size": size, "data": data.decode().strip()}
    except OSError:
        raise ValueError("there is no record %s" % number)
