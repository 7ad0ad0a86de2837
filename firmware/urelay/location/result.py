"""The answer, as plain data."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.location.line.search import Candidate
    from urelay.settings import Settings

    Result = dict[str, Any]

# What an error may come from, in the words of the answer.
CAUSES = {
    "z0": "the line's z0",
    "z1": "the line's z1",
    "ratio": "the sensors' ratios",
    "angle": "the sensors' angles",
    "noise": "distortion in the record",
    "remote": "the far source",
    "load": "the load",
    "spread": "where the load is",
    "unequal": "unequal fault resistances",
    "algorithm": "the algorithm",
    "pulses": "the inrush's scatter",
    "voltage": "the source's voltage",
    "source": "the source's impedance",
    "neutral": "the neutral's impedance",
    "transformer": "the transformer's impedance",
}


def new_result() -> "Result":
    return {"fault_type": None, "location": None, "reason": None, "warnings": [], "times": None, "ends": []}


def set_location(
    result: "Result", settings: "Settings", candidates: "list[Candidate]", method: str, source: str
) -> None:
    location = candidates[0].to_json()
    location["method"], location["source"] = method, source
    squares = candidates[0].squares
    location["error_cause"] = CAUSES[max(squares, key=lambda cause: squares[cause])]
    location["ends_with_voltages"] = 0 if method == "reclose" else 1
    location["algorithm"] = settings["locator"]["algorithm"]
    location["candidates"] = [each.to_json() for each in candidates[1:]]
    result["location"] = location
    if candidates[0].overshoot() > 0:
        result["warnings"].append("the fault is at an end of the line, or just outside it")
    span, km, error = candidates[0].span, candidates[0].km, candidates[0].error
    # A section is searched only up to a junction, so the true one may have no candidate.
    for feeding, distance in ((span.parent, km), (span, span.length - km)):
        if feeding and len(feeding.children) > 1 and distance < 2 * error:
            result["warnings"].append(
                "the fault is near the junction %s, and may be on any section that meets there" % feeding.node
            )


def no_pause() -> None:
    pass
