"""One element under a test set's steady currents and voltages: where it picks up, and how long it takes."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from urelay_sim.generate import State
from urelay_sim.generate.signals import phase_voltage, sequence
from urelay_sim.typetest import limits, plots
from urelay_sim.typetest.model import Check, Shot, TypeTest, error_check, percent_error
from urelay_sim.typetest.rig import LEAD, OFF_FREQUENCY_LEAD, Events, Rig, boundary, operate_time, times_of

# Degrees by which the residual current leads V0, for a fault ahead and for one behind.
_RESIDUAL_LEADS = {
    "solid": (110, 290),
    "isolated": (270, 89),
    "compensated": (200, 89),
    "resistor": (200, 89),
}
_PHASE_LAG = 60
_RAMP_SPAN = 0.05  # The ramp covers this much on each side of the setting,
_RAMP_SPEED = 0.05  # at this much a second. The filter's lag then adds under 0.2 %.


@dataclass(frozen=True)
class Injection:
    """A level is a multiple of the element's setting."""

    rig: Rig
    element: str
    quantity: Literal["phase", "residual", "negative", "v0", "load"]
    setting: float  # RMS
    direction: str = "none"
    phase: int = 0

    @property
    def largest_level(self) -> float:
        channel = (
            self.quantity if self.quantity in self.rig.wired else "va" if self.quantity == "v0" else "ia"
        )
        return 0.98 * self.rig.largest_rms(channel) / self.setting

    @property
    def follows_drift(self) -> bool:
        """Such an element would take a slow ramp for its standing value."""
        return self.quantity == "v0" and self.rig.settings["earth_fault"]["v0_mode"] == "change"

    def phasors(self, level: float) -> dict[str, complex]:
        settings, size = self.rig.settings, level * self.setting
        unit, volts = sequence(settings), phase_voltage(settings)
        reverse, earth = self.direction == "reverse", settings["earth_fault"]
        v0, currents = 0j, 0 * unit
        if self.quantity == "load":
            currents = size * unit
        elif self.quantity == "negative":
            currents = size * unit.conj()
        elif self.quantity == "phase":
            currents[self.phase] = unit[self.phase] * cmath.rect(
                size, math.radians(180 * reverse - _PHASE_LAG)
            )
        elif level:
            if self.quantity == "v0":
                v0, size = (
                    -size,
                    max(self.rig.largest_rms("residual") / 20, 3 * (earth["residual_pickup"] or 0)),
                )
            elif self.direction != "none":
                v0 = -volts * min(max(0.5, 2 * earth["v0_pickup"]), 1.1)
            currents[0] = -cmath.rect(
                size, math.radians(_RESIDUAL_LEADS[settings["system"]["earthing"]][reverse])
            )
        values = [*(volts * unit + v0), *currents, v0, currents.sum()]
        return dict(
            zip(("va", "vb", "vc", "ia", "ib", "ic", "v0", "residual"), map(complex, values), strict=True)
        )

    def pickup(self, frequency: float, harmonics: Mapping[int, float]) -> float | None:
        if not self.follows_drift:
            return self._ramp(frequency, harmonics, back=False)[0]

        def picks_up(level: float) -> bool:
            rest = State(OFF_FREQUENCY_LEAD, self.phasors(0), frequency)
            step = State(0.15, self.phasors(level), voltage_harmonics=harmonics)
            return bool(times_of(self._play(rest, step), "pickup", self.element))

        return boundary(picks_up, 1 + _RAMP_SPAN, 1 - _RAMP_SPAN)

    def reset_ratio(self) -> float | None:
        pickup, dropoff = self._ramp(self.rig.frequency, {}, back=True)
        return dropoff / pickup if pickup and dropoff else None

    def time(
        self, steps: Sequence[tuple[float, float]], lead: float, time_constant: float = 0
    ) -> float | None:
        """From the first of the steps, each a level and its duration, to the operation."""
        states = [
            State(seconds, self.phasors(level), time_constant=time_constant) for level, seconds in steps
        ]
        return operate_time(self._play(State(lead, self.phasors(self._resting)), *states), self.element, lead)

    def operations(self, level: float, seconds: float) -> float:
        return float(self.time([(level, seconds)], LEAD) is not None)

    @property
    def _resting(self) -> float:
        return min(1.5, self.largest_level) if self.quantity == "load" else 0

    def _play(self, *states: State) -> Events:
        return self.rig.play(*states)

    def _ramp(
        self, frequency: float, harmonics: Mapping[int, float], back: bool
    ) -> tuple[float | None, float | None]:
        """The levels at pickup and at drop-off."""
        sign = -1 if self.quantity == "load" else 1
        span = _RAMP_SPAN if 2 not in harmonics else 6 * _RAMP_SPAN  # The adaptive filter sees that one.
        speed, start, turn = sign * _RAMP_SPEED * span / _RAMP_SPAN, 1 - sign * span, 1 + sign * span
        rising = 2 * _RAMP_SPAN / _RAMP_SPEED
        legs = [(0.06, start), (OFF_FREQUENCY_LEAD, start), (rising, turn)] + [
            (1.5 * rising, turn - 1.5 * rising * speed)
        ] * back
        voltage, current = (harmonics, {}) if self.quantity == "v0" else ({}, harmonics)
        states = [
            State(seconds, self.phasors(level), None, True, voltage, current) for seconds, level in legs
        ]
        events = self._play(State(LEAD, self.phasors(self._resting), frequency), *states)
        began = LEAD + 0.06 + OFF_FREQUENCY_LEAD
        ups, downs = (
            [time - began for time in times_of(events, kind, self.element)] for kind in ("pickup", "dropoff")
        )
        # A pickup on the quick way to the ramp's start is not a reading, and counts only if it stays.
        early = sum(time < 0 for time in ups)
        if early > sum(time < 0 for time in downs) or len(ups) == early:
            return None, None
        dropped = len(downs) == len(ups) and downs[-1] > rising
        return start + speed * ups[early], turn - speed * (downs[-1] - rising) if dropped else None


