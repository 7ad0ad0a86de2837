"""A board holds all its code in RAM, so what is seldom used is imported late and dropped afterwards."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def load(name: str) -> "Any":
    return __import__(name, None, None, ("__name__",))


def borrow(name: str, job: "Callable[[Any, Any], Any]", argument: "Any") -> "Any":
    """Returns job(module, argument), and gives back the heap of all that had to be imported for it."""
    loaded = list(sys.modules)
    try:
        return job(load(name), argument)
    finally:
        unload([name for name in sys.modules if name not in loaded])


class Tidily:
    """Collects often, for work that builds much. Left to fill the heap with litter, that would end with what
    it keeps strewn all over, and no gap large enough for its next array."""

    def __enter__(self) -> None:
        self._threshold = getattr(gc, "threshold", None)
        if self._threshold:
            self._before = self._threshold()
            gc.collect()
            self._threshold(gc.mem_free() // 3)  # type: ignore[attr-defined]

    def __exit__(self, *error: object) -> None:
        if self._threshold:
            self._threshold(self._before)


def _forget(name: str) -> None:
    sys.modules.pop(name, None)
    package, _, child = name.rpartition(".")
    if package and hasattr(sys.modules.get(package), child):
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
