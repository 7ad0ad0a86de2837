"""Which element each bit of PICKUPS and OPERATES stands for, and what its operation means."""

from urelay.bus import (
    EARTH_FAULT_BIT,
    ELEMENT_BITS,
    FIRST_STAGE_BIT,
    FIRST_ZONE_BIT,
    SWITCH_ONTO_FAULT_BIT,
    UNDERCURRENT_BIT,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings


POINTS = 64


def points() -> "list[tuple[int, str]]":
    """The number and label of every element that settings can turn on. No number ever moves."""
    zones = [(1 + n, "distance.zone[%d]" % (n + 1)) for n in range(5)]
    stages = [(7 + n, "overcurrent.stage[%d]" % (n + 1)) for n in range(5)]
    return [(0, "earth_fault")] + zones + [(6, "switch_onto_fault")] + stages + [(15, "undercurrent")]


class Element:
    def __init__(self, name: str, bit: int, point: int) -> None:
        self.name, self.bit, self.point = name, bit, point


class Elements:
    def __init__(self, settings: "Settings") -> None:
        self.names: list[str | None] = [None] * ELEMENT_BITS
        self.tripping = 0  # These four are sets of bits.
        self.forward = 0  # A fault that any overcurrent stage sees, unless it looks back, has passed here.
        self.reverse = 0
        self.either = 0  # phase stages with no direction of their own
        if settings["earth_fault"]:
            self._add(EARTH_FAULT_BIT, "earth_fault", settings["earth_fault"]["trip"], None)
        if settings["undercurrent"]:
            self._add(UNDERCURRENT_BIT, "undercurrent", settings["undercurrent"]["trip"], None)
        for table, key, first in (
            ("distance", "zone", FIRST_ZONE_BIT),
            ("overcurrent", "stage", FIRST_STAGE_BIT),
        ):
            for index, element in enumerate(settings[table][key] if settings[table] else ()):
                self._add(first + index, element["name"], element["trip"], element["direction"])
                if element["direction"] == "none" and element["current"] == "phase":
                    self.either |= 1 << first + index
        zone = settings["distance"] and closing_zone(settings["distance"])
        if zone:
            self._add(SWITCH_ONTO_FAULT_BIT, "switch_onto_fault", zone["trip"], "forward")
        if settings["trip"]["mode"] == "indicator_only":
            self.tripping = 0

    def _add(self, bit: int, name: str, trips: bool, direction: "str | None") -> None:
        self.names[bit] = name
        if trips:
            self.tripping |= 1 << bit
        if direction == "reverse":
            self.reverse |= 1 << bit
        elif direction:
            self.forward |= 1 << bit

    def listed(self) -> "list[Element]":
        numbers = (0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 15, 62, 63, 6)
        return [Element(name, bit, numbers[bit]) for bit, name in enumerate(self.names) if name]

    def named(self, bits: int) -> "list[str]":
        return [name for bit, name in enumerate(self.names) if name and bits >> bit & 1]


def closing_zone(distance: "Settings") -> "Settings | None":
    """The zone that switch-onto-fault covers."""
    chosen = distance["switch_onto_fault_zone"]
    zones = [z for z in distance["zone"] if z["direction"] == "forward" and chosen in (None, z["name"])]
    return min(zones, key=lambda zone: zone["reach"]) if zones and distance["switch_onto_fault"] else None
