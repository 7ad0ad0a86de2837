"""Chooses where the records go, at the start."""

from urelay import files
from urelay.records.storage import Storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.platform import Platform
    from urelay.records.clock import Clock
    from urelay.records.gate import Gate


def open_storage(platform: "Platform", clock: "Clock", gate: "Gate") -> "tuple[Storage, str | None]":
    """Also returns why a record chip is not in use, if there is one or there has been."""
    chip, problem = getattr(platform, "record_chip", None), None
    if chip:
        try:
            from urelay.records.chip_storage import ChipStorage

            return ChipStorage(platform, clock, gate, chip), None
        except Exception as error:
            problem = "the record chip cannot be used: %r" % error
    elif files.load(platform.root, "record_chip"):
        problem = "the record chip is missing"
    return Storage(platform.root, clock, gate), problem
