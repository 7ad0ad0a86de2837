"""Why nothing tripped for a recorded fault: each function's setting, beside what the fault gave it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from urelay.protection.inverse_time import CURVES
from urelay_sim.story.faults import RecordedFault
from urelay_sim.story.meter import BETWEEN_PHASES, CURRENTS, VOLTAGES, Meter

Table = dict[str, Any]
_MOST_FAULTS = 3
_RESPONSE = 2  # Cycles after a fault in which a pickup still belongs to it.
_MEASURED_VOLTAGE = {
    "phase_to_phase": (BETWEEN_PHASES, "the {} voltage between phases"),
    "phase": (VOLTAGES, "the {} phase voltage"),
    "v0": (("v0",), "V0"),
    "negative": (("v2",), "the negative-sequence voltage"),
}
_MEASURED_CURRENT = {
    "phase": (CURRENTS, "the largest phase current"),
    "residual": (("residual",), "the residual current"),
    "negative": (("i2",), "the negative-sequence current"),
}


@dataclass
class _Case:
    settings: Table
    fault: RecordedFault
    meter: Meter
    levels: dict[str, float]
    events: list[Table]  # Those since the fault began.
    over: float  # When the relay has seen the last of it.

    @property
    def phase_voltage(self) -> float:
        return float(self.settings["system"]["voltage"] / 3**0.5)

    def first(self, kind: str, element: str | None = None) -> Table | None:
        during = (e for e in self.events if e["time"] <= self.over or kind == "dropoff")
        return next((e for e in during if e["event"] == kind and element in (None, e.get("element"))), None)

    def largest(self, names: tuple[str, ...]) -> float:
        return max(self.levels.get(name, 0) for name in names)


def _amount(value: float) -> str:
    return f"{float(f'{value:.3g}'):.7g}"


def _too_short(case: _Case, name: str, delay: float, what: str = "its delay") -> str | None:
    lasted, subject = case.fault.duration, "the fault lasted"
    pickup, dropoff = case.first("pickup", name), case.first("dropoff", name)
    if case.fault.end is None and not dropoff:
        subject = "the recording holds the fault for"
    if lasted >= delay and pickup:
        lasted = (dropoff["time"] if dropoff else case.meter.stretch(pickup["time"])[1]) - pickup["time"]
        subject = "it stayed picked up for"
    if lasted >= delay:
        return None
    short = f"{_amount(delay - lasted)} s too short for {what} of {_amount(delay)} s"
    return f"{subject} {_amount(lasted)} s, which is {short}"


def _unfinished(case: _Case, name: str, table: Table) -> str:
    """For an element that picked up."""
    return _too_short(case, name, table.get("delay") or 0) or "it picked up, but did not operate"


def _wrong_way(case: _Case, table: Table) -> str | None:
    if {table["direction"], case.fault.direction} == {"forward", "reverse"}:
        return f"it looks {table['direction']}, and the fault is {case.fault.direction}"
    return None


def _overcurrent(case: _Case, name: str, stage: Table) -> str:
    names, words = _MEASURED_CURRENT[stage["current"]]
    amperes, pickup = case.largest(names), stage["pickup"]
    if not case.first("pickup", name):
        if amperes < pickup:
            return f"{words} was {_amount(amperes)} A, under its pickup of {pickup:g} A"
        if stage["direction"] != "none":
            return _wrong_way(case, stage) or f"the relay did not find the direction {stage['direction']}"
        return f"{words} was {_amount(amperes)} A, but not for long enough above its pickup of {pickup:g} A"
    if stage["curve"] == "definite":
        short = _too_short(case, name, stage["delay"])
    elif amperes > pickup:
        k, power, c = CURVES[stage["curve"]]
        needed = stage["multiplier"] * (k / ((amperes / pickup) ** power - 1) + c)
        short = _too_short(case, name, needed, f"its curve's time at {_amount(amperes)} A")
    else:
        short = f"{words} settled at {_amount(amperes)} A, under its pickup of {pickup:g} A"
    held = "inrush_blocking may have held it back" if stage["inrush_blocking"] else "did not operate"
    return short or f"it picked up, but {held}"


def _earth_fault(case: _Case, name: str, table: Table) -> str:
    if not case.first("pickup", name):
        v0, pickup = case.largest(("v0",)) / case.phase_voltage, table["v0_pickup"]
        if v0 < pickup:
            return f"V0 was {_amount(v0)} per unit, under its v0_pickup of {pickup:g}"
        return f"V0 was {_amount(v0)} per unit, but only briefly, or with a pole open or a VT in doubt"
    found = [e["direction"] for e in case.events if e["event"] == "direction" and e.get("element") == name]
    if not found:
        return f"it found no direction, with {_amount(case.largest(('residual',)))} A of residual current"
    if found[-1] == "reverse":
        return "it found the fault reverse, and trips only for a forward one"
    return (
        _too_short(case, name, table["delay"]) or "this feeder no longer fed the fault when its delay ran out"
    )


def _voltage(case: _Case, name: str, stage: Table) -> str | None:
    if case.first("pickup", name):
        return _unfinished(case, name, stage)
    names, words = _MEASURED_VOLTAGE[stage["voltage"]]
    values = [case.levels[each] / case.phase_voltage for each in names if each in case.levels]
    under = stage["operate"] == "under"
    if not values or ((level := min(values) if under else max(values)) < stage["pickup"]) == under:
        return None
    words = words.format("lowest" if under else "highest")
    side = "over" if under else "under"
    return f"{words} was {_amount(level)} per unit, {side} its pickup of {stage['pickup']:g}"


def _loop_impedance(case: _Case) -> complex | None:
    kind, line = case.fault.fault_type, case.settings["line"]
    phasors = case.meter.phasors(*case.fault.span(case.meter.cycle))
    if not kind or not phasors.keys() >= {*VOLTAGES, *CURRENTS}:
        return None
    first, second = kind[0].lower(), kind[1].lower()
    if second == "g":
        z1, z0 = complex(*line["z1"]), complex(*line["z0"])
        volts, amperes = (
            phasors["v" + first],
            phasors["i" + first] + (z0 - z1) / (3 * z1) * phasors["residual"],
        )
    else:
        volts, amperes = (phasors[each + first] - phasors[each + second] for each in "vi")
    weight = np.vdot(amperes, amperes).real
    return complex(np.vdot(amperes, volts) / weight) if weight else None


def _zone(case: _Case, name: str, zone: Table) -> str:
    if case.first("pickup", name):
        return _unfinished(case, name, zone)
    if case.first("swing"):
        return "a power swing blocked it"
    if wrong_way := _wrong_way(case, zone):
        return wrong_way
    if (impedance := _loop_impedance(case)) is None:
        return "the fault did not enter it"
    line = case.settings["line"]
    reach = 100 * abs(impedance.imag) / (line["length"] * line["z1"][1])
    if reach > zone["reach"]:
        return f"the fault measures {reach:.0f} % of the line, beyond its reach of {zone['reach']:g} %"
    resistance = abs(impedance.real - impedance.imag * line["z1"][0] / line["z1"][1])
    where = f"the fault measures {reach:.0f} % of the line and {_amount(resistance)} ohm"
    if zone["resistance"] and resistance > zone["resistance"]:
        return f"{where}, beyond its resistance of {zone['resistance']:g} ohm"
    return f"{where}, but did not stay inside it"


def _other(case: _Case, name: str, table: Table) -> str | None:
    return _unfinished(case, name, table) if case.first("pickup", name) else None


_EXPLAINERS = {
    "earth_fault": _earth_fault,
    "distance": _zone,
    "overcurrent": _overcurrent,
    "voltage": _voltage,
}


def _elements(settings: Table) -> Iterator[tuple[str, str, Table]]:
    """The function, name and settings of each element that is on."""
    for function, table in settings.items():
        if isinstance(table, dict) and isinstance(table.get("trip"), bool):
            yield function, function, table
        elif isinstance(table, dict):
            for each in table.get("stage") or table.get("zone") or ():
                yield function, each["name"], each


def _reasons(case: _Case) -> Iterator[str]:
    armed = next((event for event in case.events if event["event"] in ("ready", "rearming")), None)
    if armed and armed["event"] == "ready" and case.fault.end is not None and armed["time"] > case.fault.end:
        yield "the fault was over before the relay had armed"
        return
    if alarm := case.first("alarm"):
        yield f"the relay raised the alarm {alarm['alarm']}"
    for function, name, table in _elements(case.settings):
        if case.first("operate", name):
            if not table["trip"]:
                yield f"{name}: it operated, but has trip = false"
            elif case.settings["trip"]["mode"] == "indicator_only":
                yield f"{name}: it operated, but trip.mode is indicator_only"
            else:
                yield f"{name}: it operated, but its trip was blocked"
        elif table["trip"] and (reason := _EXPLAINERS.get(function, _other)(case, name, table)):
            yield f"{name}: {reason}"


def why_no_trip(faults: list[RecordedFault], meter: Meter, settings: Table, events: list[Table]) -> list[str]:
    """A sentence for each element and each of the longest faults."""
    longest = sorted(faults, key=lambda fault: -fault.duration)[:_MOST_FAULTS]
    sentences = []
    for fault in sorted(longest, key=lambda fault: fault.inception):
        since = [event for event in events if event["time"] >= fault.inception - meter.cycle / 2]
        over = fault.inception + fault.duration + _RESPONSE * meter.cycle
        case = _Case(settings, fault, meter, meter.fault_levels(*fault.span(meter.cycle)), since, over)
        reasons = list(_reasons(case)) or ["no function that is set to trip responds to it"]
        which = f"{fault.fault_type or 'the'} fault at {fault.inception:.4f} s"
        sentences += [f"{which}: {reason}" for reason in reasons]
    return sentences
