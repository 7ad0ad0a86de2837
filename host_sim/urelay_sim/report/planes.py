"""The two planes in which the relay decides: impedance, and earth-fault direction."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay.bus import AHEAD, BEHIND, UNDETERMINED
from urelay_sim.report.measurements import EarthPlane, Impedances, Measurements
from urelay_sim.report.plot import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, Json, Plot, packed

Points = NDArray[np.complex128]
_ZONE_COLOURS = (BLUE, GREEN, PURPLE, ORANGE, SKY, GREY)
_MOST_DOTS = 2000  # More make a browser slow.
_LEAST_TILT = 0.02  # About a degree. Less would hide behind the outline.
_NEAR_SMALLEST = 1.2
_BREAK = complex(np.nan, np.nan)


def tilted_top(zone: dict[str, Any], line: complex, tilt: float) -> Points:
    """A quadrilateral's far side under export, when each ohm of resistance costs `tilt` ohms of reach."""
    side = 1 if zone["direction"] == "forward" else -1
    reach, width = line * zone["reach"] / 100 * side, zone["resistance"]
    lost = min(tilt * width, abs(reach))
    corner = reach - side * lost * line / abs(line)
    return np.array([corner - lost / tilt, reach, corner + lost / tilt])


def zone_outline(zone: dict[str, Any], line: complex) -> Points:
    """In primary ohms. `line` is the whole line's impedance."""
    reach = line * zone["reach"] / 100 * (1 if zone["direction"] == "forward" else -1)
    if zone["shape"] == "mho":
        circle: Points = reach / 2 * (1 + np.exp(2j * np.pi * np.arange(90) / 90))
        return circle
    width = zone["resistance"]
    return np.array([-width, width, reach + width, reach - width])


def _with_times(trace: Json, times: NDArray[np.float64], unit: str) -> None:
    trace["customdata"] = packed(times, "f8")
    trace["hovertemplate"] = f"%{{customdata:.4f}} s: %{{x:.4~g}}, %{{y:.4~g}} {unit}"


def _mark_trip(plot: Plot, points: Points, trip: int | None) -> None:
    if trip is not None and np.isfinite(points[trip]):
        marker = plot.points("trip", [points[trip].real], [points[trip].imag], colour=RED)["marker"]
        marker.update(size=13, symbol="diamond-open", line={"width": 2.5})


def _tilt_in_fault(found: Impedances, trip: int | None) -> float:
    """At the trip or, failing that, where the impedance is smallest: a fast trip comes before any tilt."""
    if trip is not None and found.tilts[trip]:
        return float(found.tilts[trip])
    sizes = np.nan_to_num(np.abs(found.ohms), nan=np.inf)
    near = sizes <= _NEAR_SMALLEST * sizes.min()
    return float(np.median(found.tilts[near]))


