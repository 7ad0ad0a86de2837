"""A change of settings: checks them, stores them, puts them to use and logs what changed.

Checking and applying take nearly all of a board's free heap. So this runs after the console has dropped its
commands, and each step's code is in the heap only during that step.
"""

import sys

from urelay.late_import import Tidily, load, unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.console import Console, Reply


def change(console: "Console", given: "Any", force: bool, confirmed: bool) -> "Reply":
    """With `force`, a busy relay takes the settings now and stores them when it is quiet. Settings that are
    `confirmed` were checked before the question, and may leave too little heap for another change."""
    old, loaded = console.state.settings, list(sys.modules)
    settings, fills = given, False
    if not confirmed:
        try:
            with Tidily():
                settings, fills = load(__name__ + ".vetting").vet(console, given)
        finally:
            unload([name for name in sys.modules if name not in loaded])
    yield None
    # Once they are stored nothing yields, so an abandoned reply cannot leave the change half made.
    stored = yield from load(__name__ + ".storing").begin(console, settings, force, fills)
    if stored is None:
        return
    unload([name for name in sys.modules if name not in loaded])
    short_of_heap = False
    try:
        with Tidily():
            console.apply(settings)
    except MemoryError:
        short_of_heap = True
    yield load(__name__ + ".storing").end(console, old, settings, stored, short_of_heap)
