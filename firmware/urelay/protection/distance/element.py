"""Distance protection (ANSI 21): its settings, and its stages."""

from urelay.bus import FIRST_ZONE_BIT, SWITCH_ONTO_FAULT_BIT
from urelay.elements import Element, Elements
from urelay.protection.distance.outlines import MOST_ZONES, closing_zone
from urelay.settings import SettingsError
from urelay.settings.fields import NAME, REQUIRED, TRIPS, Choice, Flag, Number, Table, TableList, Text
from urelay.stage import PHASE_CURRENTS, PHASE_VOLTAGES, Ratings, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

USES_FAULTED_LOOP = True
FURTHER_ELEMENTS = ("switch_onto_fault",)


def _zone_rule(zone: "Settings", path: str) -> None:
    if zone["shape"] == "quadrilateral" and zone["resistance"] is None:
        raise SettingsError('%s.resistance: missing; give it, or set shape = "mho"' % path)


def _distance_rule(distance: "Settings", path: str) -> None:
    forward = [zone["name"] for zone in distance["zone"] if zone["direction"] == "forward"]
    chosen = distance["switch_onto_fault_zone"]
    if chosen is not None and chosen not in forward:
        raise SettingsError("%s.switch_onto_fault_zone: no forward zone is named %s" % (path, chosen))


_ZONE = Table(
    REQUIRED,
    "A distance zone.",
    (
        ("name", NAME),
        ("direction", Choice("forward", ("forward", "reverse"), "Forward is into the line.")),
        ("shape", Choice("quadrilateral", ("quadrilateral", "mho"), "Its outline in the R-X plane.")),
        ("reach", Number(REQUIRED, 1, 1000, "%", "Of the line's reactance.")),
        ("resistance", Number(None, 0.001, 5000, "ohm", "A quadrilateral's half width, from the line.")),
        ("delay", Number(0, 0, 600, "s", "From entering the zone to the trip.")),
        ("trip", TRIPS),
    ),
    _zone_rule,
)

TABLE = Table(
    None,
    "Distance protection. It needs [line].",
    (
        (
            "variant",
            Choice(
                "adaptive",
                ("adaptive", "smaller_impedance", "smaller_reactance"),
                "The impedance from I1A, or the smaller of those from I1 and I1D.",
            ),
        ),
        ("confirmation", Number(0.5, 0.25, 0.5, "cycles", "Least time in a zone before it trips.")),
        ("minimum_current", Number(None, 0.001, 100_000, "A", "RMS. By default 0.5 % of full scale.")),
        ("fast_zone", Flag(True, "Trips in under a cycle, well inside the first undelayed forward zone.")),
        (
            "capacitive_vt",
            Flag(False, "Holds undelayed zones back while such a VT's transient could mislead."),
        ),
        ("inverter", Flag(False, "Only inverters feed from behind. Guards against resistive overreach.")),
        ("switch_onto_fault", Flag(True, "Trips at once when a dead line is energised onto a fault.")),
        ("switch_onto_fault_zone", Text(None, 24, "The zone that it covers. By default the shortest.")),
        ("load_resistance", Number(None, 0.001, 5000, "ohm", "A balanced resistance above this is load.")),
        ("load_angle", Number(30, 5, 60, "degrees", "Load lies within this angle of the R axis.")),
        ("swing_blocking", Flag(True, "Blocks the zones during a power swing.")),
        ("swing_timeout", Number(2, 0.2, 60, "s", "A swing that stays in a zone this long is let trip.")),
        ("zone", TableList(REQUIRED, 1, MOST_ZONES, _ZONE)),
    ),
    _distance_rule,
)


def elements(table: "Settings") -> "list[Element]":
    listed = [
        Element(zone["name"], zone["trip"], zone["direction"], True, FIRST_ZONE_BIT + index)
        for index, zone in enumerate(table["zone"])
    ]
    zone = closing_zone(table)
    if zone:
        listed.append(
            Element("switch_onto_fault", zone["trip"], "forward", True, SWITCH_ONTO_FAULT_BIT, MOST_ZONES)
        )
    return listed


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    from urelay.protection.distance import fast_zone, impedance, line_closing, load_tilt, power_swing, zones

    ratings.require("distance", PHASE_VOLTAGES + PHASE_CURRENTS)
    distance = ratings.settings["distance"]
    stages = [impedance.build(ratings), load_tilt.build(ratings)]
    if closing_zone(distance):
        stages.append(line_closing.build(ratings))
    if distance["swing_blocking"]:
        stages.append(power_swing.build(ratings))
    return stages + fast_zone.build(ratings) + [zones.build(ratings)]
