"""The viewer: waveforms and their RMS over one time axis, strips of bars below them, and two cursors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from urelay_sim.recordings.model import Samples
from urelay_sim.report.cursor import cursor_data
from urelay_sim.report.plot import GREY, RED, Figure, Json, axis, label, packed, tint
from urelay_sim.report.signals import CURRENTS, VOLTAGES, Signals, colour_of, name_of
from urelay_sim.report.strip import Row, strip_axis, strip_pixels, strip_traces
from urelay_sim.report.traces import MOST_POINTS, running_rms, thinned

_PANELS = (
    ("voltage, V", VOLTAGES, 160),
    ("current, A", CURRENTS, 160),
    ("V0, V", ("v0",), 100),
    ("3I0, A", ("residual",), 100),
)
_LEAST_PIXELS = 560  # Of the panels and strips together, to match the cursor's panel beside them.
_SPACE_PIXELS, _TIME_AXIS_PIXELS, _MARGIN_PIXELS = 14, 46, 58
_HANDLE_PIXELS = 18
_MOST_GAPS, _MOST_MARKS = 200, 40
_LONGEST_WHOLE_VIEW = 0.7  # Seconds. In a longer one the cycles run together.
_SECONDS_BEFORE, _SECONDS_AFTER = 0.06, 0.15


@dataclass
class Mark:
    """A labelled moment. Labels on different levels do not cover each other."""

    time: float
    text: str
    colour: str = RED
    level: int = 0


@dataclass
class Focus:
    """A stretch that the reader will want to see, and where in it cursor 1 should measure."""

    start: float
    end: float
    measure_at: float
    name: str = ""  # With a name it gets a button.


@dataclass
class Viewer(Figure):
    cursor: Json = field(default_factory=dict)

    def to_json(self) -> Json:
        return super().to_json() | {"cursor": self.cursor}


def _overlays(signals: Signals, marks: Sequence[Mark]) -> Json:
    tall = {"yref": "paper", "y0": 0, "y1": 1}
    gap = tall | {"type": "rect", "fillcolor": tint(GREY, 0.15), "line": {"width": 0}, "layer": "below"}
    shapes: list[Json] = [
        gap | {"x0": signals.time[end - 1], "x1": signals.time[first]}
        for (_, end), (first, _) in pairwise(signals.segments[:_MOST_GAPS])
    ]
    style = {"yref": "paper", "y": 1, "showarrow": False, "xanchor": "left", "yanchor": "top", "borderpad": 0}
    notes = []
    for mark in marks[:_MOST_MARKS]:
        line = {"color": mark.colour, "width": 1.2, "dash": "dot"}
        shapes.append(tall | {"type": "line", "x0": mark.time, "x1": mark.time, "line": line})
        words = {"text": label(mark.text), "font": {"color": mark.colour}, "bgcolor": "#fffd"}
        notes.append(style | words | {"x": mark.time, "yshift": -16 * mark.level, "xshift": 2})
    return {"shapes": shapes, "annotations": notes}


def _traces(key: str, signals: Signals, sampled: Signals | None, foci: Sequence[float]) -> list[Json]:
    """The input's layers. The page's check boxes find them by `meta`."""
    values, name = signals.values[key], name_of(key)
    rms = running_rms(signals.time, values, signals.segments, signals.frequency)
    layers: list[tuple[str, str, tuple[Samples, Samples], Json]] = [
        ("Waveforms", name, thinned(signals.time, values, signals.segments, foci), {"width": 1}),
        ("RMS", f"{name} RMS", thinned(*rms, foci, MOST_POINTS // 3), {"width": 2.4}),
    ]
    if sampled and key in sampled.values:
        points = thinned(sampled.time, sampled.values[key], sampled.segments, foci, MOST_POINTS // 3)
        layers.append(("urelay's samples", f"{name} sampled", points, {"width": 1, "shape": "hvh"}))
    return [
        {
            "meta": layer,
            "name": title,
            "legendgroup": key,
            "showlegend": index == 0,
            "visible": index < 2,
            "mode": "lines",
            "line": line | {"color": colour_of(key)},
            "x": packed(x, "f8"),
            "y": packed(y),
            "hoverinfo": "x+y+name",
        }
        for index, (layer, title, (x, y), line) in enumerate(layers)
    ]


def _view(signals: Signals, focus: Focus) -> list[float]:
    first, last = signals.time[[signals.segments[0][0], signals.segments[-1][1] - 1]].tolist()
    if not first <= focus.start <= last:
        return [first, last]
    return [max(first, focus.start - _SECONDS_BEFORE), min(last, focus.end + _SECONDS_AFTER)]


def viewer(
    title: str,
    caption: str,
    signals: Signals,
    strips: Mapping[str, Sequence[Row]],
    marks: Sequence[Mark],
    foci: Sequence[Focus],
    sampled: Signals | None = None,
) -> Viewer:
    """It opens on the first of the `foci`. `sampled` is what the relay's converter made of the signals."""
    panels = [
        (heading, [key for key in keys if key in signals.values], size) for heading, keys, size in _PANELS
    ]
    panels = [panel for panel in panels if panel[1]]
    strips = {heading: rows for heading, rows in strips.items() if rows}
    bars = [strip_pixels(rows) for rows in strips.values()]
    stretch = max(1, (_LEAST_PIXELS - sum(bars)) / sum(size for *_, size in panels))
    heights = [round(size * stretch) for *_, size in panels] + bars
    spaces = [_TIME_AXIS_PIXELS if n == len(panels) - 1 else _SPACE_PIXELS for n in range(len(heights) - 1)]
    total = sum(heights) + sum(spaces)
    tops = accumulate((height + space for height, space in zip(heights, spaces, strict=False)), initial=0)
    domains = [
        [(total - top - size) / total, 1 - top / total] for top, size in zip(tops, heights, strict=True)
    ]
    numbers = ["", *map(str, range(2, len(heights) + 1))]

    if len(signals.segments) > 1:
        caption += " Grey stretches hold no waveform."
    if len(signals.time) > 2 * MOST_POINTS:
        caption += " Far from a fault, only the envelope is drawn."
    figure = Viewer(title, layout=_overlays(signals, marks), caption=caption, height=total + _MARGIN_PIXELS)
    first, last = float(signals.time[0]), float(signals.time[-1])
    zoomed = foci and last - first > _LONGEST_WHOLE_VIEW
    figure.layout["xaxis"] = axis(
        "time, s",
        anchor="y" + numbers[len(panels) - 1],
        range=_view(signals, foci[0]) if zoomed else [first, last],
        zeroline=False,
        hoverformat=".4f",
        exponentformat="none",
        automargin=False,
    )
    # The cursors' handles go between the legend and the first panel.
    legend = {"orientation": "h", "x": 0, "y": 1 + _HANDLE_PIXELS / total, "yanchor": "bottom"}
    margin = {"l": 56, "r": 32, "t": _MARGIN_PIXELS, "b": _SPACE_PIXELS if strips else _TIME_AXIS_PIXELS}
    figure.height += margin["b"]
    figure.layout.update(hovermode="closest", showlegend=True, legend=legend, margin=margin)
    moments = [focus.start for focus in foci] or [first]
    for (heading, keys, _), number, domain in zip(panels, numbers, domains, strict=False):
        figure.layout["yaxis" + number] = axis(heading, domain=domain, hoverformat=".4~s")
        for key in keys:
            figure.traces += [
                trace | {"yaxis": "y" + number} for trace in _traces(key, signals, sampled, moments)
            ]
    for place, (heading, rows) in enumerate(strips.items(), len(panels)):
        figure.layout["yaxis" + numbers[place]] = strip_axis(rows, heading, domains[place])
        figure.traces += strip_traces(rows, "y" + numbers[place])

    start = float(signals.time[signals.segments[0][0]])
    places = (foci[0].measure_at, foci[0].start) if foci else (start + 2 / signals.frequency, start)
    figure.cursor = cursor_data(signals, moments, places)
    figure.cursor["views"] = [
        {"name": focus.name, "range": _view(signals, focus), "places": [focus.measure_at, focus.start]}
        for focus in sorted(foci, key=lambda focus: focus.start)
        if focus.name
    ]
    return figure
