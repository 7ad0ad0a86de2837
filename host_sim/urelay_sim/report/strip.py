"""The strip under the waveforms: one row of bars for each thing that is on or off."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from urelay_sim.recordings.model import Samples
from urelay_sim.report.plot import RED, Json, axis, label, packed

_ROW_PIXELS = 16
_FEWEST_ROWS = 3  # Leaves room for the strip's title.
_LONGEST_LABEL = 22
_MOST_SPANS = 2000  # Of a chattering contact. The shortest breaks between more are closed up.

Spans = list[tuple[float, float]]


@dataclass
class Row:
    """Bars from one time to another, and diamonds at moments."""

    name: str
    colour: str
    spans: Spans = field(default_factory=list)
    moments: list[float] = field(default_factory=list)


def spans_of(time: Samples, state: NDArray[np.bool_]) -> Spans:
    """From each first sample that is on to the next that is off."""
    edges = np.flatnonzero(np.diff(state, prepend=False, append=False))
    on, off = time[np.minimum(edges, len(time) - 1)].reshape(-1, 2).T
    if len(on) > _MOST_SPANS:
        breaks = np.sort(np.argsort(on[1:] - off[:-1])[1 - _MOST_SPANS :])
        on, off = on[np.append(0, breaks + 1)], off[np.append(breaks, -1)]
    return list(zip(on.tolist(), off.tolist(), strict=True))


def _shortened(name: str) -> str:
    """Recorders put the bay first, so the end of a long name tells most."""
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_LABEL else f"{name[:5]}…{name[6 - _LONGEST_LABEL :]}"


def strip_pixels(rows: Sequence[Row]) -> int:
    return _ROW_PIXELS * max(len(rows), _FEWEST_ROWS)


def strip_axis(rows: Sequence[Row], title: str, domain: Sequence[float]) -> Json:
    return axis(
        title,
        domain=domain,
        tickvals=list(range(len(rows))),
        ticktext=[label(_shortened(row.name)) for row in rows],
        tickfont={"size": 11},
        range=[len(rows) - 0.5, -0.5],
        fixedrange=True,
        zeroline=False,
    )


def strip_traces(rows: Sequence[Row], y_axis: str) -> list[Json]:
    traces = []
    for place, row in enumerate(rows):
        common = {"yaxis": y_axis, "showlegend": False, "name": label(row.name), "hoverinfo": "x+name"}
        x = [moment for span in row.spans for moment in (*span, np.nan)]
        bars = {
            "x": packed(x, "f8"),
            "y": packed([place] * len(x)),
            "line": {"color": row.colour, "width": 9},
        }
        # The ends keep a short bar in sight when the whole record is shown.
        ends = {"symbol": "line-ns", "size": 6, "line": {"color": row.colour, "width": 1}}
        traces.append(common | bars | {"mode": "lines+markers", "marker": ends})
        if row.moments:
            dots = {"x": row.moments, "y": [place] * len(row.moments), "mode": "markers"}
            marker = {"color": "#fff", "size": 8, "symbol": "diamond", "line": {"color": RED, "width": 2}}
            traces.append(common | dots | {"marker": marker})
    return traces
