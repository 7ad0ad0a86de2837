"""`urelay inspect`: what a recording holds."""

import json
from argparse import ArgumentParser, Namespace

from urelay_sim.commands.batch import add_channels_argument, add_record_arguments, for_each_record
from urelay_sim.recordings import read_recording
from urelay_sim.story.description import as_json, as_text
from urelay_sim.story.survey import survey


def add_arguments(parser: ArgumentParser) -> None:
    add_record_arguments(parser)
    add_channels_argument(parser)


def _inspect_one(record: str, arguments: Namespace) -> None:
    found = survey(read_recording(record), arguments.channels)
    if arguments.json:
        print(json.dumps({"record": record, **as_json(found)}), flush=True)
    else:
        print(("\n" if record != arguments.records[0] else "") + as_text(found), flush=True)


def run(arguments: Namespace) -> int:
    return for_each_record(arguments, _inspect_one)
