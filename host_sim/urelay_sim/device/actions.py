"""What each action of `urelay device` does. One that returns a number gives the exit status."""

import argparse
import json
import re
import sys
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import tomli_w

from urelay.comms.commands.keys import checksum, shown
from urelay.comms.commands.text import describe
from urelay_sim.console_client import Client, Row
from urelay_sim.destinations import make_folder
from urelay_sim.device import passwords
from urelay_sim.device.comparison import compare
from urelay_sim.errors import InputError
from urelay_sim.settings_file import load_settings
from urelay_sim.text import printable


def _agrees(arguments: argparse.Namespace, question: str) -> bool:
    print(question, file=sys.stderr)
    if arguments.yes:
        return True
    print("Type yes to go ahead: ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() == "yes"


def _show(client: Client, arguments: argparse.Namespace, rows: Iterable[Row]) -> list[Row]:
    seen = []
    for row in rows:
        if "question" in row:
            answer = client.settle([row, *rows], lambda question: _agrees(arguments, question))
            return _show(client, arguments, answer)
        live = arguments.value == "live" and arguments.word == "meter" and not arguments.json
        if live:
            print("\x1b[H\x1b[J" if sys.stdout.isatty() else "")
        else:
            seen.append(row)
        text = json.dumps(row) if arguments.json else describe(arguments.word, row)
        print("\n".join(map(printable, text.split("\n"))), flush=True)
    return seen


def pass_on(client: Client, arguments: argparse.Namespace) -> None:
    command = arguments.word if arguments.value is None else f"{arguments.word} {arguments.value}"
    if not _show(client, arguments, client.rows(command)) and not arguments.json:
        print(f"There are no {arguments.word}.")


def status(client: Client, arguments: argparse.Namespace) -> int:
    return 0 if _show(client, arguments, client.rows("status"))[0]["in_service"] else 1


def _waiting_waveforms(client: Client, patience: float) -> str:
    """Why some records are still in RAM, or nothing if none is. It waits while the writing gets on."""
    written, deadline = None, 0.0
    while True:
        [row] = client.ask("status")
        count = row["records"]["unsaved_waveforms"]
        if not count:
            return ""
        if row["flash"]["steps"] != written:
            written, deadline = row["flash"]["steps"], time.monotonic() + patience
        if time.monotonic() >= deadline:
            cause = f" ({', '.join(row['picked_up'])} is picked up)" if row["picked_up"] else ""
            cause = " (see the storage alarm)" if "storage" in row["alarms"] else cause
            subject = "1 record is" if count == 1 else f"{count} records are"
            return printable(f"{subject} in RAM, waiting to be stored{cause}. Ask again later.")
        client.pause(0.1)


def records(client: Client, arguments: argparse.Namespace) -> int:
    if arguments.save:
        make_folder(arguments.save)
    rows = client.ask("records")
    waiting = ""
    if not arguments.numbers or set(arguments.numbers) - {row["number"] for row in rows}:
        waiting = _waiting_waveforms(client, arguments.timeout if arguments.save else 0)
        rows = client.ask("records")
    rows = [row for row in rows if row["number"] in (arguments.numbers or [row["number"]])]
    if missing := set(arguments.numbers) - {row["number"] for row in rows}:
        raise InputError(f"there is no record {min(missing)}" + (waiting and f" yet. {waiting}"))
    if waiting:
        print(waiting, file=sys.stderr if arguments.json or arguments.save else sys.stdout)
    elif not rows and not arguments.json:
        print("There are no records.")
    if not arguments.save:
        _show(client, arguments, rows)
        return 0

    from urelay_sim.own_records.waveform import decode, write_comtrade  # numpy is slow to import.

    failed = bool(waiting and not rows)
    for row in rows:
        try:
            waveform = decode(client.get_record(row["number"]), f"record {row['number']}")
        except InputError as error:
            print(f"urelay: {error}", file=sys.stderr)
            failed = True
            continue
        moment = datetime.fromisoformat(waveform.about["time"])
        path = arguments.save / f"record-{row['number']:04d}-{moment:%Y%m%dT%H%M%S}.cfg"
        path = write_comtrade(waveform, path)
        print(json.dumps(row | {"path": str(path)}) if arguments.json else path, flush=True)
    return int(failed)


def get(client: Client, arguments: argparse.Namespace) -> None:
    if arguments.key:
        _show(client, arguments, client.rows(f"get {arguments.key}"))
        return
    settings = client.get_settings()
    print(json.dumps(settings) if arguments.json else tomli_w.dumps(settings).rstrip())


def diff(client: Client, arguments: argparse.Namespace) -> int:
    wanted, present = load_settings(arguments.file), client.get_settings()
    differences = compare(present, wanted)
    figures = {"relay": checksum(present), "file": checksum(wanted if differences else present)}
    if arguments.json:
        listed = [difference._asdict() for difference in differences]
        print(json.dumps({"same": not differences, "checksum": figures, "differences": listed}))
    elif differences:
        for key, *values in differences:
            relay, file = ("not set" if value is None else shown(value) for value in values)
            print(printable(f"{key}: {relay} in the relay, {file} in the file"))
        print(f"They differ. The relay's checksum is {figures['relay']}, and the file's {figures['file']}.")
    else:
        print(f"The relay has the settings of {arguments.file}. Their checksum is {figures['relay']}.")
    return int(bool(differences))


def put(client: Client, arguments: argparse.Namespace) -> None:
    _show(client, arguments, client.put_settings(load_settings(arguments.file)))


def set_key(client: Client, arguments: argparse.Namespace) -> None:
    if len(re.sub(r"\[[^]]*]", "", arguments.key).split()) != 1:  # A name in brackets may hold spaces.
        raise InputError(f"{arguments.key!r} is not a key, such as distance.zone[1].reach")
    _show(client, arguments, client.rows(f"set {arguments.key} {arguments.value}"))


def clock(client: Client, arguments: argparse.Namespace) -> None:
    if arguments.value is not None:
        client.ask("clock")  # The relay loads its commands, which would make the time late.
        try:
            moment = (
                datetime.now(UTC) if arguments.value == "now" else datetime.fromisoformat(arguments.value)
            )
            moment = moment.astimezone(UTC) if moment.tzinfo else moment
        except (ValueError, OverflowError):
            raise InputError(
                f'{arguments.value!r} is not "now" or a time such as 2031-03-09T14:05:00'
            ) from None
        arguments.value = moment.replace(tzinfo=None).isoformat(timespec="milliseconds")
    pass_on(client, arguments)


def _either(positional: Any, flagged: Any, flag: str) -> Any:
    if positional is not None and flagged is not None:
        raise InputError(f"{flag}: its value is given twice")
    return flagged if positional is None else positional


def wiring(client: Client, arguments: argparse.Namespace) -> int:
    lag = _either(arguments.lag, arguments.load_angle, "--load-angle")
    rows = _show(client, arguments, client.rows("wiring" if lag is None else f"wiring {lag}"))
    return int(any(row["result"] == "wrong" for row in rows))


def calibrate(client: Client, arguments: argparse.Namespace) -> None:
    angle = _either(arguments.lead, arguments.angle, "--angle")
    reference = _either(arguments.against, arguments.reference, "--reference")
    if (angle is None) != (reference is None):
        raise InputError("give the angle and the reference together, or neither")
    phase = f" {angle} {reference}" if reference else ""
    _show(client, arguments, client.rows(f"calibrate {arguments.channel} {arguments.rms}{phase}"))


def test_mode(client: Client, arguments: argparse.Namespace) -> None:
    if arguments.minutes is not None:
        arguments.value = f"{arguments.value} {arguments.minutes:g}"
    pass_on(client, arguments)


def password(client: Client, arguments: argparse.Namespace) -> None:
    if arguments.value not in (None, "off"):
        raise InputError("give no password on the command line, where others can see it; it is asked for")
    _show(client, arguments, client.rows("password " + (arguments.value or passwords.new())))


def service(client: Client, arguments: argparse.Namespace) -> None:
    if not _agrees(arguments, "This STOPS protection, until the board is reset or flashed."):
        raise InputError("not confirmed; nothing was done")
    _show(client, arguments, client.rows("service now"))


def report(client: Client, arguments: argparse.Namespace) -> int:
    from urelay_sim.device import commissioning_report  # The report's libraries are slow to import.

    checks = commissioning_report.write(client, arguments.page, arguments.settings, arguments.load_angle)
    if arguments.json:
        print(json.dumps({"path": str(arguments.page), "checks": [check._asdict() for check in checks]}))
    else:
        for check in checks:
            print(printable(f"{check.name:<18} {check.result:<10} {check.evidence}"))
        print(f"The report is in {arguments.page}.")
    return int(any(check.result == commissioning_report.FAILED for check in checks))
