"""Works out a fault's phasors from the recorded samples, and has it located. It is imported late.

The samples are used, and not the relay's phasors of the moment, because the main loop may get here only
after the breaker has opened.
"""

import cmath
import math
import time

from urelay.late_import import load
from urelay.settings import CHANNELS, full_scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from urelay.events import Event
    from urelay.records.faults import Fault
    from urelay.records.recorder import Capture
    from urelay.relay import Relay
    from urelay.settings import Settings

_SILENCE = 0.003  # Seconds.


def fundamental(codes: "Sequence[int]", turns: "list[complex]", decaying: bool) -> complex:
    """The peak phasor of one cycle, at its first sample. One sample more shows an offset's decay."""
    count = len(turns)
    total = sum(code * turn for code, turn in zip(codes, turns))
    if decaying:
        # A whole cycle of the wave sums to nothing, so two such sums give the offset's ratio a sample.
        area, fall = sum(codes) - codes[count], codes[0] - codes[count]
        ratio = min(max(1 - fall / area, 0.5), 1) if area else 1
        total -= fall / (1 - ratio * turns[1])
    return 2 * total / count


def phasors_at(
    capture: "Capture",
    end: int,
    settings: "Settings",
    wired: "tuple[str, ...]",
    faulted: bool,
    pause: "Callable[[], None]",
) -> "dict[str, complex] | None":
    """Primary RMS phasors of the cycle before sample `end`, with the sensors' corrections."""
    cycle = settings["system"]["samples_per_cycle"]
    if not capture.holds(end - cycle, end + 1):
        return None
    turns = [cmath.rect(1, -2 * math.pi * index / cycle) for index in range(cycle)]
    phasors = {}
    for name in wired:
        pause()
        sensor = settings["inputs"][name]
        scale = (
            full_scale(settings, name)
            / 32768
            / math.sqrt(2)
            * sensor["gain"]
            * (-1 if sensor["invert"] else 1)
        )
        phasor = fundamental(capture.read(name, end - cycle, end + 1), turns, faulted and name[0] != "v")
        phasors[name] = phasor * cmath.rect(scale, math.radians(sensor["phase"]))
    return phasors


def completed(wired: "dict[str, complex] | None", settings: "Settings") -> "dict[str, complex] | None":
    """With what follows from the wired inputs: V0, the residual, and any phase without a sensor."""
    if not wired:
        return None
    phasors = dict(wired)
    if settings["inputs"].get("vt_connection") == "phase_to_phase":  # va carries Vab, and vb Vbc.
        ab, bc = wired["va"], wired["vb"]
        a = (2 * ab + bc) / 3 + wired.get("v0", 0)
        phasors["va"], phasors["vb"], phasors["vc"] = a, a - ab, a - ab - bc
    elif "v0" not in wired and all(name in wired for name in CHANNELS[:3]):
        phasors["v0"] = sum(wired[name] for name in CHANNELS[:3]) / 3
    without_ct = [name for name in CHANNELS[3:6] if name not in wired]
    total = sum(wired.get(name, 0) for name in CHANNELS[3:6])
    if len(without_ct) == 1:
        phasors[without_ct[0]] = wired.get("residual", 0) - total
    elif not without_ct and "residual" not in wired:
        phasors["residual"] = total
    return phasors


