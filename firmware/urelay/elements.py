"""Which element each bit of PICKUPS and OPERATES stands for, and what its operation means."""

from urelay.bus import ELEMENT_BITS, FAST_ZONE_BIT, FAULT_BITS
from urelay.catalogue import FUNCTIONS
from urelay.late_import import borrow
from urelay.settings import SettingsError
from urelay.viper import pc_only

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from urelay.settings import Settings

POINTS = 64
_NUMBERED_BY_HAND = 50  # Added to the bits 12 and 13, this gives the last two points.


class Element:
    """One thing that picks up and operates, such as a zone or a stage.

    `direction` is where its operation says that the fault is: "forward", "reverse", "either" to let the
    faulted loop tell, or None if it says nothing. A `fault` is one on the line: its type is named, and a
    reclose follows. `bit` is for the elements that urelay.bus names. `point` counts from the function's
    first, and is by default the element's place in its list.
    """

    output: "tuple[str, str] | None" = None  # The key and the name of a pin that follows its operation.

    def __init__(
        self,
        name: str,
        trips: bool,
        direction: "str | None" = None,
        fault: bool = False,
        bit: int = -1,
        point: int = -1,
    ) -> None:
        self.name, self.trips, self.direction, self.fault = name, trips, direction, fault
        self.bit, self.point = bit, point


class Elements:
    def __init__(self, settings: "Settings") -> None:
        self.names: list[str | None] = [None] * ELEMENT_BITS
        self._points = bytearray(ELEMENT_BITS)
        self.tripping = 0  # These five are sets of bits.
        self.forward = 0  # A fault that any overcurrent stage sees, unless it looks back, has passed here.
        self.reverse = 0
        self.either = 0  # phase stages with no direction of their own
        self.faults = 1 << FAST_ZONE_BIT
        self.use_the_faulted_loop = False
        self.can_close = True  # Some pin gives the close.
        self.own_outputs: list[tuple[str, str, str]] = []  # key, pin and element
        declared = self._declared(settings)
        for element in declared:
            if element.bit >= 0:
                self._place(element.bit, element)
        for element in declared:
            if element.bit < 0:
                self._place(self._free_bit(element), element)
        if settings["trip"]["mode"] == "indicator_only":
            self.tripping = 0

    def _declared(self, settings: "Settings") -> "list[Element]":
        declared = []
        for table, module, first_point in FUNCTIONS:
            if settings.get(table):
                own = borrow("urelay.protection." + module, self._read, settings[table])
                for place, element in enumerate(own):
                    element.point = first_point + (place if element.point < 0 else element.point)
                declared += own
        return declared

    def _read(self, function: "Any", table: "Settings") -> "list[Element]":
        self.use_the_faulted_loop |= getattr(function, "USES_FAULTED_LOOP", False)
        return list(function.elements(table))

    def _free_bit(self, element: Element) -> int:
        for turn in range(1, ELEMENT_BITS):
            bit = (FAST_ZONE_BIT + turn) % ELEMENT_BITS
            if not self.names[bit]:
                return bit
        raise SettingsError("%s: one too many; %d elements can be on" % (element.name, ELEMENT_BITS - 1))

    def _place(self, bit: int, element: Element) -> None:
        self._add(bit, element.name, element.trips, element.direction)
        self._points[bit] = element.point
        if element.output:
            self.own_outputs.append(element.output + (element.name,))
        self.faults = self.faults & ~(1 << bit) | int(element.fault) << bit

    def _add(self, bit: int, name: str, trips: bool, direction: "str | None") -> None:
        self.names[bit] = name
        self._points[bit] = bit + _NUMBERED_BY_HAND
        self.faults |= FAULT_BITS & 1 << bit
        if trips:
            self.tripping |= 1 << bit
        if direction == "reverse":
            self.reverse |= 1 << bit
        elif direction:
            self.forward |= 1 << bit
        if direction == "either":
            self.either |= 1 << bit

    def mask(self, *names: str) -> int:
        """The bits of these elements."""
        return sum(1 << self.names.index(name) for name in names)

    def chosen(self, key: str, names: "Iterable[str]") -> int:
        """As `mask`, for names that a user has given under this key."""
        for name in names:
            if name not in self.names:
                raise SettingsError(
                    "%s: no element is named %s; there are %s"
                    % (key, name, ", ".join(self.named(-1)) or "none")
                )
        return self.mask(*set(names))

    def having(self, *names: str) -> int:
        """The bits of those of them that are on."""
        return self.mask(*[name for name in names if name in self.names])

    def named(self, bits: int) -> "list[str]":
        return [name for bit, name in enumerate(self.names) if name and bits >> bit & 1]

    def listed(self) -> "list[Element]":
        listed = []
        for bit, name in enumerate(self.names):  # A comprehension would take more stack.
            if name:
                listed.append(Element(name, bool(self.tripping >> bit & 1), bit=bit, point=self._points[bit]))
        return listed


@pc_only
def points() -> "list[tuple[int, str]]":
    """The number and label of every element that settings can turn on. No number ever moves."""
    listed: list[tuple[int, str]] = []
    for table, module, first_point in FUNCTIONS:
        listed += enumerate(borrow("urelay.protection." + module, _labels_of, table), first_point)
    return sorted(listed)


@pc_only
def _labels_of(function: "Any", table: str) -> "list[str]":
    if hasattr(function, "LABELS"):
        return list(function.LABELS)
    labels = []
    for key, field in function.TABLE.fields:
        labels += ["%s.%s[%d]" % (table, key, n + 1) for n in range(getattr(field, "most", 0))]
    return (labels or [table]) + list(getattr(function, "FURTHER_ELEMENTS", ()))
