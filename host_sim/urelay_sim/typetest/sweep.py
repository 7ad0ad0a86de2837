"""Tests of the definite-time elements on voltage and on I2 / I1, modelled on IEC 60255-127."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from urelay_sim.generate import State
from urelay_sim.generate.signals import Settings, phase_voltage, sequence
from urelay_sim.generate.states import Phasor
from urelay_sim.typetest import limits, plots
from urelay_sim.typetest.model import Check, Shot, TypeTest, error_check, left_out, time_checks
from urelay_sim.typetest.rig import LEAD, OFF_FREQUENCY_LEAD, Rig, operate_time, times_of

_SPAN = 0.04  # A ramp covers this much on each side of the setting,
_SPEED = 0.04  # at this much a second. The wait before a pickup then adds about 0.2 %.
_LEAST_CYCLES = 2  # An element that a loss could fool never operates sooner.
_HARMONICS = ((3, 5), (5, 10), (7, 7))  # order and per cent


@dataclass(frozen=True)
class Sweep:
    """One element's quantity, moved while all else stays healthy. A level is a multiple of the setting."""

    rig: Rig
    element: str
    quantity: str  # A voltage stage's `voltage`, or "unbalance".
    setting: float  # per unit
    side: int  # 1 for over, and -1 for under
    amperes: float  # of load

    def phasors(self, level: float | None) -> dict[str, Phasor]:
        """With None, those of a healthy network."""
        unit, size = sequence(self.rig.settings), (level or 0) * self.setting
        volts, amperes = unit, unit
        if level is None:
            pass
        elif self.quantity == "unbalance":
            amperes = unit + size * unit.conj()
        elif self.quantity in ("v0", "negative"):
            # Without unbalanced currents to match, an unbalanced voltage is a blown fuse.
            volts = unit - size * (1 if self.quantity == "v0" else unit.conj())
            amperes = unit + (self.quantity == "negative") * unit.conj() / 2
        else:
            volts = amperes = size * unit
        return self.rig.phasors(phase_voltage(self.rig.settings) * volts, self.amperes * amperes)

    def ramp(
        self, frequency: float, harmonics: Mapping[int, float], back: bool
    ) -> tuple[float | None, float | None]:
        """The levels at pickup and at drop-off."""
        start, turn, seconds = 1 - self.side * _SPAN, 1 + self.side * _SPAN, 2 * _SPAN / _SPEED
        legs = [(OFF_FREQUENCY_LEAD, start), (seconds, turn)] + [
            (1.5 * seconds, 1 - 2 * self.side * _SPAN)
        ] * back
        events = self.rig.play(
            State(LEAD, self.phasors(start), frequency),
            *(State(time, self.phasors(level), None, True, harmonics, harmonics) for time, level in legs),
        )
        began, speed = LEAD + OFF_FREQUENCY_LEAD, self.side * _SPEED
        ups = [time - began for time in times_of(events, "pickup", self.element) if time > began]
        downs = [time - began for time in times_of(events, "dropoff", self.element) if time > began + seconds]
        return start + speed * ups[0] if ups else None, turn - speed * (
            downs[-1] - seconds
        ) if downs else None

    def pickup(self, frequency: float, harmonics: Mapping[int, float]) -> float | None:
        return self.ramp(frequency, harmonics, back=False)[0]

    def hysteresis(self) -> float | None:
        pickup, dropoff = self.ramp(self.rig.frequency, {}, back=True)
        return 100 * abs(dropoff / pickup - 1) if pickup and dropoff else None

    def time(self, phasors: Mapping[str, Phasor], lead: float, seconds: float) -> float | None:
        events = self.rig.play(State(lead, self.phasors(None)), State(seconds, phasors))
        return operate_time(events, self.element, lead)

    def operations(self, phasors: Mapping[str, Phasor], seconds: float) -> float:
        return float(self.time(phasors, LEAD, seconds) is not None)


def _pickup(sweep: Sweep, percent: float, hysteresis: tuple[float, float] | None) -> TypeTest:
    rig = sweep.rig

    def shot(frequency: float) -> Shot:
        return Shot(f"{frequency:g} Hz", partial(sweep.pickup, frequency, {}), 1, frequency)

    distorted = [
        Shot(f"harmonic {order} of {share} %", partial(sweep.pickup, rig.frequency, {order: share}), 1)
        for order, share in rig.pick(_HARMONICS, _HARMONICS[1:2])
    ]
    checks = [
        error_check("error", [shot(rig.frequency)], percent),
        error_check("error off frequency", [*map(shot, rig.off_frequencies)], percent),
        error_check("error with odd harmonics", distorted, percent),
    ]
    if hysteresis:
        checks.append(Check("hysteresis", "%", [Shot("ramp there and back", sweep.hysteresis)], *hysteresis))
    method = f"A ramp through the setting, at {100 * _SPEED:g} % a second."
    return TypeTest("pickup", sweep.element, method, checks, plots.against_frequency)


