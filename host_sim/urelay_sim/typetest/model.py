"""A test is some checks; a check is some shots and a limit; a shot measures one number."""

import statistics
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from urelay_sim.report.plot import Plot
from urelay_sim.typetest import limits


@dataclass(eq=False)
class Shot:
    case: str  # Enough to make the signal again.
    measure: Callable[[], float | None]  # Runs in another process. None: the relay did not respond in range.
    expected: float = 0.0
    x: float = 0.0  # Where it is plotted, and in which series.
    series: str = ""
    measured: float | None = None


def as_measured(measured: float, expected: float) -> float:
    return measured


def percent_error(measured: float, expected: float) -> float:
    return 100 * (measured / expected - 1)


def milliseconds_late(measured: float, expected: float) -> float:
    return 1000 * (measured - expected)


@dataclass
class Check:
    """Every shot must give a value from `low` to `high`. With neither, the figure is only reported."""

    name: str
    unit: str
    shots: list[Shot]
    low: float | None = None
    high: float | None = None
    figure: Callable[[float, float], float] = as_measured
    of_median: bool = False  # The limits are on the median alone.

    def value(self, shot: Shot) -> float | None:
        return None if shot.measured is None else self.figure(shot.measured, shot.expected)

    def spread(self) -> tuple[float, float, float] | None:
        """Minimum, median and maximum."""
        values = [value for value in map(self.value, self.shots) if value is not None]
        return (min(values), statistics.median(values), max(values)) if values else None

    @property
    def limited(self) -> bool:
        return self.low is not None or self.high is not None

    def missed(self) -> list[Shot]:
        """The shots that fail the check, worst first."""
        spread = self.spread()
        if not self.limited:
            return []
        if self.of_median and spread and self._excess(spread[1]) <= 0:
            return [shot for shot in self.shots if shot.measured is None]
        beyond = [shot for shot in self.shots if self._excess(self.value(shot)) > 0]
        return sorted(beyond, key=lambda shot: -self._excess(self.value(shot)))

    def _excess(self, value: float | None) -> float:
        if value is None:
            return float("inf")
        value = round(value, 6)
        return max(0 if self.low is None else self.low - value, 0 if self.high is None else value - self.high)

    def to_json(self) -> dict[str, Any]:
        def rounded(value: float | None) -> float | None:
            return None if value is None else round(value, 4)

        spread = self.spread() or (None, None, None)
        return {
            "name": self.name,
            "unit": self.unit,
            "passed": not self.missed(),
            **dict(zip(("minimum", "typical", "maximum"), map(rounded, spread), strict=True)),
            "limit": {"low": rounded(self.low), "high": rounded(self.high), "of_median": self.of_median},
            "shots": [{"case": shot.case, "value": rounded(self.value(shot))} for shot in self.shots],
        }


@dataclass(frozen=True)
class Level:
    """A setting as the network sees it, and as a test set at the relay's terminals does."""

    name: str
    unit: str
    primary: float
    secondary: float

    def __str__(self) -> str:
        return (
            f"{self.name}: {self.primary:.6g} {self.unit} primary, {self.secondary:.4g} {self.unit} secondary"
        )


@dataclass
class TypeTest:
    name: str
    element: str | None  # None for the relay as a whole.
    method: str
    checks: list[Check]
    plots: Callable[["TypeTest"], list[Plot]] | None = None
    left_out: list[str] = field(default_factory=list)  # What these settings cannot be tested for, and why.
    levels: list[Level] = field(default_factory=list)  # The element's settings, if the ratios are known.

    def __post_init__(self) -> None:
        self.checks = [check for check in self.checks if check.shots]

    @property
    def passed(self) -> bool:
        return not any(check.missed() for check in self.checks)

    @property
    def shots(self) -> list[Shot]:
        return list(dict.fromkeys(shot for check in self.checks for shot in check.shots))

    @property
    def title(self) -> str:
        return f"{self.element or 'relay'}: {self.name.replace('_', ' ')}"

    def to_json(self) -> dict[str, Any]:
        return {
            "test": self.name,
            "element": self.element,
            "passed": self.passed,
            "checks": [check.to_json() for check in self.checks],
            "left_out": self.left_out,
            "levels": [asdict(level) for level in self.levels],
        }


def error_check(name: str, shots: list[Shot], percent: float) -> Check:
    return Check(name, "%", shots, -percent, percent, percent_error)


def left_out(name: str, element: str, reason: str) -> TypeTest:
    return TypeTest(name, element, "", [], left_out=[reason])


def time_checks(shots: list[Shot], milliseconds: float = limits.TIME_MS) -> list[Check]:
    """Short times are judged in milliseconds and long ones in per cent, whichever allows more."""
    knee = milliseconds / 10 / limits.TIME_PERCENT
    short, long = ([shot for shot in shots if (shot.expected < knee) == side] for side in (True, False))
    return [
        Check(
            f"error of times under {knee:.2f} s",
            "ms",
            short,
            -milliseconds,
            milliseconds,
            milliseconds_late,
        ),
        error_check("error of longer times", long, limits.TIME_PERCENT),
    ]
