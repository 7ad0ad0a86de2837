"""What the firmware measured, read from its own signals while it steps over a feed once more.

Every target gives the same signals, so the one on CPython stands for them all.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urelay import bus
from urelay.protection.earth.element import forward_edge
from urelay.protection.earth.plane import averaged_residual
from urelay.relay import Relay
from urelay.stage import Ratings
from urelay_sim.progress import progress
from urelay_sim.targets import Feed

_LOOPS = {"ABC": ("AG", "BG", "CG", "AB", "BC", "CA"), "ACB": ("AG", "CG", "BG", "CA", "BC", "AB")}
_Q10 = 1024


@dataclass
class Impedances:
    ohms: NDArray[np.complex128]  # As the zones judge it; NaN where there is too little current.
    loops: NDArray[np.str_]
    tilts: NDArray[np.float64]  # The reach that a quadrilateral loses for each ohm of resistance.


@dataclass
class EarthPlane:
    amperes: NDArray[
        np.complex128
    ]  # The averaged residual, with V0 on the real axis; NaN while not picked up.
    directions: NDArray[np.int32]  # AHEAD, BEHIND or UNDETERMINED
    edge: float  # Degrees. Forward is the half plane anticlockwise from here.


@dataclass
class Measurements:
    first: int  # The feed's sample at which the arrays begin.
    times: NDArray[np.float64]
    impedances: Impedances | None
    earth: EarthPlane | None


def _impedances(feed: Feed, signals: NDArray[np.int32]) -> Impedances:
    line = feed.settings["line"]["length"] * complex(*feed.settings["line"]["z1"])
    ohms = (signals[:, bus.DISTANCE] * line + signals[:, bus.RESISTANCE] * abs(line)) / _Q10
    names = np.array(_LOOPS[feed.settings["system"]["rotation"]])
    return Impedances(
        np.where(signals[:, bus.MEASURED], ohms, complex(np.nan, np.nan)),
        names[signals[:, bus.LOOP]],
        signals[:, bus.LOAD_TILT] / 256,
    )


def _earth_plane(feed: Feed, signals: NDArray[np.int32], amperes: NDArray[np.complex128]) -> EarthPlane:
    started = signals[:, bus.PICKUPS] >> bus.EARTH_FAULT_BIT & 1
    return EarthPlane(
        np.where(started, amperes, complex(np.nan, np.nan)),
        signals[:, bus.EARTH_DIRECTION],
        forward_edge(feed.settings),
    )


def measure(feed: Feed, first: int, end: int) -> Measurements:
    """The measurements at samples first to end - 1. As in the replay, it runs from sample 0."""
    relay = Relay(feed.settings, feed.channels, anti_alias=feed.board.filter_denominator)
    ratings = Ratings(feed.settings, feed.channels)
    signals = np.zeros((end - first, bus.LAST_FINDING + 1), np.int32)
    residuals = np.zeros(end - first, np.complex128)
    step: Any = relay.step  # Its annotations are viper's.
    after_gap = set(feed.rearm_at)
    with progress("measuring for the report", end, "samples") as advance:
        for sample in range(end):
            if sample in after_gap:
                relay.rearm()
            step(feed.codes[sample].tolist(), int(feed.contacts[sample]))
            if sample >= first:
                signals[sample - first] = relay.signals[: bus.LAST_FINDING + 1]
                if feed.settings["earth_fault"]:
                    residuals[sample - first] = averaged_residual(relay.stages, ratings)
            advance(1)
    return Measurements(
        first,
        feed.times[first:end],
        _impedances(feed, signals) if feed.settings["distance"] else None,
        _earth_plane(feed, signals, residuals) if feed.settings["earth_fault"] else None,
    )
