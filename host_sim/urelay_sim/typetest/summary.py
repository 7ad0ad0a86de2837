"""The results in words: for the terminal, and as a page with plots."""

from collections.abc import Iterator
from pathlib import Path

from urelay_sim.report.page import Block, Cell, Heading, Note, Table, Verdict, write_page
from urelay_sim.text import printable
from urelay_sim.typetest.model import Check, Shot, TypeTest

_HEADER = ("check", "shots", "minimum", "typical", "maximum", "unit", "limit", "result")
_WORST_SHOWN = 3
_SIMULATED = "Simulated: the firmware ran on a PC, behind a model of the board's filter and converter."


def verdict(tests: list[TypeTest]) -> str:
    checks = [check for test in tests for check in test.checks if check.limited]
    missed = sum(bool(check.missed()) for check in checks)
    text = f"{missed} of {len(checks)} limits are missed" if missed else f"All {len(checks)} limits are met"
    if untested := [printable(test.title) for test in tests if not test.checks]:
        text += f"; not tested: {', '.join(untested)}"
    return text


def _number(value: float | None) -> str:
    return "no response in range" if value is None else f"{value:z.2f}".removesuffix(".00")


def _limit(check: Check) -> str:
    if check.low is not None and check.high is not None:
        return f"{check.low:g} to {check.high:.4g}"
    if check.high is not None:
        return "median " * check.of_median + f"at most {check.high:g}"
    return "none" if check.low is None else "must operate"


def _row(check: Check) -> list[str]:
    spread = check.spread()
    figures = [_number(value) for value in spread] if spread else ["-"] * 3
    result = "MISSED" if check.missed() else "met" if check.limited else ""
    return [check.name, str(len(check.shots)), *figures, check.unit, _limit(check), result]


def _reading(check: Check, shot: Shot) -> str:
    value = check.value(shot)
    return _number(value) if value is None else f"{_number(value)} {check.unit}".strip()


def text_lines(tests: list[TypeTest]) -> Iterator[str]:
    layout = "  {:<46}{:>6}{:>9}{:>9}{:>9} {:<7}{:<21}{}"
    yield layout.format("", *_HEADER[1:])
    for test in tests:
        yield printable(test.title)
        for level in test.levels:
            yield f"  {level}"
        for check in test.checks:
            yield layout.format(*_row(check)).rstrip()
            missed = check.missed()
            for shot in missed[:_WORST_SHOWN]:
                yield f"      {_reading(check, shot)}: {shot.case}"
            if len(missed) > _WORST_SHOWN:
                yield f"      and {len(missed) - _WORST_SHOWN} more"
        for reason in test.left_out:
            yield f"  left out: {reason}"
    yield f"\n{verdict(tests)}.\n{_SIMULATED}"


def write_report(path: Path, tests: list[TypeTest], facts: list[tuple[str, str]]) -> None:
    blocks: list[Block] = [
        Verdict(verdict(tests), "good" if all(test.passed for test in tests) else "bad", facts, "Type tests"),
        Note(f"{_SIMULATED} The tests are modelled on IEC 60255-121 and -151, and certify nothing."),
    ]
    failures: list[list[str | Cell]] = [
        [test.title, check.name, _limit(check), Cell(_reading(check, missed[0]), "bad"), missed[0].case]
        for test in tests
        for check in test.checks
        if (missed := check.missed())
    ]
    if failures:
        blocks.append(Table(["test", "check", "limit", "worst", "case"], failures, "Missed limits"))
    for test in tests:
        blocks += _section(test)
    write_page(path, "urelay type tests", blocks)


def _section(test: TypeTest) -> list[Block]:
    blocks: list[Block] = [Heading(test.title)]
    blocks += [Note(f"Left out: {reason}", warning=True) for reason in test.left_out]
    blocks += [Note(str(level)) for level in test.levels]
    if not test.checks:
        return blocks
    rows: list[list[str | Cell]] = [
        [*row[:-1], Cell(row[-1], "bad" if row[-1] == "MISSED" else "good")] for row in map(_row, test.checks)
    ]
    readings: list[list[str | Cell]] = []
    for check in test.checks:
        missed = set(check.missed())
        readings += [
            [check.name, shot.case, Cell(_reading(check, shot), "bad" if shot in missed else "plain")]
            for shot in check.shots
        ]
    blocks += [Note(test.method), Table(_HEADER, rows), *(test.plots(test) if test.plots else ())]
    return [*blocks, Table(["check", "case", "reading"], readings, "Every shot", folded=True)]
