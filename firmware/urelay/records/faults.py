"""Fault summaries, from the relay's events. A fault lasts from a pickup until all have dropped off.

It gets a summary once an element operates or a direction is found: a pickup alone is only an event.
"""

import sys

from urelay.late_import import load, unload
from urelay.records.clock import format_time
from urelay.records.recorder import since
from urelay.settings import sample_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from urelay.events import Event
    from urelay.records.recorder import Recorder
    from urelay.records.storage import Storage
    from urelay.relay import Relay
    from urelay.settings import Settings

_CYCLES_TO_ANALYSIS = 7  # By then the breaker has opened, and the ring has kept what followed.
_MOST_UNFINISHED = 6


class Fault:
    def __init__(self, start: int, time: int, frequency: "float | None") -> None:
        self.start, self.frequency = start, frequency
        # These three count samples from the start.
        self.pickups: dict[str, int] = {}
        self.operated: int | None = None
        self.dropped: int | None = None
        self.due: int | None = None  # The sample at which to analyse it.
        self.awaits_reclose = False
        self.glimpse: dict[str, complex] | None = None  # The relay's phasors, for when the ring is full.
        self.summary: dict[str, Any] = {"time": format_time(time), "tripped": False, "during": {}}
        for key in (
            "element",
            "fault_type",
            "direction",
            "operate_ms",
            "before",
            "location",
            "location_reason",
        ):
            self.summary[key] = None


class FaultLog:
    def __init__(
        self,
        relay: "Relay",
        settings: "Settings",
        storage: "Storage",
        recorder: "Recorder",
        meanwhile: "Callable[[], None]",
    ) -> None:
        self._relay, self.settings = relay, settings
        self._storage, self._recorder, self._meanwhile = storage, recorder, meanwhile
        # Each element's pickup and its time. Those that stand are set aside, so that a new fault is its own.
        self._picked_up: dict[str, tuple[Event, int]] = {}
        self._aside: dict[str, tuple[Event, int]] = {}
        self._present: Fault | None = None
        self._unfinished: list[Fault] = []
        self._frequency: float | None = None

    def unfinished(self) -> "list[dict[str, Any]]":
        return [fault.summary for fault in self._unfinished]

    def end_present(self) -> None:
        self._picked_up = {}

    def set_aside(self, element: str) -> None:
        if element in self._picked_up:
            self._aside[element] = self._picked_up.pop(element)

    def has_pickups(self) -> bool:
        return bool(self._picked_up)

    def needs_samples(self) -> bool:
        """Whether a fault is still to be analysed from the open waveform record."""
        return any(fault.due is not None or fault.awaits_reclose for fault in self._unfinished)

    def take(self, event: "Event", time: int) -> None:
        kind, element, sample = event["event"], event.get("element", ""), event["sample"]
        settings = self.settings
        wait = _CYCLES_TO_ANALYSIS * settings["system"]["samples_per_cycle"]
        if kind in ("operate", "dropoff") and element in self._aside:
            pickup = self._aside.pop(element)
            if kind == "dropoff":
                return
            self.take(*pickup)  # Its long delay has run out, so it is a fault after all.
        if kind == "rearming":  # New settings may have renamed what was picked up.
            self.end_present()
        elif kind == "pickup":
            if not self._picked_up:
                self._present = Fault(sample, time, self._frequency)
                self._present.summary["element"] = element
                for earlier in self._unfinished:
                    if earlier.awaits_reclose:
                        earlier.awaits_reclose, earlier.due = False, sample + wait + wait // 4
            self._picked_up[element] = (event, time)
        fault = self._present
        if not fault:
            return
        summary, age = fault.summary, since(sample, fault.start)
        if kind == "pickup":
            fault.pickups[element] = age
        elif kind == "dropoff":
            self._picked_up.pop(element, None)
            if element == summary["element"] and (fault.dropped is None or fault.operated is None):
                fault.dropped = age
        elif kind == "fault_type":
            summary[kind] = summary[kind] or event[kind]
        elif kind == "direction":
            if not (summary["tripped"] and summary[kind] in ("forward", "reverse")):
                summary[kind] = event[kind]
            self._announce(fault, sample + wait)
        elif (kind == "trip" and not summary["tripped"]) or (kind == "operate" and fault.operated is None):
            fault.operated, fault.dropped, fault.due = age, None, sample + wait
            summary["element"], summary["tripped"] = element, kind == "trip"
            if event.get("test"):
                summary["test"] = True
            summary["direction"] = summary["direction"] or "undetermined"
            summary["operate_ms"] = round(
                (age - fault.pickups.get(element, 0)) * 1000 / sample_rate(settings), 1
            )
            self._announce(fault, fault.due)
            fault.glimpse = None
            method = settings["locator"] and settings["locator"]["method"]
            fault.awaits_reclose = method == "reclose" and fault is self._unfinished[0]

    def _announce(self, fault: Fault, due: int) -> None:
        if "number" not in fault.summary:
            fault.summary["number"] = number = self._storage.faults.next_number()
            fault.due = due
            self._unfinished.append(fault)
            self._recorder.note_fault(number)

    def poll(self, closing: bool) -> None:
        """With `closing`, the waveform record is about to end, so nothing more is waited for."""
        relay = self._relay
        if not self._unfinished:
            if not self._picked_up:
                self._frequency = relay.frequency or self._frequency
            return
        cycle = self.settings["system"]["samples_per_cycle"]
        for fault in self._unfinished:
            age = 0 if fault.operated is None else since(relay.sample, fault.start) - fault.operated
            # By then the filters hold the fault alone, and no breaker has opened yet.
            if not fault.glimpse and 3 * cycle // 4 <= age <= 3 * cycle // 2:
                fault.glimpse = relay.phasors()
            hurried = closing or len(self._unfinished) > _MOST_UNFINISHED
            if hurried and fault.awaits_reclose:
                fault.awaits_reclose, fault.due = False, relay.sample
            if fault.due is not None and (hurried or since(relay.sample, fault.due) >= 0):
                fault.due, loaded = None, list(sys.modules)
                try:
                    capture = self._recorder.view(fault.start)
                    load("urelay.records.analysis").analyse(
                        fault, capture, self.settings, relay, self._storage.log, self._meanwhile
                    )
                finally:
                    unload([name for name in sys.modules if name not in loaded])
                self._meanwhile()
        while self._unfinished:
            fault = self._unfinished[0]
            if fault.due is not None or fault.awaits_reclose or (fault is self._present and self._picked_up):
                break
            self._storage.faults.add(fault.summary, fault.operated is not None)
            self._unfinished.pop(0)
            if fault is self._present:
                self._present = None
