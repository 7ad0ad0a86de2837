"""`urelay locate`: the distance to a recorded fault."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from urelay_sim.commands.batch import Failures, add_record_arguments, add_settings_and_report, for_each_record
from urelay_sim.errors import InputError
from urelay_sim.locate import Located, locate
from urelay_sim.locate.line_fit import fit_line


def add_arguments(parser: ArgumentParser) -> None:
    add_record_arguments(parser)
    add_settings_and_report(parser)
    parser.add_argument(
        "--fit-line",
        action="store_true",
        help="work out the line's z0 and z1 from two ends' voltages, and print the settings to change",
    )
    parser.add_argument(
        "--found-km",
        type=float,
        metavar="KM",
        help="where the crew found the fault; with it, one end's record is enough to fit the line",
    )
    parser.add_argument("--found-section", metavar="NAME", help="the section that --found-km counts along")


def _locate_one(record: str, arguments: Namespace) -> Located:
    located = locate(record, arguments.settings)
    keys, text = located.to_json() | {"record": record}, located.summary()
    if arguments.fit_line or arguments.found_km is not None:
        assert located.study
        fit = fit_line(located.study, arguments.found_km, arguments.found_section)
        keys["line_fit"], text = fit.to_json(), "\n  ".join([text, *fit.describe()])
    print(json.dumps(keys) if arguments.json else text, flush=True)
    return located


def _write_report(path: Path, results: list[Located], failures: Failures) -> None:
    from urelay_sim.report import write_locate_report  # Slow to import.

    write_locate_report(path, results, failures)


def run(arguments: Namespace) -> int:
    if arguments.found_section is not None and arguments.found_km is None:
        raise InputError("--found-section needs --found-km")
    if arguments.found_km is not None and len(arguments.records) > 1:
        raise InputError("--found-km is the place of one fault, so give one record")
    return for_each_record(arguments, _locate_one, _write_report)
