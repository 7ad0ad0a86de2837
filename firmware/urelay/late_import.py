"""A board holds all its code in RAM, so what is seldom used is imported late and dropped afterwards."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def load(name: str) -> "Any":
    __import__(name)
    return sys.modules[name]


def borrow(name: str, job: "Callable[[Any, Any], Any]", argument: "Any") -> "Any":
    """Returns job(module, argument), and gives back the heap of all that had to be imported for it."""
    loaded = list(sys.modules)
    try:
        return job(load(name), argument)
    finally:
        unload([name for name in sys.modules if name not in loaded])


def tidily(job: "Callable[[Any], Any]", argument: "Any") -> "Any":
    """Runs a job that builds much, collecting often. Left to fill the heap with litter, it would end with
    what it keeps strewn all over, and no gap large enough for its next array."""
    threshold = getattr(gc, "threshold", None)
    if not threshold:
        return job(argument)
    before = threshold()
    gc.collect()
    threshold(12_000)
    try:
        return job(argument)
    finally:
        threshold(before)


def _forget(name: str) -> None:
    sys.modules.pop(name, None)
    package, _, child = name.rpartition(".")
    if hasattr(sys.modules.get(package), child):
        delattr(sys.modules[package], child)


def unload(names: "list[str]") -> None:
    """Gives back the heap of these modules. A PC has no need to."""
    if sys.implementation.name == "micropython":
        for name in names:
            _forget(name)
        gc.collect()


def strip(names: "list[str]") -> None:
    """As `unload`, for modules whose viper functions stay in use. Those would keep the rest of their module
    alive, so they must use no global name."""
    if sys.implementation.name == "micropython":
        for name in names:
            sys.modules[name].__dict__.clear()
            _forget(name)
