"""Copies the records in a board's own flash to its record chip, before protection starts.

The originals stay, since deleting them would wear the flash. The board's own flash has a file `record_chip`,
with a name for that store. The chip has a file `carried`, which says how far it has that store's records.
Where the chip has records already, the copies are numbered after them. A power cut only makes it go on from
where it was.
"""

import os
from binascii import hexlify

from urelay import files
from urelay.records.journal import Journal
from urelay.records.shelves import ShelvedWaveforms
from urelay.records.waveforms import KIND, Waveforms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_JOURNALS = ("events", "faults")
_BATCH_BYTES = 4000  # A segment at a time.
_CHUNK = 512


def carry_over(own: str, chip: str) -> None:
    source = files.load(own, "record_chip")
    if not source:
        source = hexlify(os.urandom(4)).decode()
        files.save(own, "record_chip", source)
    plan = files.load(chip, "carried")
    if not plan or plan["source"] != source:
        plan = {"source": source, "done": [0, 0, 0], "shifts": None}
    newest = _newest(own, Waveforms(own))
    if any(number > done for number, done in zip(newest, plan["done"])):
        print("urelay: copying the records to the record chip")
        if not plan["shifts"]:
            plan["shifts"] = [
                there - done for there, done in zip(_newest(chip, ShelvedWaveforms(chip)), plan["done"])
            ]
            files.save(chip, "carried", plan)
        event_shift, fault_shift, waveform_shift = plan["shifts"]
        _copy_journal(own, chip, "events", event_shift)
        _copy_journal(own, chip, "faults", fault_shift)
        _copy_waveforms(own, chip, waveform_shift, fault_shift)
        files.save(chip, "carried", {"source": source, "done": newest, "shifts": None})
    # This one is moved: left behind, it would light the LED on the day that the chip is missing.
    indication = files.load(own, "indication")
    if indication is not None:
        files.save(chip, "indication", indication)
        files.remove(own + "/indication")


def _newest(root: str, waveforms: Waveforms) -> "list[int]":
    return [Journal(root, kind, 0, 0).number for kind in _JOURNALS] + [waveforms.reopen().newest]


def _copy_journal(own: str, chip: str, kind: str, shift: int) -> None:
    journal = Journal(chip, kind, 0, 2 * files.LARGEST)
    waiting = 0
    for first in files.numbered("%s/%s" % (own, kind)):
        for line in _readable_lines("%s/%s/%d" % (own, kind, first), kind):
            try:
                entry = files.unseal(line)
            except ValueError:
                continue
            entry["number"] += shift
            if entry["number"] > journal.number:
                journal.number = entry["number"]
                journal.add_line(files.seal(entry) if shift else line + b"\n", True)
                waiting += len(line)
            if waiting > _BATCH_BYTES:
                journal.save_some()
                waiting = 0
    while journal.unsaved():
        journal.save_some()


def _readable_lines(path: str, kind: str) -> "list[bytes]":
    try:
        return files.read_lines(path, kind)
    except (OSError, ValueError):
        return []


def _copy_waveforms(own: str, chip: str, shift: int, fault_shift: int) -> None:
    originals, copies = Waveforms(own), ShelvedWaveforms(chip).reopen()
    for number in originals.numbers():
        if number + shift <= copies.newest:
            continue
        copies.newest = number + shift - 1
        while True:
            try:
                for _ in copies.save(_pieces(originals.path(number), fault_shift)):
                    pass
                break
            except OSError as error:
                if not files.is_disk_full(error) or copies.count <= 0:
                    raise
                copies.drop_oldest()


def _pieces(path: str, fault_shift: int) -> "Iterator[bytes]":
    offset = 0
    lines = _first_two_lines(path) if fault_shift else []
    if lines:
        heading, line = lines
        about = files.unseal(line[:-1])
        about["faults"] = [number + fault_shift for number in about["faults"]]
        yield heading + files.seal(about)
        offset = len(heading) + len(line)
    with open(path, "rb") as file:
        file.seek(offset)
        while True:
            chunk = file.read(_CHUNK)
            if not chunk:
                return
            yield chunk


def _first_two_lines(path: str) -> "list[bytes]":
    """Its heading and its description, or nothing if they are damaged."""
    with open(path, "rb") as file:
        lines = [file.readline(_CHUNK), file.readline(files.LARGEST)]
    try:
        files.unseal(lines[1][:-1])
    except ValueError:
        return []
    return lines if KIND.encode() in lines[0] else []
