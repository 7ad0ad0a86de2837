"""Chooses the stages that the settings call for, in the order in which they run each sample.

A board holds all its code in RAM. So a stage's module is imported only if it is needed, and once the stage is
built, only its step is kept.
"""

import sys

from urelay.catalogue import FUNCTIONS
from urelay.elements import Elements
from urelay.late_import import load, strip, unload
from urelay.stage import PHASE_CURRENTS, PHASE_VOLTAGES, Ratings, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any


def _measuring(ratings: Ratings, loops_needed: bool) -> "Iterator[list[Stage]]":
    """These run from the first sample, and fill the phasor table."""
    from urelay.dsp import fourier, inputs, loops, magnitudes

    stages = [inputs.build(ratings), fourier.build(ratings)]
    yield stages + ([loops.build(ratings)] if loops_needed else []) + [magnitudes.build()]


def _loop_finding(ratings: Ratings) -> "list[Stage]":
    from urelay.dsp import disturbance
    from urelay.protection.faulted_loop import direction, onset, phase_selection, vt_supervision

    stages = [disturbance.build(ratings), onset.build(ratings), phase_selection.build(ratings)]
    if ratings.settings["vt_supervision"]["enabled"]:
        stages.append(vt_supervision.build(ratings))
    return stages + ([direction.build(ratings)] if ratings.has(PHASE_CURRENTS) else [])


def _elements(ratings: Ratings, elements: Elements, loops_needed: bool) -> "Iterator[list[Stage]]":
    """These run once the filters are full, and start afresh after each re-arming."""
    settings = ratings.settings
    if loops_needed:
        yield _loop_finding(ratings)
    for table, module, _ in FUNCTIONS:
        if settings.get(table):
            yield load("urelay.protection." + module).build(ratings, elements)
    if loops_needed:
        from urelay.protection.faulted_loop import fault_type

        yield [fault_type.build(ratings, elements)]
    from urelay.dsp import frequency

    yield [frequency.build(ratings)]


def _logic(ratings: Ratings, elements: Elements) -> "Iterator[list[Stage]]":
    """These run whether the relay is armed or not, so that pulses and latches outlast a re-arming."""
    from urelay.protection.logic import indicator, reclose, trip

    stages = [trip.build(ratings, elements)]
    if ratings.settings["reclose"]:
        stages.append(reclose.build(ratings, elements))
    yield stages + [indicator.build(ratings, elements)]


def _strip_builders() -> None:
    strip(
        [
            name
            for name in sys.modules
            if name.startswith("urelay.dsp.") or name.startswith("urelay.protection.")
        ]
    )


def _gather(batches: "Iterable[list[Stage]]", steps: "dict[str, Any]") -> "list[Stage]":
    stages = []
    for batch in batches:
        for stage in batch:
            stage.step = steps.get(stage.name, stage.step)
        stages += batch
        _strip_builders()
    return stages


def build(
    ratings: Ratings, elements: Elements, period: int, running: "Iterable[Stage]"
) -> "tuple[list[Stage], list[Stage], list[Stage], list[int]]":
    """The measuring, element and logic stages, and the filters' gains at this period.

    The steps of the `running` stages are used again, so that their machine code is never held twice.
    """
    loaded = list(sys.modules)
    steps = {stage.name: stage.step for stage in running}
    try:
        gains = load("urelay.dsp.frequency").tuning(ratings, period)
        loops_needed = elements.use_the_faulted_loop and ratings.has(PHASE_VOLTAGES)
        groups = (
            _measuring(ratings, loops_needed),
            _elements(ratings, elements, loops_needed),
            _logic(ratings, elements),
        )
        return _gather(groups[0], steps), _gather(groups[1], steps), _gather(groups[2], steps), gains
    finally:
        _strip_builders()
        unload([name for name in sys.modules if name not in loaded])
