"""The dead-line check: with VTs on the line side, no close is given while the line has a voltage."""

from urelay.bus import LINE_LIVE, MAGNITUDE, OUTPUTS, READY, VA, VT_FAILED
from urelay.elements import Element, Elements
from urelay.fixed_point import lowest_and_highest
from urelay.settings.fields import Number, Table
from urelay.stage import PHASE_VOLTAGES, Ratings, Stage
from urelay.timers import has_lasted
from urelay.viper import Slots, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

TABLE = Table(
    None,
    "Allows a close, by auto-reclose or by order, only onto a dead line. The VTs must be on the line's side.",
    (
        ("voltage", Number(0.3, 0.05, 0.8, "per unit", "Every phase must be below this.")),
        ("delay", Number(0.1, 0.02, 60, "s", "And must have been so for this long.")),
    ),
)
LABELS = ()
USES_FAULTED_LOOP = True  # for the VT supervision

_OWN = Slots()
_DEAD_FOR = _OWN.slot()
_VARIABLES = _OWN.end()
_DEAD_VOLTAGE = _OWN.slot()
_DELAY = _OWN.slot()


def elements(table: "Settings") -> "list[Element]":
    return []


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    ratings.require("dead_line_check", PHASE_VOLTAGES)
    table = ratings.settings["dead_line_check"]
    constants = {
        _DEAD_VOLTAGE: table["voltage"] * ratings.rated_voltage(),
        _DELAY: ratings.samples(table["delay"], 4),
    }
    stage = Stage("dead line", _step, _VARIABLES, constants, every=4, offset=3)
    stage.lasting = True
    return [stage]


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    _, highest = lowest_and_highest(bus, MAGNITUDE + VA)
    # Blown fuses and filters that are not full both look like a dead line.
    if highest >= own[_DEAD_VOLTAGE] or bus[VT_FAILED] or not bus[OUTPUTS] & READY:
        own[_DEAD_FOR] = 0
    dead = has_lasted(own, _DEAD_FOR, own[_DELAY])
    bus[LINE_LIVE] = not dead
