"""The faults in a recording. The locator's finder says when and what; this adds RMS values and words."""

from dataclasses import asdict, dataclass
from typing import Any

from urelay.settings import CHANNELS
from urelay_sim.locate.survey import list_faults
from urelay_sim.recordings.model import Inputs
from urelay_sim.story.meter import CURRENTS, VOLTAGES, Meter

_UNBALANCE = 0.03  # What sensors and lines may give, of the largest phase.

# In cycles.
_BEFORE = 3
_MARGIN = 0.25  # The finder's instants may be this far out.
_LONGEST_MEASURED = 25


@dataclass
class RecordedFault:
    """Times are seconds from the first sample. RMS values are of the fundamental, by input."""

    inception: float
    end: float | None  # None if it lasts to the end of the waveform.
    duration: float  # As far as it is recorded.
    fault_type: str | None
    later_type: str | None  # What it turned into, if it spread.
    direction: str
    before: dict[str, float]  # Empty if it is there from the start.
    during: dict[str, float]
    opened: float | None
    poles: str | None  # Those that opened, such as "A" or "ABC".
    reclosed: float | None
    notes: list[str]  # What the recording cannot tell.

    @property
    def may_be_to_earth(self) -> bool:
        """One with no name may be, unless three phases show no more V0 or residual than a healthy network."""
        if self.fault_type:
            return "G" in self.fault_type
        for phases, total in ((VOLTAGES, "v0"), (CURRENTS, "residual")):
            if self.during.keys() >= {*phases, total}:
                return self.during[total] > _UNBALANCE * max(self.during[name] for name in phases)
        return True

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def span(self, cycle: float) -> tuple[float, float]:
        """The part to measure: clear of both ends, if that leaves a cycle."""
        margin = min(_MARGIN * cycle, max(self.duration - cycle, 0) / 2)
        start = self.inception + margin
        return start, start + min(max(self.duration - 2 * margin, cycle), _LONGEST_MEASURED * cycle)


def _shown(levels: dict[str, float]) -> dict[str, float]:
    return {name: float(f"{levels[name]:.4g}") for name in CHANNELS if name in levels}


def _notes(fault: RecordedFault, names: set[str]) -> list[str]:
    notes = []
    voltages, currents = names & {*VOLTAGES, "v0"}, names & {*CURRENTS, "residual"}
    if not (voltages and currents):
        notes.append(f"with no {'currents' if voltages else 'voltages'}, the direction cannot be told")
    elif fault.direction == "undetermined":
        notes.append("the voltages and currents do not agree clearly on a direction")
    if not fault.fault_type:
        few = not (names >= set(VOLTAGES) or names >= set(CURRENTS))
        notes.append("too few phases are recorded to name it" if few else "its phases are not clear")
    if not names & set(CURRENTS):
        notes.append("with no phase currents, what the breaker did cannot be told")
    if not fault.before:
        notes.append("the recording has no healthy cycle just before it, so it may have begun earlier")
    return notes


def recorded_faults(inputs: Inputs, frequency: float, rotation: str = "ABC") -> list[RecordedFault]:
    meter = Meter(inputs, frequency, rotation)
    faults: list[RecordedFault] = []
    for found in list_faults(inputs, frequency, rotation):
        inception, duration = found["inception"], found["duration"]
        first, last = meter.stretch(inception)
        quiet_from = max([first, inception - _BEFORE * meter.cycle, *(f.end or 0 for f in faults[-1:])])
        fault = RecordedFault(
            inception,
            None if duration is None else round(inception + duration, 5),
            round(last - inception, 5) if duration is None else duration,
            found["fault_type"],
            found["later_type"],
            found["direction"],
            _shown(meter.levels(quiet_from, inception - _MARGIN * meter.cycle)),
            {},
            found["opened"],
            found["poles"],
            found["reclosed"],
            [],
        )
        fault.during = _shown(meter.fault_levels(*fault.span(meter.cycle)))
        fault.notes = _notes(fault, set(inputs.values))
        faults.append(fault)
    return faults


def describe_fault(fault: RecordedFault) -> str:
    length = f"{1000 * fault.duration:.0f} ms" if fault.duration < 1 else f"{fault.duration:.2f} s"
    parts = [
        f"{fault.fault_type or 'a'} fault at {fault.inception:.4f} s",
        *([f"later {fault.later_type}"] if fault.later_type else []),
        "direction undetermined" if fault.direction == "undetermined" else fault.direction,
        f"lasts {length}" if fault.end is not None else f"still there {length} later, when the waveform ends",
    ]
    if fault.opened is not None:
        what = f"pole {fault.poles}" if len(fault.poles or "") == 1 else "the breaker"
        parts.append(f"{what} opens at {fault.opened:.4f} s")
        parts.append(
            "no reclose is recorded" if fault.reclosed is None else f"recloses at {fault.reclosed:.4f} s"
        )
    elif fault.end is not None and fault.during.keys() & set(CURRENTS):
        parts.append("no opening of this breaker is seen")
    return ", ".join(parts)
