"""`urelay device`: commissions and questions a running relay over its console."""

import argparse
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from urelay.settings import CHANNELS
from urelay_sim.console_client import Client, connect, find_port
from urelay_sim.device import actions, passwords, selftest
from urelay_sim.errors import InputError

Action = Callable[[Client, argparse.Namespace], int | None]

_OUTPUTS = ("trip", "close", "pilot", "output_1", "output_2", "output_3", "output_4")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def add_options(to: argparse.ArgumentParser) -> None:
        # They may stand before the action or after it.
        unset = argparse.SUPPRESS
        to.add_argument(
            "--port", default=unset, help="serial port; by default $URELAY_PORT, or the only board"
        )
        to.add_argument(
            "--timeout", type=float, default=unset, metavar="S", help="silence to wait through (10)"
        )
        to.add_argument("--json", action="store_true", default=unset, help="print one JSON object a line")

    def action(
        group: "argparse._SubParsersAction[argparse.ArgumentParser]",
        name: str,
        function: Action,
        about: str,
        asks: bool = False,
    ) -> argparse.ArgumentParser:
        subparser = group.add_parser(name, help=about, description=about)
        subparser.set_defaults(action=function, word=name)
        add_options(subparser)
        if asks:
            subparser.add_argument("--yes", action="store_true", help="go ahead without asking")
        return subparser

    add_options(parser)
    parser.set_defaults(port=os.environ.get("URELAY_PORT"), timeout=10.0, json=False, value=None)
    words = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    pass_on = actions.pass_on

    action(words, "status", actions.status, "state, alarms and counters; fails if not in service")
    meter = action(words, "meter", pass_on, "magnitudes, angles, frequency and power")
    meter.add_argument("--live", dest="value", action="store_const", const="live", help="repeat until Ctrl-C")
    for name, about in (("events", "the last events (20)"), ("faults", "the last fault summaries (5)")):
        action(words, name, pass_on, about).add_argument("value", nargs="?", type=int, metavar="COUNT")
    records = action(words, "records", actions.records, "list the waveform records, or save them as COMTRADE")
    records.add_argument("numbers", nargs="*", type=int, metavar="NUMBER", help="by default, all")
    records.add_argument("--save", type=Path, metavar="DIR")
    action(words, "trigger", pass_on, "take a waveform record now")

    settings = words.add_parser("settings", help="get, put, change or compare the settings")
    ways = settings.add_subparsers(metavar="WAY", required=True)
    get = action(ways, "get", actions.get, "print them as a settings file, or print one key")
    get.add_argument("key", nargs="?", help="such as earth_fault.delay, or Z2.reach")
    action(ways, "put", actions.put, "replace them with a file's", asks=True).add_argument("file", type=Path)
    one = action(ways, "set", actions.set_key, "change one, such as earth_fault.delay 0.2", asks=True)
    one.add_argument("key")
    one.add_argument("value")
    diff = action(ways, "diff", actions.diff, "compare them with a file's; fails if they differ")
    diff.add_argument("file", type=Path)

    clock = action(words, "clock", actions.clock, "read or set the clock, which is UTC")
    clock.add_argument("value", nargs="?", metavar="TIME", help='"now", or such as 2031-03-09T14:05:00')
    action(words, "reset", pass_on, "reset the indication and a latched trip; fails if they still stand")
    group = action(words, "group", pass_on, "show or select the setting group")
    group.add_argument("value", nargs="?", type=int, metavar="NUMBER")
    reclose = action(words, "reclose", pass_on, "show auto-reclose, or switch it on or off")
    reclose.add_argument("value", nargs="?", choices=("on", "off"))
    action(words, "open", pass_on, "open the breaker", asks=True)
    action(words, "close", pass_on, "close the breaker", asks=True)
    mode = action(words, "testmode", actions.test_mode, "keep trip and close off for a time", asks=True)
    mode.add_argument("value", nargs="?", choices=("on", "off"))
    mode.add_argument("minutes", nargs="?", type=float, metavar="MINUTES", help="until it ends (30)")
    test = action(words, "test", pass_on, "turn an output on for a moment", asks=True)
    test.add_argument("value", choices=_OUTPUTS)

    about = "check a new board: chip, channels, clock, timing and store"
    selftest.add_arguments(action(words, "selftest", selftest.run, about))
    wiring = action(words, "wiring", actions.wiring, "check polarity, phase order and rotation from load")
    wiring.add_argument("lag", nargs="?", type=float, metavar="DEGREES", help="the load's expected lag (15)")
    wiring.add_argument("--load-angle", type=float, metavar="DEGREES", help="the same")
    calibrate = action(words, "calibrate", actions.calibrate, "correct a channel from a known signal", True)
    calibrate.add_argument("channel", choices=CHANNELS)
    calibrate.add_argument("rms", type=float, help="its true primary value")
    calibrate.add_argument("lead", nargs="?", type=float, metavar="ANGLE", help="its lead on the reference")
    calibrate.add_argument("against", nargs="?", choices=CHANNELS, metavar="REFERENCE", help="a channel")
    calibrate.add_argument("--angle", type=float, metavar="DEGREES", help="the same as ANGLE")
    calibrate.add_argument("--reference", choices=CHANNELS, help="the same as REFERENCE")
    report = action(words, "report", actions.report, "write the commissioning report; fails if a check does")
    report.add_argument("page", type=Path, metavar="FILE.html")
    report.add_argument("--settings", type=Path, metavar="FILE", help="the settings that it should have")
    report.add_argument("--load-angle", type=float, default=15, metavar="DEGREES", help="expected lag (15)")

    password = action(words, "password", actions.password, "set, change or remove the password", asks=True)
    password.add_argument("value", nargs="?", metavar="off", help="removes it; a new one is asked for")
    action(words, "service", actions.service, "stop protection, so that it can be flashed", asks=True)


def run(arguments: argparse.Namespace) -> int:
    if not 0 < arguments.timeout <= 86400:
        raise InputError("--timeout: give seconds, above 0")
    with connect(arguments.port or find_port(), arguments.timeout) as client:
        client.password = passwords.present
        try:
            return arguments.action(client, arguments) or 0
        finally:
            with suppress(InputError):  # A relay that has stopped answering must not hide the first error.
                client.log_out()
