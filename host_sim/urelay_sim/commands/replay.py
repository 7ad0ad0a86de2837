"""`urelay replay`."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from urelay_sim.boards import board_names
from urelay_sim.commands.batch import Failures, add_record_arguments, add_settings_and_report, for_each_record
from urelay_sim.destinations import make_folder
from urelay_sim.own_records.feeds import save_records
from urelay_sim.replay import DEFAULT_BOARD, Replay, replay
from urelay_sim.targets import TARGETS
from urelay_sim.timeline import timeline


def add_arguments(parser: ArgumentParser) -> None:
    add_record_arguments(parser)
    add_settings_and_report(parser)
    parser.add_argument("--target", choices=TARGETS, default="python", help="where the firmware runs")
    parser.add_argument(
        "--board", choices=board_names(), default=DEFAULT_BOARD, help="whose front end to model"
    )
    parser.add_argument(
        "--save-records", type=Path, metavar="DIR", help="write the relay's own COMTRADE records"
    )


def _replay_one(record: str, arguments: Namespace) -> Replay:
    result = replay(record, arguments.settings, arguments.target, arguments.board)
    saved = []
    if arguments.save_records:
        saved = save_records(result.feed, arguments.save_records, Path(record).stem, result.recording.start)
        result.run.extra["saved_records"] = [str(path) for path in saved]
    if arguments.json:
        print(json.dumps(result.to_json() | {"record": record}), flush=True)
    else:
        print(timeline(result), *(f"  saved {path}" for path in saved), sep="\n", flush=True)
    return result


def _write_report(path: Path, results: list[Replay], failures: Failures) -> None:
    from urelay_sim.report import write_replay_report  # Slow to import.

    write_replay_report(path, results, failures)


def run(arguments: Namespace) -> int:
    if arguments.save_records:
        make_folder(arguments.save_records)
    return for_each_record(arguments, _replay_one, _write_report)