def pickup_test(injections: Sequence[Injection], resets: bool) -> TypeTest:
    """`injections` are of one element, on each phase that it measures."""
    first = injections[0]
    rig = first.rig
    if first.largest_level < 1.4:
        return TypeTest("pickup", first.element, "", [], left_out=["the setting is too near full scale"])

    def shot(injection: Injection, frequency: float, order: int = 0, percent: float = 0) -> Shot:
        case = f"{frequency:g} Hz" + f", phase {'ABC'[injection.phase]}" * (injection.quantity == "phase")
        measure = partial(injection.pickup, frequency, {order: percent} if order else {})
        if order:
            return Shot(f"{case}, harmonic {order} of {percent:g} %", measure, 1)
        return Shot(case, measure, 1, frequency)

    odd = rig.pick(((3, 10), (5, 25), (7, 15)), ((5, 25),))
    groups = {
        "error": [shot(injection, rig.frequency) for injection in rig.pick(injections, [first])],
        "error off frequency": [shot(first, frequency) for frequency in rig.off_frequencies],
        "error with odd harmonics": [shot(first, rig.frequency, *harmonic) for harmonic in odd],
    }
    checks = [error_check(name, shots, limits.PICKUP_PERCENT) for name, shots in groups.items()]
    if not rig.quick:
        checks.append(
            Check(
                "error with 10 % of second harmonic",
                "%",
                [shot(first, rig.frequency, 2, 10)],
                figure=percent_error,
            )
        )
    if resets:
        checks.append(
            Check("reset ratio", "", [Shot("ramp up and down", first.reset_ratio)], *limits.RESET_RATIO)
        )
    method = f"A ramp through the setting, at {100 * _RAMP_SPEED:g} % a second."
    if first.follows_drift:
        method = "Steps from no V0, whose size is found by halving."
    return TypeTest("pickup", first.element, method, checks, plots.against_frequency)


def timed_shots(injection: Injection, level: float, expected: float) -> list[Shot]:
    """Steps from rest, at several points on the wave if the time is short."""
    count = 1 if injection.rig.quick or expected > 1 else 4
    leads = [round(LEAD + index * 0.1337 / injection.rig.frequency, 5) for index in range(count)]
    steps = [(level, 1.15 * expected + 0.15)]
    return [
        Shot(
            f"{level:.3g} times the setting at {lead:g} s",
            partial(injection.time, steps, lead),
            expected,
            level,
        )
        for lead in leads
    ]
