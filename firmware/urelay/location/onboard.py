"""Location on the relay itself: from the waveform where there is ulab, else from the relay's phasors."""

import cmath
import math
import sys

from urelay import late_import, stack
from urelay.location.phasors import NoLocation, Phasors, channel_order, check_inputs, classify, type_name
from urelay.location.result import new_result, no_pause, set_location
from urelay.settings import full_scale, sample_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from urelay.location.finding.waveform import Reader
    from urelay.location.result import Result
    from urelay.settings import Settings

# Of a one-cycle filter's phasor, relative to its change: mostly what is left of the decaying offset.
_FILTER_ERROR = 0.005
# Of the fault's current. A window that moves by more may hold an end of the fault, and be far out.
_MOST_MOVED = 0.1

# Each module comes after those that it imports.
_PACKAGE = "urelay.location."
_FOR_WAVEFORMS = (
    "finding.waveform finding.fitting finding.changes finding.clipping finding.fault finding.finder locator"
)
_FOR_LINE = "line.network line.roots line.search "
_FOR_ONE_END = "single_ended.one_end single_ended.method"
_FOR_RECLOSE = "reclose.inrush reclose.pulse_timing reclose.method"


def _load(modules: str, pause: "Callable[[], None]") -> None:
    """One at a time, since nested imports would hold up the ports, and take much of the stack."""
    for name in modules.split():
        pause()
        late_import.load(_PACKAGE + name)
    pause()


def locate_on_board(
    settings: "Settings",
    before: "dict[str, complex] | None",
    during: "dict[str, complex] | None",
    samples_between: int,
    frequency: "float | None",
    read: "Reader | None" = None,
    segments: "Sequence[tuple[int, int]]" = (),
    pause: "Callable[[], None] | None" = None,
    moved: "dict[str, float] | None" = None,
) -> "Result":
    """`before` and `during` are the relay's one-cycle phasors, each referred to its own window.

    The windows are `samples_between` apart, and `frequency` is what the relay measured before the fault.
    `moved` is how far each of the fault's phasors moved between two neighbouring windows.
    `read(channel, start, stop)` gives the recorded codes within `segments`. `pause` is called often.
    """
    why, pause = "there is no waveform record", pause or no_pause
    method = settings["locator"]["method"]
    if read and segments:
        loaded = list(sys.modules)
        try:
            _load("arrays", pause)  # First, so that without ulab nothing else is loaded.
            if stack.IS_SMALL:  # It cannot hold the waveform's analysis and the sample interrupt.
                raise NoLocation("this image's stack is too small; use `urelay image --runtime ulab`")
            _load(_FOR_WAVEFORMS, pause)
            _load(_FOR_LINE + (_FOR_RECLOSE if method == "reclose" else _FOR_ONE_END), pause)
            from urelay.location.finding.waveform import from_codes
            from urelay.location.locator import Study

            wave = from_codes(settings, tuple(during or channel_order(settings)), read, segments)
            wave.pause = pause
            return Study(settings, wave).result
        except ImportError:
            why = "this image has no ulab"
        except NoLocation as refusal:
            why = str(refusal)
        except MemoryError:
            why = "the heap is too small for the waveform"
        pause()
        late_import.unload([name for name in sys.modules if name not in loaded and name.startswith(_PACKAGE)])
        pause()
    result = new_result()
    try:
        if method == "multi_terminal":
            raise NoLocation(
                "too little data: multi_terminal needs every end's recording; use `urelay locate`"
            )
        if method == "reclose":
            raise NoLocation("too little data: the method reclose needs the waveform, and " + why)
        phasors = _relay_phasors(settings, before, during, samples_between, frequency, moved or {})
        # Solved from here, since one call further down a stock Pico has no stack left to answer a master.
        _load(_FOR_LINE + _FOR_ONE_END, pause)
        from urelay.location.single_ended.method import locate_single_ended

        check_inputs(settings, phasors, True)
        kind, phase = classify(settings, phasors)
        result["fault_type"] = type_name(settings, kind, phase)
        candidates = locate_single_ended(settings, phasors, kind, phase, result["warnings"], pause)
        set_location(result, settings, candidates, "single_ended", "phasors")
        result["warnings"].append("located from the relay's phasors, because " + why)
    except NoLocation as refusal:
        result["reason"] = str(refusal)
    return result


def _with_third_current(phasors: "dict[str, complex]") -> "dict[str, complex]":
    """Two phase CTs and one for the residual tell as much as three."""
    without_ct = [name for name in ("ia", "ib", "ic") if name not in phasors]
    if len(without_ct) != 1 or "residual" not in phasors:
        return phasors
    third = phasors["residual"] - sum(phasors.get(name, 0) for name in ("ia", "ib", "ic"))
    return dict(phasors, **{without_ct[0]: third})


def _relay_phasors(
    settings: "Settings",
    before: "dict[str, complex] | None",
    during: "dict[str, complex] | None",
    samples_between: int,
    frequency: "float | None",
    moved: "dict[str, float]",
) -> Phasors:
    names = channel_order(settings)
    if not before or not during:
        raise NoLocation("too little data: it takes a healthy cycle, then a whole cycle of the fault")
    before, during = _with_third_current(before), _with_third_current(during)
    missing = [name for name in names if name not in during]
    if missing:
        raise NoLocation("too little data: the method single_ended needs " + ", ".join(missing))
    rated = settings["system"]["frequency"]
    slip = (frequency or rated) - rated
    turn = cmath.rect(1, 2 * math.pi * ((rated + slip) * samples_between / sample_rate(settings) % 1))
    healthy, faulted = [before[name] * turn for name in names], [during[name] for name in names]
    for name, value in zip(names, faulted):
        if abs(value) * math.sqrt(2) > 1.02 * full_scale(settings, name) * settings["inputs"][name]["gain"]:
            raise NoLocation("%s was beyond the converter's full scale" % name)
    added = [abs(b - a) for a, b in zip(healthy, faulted)]
    if max(moved.get(name, 0) for name in names[3:]) > _MOST_MOVED * max(added[3:]):
        raise NoLocation("too little data: the fault's current was not steady for a cycle and a quarter")
    # Off its rated frequency, the filter also lets a part of each phasor's mirror image through.
    noise = [
        max(_FILTER_ERROR * change, moved.get(name, 0)) + abs(slip / rated * value) / 2
        for name, change, value in zip(names, added, faulted)
    ]
    return Phasors(healthy, faulted, noise, 1 + slip / rated)
