"""Works out the line's z0 and z1 from a located fault.

Something must fix the fault's place without them: the voltages of a second end, or the crew. The four parts
of z1 and z0 are then fitted by weighted least squares. Each sensor, measurement and assumption is moved by
its tolerance to learn the weights, and so how well each part is known. Only well known parts are given.
"""

import cmath
import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay.location.line.network import Span, sections_of
from urelay.location.line.search import Model, sensor_variations, variations
from urelay.location.locator import Study
from urelay.location.multi_terminal.meeting import Meeting
from urelay.location.multi_terminal.tree import Tree
from urelay.location.phasors import EARTH, TWO_PHASE_EARTH, NoLocation, Phasors
from urelay.location.single_ended.method import one_end_model
from urelay_sim.errors import InputError
from urelay_sim.text import printable

Settings = dict[str, Any]
Floats = NDArray[np.float64]

# The unknowns: the relative changes of these four, the place, and the angle between two ends' clocks.
PARTS = ("r1", "x1", "r0", "x0")
_R1, _X1, _R0, _X0, _PLACE, _TURN = range(6)

_FREE = 2.0  # A relative change so large that only the data holds it.
_RESISTANCE_DOUBT = 0.3  # A resistance that the data cannot tell may be this far out.
_WORTH_GIVING = {"r1": 0.15, "x1": 0.02, "r0": 0.15, "x0": 0.1}  # The most that each may be out.
_BELIEVABLE = (0.4, 2.5)  # Times the setting. Beyond this, something else is wrong.
_MOST_MISFIT = 4  # Times what the tolerances explain.
_PLACE_DOUBT = 0.002  # Of the route: how well a crew's place is known, given the sag and the towers' spacing.


@dataclass
class LineFit:
    """`sections` are those that the values are for, by name; None stands for [line]."""

    reason: str | None = None  # Why there are no values.
    sections: list[str | None] = field(default_factory=list)
    was: dict[str, list[float]] = field(default_factory=dict)
    values: dict[str, list[float]] = field(default_factory=dict)  # z1, z0 or both, in ohms per km.
    errors: dict[str, float] = field(default_factory=dict)  # Per cent, for each of PARTS that was fitted.
    tolerances: dict[str, float] = field(default_factory=dict)  # New z1_error and z0_error.

    def to_json(self) -> dict[str, Any]:
        return {
            "reason": self.reason,
            "sections": self.sections,
            "z1": self.values.get("z1"),
            "z0": self.values.get("z0"),
            "error_percent": self.errors,
            "locator": self.tolerances,
        }

    def describe(self) -> list[str]:
        """The settings to change, as they would stand in the file."""
        if self.reason:
            return [f"no line data: {self.reason}"]
        lines = ["line data that fit this fault:"]
        for name in self.sections:
            lines.append("  [line]" if name is None else f"  [[locator.section]]  # {printable(name)}")
            for key, value in self.values.items():
                notes = [
                    f"{part[0].upper()} ± {self.errors[part]:g} %"
                    if part in self.errors
                    else f"{part[0].upper()} kept"
                    for part in ("r" + key[1], "x" + key[1])
                ]
                lines.append(f"  {key} = {value}  # was {self.was[key]}; {', '.join(notes)}")
        if self.tolerances:
            lines += ["  [locator]", *(f"  {key} = {value:g}" for key, value in self.tolerances.items())]
        if "z0" in self.values:
            lines.append("if a parallel circuit was in service, this z0 includes its coupling: do not set it")
        return lines


def _tables(settings: Settings) -> list[Settings]:
    return list(settings["locator"]["section"] or [settings["line"]])


def _construction(table: Settings) -> tuple[float, ...]:
    return (*table["z1"], *table["z0"])


class _Problem:
    """Equations that are zero for the true line. Only sections built like `fitted` are changed."""

    place_doubt: float  # In km.

    def __init__(self, study: Study, path: list[Span], km: float) -> None:
        self.study, self.km = study, km
        lengths = [span.length for span in path[:-1]] + [km]
        shares: dict[tuple[float, ...], float] = {}
        for span, length in zip(path, lengths, strict=True):
            kind = _construction(span.section)
            shares[kind] = shares.get(kind, 0) + abs(complex(*span.section["z0"])) * length
        self.fitted = max(shares, key=shares.__getitem__)
        self.is_uniform = all(_construction(table) == self.fitted for table in _tables(study.settings))

    def settings(self, unknowns: Floats, others: str = "") -> Settings:
        """With `others`, that datum of the remaining sections is out by its tolerance."""
        settings = copy.deepcopy(self.study.settings)
        for table in _tables(settings):
            if _construction(table) == self.fitted:
                parts = [float(value) for value in np.array(self.fitted) * (1 + unknowns[:_PLACE])]
                table["z1"], table["z0"] = parts[:2], parts[2:]
            elif others:
                table[others] = [
                    part * (1 + settings["locator"][others + "_error"] / 100) for part in table[others]
                ]
        return settings

    def misfit(self, unknowns: Floats, others: str = "") -> Floats:
        raise NotImplementedError

    def varied_misfits(self, unknowns: Floats) -> list[Floats]:
        raise NotImplementedError


