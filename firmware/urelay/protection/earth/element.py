"""Directional earth fault (ANSI 67N): its settings, and its stages.

start.py starts it on V0 and times it, direction.py gives the verdict, and standing.py takes a standing
unbalance away first if the settings ask for that.
"""

from math import cos, radians, sin, tan

from urelay.bus import EARTH_CHANGE, EARTH_FAULT_BIT, IM, RE, RESIDUAL, V0
from urelay.elements import Element, Elements
from urelay.protection.earth import slots
from urelay.settings.fields import TRIPS, Choice, Number, Table
from urelay.stage import LEAST_CURRENT, Ratings, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

USES_FAULTED_LOOP = True

TABLE = Table(
    None,
    "Directional earth fault.",
    (
        ("v0_pickup", Number(0.15, 0.01, 1, "per unit", "V0 that starts it, of the phase voltage.")),
        ("v0_mode", Choice("absolute", ("absolute", "change"), "Start on V0, or on its change.")),
        ("delay", Number(0.1, 0, 600, "s", "From the start to the trip.")),
        ("method", Choice("combined", ("combined", "transient", "product", "angle"), "Tells the direction.")),
        ("angle_margin", Number(3, 0.5, 45, "degrees", "Above the angle error of the two sensors together.")),
        ("residual_pickup", Number(None, 0.001, 100_000, "A", "Least current, RMS, that has a direction.")),
        ("hold_over", Number(0.25, 0, 5, "s", "The delay runs on for this long between strikes.")),
        ("trip", TRIPS),
    ),
)

_NOISE = 8  # codes of residual current


def elements(table: "Settings") -> "list[Element]":
    return [Element("earth_fault", table["trip"], None, True, EARTH_FAULT_BIT)]


def forward_edge(settings: "Settings") -> float:
    """Degrees by which 3I0 leads V0. Forward is the half plane anticlockwise from here."""
    table = settings["earth_fault"]
    if table["method"] == "product":
        return 180  # The mean of V0 * dI0/dt is minus the reactive power, times w.
    edges = {"compensated": 90 + table["angle_margin"], "solid": 60}
    return float(edges.get(settings["system"]["earthing"], 135))


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    from urelay.protection.earth import direction, start

    ratings.require("earth_fault", ("v0", "residual"))
    table, earthing = ratings.settings["earth_fault"], ratings.settings["system"]["earthing"]
    pickup = ratings.threshold("earth_fault.v0_pickup", "v0", table["v0_pickup"] * ratings.phase_voltage, 100)
    if table["residual_pickup"]:
        least = ratings.threshold("earth_fault.residual_pickup", "residual", table["residual_pickup"], 4)
    else:  # On a solidly earthed network only its size tells a fault from a feeder's charging current.
        least = LEAST_CURRENT if earthing == "solid" else _NOISE
    edge = radians(forward_edge(ratings.settings))
    change = table["v0_mode"] == "change"
    sources = (
        range(EARTH_CHANGE, EARTH_CHANGE + 4) if change else (RE + V0, IM + V0, RE + RESIDUAL, IM + RESIDUAL)
    )
    methods = {
        "combined": slots.COMBINED,
        "transient": slots.TRANSIENT,
        "product": slots.PRODUCT,
        "angle": slots.ANGLE,
    }
    constants = {
        slots.SOURCES: list(sources),
        slots.PICKUP: (pickup / 4) ** 2,
        slots.LEAST_RESIDUAL: (least / 2) ** 2,
        slots.DELAY: max(ratings.samples(table["delay"], 2), ratings.cycle),
        slots.HOLD_OVER: ratings.samples(table["hold_over"], 2) + 2,
        slots.V0_IS_SUMMED: int(ratings.summed("v0")),
        slots.METHOD: methods[table["method"]],
        slots.TUNED: int(earthing == "compensated" and table["method"] in ("combined", "transient")),
        slots.EDGE_COS: 1024 * cos(edge),
        slots.EDGE_SIN: 1024 * sin(edge),
        slots.MARGIN: 1024 * tan(radians(table["angle_margin"])),
    }
    starter = Stage("earth fault", start.step, slots.VARIABLES, constants, every=2)
    stages = [
        starter,
        starter.second_step("earth direction", direction.step, every=ratings.cycle // 2, offset=1),
    ]
    if change:
        from urelay.protection.earth import standing

        return standing.build(ratings, pickup) + stages
    return stages
