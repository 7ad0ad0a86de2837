"""A second copy of the port's settings, so that a relay whose settings are damaged can tell its master so.

It must answer at its own address, since the default may be another station's.
"""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.records.storage import Storage

FILE_NAME = "port"
# With no file, these hold. So a relay that keeps to them never spends a flash write on a copy.
DEFAULT = ["modbus", {"enabled": True, "address": 1, "baud": 19200, "parity": "even", "allow_writes": False}]


def recall(storage: "Storage") -> "list[Any]":
    """The protocol and its table. Both are None if the port is to stay silent."""
    port = storage.load(FILE_NAME)
    if port:
        return list(port)
    try:
        os.stat(storage.folder + "/" + FILE_NAME)
    except OSError:
        return DEFAULT
    return [None, None]  # The copy is damaged too, so the address is anybody's guess.


def keep(storage: "Storage", port: "list[Any]") -> None:
    if port != recall(storage):
        storage.save_later(FILE_NAME, port)