class _KnownPlace(_Problem):
    """One equation: at the place where the crew found it, the fault has no reactance."""

    def __init__(self, study: Study, section: str | None, km: float) -> None:
        self._section, self._km = section, km
        model = self._model(study, study.settings)
        span, along = self._span(model)
        super().__init__(study, span.path(), along)
        self.place_doubt = _PLACE_DOUBT * model.reach

    @staticmethod
    def _model(study: Study, settings: Settings) -> Model:
        if study.ends:
            return Tree(settings, study.kind, study.phase)
        return one_end_model(settings, study.phasors, study.kind, study.phase)[0]

    def _span(self, model: Model) -> tuple[Span, float]:
        spans = [span for span in model.spans if span.section["name"] == self._section and span.length]
        along = [(self._km - span.start) * span.sense for span in spans]
        return next((span, km) for span, km in zip(spans, along, strict=True) if km <= span.length + 1e-9)

    def _reactance(self, model: Model, phasors: Phasors, shift: float, doubt: str = "") -> Floats:
        model.solve(phasors, doubt)
        span, km = self._span(model)
        return np.array([model.fault_impedance(span, km + shift, doubt).imag])

    def misfit(self, unknowns: Floats, others: str = "") -> Floats:
        model = self._model(self.study, self.settings(unknowns, others))
        return self._reactance(model, self.study.phasors, unknowns[_PLACE])

    def varied_misfits(self, unknowns: Floats) -> list[Floats]:
        model = self._model(self.study, self.settings(unknowns))
        return [
            self._reactance(model, phasors, unknowns[_PLACE], doubt)
            for phasors, doubt, _ in variations(model, self.study.phasors)
            if doubt not in ("z1", "z0")
        ]


class _TwoEnds(_Problem):
    """Both ends give the same three voltages at the fault, and the same before it. The fault is resistive."""

    def __init__(self, study: Study, far: int, section: str | None, km: float, found: bool) -> None:
        meeting = Meeting(study.settings, study.kind, study.phase, far)
        self._far = far
        self._step, along = next(
            (step, (km - span.start) * span.sense)
            for step, span in enumerate(meeting.path)
            if span.section["name"] == section and (km - span.start) * span.sense <= span.length + 1e-9
        )
        super().__init__(study, meeting.path, meeting.path[-1].length)
        self.km, self.place_doubt = along, meeting.tree.reach * (_PLACE_DOUBT if found else 1)

    def _gaps(self, meeting: Meeting, ends: list[Phasors], unknowns: Floats) -> Floats:
        turn, far = cmath.rect(1, unknowns[_TURN]), ends[self._far]
        turned = Phasors([v * turn for v in far.before], [v * turn for v in far.during], far.noise, far.speed)
        meeting.solve([turned if end is far else end for end in ends])
        km = self.km + unknowns[_PLACE]
        (before, during), (far_before, far_during) = (
            meeting.voltages(side, self._step, km) for side in (0, 1)
        )
        healthy = np.subtract(before, far_before)
        gaps = np.append(np.subtract(during, far_during) - healthy, healthy[1]) / self.study.fault.wave.rated
        span = meeting.path[self._step]
        reactance = meeting.tree.fault_impedance(span, km).imag / abs(span.z[1] * meeting.tree.reach)
        return np.concatenate([gaps.real, gaps.imag, [reactance] * (self.study.kind == EARTH)])

    def _meeting(self, unknowns: Floats, others: str = "") -> Meeting:
        return Meeting(self.settings(unknowns, others), self.study.kind, self.study.phase, self._far)

    def misfit(self, unknowns: Floats, others: str = "") -> Floats:
        return self._gaps(self._meeting(unknowns, others), [end.phasors for end in self.study.ends], unknowns)

    def varied_misfits(self, unknowns: Floats) -> list[Floats]:
        meeting, ends = self._meeting(unknowns), [end.phasors for end in self.study.ends]
        return [
            self._gaps(meeting, [varied if end is one else end for end in ends], unknowns)
            for one in ends
            for varied, _ in sensor_variations(self.study.settings, one)
        ]


