"""Viper's names, so that the same source runs on MicroPython and on CPython.

MicroPython's compiler knows `const`, `@micropython.viper` and the pointer types by their spelling, and never
looks at what is defined here. On CPython a pointer is a memoryview, so `words[n:]` points n words further on;
the build turns that into pointer arithmetic for viper. The build also resolves `inline`, `fixed` and `Slots`,
so they cost a board nothing.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar, overload

    _Function = TypeVar("_Function", bound=Callable[..., Any])

    class _Pointer:
        def __init__(self, buffer: object) -> None: ...
        @overload
        def __getitem__(self, index: int) -> int: ...
        @overload
        def __getitem__(self, index: slice) -> "_Pointer": ...
        def __getitem__(self, index: Any) -> Any: ...
        def __setitem__(self, index: int, value: int) -> None: ...

    ptr8 = _Pointer
    ptr16 = _Pointer
    ptr32 = _Pointer
    uint = int
else:
    ptr8 = ptr16 = ptr32 = uint = lambda value: value  # noqa: E731


try:
    from uctypes import addressof as addressof  # type: ignore[import-not-found]
except ImportError:
    addressof = memoryview  # Viper takes an address for a pointer sooner than an array.


def const(value: int) -> int:
    return value


def fixed(value: float, bits: int) -> int:
    """A constant in fixed point, with this many bits after the point."""
    return round(value * (1 << bits))


def inline(function: "_Function") -> "_Function":
    """Marks a helper for viper code. The build puts its body in the place of each call."""
    return function


def pc_only(function: "_Function") -> "_Function":
    """Marks a function that the build leaves out, to spare a board's heap."""
    return function


class Slots:
    """Numbers the slots of an array in the order in which a module declares them."""

    def __init__(self, first: int = 0) -> None:
        self._next = first

    def slot(self) -> int:
        return self.slots(1)

    def slots(self, count: int) -> int:
        """The first of several in a row."""
        self._next += count
        return self._next - count

    def end(self) -> int:
        """One past the last so far."""
        return self._next


class micropython:
    @staticmethod
    def viper(function: "_Function") -> "_Function":
        return function

    native = viper
