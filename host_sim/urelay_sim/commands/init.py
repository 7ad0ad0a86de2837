"""`urelay init`: a commented settings file to start from."""

import argparse
import sys
from pathlib import Path

from urelay_sim.errors import InputError
from urelay_sim.recordings import read_recording
from urelay_sim.story.starter import starter_for, starter_text
from urelay_sim.story.survey import survey


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", type=Path, metavar="RECORD", help="a COMTRADE or CSV recording")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="by default the record's name with .toml; - prints it",
    )
    parser.add_argument("--force", action="store_true", help="replace the file if it is there")


def run(arguments: argparse.Namespace) -> int:
    found = survey(read_recording(arguments.record))
    starter = starter_for(found)
    text = starter_text(found, starter)
    output: Path = arguments.output or arguments.record.with_suffix(".toml")
    if str(output) == "-":
        print(text, end="")
        return 0
    if output.suffix.lower() != ".toml" and output.exists():
        raise InputError(f"{output}: is there already and is not a .toml file, so it is left as it is")
    try:
        with output.open("w" if arguments.force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            f"{output}: is there already; give --output FILE, or --force to replace it"
        ) from None
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}; give another place with --output FILE") from None
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(f"Wrote {output}. Check these before you trust a result:")
    for key, doubt in starter.doubts.items():
        print(f"  {key} = {starter.values[key]}: {doubt}" if key in starter.values else f"  {key}: {doubt}")
    return 0
