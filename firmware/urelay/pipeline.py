"""Chooses the stages that the settings call for, in the order in which they run each sample.

A board holds all its code in RAM. So a stage's module is imported only if it is needed, and once the stage is
built, only its step is kept.
"""

import sys

from urelay.bus import (
    ALARMS,
    ASSIGNED_ON,
    ASSIGNED_PINS,
    BLOCKED_ELEMENTS,
    COLD_LOAD,
    GROUP_ASKED,
    GROUP_BY_INPUT,
    LINE_LIVE,
    OUTPUT_1,
    OUTPUTS,
    PANEL,
    PANEL_GROUP,
    PANEL_INPUTS,
    PANEL_OPENING,
    PANEL_OUTPUTS,
    PANEL_RECLOSE_OFF,
    PANEL_TESTING,
    PERMITTED_ZONES,
    RECLOSE_OFF_BY_INPUT,
    RECLOSE_STATE,
    RECLOSE_SWITCHED_OFF,
    RECLOSED,
    TRIP_CIRCUIT_SEEN,
    VT_FAILED,
)
from urelay.catalogue import FUNCTIONS
from urelay.elements import Elements
from urelay.events import INPUT_PINS, OUTPUT_PINS
from urelay.late_import import load, strip, unload
from urelay.settings import SettingsError
from urelay.stage import PHASE_CURRENTS, PHASE_VOLTAGES, Ratings, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterable, Iterator
    from typing import Any

    from urelay.settings import Settings


def _measuring(ratings: Ratings, loops_needed: bool) -> "Iterator[list[Stage]]":
    """These run from the first sample, and fill the phasor table."""
    names = ["two_sensors", "fourier"] if ratings.derived else ["inputs"]
    stages = [load("urelay.dsp." + name).build(ratings) for name in names]
    yield stages + [
        load("urelay.dsp.loops").build(ratings) if loops_needed else load("urelay.dsp.magnitudes").build()
    ]


def _loop_finding(ratings: Ratings) -> "list[Stage]":
    from urelay.protection.faulted_loop import direction, onset, phase_selection, vt_supervision

    stages = [onset.build(ratings), phase_selection.build(ratings)]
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
    elif elements.use_the_faulted_loop and ratings.measures(PHASE_CURRENTS):
        from urelay.protection.faulted_loop import faulted_phases

        yield faulted_phases.build(ratings, elements)
    from urelay.dsp import frequency

    yield [frequency.build(ratings)]


def _logic(ratings: Ratings, elements: Elements) -> "Iterator[list[Stage]]":
    """These run whether the relay is armed or not, so that pulses and latches outlast a re-arming."""
    from urelay.protection.logic import indicator, reclose, trip

    stages = [trip.build(ratings, elements)]
    if ratings.settings["reclose"]:
        stages.append(reclose.build(ratings, elements))
    yield stages + [indicator.build(ratings, elements)]
    binary = ratings.settings.get("binary")
    if elements.own_outputs or (binary and binary["output"]):
        from urelay.protection.binary import outputs

        yield [outputs.build(ratings, elements)]


def _strip_builders() -> None:
    strip(
        [
            name
            for name in sys.modules
            if name.startswith("urelay.dsp.") or name.startswith("urelay.protection.")
        ]
    )


def _loaded(step: "Any") -> "Any":
    """On a board, the build has left a builder only the names of its step's module and function."""
    if not isinstance(step, tuple):
        return step
    function = getattr(load(step[0]), step[1])
    strip([step[0]])
    return function


def _gather(batches: "Iterable[list[Stage]]", steps: "dict[str, Any]") -> "list[Stage]":
    stages = []
    for batch in batches:
        stages += batch
        _strip_builders()
        for stage in batch:
            stage.step = steps.get(stage.name) or _loaded(stage.step)
    return stages


def _stages(
    ratings: Ratings, elements: Elements, steps: "dict[str, Any]"
) -> "tuple[list[Stage], list[Stage], list[Stage]]":
    """The measuring, element and logic stages."""
    if ratings.settings["distance"]:
        ratings.require("distance", PHASE_VOLTAGES + PHASE_CURRENTS)
        ratings.require_zero_sequence("distance", PHASE_VOLTAGES)
        ratings.require_zero_sequence("distance", PHASE_CURRENTS)
    loops_needed = elements.use_the_faulted_loop and ratings.has(PHASE_VOLTAGES)
    measuring = _gather(_measuring(ratings, loops_needed), steps)
    declared = _gather(_elements(ratings, elements, loops_needed), steps)
    logic = _gather(_logic(ratings, elements), steps)
    return (
        measuring + [stage for stage in declared if stage.early],
        [stage for stage in declared if not (stage.early or stage.lasting)],
        [stage for stage in declared if stage.lasting] + logic,
    )


