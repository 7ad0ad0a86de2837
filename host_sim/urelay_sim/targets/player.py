"""The simulator's board: hands stored codes to the relay. It runs on CPython and on MicroPython alike."""

import json
import sys
from array import array
from io import BytesIO

from urelay.relay import Relay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from io import BufferedIOBase
    from typing import Any

_BATCH = 32  # samples between two looks at the event queue, which holds twice as many notes


def play(
    job: "dict[str, Any]", samples: "BufferedIOBase", contacts: bytes, advance: "Callable[[int], object]"
) -> "tuple[list[dict[str, Any]], array[int]]":
    relay = Relay(job["settings"], job["channels"], anti_alias=job["anti_alias"])
    codes = array("h", bytes(16))
    outputs = array("H", bytes(2 * len(contacts)))
    events = []
    step: Any = relay.step
    edges = [0] + job["rearm_at"] + [len(contacts)]
    for segment in range(len(edges) - 1):
        relay.rearm()
        for start in range(edges[segment], edges[segment + 1], _BATCH):
            end = min(start + _BATCH, edges[segment + 1])
            read = BytesIO(samples.read(16 * (end - start))).readinto  # MicroPython's files have no buffer.
            for sample in range(start, end):
                read(codes)
                outputs[sample] = step(codes, contacts[sample])
            events += relay.events()
            advance(end - start)
    return events, outputs


def main(folder: str) -> None:
    with open(folder + "/job.json") as description:
        job = json.load(description)
    with open(folder + "/codes", "rb") as codes, open(folder + "/contacts", "rb") as contacts:
        events, outputs = play(job, codes, contacts.read(), lambda count: None)
    with open(folder + "/outputs", "wb") as file:
        file.write(outputs)
    print(json.dumps(events))


if __name__ == "__main__":
    main(sys.argv[1])