def impedance_plane(
    settings: dict[str, Any], measured: Measurements, found: Impedances, trip: int | None
) -> Plot:
    """`trip` is a place in the measurements."""
    zones = settings["distance"]["zone"]
    caption = "The selected loop's impedance as the zones judge it, sample by sample."
    if any(zone["shape"] == "mho" for zone in zones):
        caption += " In a fault, voltage memory makes a mho wider than it is drawn."
    plot = Plot("Impedance", "R, Ω", "X, Ω", caption=caption)
    plot.height = 440
    line = settings["line"]["length"] * complex(*settings["line"]["z1"])
    outlines = [zone_outline(zone, line) for zone in zones]
    for zone, outline, colour in zip(zones, outlines, _ZONE_COLOURS, strict=False):
        plot.area(zone["name"], outline.real, outline.imag, colour=colour)
    tilt = _tilt_in_fault(found, trip)
    for zone, colour in zip(zones, _ZONE_COLOURS, strict=False):
        if tilt >= _LEAST_TILT and zone["shape"] != "mho":
            top = tilted_top(zone, line, tilt)
            plot.line("reach under export", top.real, top.imag, colour=colour, dashed=True)
    plot.line("line", [0, line.real], [0, line.imag], colour=GREY, dashed=True)

    # The path is strong while the first fault lasts, and faint after it, when the breaker opens.
    last = len(found.ohms)
    if trip is not None:
        last = min(last, trip + settings["system"]["samples_per_cycle"] + 1)
    after = np.where(np.roll(found.loops, 1) == found.loops, found.ohms, _BREAK)[last - 1 :]
    if len(after) > 1 and np.isfinite(after).any():
        trace = plot.line("later", after.real, after.imag, colour="#b4bdc7")
        trace["line"]["width"] = 0.8
        _with_times(trace, measured.times[last - 1 :], "Ω")
    corners = np.concatenate([*outlines, [line]])
    size = float(np.abs(corners).max())
    near = np.abs(found.ohms[:last]) < 2 * size
    loops, counts = np.unique(
        found.loops[:last][near if near.any() else np.isfinite(found.ohms[:last])], return_counts=True
    )
    dotted = bool(np.isfinite(found.ohms[:last]).sum() <= _MOST_DOTS)
    for rank, loop in enumerate(loops[np.argsort(-counts)]):
        path = np.where(found.loops == loop, found.ohms, _BREAK)[:last]
        trace = plot.line(f"{loop} loop", path.real, path.imag, colour=GREY if rank else INK, markers=dotted)
        trace["line"]["width"] = 1
        _with_times(trace, measured.times[:last], "Ω")
    _mark_trip(plot, found.ohms, trip)
    if not near.any():
        plot.caption += (
            " It stays far from the zones." if len(loops) else " There was too little current to measure."
        )
    room = 0.15 * size
    plot.show_plane(
        (corners.real.min() - room, corners.real.max() + room),
        (corners.imag.min() - room, corners.imag.max() + room),
    )
    return plot


def _sector(first: float, last: float, radius: float) -> Points:
    points: Points = np.append(0, radius * np.exp(1j * np.radians(np.linspace(first, last, 60))))
    return points


def direction_plane(
    settings: dict[str, Any], measured: Measurements, earth: EarthPlane, trip: int | None
) -> Plot:
    table = settings["earth_fault"]
    caption = (
        "The residual current as the element averages it, with V0 pointing right: a dot each half cycle."
    )
    if table["v0_mode"] == "change":
        caption += " Both are changes from their standing values."
    plot = Plot("Earth-fault direction", "3I0 in phase with V0, A", "3I0 leading V0, A", caption=caption)
    plot.height = 440
    started = np.isfinite(earth.amperes)
    size = 1.2 * float(np.abs(earth.amperes[started]).max(initial=0)) or 1.0
    if table["method"] == "angle":
        forward = (90 + table["angle_margin"], 450 - table["angle_margin"])
    else:
        forward = (earth.edge, earth.edge + 180)
    for name, colour, angles in (
        ("forward", RED, forward),
        ("reverse", BLUE, (forward[1], forward[0] + 360)),
    ):
        sector = _sector(*angles, 4 * size)
        plot.area(name, sector.real, sector.imag, colour=colour)

    fresh = started & (earth.amperes != np.roll(earth.amperes, 1))
    path = earth.amperes[fresh | (~started & np.roll(started, 1))]
    plot.line("", path.real, path.imag, colour=GREY).update(hoverinfo="skip")
    for name, colour, direction in (
        ("forward", RED, AHEAD),
        ("reverse", BLUE, BEHIND),
        ("undetermined", GREY, UNDETERMINED),
    ):
        chosen = fresh & (earth.directions == direction)
        if chosen.any():
            dots = earth.amperes[chosen]
            _with_times(plot.points(name, dots.real, dots.imag, colour=colour), measured.times[chosen], "A")
    _mark_trip(plot, earth.amperes, trip)
    if started.any():
        plot.caption += " Its colour is the verdict then, which holds while V0 rings down."
    else:
        plot.caption = "V0 stayed below its pickup, so there is no direction."
    plot.show_plane((-size, size), (-size, size))
    return plot
