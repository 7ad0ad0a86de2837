"""Prints the error tables of docs/location-accuracy.md:

PYTHONPATH=tests .venv/bin/python -m support.location_errors
"""

import math

import numpy as np
from tqdm import tqdm

from support import fault_cases as cases

FAULTS = 20  # In each cell.
RESISTANCES = (1, 10, 50, 300)
EARTH_FAULTS = cases.FAULT_TYPES[:3]
_EXACT = {"z1_error": 0, "z0_error": 0, "ratio_error": 0, "angle_error": 0}  # So that doubt refuses nothing.


def _plain(**locator):
    return lambda case: case.locate(**_EXACT, **locator)


def _with_settings(case, **tables):
    """The same recordings, with other settings."""
    kept = case.settings
    case.settings = {**kept, **tables}
    try:
        return case.locate(**_EXACT)
    finally:
        case.settings = kept


def _line_data_high(case):
    def raised(line):
        return {**line, **{key: [1.01 * part for part in line[key]] for key in ("z1", "z0")}}

    locator = case.settings["locator"]
    if "section" in locator:
        return _with_settings(
            case, locator={**locator, "section": [raised(each) for each in locator["section"]]}
        )
    return _with_settings(case, line=raised(case.settings["line"]))


def _z0_high(algorithm):
    def locate(case):
        locator = case.settings["locator"]
        sections = [{**each, "z0": [1.25 * part for part in each["z0"]]} for each in locator["section"]]
        return _with_settings(case, locator={**locator, "section": sections, "algorithm": algorithm})

    return locate


def _ct_angle_out(case):
    channel = "i" + case.fault_type[0].lower()
    return _with_settings(case, inputs={**case.settings["inputs"], channel: {"phase": 0.5}})


def _far_source_set(case):
    return case.locate(**_EXACT, remote_z1=[case.far.real, case.far.imag])


def _reactance_from_first_end(case):
    """Told which section to follow, as it cannot find that out."""
    sections = {each["to"]: each for each in case.settings["locator"]["section"]}
    route = [next(each for each in sections.values() if each["name"] == case.section)]
    while route[0]["from"] in sections:
        route.insert(0, sections[route[0]["from"]])
    return _with_settings(case, locator={"algorithm": "reactance", "section": route})


def _rows(*others):
    return (
        ("default", _plain()),
        *others,
        ("default, line data 1 % high", _line_data_high),
        ("default, one CT 0.5° out", _ct_angle_out),
    )


_PUBLISHED, _REACTANCE = ((name, _plain(algorithm=name)) for name in ("published", "reactance"))
NETWORKS = (
    ("`end_load`", cases.random_feeder, _rows(_PUBLISHED, _REACTANCE)),
    ("`tapped_load`", lambda *given: cases.random_feeder(*given, tapped=True), _rows(_PUBLISHED, _REACTANCE)),
    (
        "`two_sources`",
        cases.random_two_sources,
        _rows(("default, `remote_z1` set", _far_source_set), _PUBLISHED, _REACTANCE),
    ),
    ("`reclose`", cases.random_reclose, _rows(_PUBLISHED)),
    (
        "`multi_terminal`",
        lambda *given: cases.random_tree(*given, 3),
        _rows(
            _PUBLISHED,
            ("published, z0 25 % high", _z0_high("published")),
            ("default, z0 25 % high", _z0_high("line_model")),
            ("reactance", _reactance_from_first_end),
        ),
    ),
)


def cell(misses):
    """The median and the worst, and how many faults got no answer or the wrong section."""
    answered = [miss for miss in misses if math.isfinite(miss)]
    text = f"{np.median(answered):.2f} / {max(answered):.2f}" if answered else "none"
    return text + (f" ({len(misses) - len(answered)})" if 0 < len(answered) < len(misses) else "")


def table(networks=NETWORKS, faults=FAULTS, resistances=RESISTANCES):
    lines = ["| Method or model | Algorithm | " + " | ".join(f"{ohms} Ω" for ohms in resistances) + " |"]
    lines.append("|---" * (2 + len(resistances)) + "|")
    for name, make, rows in tqdm(networks, disable=None, leave=False):
        columns = [
            [make(np.random.default_rng(seed), EARTH_FAULTS[seed % 3], ohms) for seed in range(faults)]
            for ohms in resistances
        ]
        for index, (label, locate) in enumerate(rows):
            cells = [cell([case.miss(locate(case)) for case in column]) for column in columns]
            lines.append("| " + " | ".join(["" if index else name, label, *cells]) + " |")
    return "\n".join(lines)


def hard_table(faults=3 * FAULTS):
    """With the default tolerances. Any of the ten types may come, so a type is not asked for."""
    lines = ["| Kind | Median / worst | Median `error_km` | Covered |", "|---|---|---|---|"]
    for kind in tqdm(cases.HARD_KINDS, disable=None, leave=False):
        misses, stated = [], []
        for seed in range(faults):
            case = cases.hard_fault(np.random.default_rng([seed, len(kind)]), kind)
            location = case.locate(48)["location"]
            misses.append(100 * abs(location["km"] - case.km) / case.length if location else math.inf)
            stated += [100 * location["error_km"] / case.length] if location else []
        covered = sum(np.array([miss for miss in misses if math.isfinite(miss)]) <= stated)
        lines.append(f"| {kind} | {cell(misses)} | {np.median(stated):.1f} | {covered} of {len(stated)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table(), hard_table(), sep="\n\n")
