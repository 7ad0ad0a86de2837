"""`urelay init`: a commented settings file to start from."""

import argparse
import sys
from pathlib import Path

from urelay_sim.commands.batch import add_channels_argument
from urelay_sim.errors import InputError
from urelay_sim.recordings import read_recording
from urelay_sim.story.faults import describe_fault
from urelay_sim.story.starter import starter_for
from urelay_sim.story.starter_text import starter_text
from urelay_sim.story.survey import survey
from urelay_sim.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", type=Path, metavar="RECORD", help="a recording, such as COMTRADE or CSV")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="by default the record's name with .toml; - prints it",
    )
    parser.add_argument("--force", action="store_true", help="replace the file if it is there")
    add_channels_argument(parser)


def _write(output: Path, text: str, force: bool) -> None:
    if output.suffix.lower() != ".toml" and output.exists():
        raise InputError(f"{output}: is there already and is not a .toml file, so it is left as it is")
    try:
        with output.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            f"{output}: is there already; give --output FILE, or --force to replace it"
        ) from None
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}; give another place with --output FILE") from None


def run(arguments: argparse.Namespace) -> int:
    found = survey(read_recording(arguments.record), arguments.channels)
    starter = starter_for(found)
    text = starter_text(found, starter)
    output: Path = arguments.output or arguments.record.with_suffix(".toml")
    if str(output) == "-":
        print(text, end="")
        return 0
    if starter.obstacle:
        raise InputError(
            f"{arguments.record}: {starter.obstacle}. It cannot be replayed, so no file is written"
        )
    _write(output, text, arguments.force)
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Recorded: {describe_fault(found.faults[0])}." if found.faults else "No fault is found.")
    print(f"Wrote {output}. Check these before you trust a result:")
    for table in starter.tables:
        for key, doubt in table.doubts.items():
            which = f" ({table.values['name']})" if "name" in table.values else ""
            value = f" = {table.values[key]}" if key in table.values else ""
            print(printable(f"  {table.path}.{key}{which}{value}: {doubt}"))
    return 0
