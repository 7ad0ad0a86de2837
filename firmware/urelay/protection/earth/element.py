"""Directional earth fault (ANSI 67N): its settings, and its stages.

start.py starts it on V0 and times it. energy.py and transient.py judge each sudden change, and direction.py
gives the verdict; published.py takes their place for the two published methods. standing.py takes a standing
unbalance away first, if the settings ask for that.
"""

from math import cos, pi, radians, sin, tan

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
_LARGEST_RATED = 80_000  # codes. A sensitive V0 input would else give a square that no slot can hold.
_RECTIFIED = 2 / pi  # a sine wave's mean size, over its peak
_IN_THE_MEAN = 0.75  # A half cycle's energy counts by half in its own mean, and wholly in the next.
_EDGE_PER_DELAY = 4  # A delay of a quarter cycle would smear a step over a whole half cycle's sum.
_LEFT_STANDING = 0.25  # of the standing residual, after standing.py: the network's frequency moves meanwhile


def elements(table: "Settings") -> "list[Element]":
    return [Element("earth_fault", table["trip"], None, True, EARTH_FAULT_BIT)]


def forward_edge(settings: "Settings") -> float:
    """Degrees by which 3I0 leads V0. Forward is the half plane anticlockwise from here."""
    table = settings["earth_fault"]
    if table["method"] == "product":
        return 180  # The mean of V0 * dI0/dt is minus the reactive power, times w.
    edges = {"compensated": 90 + table["angle_margin"], "solid": 60}
    return float(edges.get(settings["system"]["earthing"], 135))


def _filter_delay(ratings: Ratings) -> float:
    """Of the anti-alias filter, in cycles."""
    terms = [0] + list(ratings.anti_alias)
    return terms[-2] / terms[-1] * ratings.rate / ratings.cycle


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    from urelay.protection.earth import start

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
    rated = min(ratings.codes("v0", ratings.phase_voltage), _LARGEST_RATED)
    half = ratings.cycle // 2
    margin = tan(radians(table["angle_margin"]))
    constants = {
        slots.SOURCES: list(sources),
        slots.PICKUP: (pickup / 4) ** 2,
        slots.LEAST_RESIDUAL: (least / 2) ** 2,
        slots.DELAY: max(ratings.samples(table["delay"], 2), ratings.cycle),
        slots.HOLD_OVER: ratings.samples(table["hold_over"], 2) + 2,
        slots.V0_IS_SUMMED: int(ratings.summed("v0")),
        slots.RESIDUAL_IS_SUMMED: int(ratings.summed("residual")),
        slots.METHOD: methods[table["method"]],
        slots.TUNED: int(earthing == "compensated"),
        slots.SOLID: int(earthing == "solid"),
        slots.EDGE_COS: 1024 * cos(edge),
        slots.EDGE_SIN: 1024 * sin(edge),
        slots.MARGIN: 1024 * margin,
        slots.RATED_LEVEL: (rated / 4) ** 2,
        slots.RATED_CHANGE: rated / 32 * half * _RECTIFIED,
        slots.LEAST_CHANGE: least * half * _RECTIFIED,
        slots.PER_SAMPLE: 256 / half,
        slots.ERROR_SHARE: 1024 * margin / _RECTIFIED * _IN_THE_MEAN * half / 32,
        slots.EDGE_SHARE: 256 * _EDGE_PER_DELAY * _filter_delay(ratings),
        slots.STANDING_SHARE: half * (_LEFT_STANDING if change else 1),
        slots.DRIFT_SHARE: half * _LEFT_STANDING * change,
    }
    starter = Stage("earth fault", start.step, slots.VARIABLES, constants, every=2)
    stages = [starter]
    if table["method"] in ("product", "angle"):
        from urelay.protection.earth import published

        stages.append(starter.second_step("earth published", published.step, every=half, offset=1))
    else:
        from urelay.protection.earth import direction, energy, transient

        stages += (
            starter.second_step("earth energy", energy.step),
            starter.second_step("earth transient", transient.step, every=half, offset=half - 1),
            starter.second_step("earth direction", direction.step, every=half, offset=1),
        )
    if change:
        from urelay.protection.earth import standing

        return standing.build(ratings, pickup) + stages
    return stages
