"""Locates from waveforms, by the method that the settings name."""

from urelay.location.finding.finder import find_fault, resembles_load
from urelay.location.phasors import THREE_PHASE, Misplaced, NoLocation, check_inputs, classify, type_name
from urelay.location.result import new_result, set_location

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from urelay.location.finding.fault import Fault
    from urelay.location.finding.waveform import Waveform
    from urelay.location.line.search import Candidate
    from urelay.location.multi_terminal.alignment import Remote
    from urelay.location.multi_terminal.ends import End
    from urelay.location.phasors import Phasors
    from urelay.location.result import Result
    from urelay.settings import Settings


class Study:
    """One location, with what it was worked out from. `result` is the answer."""

    fault: "Fault"  # These four are there once `result` has a fault type.
    phasors: "Phasors"
    kind: int
    phase: int

    def __init__(self, settings: "Settings", wave: "Waveform", remotes: "Sequence[Remote]" = ()) -> None:
        """`remotes` are the other terminals' recordings, in the order of the settings."""
        self.settings, self.result = settings, new_result()
        self.ends: list[End] = []
        self.candidates: list[Candidate] = []
        self.is_only_misplaced = False  # With no location, whether other line data might have given one.
        try:
            self._locate(wave, remotes)
        except NoLocation as refusal:
            self.result["reason"], self.is_only_misplaced = str(refusal), isinstance(refusal, Misplaced)

    def _locate(self, wave: "Waveform", remotes: "Sequence[Remote]") -> None:
        settings, method = self.settings, self.settings["locator"]["method"]
        missing = [name for name in wave.missing if name[0] == "i" or method != "reclose"]
        if missing:
            raise NoLocation("too little data: the method %s needs %s" % (method, ", ".join(sorted(missing))))
        self.fault = fault = find_fault(wave)
        fault.follow_breaker()
        self.result["times"] = fault.times()
        check_inputs(settings, fault.phasors, bool(wave.voltages) and method != "reclose")
        if fault.saturated:
            names = " and ".join(wave.names[k] for k in fault.saturated)
            self.result["warnings"].append("the CT of %s saturated, so only its sound parts are used" % names)
        # Each method is imported alone, to spare a board's heap.
        if method == "multi_terminal":
            self._from_every_end(remotes)
            return
        self._classify(fault.phasors)
        if method == "reclose":
            from urelay.location.reclose.method import locate_at_reclose

            self.candidates = locate_at_reclose(settings, fault, self.kind, self.phase)
        else:
            self._from_one_end()
        set_location(self.result, settings, self.candidates, method, "waveform")

    def _classify(self, phasors: "Phasors") -> None:
        self.phasors = phasors
        self.kind, self.phase = classify(self.settings, phasors)
        self.result["fault_type"] = type_name(self.settings, self.kind, self.phase)
        self.fault.check_clipping()

    def _from_one_end(self) -> None:
        from urelay.location.single_ended.method import locate_single_ended

        warnings, pause = self.result["warnings"], self.fault.wave.pause
        try:
            self.candidates = locate_single_ended(
                self.settings, self.phasors, self.kind, self.phase, warnings, pause
            )
        except NoLocation:
            if self.kind != THREE_PHASE or not resembles_load(self.fault):
                raise
            self.result["fault_type"] = None
            raise NoLocation("no fault found: the only change looks like a load being switched on")

    def _from_every_end(self, remotes: "Sequence[Remote]") -> None:
        from urelay.location.multi_terminal import method
        from urelay.location.multi_terminal.alignment import gather
        from urelay.location.multi_terminal.tree import joined

        settings, result = self.settings, self.result
        warnings, earlier = result["warnings"], list(result["warnings"])

        def attempt(voltages: bool) -> None:
            self.ends = gather(settings, self.fault, remotes, voltages, warnings)
            result["ends"] = method.describe_ends(settings, self.ends, None)
            self._classify(joined([end.phasors for end in self.ends]))
            if any(end.has_voltages for end in self.ends[1:]):
                found = method.locate_with_voltages(settings, self.ends, self.kind, self.phase, warnings)
            else:
                found = method.locate_multi_terminal(settings, self.phasors, self.kind, self.phase, warnings)
            self.candidates = found

        try:
            attempt(settings["locator"]["algorithm"] == "line_model")
        except method.VoltagesDisagree as refusal:
            warnings[:] = earlier + ["%s, so only the first end's are used" % refusal]
            attempt(False)
        set_location(result, settings, self.candidates, "multi_terminal", "waveform")
        result["ends"] = method.describe_ends(settings, self.ends, self.candidates[0])
        result["location"]["ends_with_voltages"] = sum(end.has_voltages for end in self.ends)


def locate_waveform(settings: "Settings", wave: "Waveform", remotes: "Sequence[Remote]" = ()) -> "Result":
    return Study(settings, wave, remotes).result