class Pipeline:
    """All that a relay needs to run on some settings. Making it changes nothing that is running.

    The steps of the `running` stages are used again, so that their machine code is never held twice.
    """

    def __init__(self, ratings: Ratings, period: int, running: "Iterable[Stage]") -> None:
        settings = ratings.settings
        if settings.get("group"):
            load("urelay.group_switch")  # It stays, and the rest of what is imported here goes.
        loaded = list(sys.modules)
        steps = {stage.name: stage.step for stage in running}
        try:
            self.gains: list[int] = load("urelay.dsp.frequency").tuning(ratings, period)
            load("urelay.settings.fields")  # Once, for all the elements' modules.
            self.elements = Elements(settings)
            self.tripping = [self.elements.tripping]  # in each group
            self.measuring, self.protecting, self.logic = _stages(ratings, self.elements, steps)
            if settings.get("group"):
                self.logic.append(self._group_switch(ratings))
            self._note_what_is_kept_up(settings)
        finally:
            _strip_builders()
            unload([name for name in sys.modules if name not in loaded])

    def _group_switch(self, ratings: Ratings) -> Stage:
        from urelay.group_switch import GroupSwitch
        from urelay.settings.groups import settings_of

        stages = self.measuring + self.protecting + self.logic
        switch, steps = GroupSwitch(stages), {stage.name: stage.step for stage in stages}
        for index in range(len(ratings.settings["group"])):
            settings = settings_of(ratings.settings, index + 2)
            try:
                elements = Elements(settings)
                if elements.names != self.elements.names:
                    raise SettingsError("a group changes values, and cannot add or remove an element")
                measuring, protecting, logic = _stages(
                    Ratings(settings, ratings.wired, ratings.anti_alias), elements, steps
                )
                switch.add(measuring + protecting + logic)
            except SettingsError as error:
                raise SettingsError("group[%d]: %s" % (index + 1, error))
            self.tripping.append(elements.tripping)
        return switch.finish()

    def carry_on_from(self, running: "Iterable[Stage]") -> None:
        """A fault that is still to be judged stays so, and a thermal memory stays warm."""
        for old in running:
            for new in self.logic:
                if old.name == new.name and new.variables:
                    new.own[: new.variables] = old.own[: new.variables]

    def _note_what_is_kept_up(self, settings: "Settings") -> None:
        self._alarms = 0
        for stage in self.measuring + self.protecting + self.logic:
            self._alarms |= stage.alarms
        binary = settings.get("binary") or {"input": (), "output": ()}
        outputs = [row["pin"] for row in binary["output"]] + [pin for _, pin, _ in self.elements.own_outputs]
        self._panel = 1 << PANEL_TESTING | 1 << PANEL_OPENING
        self._panel |= sum(1 << PANEL_INPUTS + INPUT_PINS.index(row["pin"]) for row in binary["input"])
        self._panel |= sum(1 << PANEL_OUTPUTS + OUTPUT_PINS.index(pin) for pin in outputs)
        self._panel |= (3 << PANEL_GROUP if settings.get("group") else 0) | bool(
            settings["reclose"]
        ) << PANEL_RECLOSE_OFF
        self._unused = [
            GROUP_BY_INPUT,
            RECLOSE_OFF_BY_INPUT,
            TRIP_CIRCUIT_SEEN,
            BLOCKED_ELEMENTS,
            PERMITTED_ZONES,
        ]
        for used, slots in (
            (settings["reclose"], (RECLOSE_STATE, RECLOSED, RECLOSE_SWITCHED_OFF)),
            (settings["vt_supervision"]["enabled"], (VT_FAILED,)),
            (settings.get("dead_line_check"), (LINE_LIVE,)),
            (settings.get("cold_load"), (COLD_LOAD,)),
            (outputs, (ASSIGNED_PINS, ASSIGNED_ON)),
        ):
            self._unused += () if used else slots

    def forget_changed_inputs(self, old: "Settings", new: "Settings") -> None:
        """An input with a new job or sense starts as off, as it would at power-up."""
        before, now = (
            [(row["pin"], row["job"], row["invert"]) for row in (given.get("binary") or {}).get("input", ())]
            for given in (old, new)
        )
        for row in now:
            if row not in before:
                self._panel &= ~(1 << PANEL_INPUTS + INPUT_PINS.index(row[0]))

    def forget_the_rest(self, signals: "array[int]") -> None:
        """Clears from the bus whatever these stages would leave standing for ever. It takes no heap."""
        for slot in self._unused:
            signals[slot] = 0
        signals[ALARMS] &= self._alarms
        signals[PANEL] &= self._panel
        if signals[OUTPUTS] >= OUTPUT_1:
            signals[OUTPUTS] &= OUTPUT_1 - 1
        if signals[GROUP_ASKED] >= len(self.tripping):
            signals[GROUP_ASKED] = 0
