"""What several stages need to know of the zones' settings."""

from urelay.stage import Ratings
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

MOST_ZONES = const(5)


def width(ratings: Ratings, zone: "Settings") -> float:
    """A quadrilateral's half width, in units of the line's impedance. A mho is about half as wide as long."""
    if zone["shape"] == "mho":
        return float(zone["reach"] / 200)
    return ratings.ohms(zone["resistance"]) / abs(ratings.line_impedance("z1"))


def closing_zone(distance: "Settings") -> "Settings | None":
    """The zone that switch-onto-fault covers."""
    chosen = distance["switch_onto_fault_zone"]
    zones = [z for z in distance["zone"] if z["direction"] == "forward" and chosen in (None, z["name"])]
    return min(zones, key=lambda zone: zone["reach"]) if zones and distance["switch_onto_fault"] else None
