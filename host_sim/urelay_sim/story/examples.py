"""Example protection for a recording: whatever its channels allow, set to see its fault and not its load."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from urelay_sim.story.faults import RecordedFault
from urelay_sim.story.meter import BETWEEN_PHASES, CURRENTS, VOLTAGES, Meter

_ABOVE_LOAD = 1.15  # The least pickup over the largest healthy level, and the least fault over the pickup.
_NO_FAULT_MARGIN = 2  # The pickup over the load, where there is no fault to see.
_LEAST_OF_FAULT = 0.25  # With next to no load, the pickup is this share of the fault's current.
_FALSE_RESIDUAL = 0.1  # Of the load: what unequal CTs and loads can add up to.
_DELAY = 0.1
_RESPONSE = 2.5  # Cycles that a stage may take to measure a fault, and that a short fault must leave it.
_SETTLING = 3  # Cycles after a fault that are not yet load.
_V0_PICKUP = 0.15
_LEAST_V0_PICKUP = 0.01
_UNDERVOLTAGE, _OVERVOLTAGE = 0.8, 1.2
_FREQUENCY_BAND = 0.04
_ALARM_DELAY = 0.5
_BROKEN_RATIO, _BROKEN_DELAY = 0.2, 10  # Longer than a single pole stays open before it recloses.
_ONE_PHASE = ("AG", "BG", "CG")


@dataclass
class Example:
    """A table, or one entry of a list of tables."""

    path: str
    values: dict[str, Any]
    doubts: dict[str, str] = field(default_factory=dict)


def two_digits(value: float, rounding: Any = round) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    rounded = float(f"{rounding(value / step) * step:.2g}")
    return int(rounded) if rounded >= 10 else rounded


def _shown(value: float, beside: float) -> str:
    """To the fourth digit of the larger of the two."""
    return f"{round(value, 3 - math.floor(math.log10(max(value, beside) or 1))):.7g}"


class _Levels:
    """What each quantity shows in the fault that the examples are for, and in health."""

    def __init__(self, meter: Meter, faults: list[RecordedFault]) -> None:
        self.cycle = meter.cycle
        measurable = [fault for fault in faults if fault.duration > (_RESPONSE - 1) * meter.cycle]
        self.fault = next(iter(measurable or faults), None)
        self.during = meter.fault_levels(*self.fault.span(meter.cycle)) if self.fault else {}
        time = meter.inputs.time
        spans = [(time[first], time[end - 1]) for first, end in meter.inputs.segments]
        if faults:  # What follows a fault may be an open pole or an inrush, so the load is what came before.
            after = max(fault.inception + fault.duration for fault in faults) + _SETTLING * meter.cycle
            before = [(start, min(end, faults[0].inception - meter.cycle / 4)) for start, end in spans]
            spans = before if faults[0].before else [(max(start, after), end) for start, end in spans]
        self.healthy: dict[str, float] = {}
        for start, end in spans:
            for name, phasors in meter.phasors(start, end).items() if start < end else ():
                self.healthy[name] = max(self.healthy.get(name, 0), float(np.abs(phasors).max()))
        self.names = self.healthy.keys() | self.during.keys()

    def of(self, *names: str) -> tuple[float, float]:
        """The largest of these in health, and in the fault."""
        healthy, during = (max(each.get(name, 0) for name in names) for each in (self.healthy, self.during))
        return healthy, during

    def delay(self) -> tuple[float, str]:
        room = self.fault.duration - _RESPONSE * self.cycle if self.fault else _DELAY
        if not self.fault or room >= _DELAY:
            return _DELAY, "an example"
        delay = max(math.floor(100 * room), 0) / 100
        return delay, f"an example, short enough for the fault's {self.fault.duration:.2g} s"


def _current_stages(
    levels: _Levels, name: str, names: tuple[str, ...], least: float, blind: float = 0, **more: Any
) -> Iterator[Example]:
    """The pickup is midway between health and the fault, by ratio. Without room, it is `blind` or more."""
    healthy, during = levels.of(*names)
    sees_fault = during > _ABOVE_LOAD * max(_ABOVE_LOAD * healthy, least)
    above_load = two_digits(max(_NO_FAULT_MARGIN * healthy, least, blind), math.ceil)
    midway = float(f"{max(math.sqrt(healthy * during), _LEAST_OF_FAULT * during, least):.3g}")
    pickup = midway if sees_fault else above_load
    delay, why = levels.delay()
    evidence = f"an example; {_shown(healthy, during)} A when healthy" + (
        f", {_shown(during, during)} A in the fault" if during else ""
    )
    values = {"name": name, **more, "pickup": int(pickup) if pickup >= 100 else pickup, "delay": delay}
    doubts = {"pickup": evidence, "delay": why}
    if not (sees_fault and levels.fault and levels.fault.direction == "reverse"):
        yield Example("overcurrent.stage", values, doubts)
        return
    yield Example("overcurrent.stage", values | {"pickup": above_load, "direction": "forward"}, doubts)
    if names == CURRENTS:  # The relay names a fault only once something has picked up.
        watching = {"name": name + " reverse", "direction": "reverse", "trip": False}
        yield Example("overcurrent.stage", values | watching)


def _overcurrent(levels: _Levels, earthing: str, least: dict[str, float]) -> Iterator[Example]:
    load, during = levels.of(*CURRENTS)
    fault, unearthed = levels.fault, earthing in ("isolated", "compensated")
    if levels.names & set(CURRENTS):
        # Where the neutral is free, one phase to earth is not this stage's business.
        beside = unearthed and fault and fault.fault_type in _ONE_PHASE and "v0" in levels.names
        yield from _current_stages(
            levels, "I>", CURRENTS, max(least["ia"], _ABOVE_LOAD * during if beside else 0)
        )
    # There, too, a healthy feeder has a residual current. Only the earth-fault element tells the two apart.
    if "residual" in levels.names and not (unearthed and "v0" in levels.names):
        false = _FALSE_RESIDUAL * max(load, during)
        floor = max(least["residual"], 0 if fault and fault.may_be_to_earth else false)
        yield from _current_stages(levels, "IN>", ("residual",), floor, false, current="residual")
    if "i2" in levels.names:
        # Loads draw I2 from a fault behind the relay, and that is no alarm for this feeder.
        unbalance = max(levels.of("i2")) if fault and fault.direction == "reverse" else levels.of("i2")[0]
        pickup = _NO_FAULT_MARGIN * max(unbalance, _FALSE_RESIDUAL * load, least["ia"])
        yield _alarm("overcurrent", name="I2>", current="negative", pickup=two_digits(pickup))


def _alarm(function: str, **values: Any) -> Example:
    return Example(f"{function}.stage", values | {"delay": _ALARM_DELAY, "trip": False})


def _v0_pickup(levels: _Levels, phase_voltage: float, earthing: str = "") -> tuple[float, str]:
    healthy, during = (level / phase_voltage for level in levels.of("v0"))
    pickup = max(_V0_PICKUP, _NO_FAULT_MARGIN * healthy)
    to_earth = levels.fault and levels.fault.may_be_to_earth
    if levels.fault and levels.fault.direction == "reverse" and earthing in ("solid", "resistor"):
        to_earth = (
            False  # The current stages see it, and a small V0 with a false residual could look forward.
        )
    if to_earth and during > _ABOVE_LOAD**2 * max(healthy, _LEAST_V0_PICKUP):
        pickup = min(pickup, max(during / 2, math.sqrt(healthy * during), _LEAST_V0_PICKUP))
    evidence = f"an example; V0 is {healthy:.3f} when healthy" + (
        f", {during:.3f} in the fault" if during else ""
    )
    return two_digits(min(pickup, 1)), evidence


def _voltage(levels: _Levels, phase_voltage: float, frequency: int) -> Iterator[Example]:
    """A voltage stage trips only where no current can tell the fault."""
    delay, why = levels.delay()
    if "v0" in levels.names and "residual" not in levels.names:
        pickup, evidence = _v0_pickup(levels, phase_voltage)
        values = {"name": "U0>", "voltage": "v0", "operate": "over", "pickup": pickup, "delay": delay}
        yield Example("voltage.stage", values, {"pickup": evidence, "delay": why})
    if not levels.names >= set(VOLTAGES):
        return
    under = _alarm("voltage", name="U<", operate="under", pickup=_UNDERVOLTAGE)
    if (
        not levels.names & {*CURRENTS, "residual"}
        and levels.fault
        and levels.fault.fault_type not in _ONE_PHASE
    ):
        lowest = min(levels.during.get(name, phase_voltage) for name in BETWEEN_PHASES) / phase_voltage
        pickup = round(min(max(_UNDERVOLTAGE, (1 + lowest) / 2), 0.95), 2)
        under.values |= {"pickup": pickup, "delay": delay, "trip": True}
        under.doubts = {"pickup": f"an example; the fault leaves {lowest:.2g}", "delay": why}
    yield under
    yield _alarm("voltage", name="U>", operate="over", pickup=_OVERVOLTAGE)
    yield _alarm("frequency", name="f<", operate="under", pickup=round(frequency * (1 - _FREQUENCY_BAND), 1))
    yield _alarm("frequency", name="f>", operate="over", pickup=round(frequency * (1 + _FREQUENCY_BAND), 1))


def examples(
    meter: Meter, faults: list[RecordedFault], system: dict[str, Any], least: dict[str, float]
) -> Iterator[Example]:
    """`least` is the smallest pickup that the converter measures well, for "ia" and "residual"."""
    levels, phase_voltage = _Levels(meter, faults), system["voltage"] / math.sqrt(3)
    if levels.names >= {"v0", "residual"}:
        pickup, evidence = _v0_pickup(levels, phase_voltage, system["earthing"])
        delay, why = levels.delay()
        yield Example(
            "earth_fault", {"v0_pickup": pickup, "delay": delay}, {"v0_pickup": evidence, "delay": why}
        )
    yield from _overcurrent(levels, system["earthing"], least)
    if "i2" in levels.names:
        yield Example("broken_conductor", {"ratio": _BROKEN_RATIO, "delay": _BROKEN_DELAY, "trip": False})
    yield from _voltage(levels, phase_voltage, system["frequency"])
