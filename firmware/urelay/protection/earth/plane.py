"""What the earth-fault element sees, in primary values, for a plot. No board loads this."""

from math import sqrt

from urelay.protection.earth.slots import ACTIVE, LEVEL_AVERAGE, REACTIVE
from urelay.stage import Ratings, Stage


def averaged_residual(stages: "list[Stage]", ratings: Ratings) -> complex:
    """The residual that the direction is judged from, in RMS amperes, with V0 on the real axis."""
    own = next(stage.own for stage in stages if stage.name == "earth fault")
    # The power is summed over half a cycle as V0 / 4 * 3I0 / 16, and the level is (V0 / 4) squared.
    codes = complex(own[ACTIVE], own[REACTIVE]) * 16 / (ratings.cycle / 2) / sqrt(max(own[LEVEL_AVERAGE], 1))
    return codes / ratings.codes("residual", 1)