def _slopes(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    step, here = 1e-5, function(at)
    return np.column_stack([(function(at + step * unit) - here) / step for unit in np.eye(len(at))])


def _solve(problem: _Problem, doubts: Floats) -> tuple[Floats, Floats, float]:
    """Gauss-Newton, where each unknown is zero within its doubt. Gives them, their errors and the misfit."""
    unknowns = np.zeros(len(doubts))
    for _ in range(6):
        misfit = problem.misfit(unknowns)
        varied = problem.varied_misfits(unknowns) + [problem.misfit(unknowns, key) for key in ("z1", "z0")]
        moves = np.array(varied) - misfit
        # The floor stands for what no tolerance covers, such as a line that is not quite transposed.
        covariance = moves.T @ moves + np.eye(len(misfit)) * (0.03 * np.abs(moves).max() + 1e-7) ** 2
        slopes = _slopes(problem.misfit, unknowns) * doubts
        weighted = np.linalg.solve(covariance, slopes)
        spread = np.linalg.inv(slopes.T @ weighted + np.eye(len(doubts)))
        step = spread @ (weighted.T @ misfit + unknowns / doubts) * doubts
        unknowns = unknowns - step
        unknowns[:_PLACE] = np.clip(unknowns[:_PLACE], -0.9, 4)
        if np.abs(step).max() < 1e-4:
            break
    misfit = problem.misfit(unknowns)
    left = float(np.sqrt(misfit @ np.linalg.solve(covariance, misfit) / len(misfit)))
    return unknowns, np.sqrt(np.diag(spread)) * doubts, left


def _fit(problem: _Problem) -> LineFit:
    """Frees as many parts as the data can tell. The others stay as set, within their tolerances."""
    study, locator = problem.study, problem.study.settings["locator"]
    held = [_RESISTANCE_DOUBT, locator["z1_error"] / 100, _RESISTANCE_DOUBT, locator["z0_error"] / 100]
    earthed = study.kind == EARTH or (study.kind == TWO_PHASE_EARTH and isinstance(problem, _TwoEnds))
    choices = [(_R1, _X1, _R0, _X0), (_X1, _R0, _X0), (_X1, _X0), (_R0, _X0), (_X0,)] if earthed else []
    for free in [*choices, (_R1, _X1), (_X1,)]:
        doubts = [_FREE if k in free else max(doubt, 1e-6) for k, doubt in enumerate(held)]
        unknowns, errors, left = _solve(problem, np.array([*doubts, problem.place_doubt, 1]))
        if all(errors[k] <= _WORTH_GIVING[PARTS[k]] * (1 + unknowns[k]) for k in free):
            break
    else:
        return LineFit(
            "this fault cannot tell it: the sensors' tolerances or the assumptions weigh too much. "
            "It takes a fault of low resistance, well along the line, and for z0 one to earth"
        )
    if left > _MOST_MISFIT or not all(_BELIEVABLE[0] < 1 + unknowns[k] < _BELIEVABLE[1] for k in free):
        return LineFit("no believable line fits: check the place, the length, and the CTs' and VTs' ratios")
    parts = [float(f"{v * (1 + unknowns[k]):.4g}") if k in free else v for k, v in enumerate(problem.fitted)]
    fit = LineFit(errors={PARTS[k]: round(float(100 * errors[k] / (1 + unknowns[k])), 1) for k in free})
    sections = sections_of(study.settings)
    fit.sections = [each["name"] for each in sections if _construction(each) == problem.fitted]
    for key, first in (("z1", _R1), ("z0", _R0)):
        if first + 1 in free:
            fit.was[key], fit.values[key] = list(problem.fitted[first : first + 2]), parts[first : first + 2]
            if problem.is_uniform:  # Twice the likely error, since one fault is little evidence.
                error = max(float(np.ceil(2 * fit.errors["x" + key[1]])), 1)
                if error < locator[key + "_error"]:
                    fit.tolerances[key + "_error"] = error
    return fit


def _check_place(settings: Settings, section: str | None, km: float) -> str | None:
    """Returns the section's name, which may be left out if there is only one."""
    sections = {each["name"]: each for each in sections_of(settings)}
    if section is None and len(sections) == 1:
        section = next(iter(sections))
    if section not in sections:
        names = ", ".join(printable(name) for name in sections if name)
        raise InputError(
            f"--found-section: {f'give one of {names}' if names else 'the line has no sections'}"
        )
    if not 0 <= km <= sections[section]["length"]:
        raise InputError(f"--found-km: {km:g} is not within 0 to {sections[section]['length']:g} km")
    return section


def fit_line(study: Study, found_km: float | None = None, found_section: str | None = None) -> LineFit:
    """`found_km` is where the crew found the fault, counted as `location.km` is."""
    settings, location = study.settings, study.result["location"]
    if found_km is not None:
        found_section = _check_place(settings, found_section, found_km)
    if settings["locator"]["method"] == "reclose":
        return LineFit("it takes measured voltages, which the method reclose does not have")
    if not study.result["fault_type"] or (study.result["reason"] and not study.is_only_misplaced):
        return LineFit(study.result["reason"])
    if found_km is not None:
        section, km = found_section, found_km
    elif location and location["ends_with_voltages"] > 1:
        section, km = location["section"], location["km"]
    else:
        return LineFit(
            "it takes the voltages of two ends, or the place where the fault was found (--found-km)"
        )
    try:
        for far, end in enumerate(study.ends):
            path = Tree(settings, 0, 0).path_to(far)
            if end.has_voltages and any(span.section["name"] == section for span in path):
                return _fit(_TwoEnds(study, far, section, km, found_km is not None))
        if found_km is None:
            return LineFit(
                "no end beyond the fault has voltages; give the place where it was found (--found-km)"
            )
        return _fit(_KnownPlace(study, section, km))
    except NoLocation as refusal:
        return LineFit(str(refusal))
