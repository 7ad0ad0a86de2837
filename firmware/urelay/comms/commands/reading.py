"""The commands that change nothing."""

from binascii import b2a_base64

from urelay import VERSION, files
from urelay.bus import RECLOSE_STATE
from urelay.comms.commands import COMMANDS, has_password, usage, written
from urelay.events import RECLOSE_STATES
from urelay.records.clock import format_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.comms.console import Console, Reply

_CHUNK = 768  # Bytes of a waveform record in one row.


def show_help(console: "Console") -> "Reply":
    for name in sorted(COMMANDS):
        yield {"message": written(name)}


def _unsaved_events(console: "Console") -> int:
    """Each spell of writing ends by logging its own blind time. That note goes out with the next event, or
    no spell would ever be the last, so it is not counted."""
    log = console.keeper.storage.events
    waiting = log.last(log.unsaved()) if log.unsaved() else ()
    return sum(event.get("event") != "flash_write" for event in waiting)


def _unsaved_waveforms(console: "Console") -> int:
    return len(console.keeper.storage.captures) + console.keeper.recorder.is_open()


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
        "elements": [element.name for element in relay.elements] if relay else [],
        "group": relay and relay.group,
        "groups": relay and relay.groups,
        "test_mode": round(relay.test_mode, 1) if relay else 0,
        "reclose_enabled": relay.reclose_enabled if relay and console.state.settings["reclose"] else None,
        "reclose_state": relay and RECLOSE_STATES[relay.signals[RECLOSE_STATE]],
        "output_test": console.state.output_under_test(),
        "password": has_password(console),
        "timing": console.platform.timing(),
        "records": {
            "last_event": storage.events.number,
            "last_fault": storage.faults.number,
            "waveforms": storage.waveforms.count,
            "unsaved_events": _unsaved_events(console),
            "unsaved_faults": storage.faults.unsaved(),
            "unsaved_waveforms": _unsaved_waveforms(console),
        },
        "flash": {
            "steps": console.keeper.gate.steps,
            "blind_ms": console.keeper.gate.blind_ms,
            "allowance": storage.writer.allowance(),
            "store": storage.medium,
            "writes_blind": storage.blinds,
        },
    }
    row.update(console.port.status())
    row.update(console.state.flags())
    yield row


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
    waiting = _unsaved_waveforms(console)
    if waiting and console.for_people:  # A program expects only records here, and has `status` to ask.
        yield {"message": "%d more in RAM, waiting to be stored." % waiting}


def record(console: "Console", number: str) -> "Reply":
    path = console.keeper.storage.waveforms.path(_whole(number, "record"))
    try:
        size = files.size(path)
        for offset in range(0, size, _CHUNK):
            data = b2a_base64(files.read_part(path, offset, _CHUNK))
            yield {"offset": offset, "size": size, "data": data.decode().strip()}
    except OSError:
        raise ValueError("there is no record %s" % number)
