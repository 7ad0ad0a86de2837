"""Locates from waveforms, by the method that the settings name."""

from urelay.location.finding.finder import find_fault, resembles_load
from urelay.location.phasors import THREE_PHASE, NoLocation, check_inputs, classify, type_name
from urelay.location.result import new_result, set_location

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from urelay.location.finding.waveform import Waveform
    from urelay.location.multi_terminal.alignment import Remote
    from urelay.location.result import Result
    from urelay.settings import Settings


def locate_waveform(settings: "Settings", wave: "Waveform", remotes: "Sequence[Remote]" = ()) -> "Result":
    """`remotes` are the other terminals' recordings, in the order of the settings."""
    result = new_result()
    try:
        _locate(result, settings, wave, remotes)
    except NoLocation as refusal:
        result["reason"] = str(refusal)
    return result


def _locate(result: "Result", settings: "Settings", wave: "Waveform", remotes: "Sequence[Remote]") -> None:
    method, warnings = settings["locator"]["method"], result["warnings"]
    missing = [name for name in wave.missing if name[0] == "i" or method != "reclose"]
    if missing:
        raise NoLocation("too little data: the method %s needs %s" % (method, ", ".join(sorted(missing))))
    fault = find_fault(wave)
    fault.follow_breaker()
    result["times"] = fault.times()
    phasors = fault.phasors
    check_inputs(settings, phasors, bool(wave.voltages) and method != "reclose")
    if method == "multi_terminal":
        from urelay.location.multi_terminal.alignment import gather

        phasors = gather(settings, fault, remotes, warnings)
    kind, phase = classify(settings, phasors)
    result["fault_type"] = type_name(settings, kind, phase)
    fault.check_clipping()
    # Each method is imported alone, to spare a board's heap.
    if method == "multi_terminal":
        from urelay.location.multi_terminal.method import locate_multi_terminal

        candidates = locate_multi_terminal(settings, phasors, kind, phase, warnings)
    elif method == "reclose":
        from urelay.location.reclose.method import locate_at_reclose

        candidates = locate_at_reclose(settings, fault, kind, phase)
    else:
        from urelay.location.single_ended.method import locate_single_ended

        try:
            candidates = locate_single_ended(settings, phasors, kind, phase, warnings, wave.pause)
        except NoLocation:
            if kind != THREE_PHASE or not resembles_load(fault):
                raise
            result["fault_type"] = None
            raise NoLocation("no fault found: the only change looks like a load being switched on")
    set_location(result, settings, candidates, method, "waveform")