def steadiest(
    capture: "Capture",
    latest: int,
    settings: "Settings",
    wired: "tuple[str, ...]",
    frequency: "float | None",
    pause: "Callable[[], None]",
) -> "tuple[int, dict[str, float]]":
    """The end of a window that the breaker's opening has not touched, and how far each phase's phasor moved
    in its last quarter of a cycle.

    A real fault may last two cycles, which is less than an element takes to operate and a window to fill.
    The voltages count too: a line can ring in them long after its currents have settled.
    """
    system = settings["system"]
    cycle, rated = system["samples_per_cycle"], system["frequency"]
    turn = cmath.rect(1, math.pi / 2 * (frequency or rated) / rated)
    names = tuple(name for name in wired if name in CHANNELS[:6])
    currents = [name for name in names if name[0] == "i"]
    step, least = cycle // 4, float("inf")
    best: tuple[int, dict[str, float]] = (latest, {})
    later = phasors_at(capture, latest, settings, names, True, pause)
    for end in range(latest, max(latest - 2 * cycle, cycle // 2), -step):
        earlier = phasors_at(capture, end - step, settings, names, True, pause)
        if not (currents and later and earlier):
            break
        moved = {name: abs(later[name] - turn * earlier[name]) for name in names}
        amperes = max(abs(later[name]) for name in currents) + 1e-6
        share = max(
            moved[name] / (amperes if name in currents else system["voltage"] / 1.732) for name in names
        )
        if share < least:
            least, best = share, (end, moved)
        if least < 0.01:
            break
        later = earlier
    return best


def _paced(relay: "Relay", cycle: int, meanwhile: "Callable[[], None]") -> "Callable[[], None]":
    """Something to call very often, which calls `meanwhile` twice a cycle."""
    last = [relay.sample - cycle]

    def pause() -> None:
        waited = relay.sample - last[0]
        if not 0 <= waited < cycle // 2:
            meanwhile()
            if (
                waited > 3 * cycle // 2
            ):  # A Modbus request is answered only at a second look, after a silence.
                time.sleep(_SILENCE)
                meanwhile()
            last[0] = relay.sample

    return pause


def analyse(
    fault: "Fault",
    capture: "Capture",
    settings: "Settings",
    relay: "Relay",
    log: "Callable[[Event], None]",
    meanwhile: "Callable[[], None]",
) -> None:
    """Fills in the fault's summary. The locator calls `meanwhile` often."""
    summary = fault.summary
    cycle = settings["system"]["samples_per_cycle"]
    pause = _paced(relay, cycle, meanwhile)
    pause()
    from urelay.metering import polar, rounded

    # The cycle after the element operates is too soon for any breaker. A drop-off lags the fault's end.
    end = 2 * cycle if fault.operated is None else fault.operated + cycle
    if fault.dropped is not None:
        end = min(end, fault.dropped - cycle * 5 // 4)
    end, moved = steadiest(capture, max(end, cycle), settings, relay.channels, fault.frequency, pause)
    early_end = end
    if end > 5 * cycle and settings["locator"]:  # Over a long time, the phase drifts from the load's.
        early_end, moved = steadiest(capture, 5 * cycle, settings, relay.channels, fault.frequency, pause)
    before_end = early_end % cycle - 3 * cycle  # A whole number of cycles earlier, and before the inception.
    before = phasors_at(capture, before_end, settings, relay.channels, False, pause)
    during = phasors_at(capture, end, settings, relay.channels, True, pause)
    summary["before"] = before and polar(completed(before, settings) or {}, settings)
    summary["during"] = polar(completed(during, settings) or fault.glimpse or {}, settings)

    # A locator takes long enough to matter, so a fault that came to nothing does not get one.
    if not settings["locator"] or fault.operated is None:
        return
    if fault.awaits_reclose:
        summary["location_reason"] = "waiting for the reclose"
        return
    if early_end != end:
        during = phasors_at(capture, early_end, settings, relay.channels, True, pause)
    summary["location"] = None
    summary["location_reason"] = "the waveform memory was full"
    event = {"event": "location", "fault": summary["number"]}
    if during:
        try:
            for name in ("phasors", "result", "onboard"):  # One at a time, so that nobody waits long.
                pause()
                load("urelay.location." + name)
            from urelay.location.onboard import locate_on_board

            origin = capture.windows[0][0]
            result = locate_on_board(
                settings,
                before,
                during,
                early_end - before_end,
                fault.frequency,
                lambda channel, start, stop: capture.read(channel, start + origin, stop + origin),
                [(first - origin, first - origin + count) for first, count in capture.windows],
                pause,
                moved,
            )
        except MemoryError:
            result = {"location": None, "reason": "too little memory for the locator"}
        place = result["location"]
        summary["location_reason"] = result["reason"]
        if place:
            summary["location"] = {
                key: rounded(place[key]) for key in ("km", "route_km", "error_km", "resistance")
            }
            for key in ("section", "method", "source", "error_cause"):
                summary["location"][key] = place[key]
            summary["location"]["other_candidates"] = len(place["candidates"])
    meanwhile()
    event["location"], event["reason"] = summary["location"], summary["location_reason"]
    event["sample"] = relay.sample
    log(event)
