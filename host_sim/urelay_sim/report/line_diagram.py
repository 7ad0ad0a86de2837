"""The line, drawn to scale from the relay, with the fault's place on it."""

from dataclasses import dataclass
from typing import Any

from urelay.location.line.network import sections_of
from urelay_sim.report.plot import GREY, INK, ORANGE, RED, Figure, Json, axis, label

Settings = dict[str, Any]
_LANE_PIXELS = 56


@dataclass
class Stretch:
    section: Settings
    start: float  # km from the relay
    lane: int
    branches_from: int  # A lane.
    nodes: tuple[str, str]  # The one nearer the relay first.


def lay_out(settings: Settings) -> list[Stretch]:
    """The first section out of each node carries on in its lane; each other gets a new one."""
    locator, waiting = settings["locator"], sections_of(settings)
    stretches: list[Stretch] = []

    def follow(node: str, start: float, lane: int) -> None:
        for index, section in enumerate([each for each in waiting if node in (each["from"], each["to"])]):
            waiting.remove(section)
            end = section["to"] if section["from"] == node else section["from"]
            own_lane = 1 + max(stretch.lane for stretch in stretches) if index else lane
            stretches.append(Stretch(section, start, own_lane, lane, (node, end)))
            follow(end, start + section["length"], own_lane)

    follow(
        locator["terminal"][0]["name"] if locator["method"] == "multi_terminal" else waiting[0]["from"], 0, 0
    )
    return stretches


def _text(x: float, y: float, text: str, shift: int, colour: str) -> Json:
    return {
        "x": x,
        "y": y,
        "text": label(text),
        "showarrow": False,
        "yshift": shift,
        "font": {"color": colour},
    }


def _fault(point: dict[str, Any], lane: int, name: str, colour: str, in_legend: bool) -> Json:
    return {
        "x": [point["route_km"]],
        "y": [lane],
        "name": name,
        "showlegend": in_legend,
        "mode": "markers",
        "marker": {"symbol": "x", "size": 15, "color": colour, "line": {"color": "#fff", "width": 1}},
        "error_x": {"array": [point["error_km"]], "color": colour, "thickness": 2, "width": 8},
        "hovertemplate": "%{x:.3f} km from the relay",
    }


def line_diagram(settings: Settings, location: dict[str, Any]) -> Figure:
    stretches = lay_out(settings)
    lanes = {stretch.section["name"]: stretch.lane for stretch in stretches}
    count = 1 + max(lanes.values())
    longest = max(stretch.start + stretch.section["length"] for stretch in stretches)
    figure = Figure(
        "Place on the line", caption="The bar is the estimated error.", height=100 + _LANE_PIXELS * count
    )
    named = any(section["from"] for section in settings["locator"]["section"] or ())
    notes = [_text(0, 0, f"{stretches[0].nodes[0]} (relay)" if named else "relay", 16, INK)]
    for stretch in stretches:
        length, lane = stretch.section["length"], stretch.lane
        figure.traces.append(
            {
                "x": [stretch.start, stretch.start, stretch.start + length],
                "y": [stretch.branches_from, lane, lane],
                "mode": "lines+markers",
                "line": {"color": INK, "width": 2.5},
                "marker": {"size": [8, 0, 8], "opacity": 1},
                "showlegend": False,
                "hoverinfo": "x",
            }
        )
        words = ", ".join(filter(None, (stretch.section["name"], f"{length:g} km")))
        notes.append(_text(stretch.start + length / 2, lane, words, -18, GREY))
        if named:
            notes.append(_text(stretch.start + length, lane, stretch.nodes[1], 16, INK))
    for index, other in enumerate(location.get("candidates", ())):
        figure.traces.append(_fault(other, lanes[other["section"]], "fits as well", ORANGE, index == 0))
    figure.traces.append(_fault(location, lanes[location["section"]], "fault", RED, True))
    figure.layout = {
        "xaxis": axis("km from the relay", range=[-0.06 * longest, 1.06 * longest], zeroline=False),
        "yaxis": {"visible": False, "range": [count - 0.4, -0.6], "fixedrange": True},
        "annotations": notes,
        "showlegend": True,
    }
    return figure