def _timing(sweep: Sweep, level: float, delay: float) -> TypeTest:
    rig = sweep.rig
    if delay > rig.longest:
        return left_out("operate_time", sweep.element, f"over {rig.longest:g} s")
    leads = [round(LEAD + index * 0.1337 / rig.frequency, 5) for index in rig.pick(range(4), (0,))]
    shots = [
        Shot(f"at {lead:g} s", partial(sweep.time, sweep.phasors(level), lead, delay + 0.15), delay)
        for lead in leads
    ]
    method = f"A step from a healthy network to {level:.3g} times the setting."
    return TypeTest("operate_time", sweep.element, method, time_checks(shots, limits.SLOW_TIME_MS))


def _security(sweep: Sweep, delay: float, cases: Mapping[str, Mapping[str, Phasor]]) -> TypeTest:
    if delay > sweep.rig.longest:
        return left_out("security", sweep.element, f"over {sweep.rig.longest:g} s")
    shots = [Shot(case, partial(sweep.operations, phasors, delay + 0.2)) for case, phasors in cases.items()]
    method = f"What looks like its work and is not: {', '.join(cases)}."
    return TypeTest("security", sweep.element, method, [Check("operations", "", shots, high=0)])


def _stage_tests(rig: Rig, stage: Settings) -> list[TypeTest]:
    name, quantity, side = stage["name"], stage["voltage"], 1 if stage["operate"] == "over" else -1
    sweep = Sweep(rig, name, quantity, stage["pickup"], side, rig.largest_rms("ia") / 50)
    own_sensor = quantity == "v0" and "v0" in rig.wired
    room = rig.largest_rms("v0" if own_sensor else "va") / phase_voltage(rig.settings)
    largest = (room - (quantity in ("v0", "negative") and not own_sensor)) / stage["pickup"]
    if side > 0 and largest < 1.2:
        return [left_out("pickup", name, "the setting is too near full scale")]
    can_be_fooled = side < 0 or quantity == "negative" or (quantity == "v0" and not own_sensor)
    delay = max(stage["delay"], (_LEAST_CYCLES if can_be_fooled else 0.5) / rig.frequency)
    halfway_to_dead = (1 + rig.settings["voltage"]["dead_voltage"] / stage["pickup"]) / 2
    tests = [
        _pickup(sweep, limits.VOLTAGE_PERCENT, limits.VOLTAGE_HYSTERESIS_PERCENT),
        _timing(sweep, 1.15 if side > 0 else max(0.8, halfway_to_dead), delay),
    ]
    cases: dict[str, Mapping[str, Phasor]] = {}
    if can_be_fooled and rig.settings["vt_supervision"]["enabled"]:
        cases["a blown fuse"] = {"va": 0}
    if side < 0 and rig.settings["voltage"]["dead_voltage"]:
        cases["a dead line"] = dict.fromkeys(rig.healthy(), 0)
    return tests + ([_security(sweep, delay, cases)] if cases else [])


def voltage_tests(rig: Rig) -> list[TypeTest]:
    stages = rig.settings["voltage"]["stage"] if rig.settings["voltage"] else ()
    return [test for stage in stages for test in _stage_tests(rig, stage)]


def broken_conductor_tests(rig: Rig) -> list[TypeTest]:
    table = rig.settings["broken_conductor"]
    if not table:
        return []
    least = table["minimum_current"] or rig.largest_rms("ia") / 200
    load = min(max(rig.largest_rms("ia") / 10, 1.2 * least), (least + (table["maximum_current"] or 1e9)) / 2)
    sweep = Sweep(rig, "broken_conductor", "unbalance", table["ratio"], 1, load)
    delay = max(table["delay"], _LEAST_CYCLES / rig.frequency)
    cases = {"a doubled load": rig.healthy(2 * load), "no load": rig.healthy(0)}
    return [
        _pickup(sweep, limits.UNBALANCE_PERCENT, None),
        _timing(sweep, 1 / table["ratio"], delay),
        _security(sweep, delay, cases),
    ]
