"""What the commands that take several records share."""

import json
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from urelay.settings import CHANNELS
from urelay_sim.errors import InputError

Result = TypeVar("Result")
Failures = list[tuple[str, str]]  # Each record that gave an error, with its message.


def add_record_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("records", nargs="+", metavar="RECORD", help="a recording, such as COMTRADE or CSV")
    parser.add_argument("--json", action="store_true", help="print one object a line, one for each record")


def _channel_table(text: str) -> dict[str, str | int]:
    table: dict[str, str | int] = {}
    for pair in text.split(","):
        name, _, channel = (part.strip() for part in pair.partition("="))
        if name.lower() not in CHANNELS or not channel or name.lower() in table:
            raise ArgumentTypeError(f'"{pair}" is not INPUT=CHANNEL, with each of {", ".join(CHANNELS)} once')
        table[name.lower()] = int(channel) if channel.isdecimal() else channel
    return table


def add_channels_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--channels",
        type=_channel_table,
        metavar="LIST",
        help="use these by number or name, as in va=1,ia=CH2",
    )


def add_settings_and_report(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="by default the .toml beside each record"
    )
    parser.add_argument("--report", type=Path, metavar="FILE", help="write an HTML page with plots")


def for_each_record(
    arguments: Namespace,
    work: Callable[[str, Namespace], Result],
    write_report: Callable[[Path, list[Result], Failures], None] | None = None,
) -> int:
    """Goes on after a record that fails, and returns the exit status. `write_report` serves --report."""
    if not (write_report and arguments.report):
        write_report = None
    else:
        from urelay_sim.report import check_destination  # Slow to import.

        check_destination(arguments.report)
    results, failures = [], []
    for record in arguments.records:
        try:
            result = work(record, arguments)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            failures.append((record, str(error)))
            if arguments.json:
                print(json.dumps({"record": record, "error": str(error)}), flush=True)
            else:
                print(f"urelay: {error}", file=sys.stderr)
        else:
            if write_report:  # Otherwise a long batch would hold every recording.
                results.append(result)
    if write_report:
        write_report(arguments.report, results, failures)
    return 1 if failures else 0
