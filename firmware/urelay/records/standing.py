"""Elements that stay picked up, such as an undercurrent alarm on a dead feeder.

They must not hold up the records, nor fill them. A write to the board's own flash re-arms the relay, and
each then drops off and picks up again. Logging that would call for another write, so it is left out.
"""

from urelay.bus import OPERATES, PICKUPS
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.events import Event
    from urelay.records.faults import FaultLog
    from urelay.records.gate import Gate
    from urelay.records.ring import Ring
    from urelay.records.storage import Storage
    from urelay.relay import Relay

_OPERATED_MS = const(1000)  # A breaker would have cleared it by then.
_PICKED_UP_MS = const(60_000)  # A write restarts its timer, so the usual delays get their time first.
_RETURN_MS = const(500)  # From a write until it has picked up again, at most.
_FINDINGS = ("direction", "fault_type", "passing_fault", "permanent_fault")


class Standing:
    def __init__(
        self, relay: "Relay", gate: "Gate", storage: "Storage", ring: "Ring", fault_log: "FaultLog"
    ) -> None:
        self._relay, self._gate, self._storage, self._ring, self._fault_log = (
            relay,
            gate,
            storage,
            ring,
            fault_log,
        )
        self._pickups = self._operates = 0  # Sets of bits.
        self._seen = (0, 0)
        self._has_returned = False  # They have been through a re-arming.
        self._dropoffs: dict[int, tuple[Event, int]] = {}  # Held back, by bit, with their times.

    def hides(self, event: "Event", time: int) -> bool:
        """Whether this event only comes of re-arming."""
        kind, element, names = event["event"], event.get("element"), self._relay.element_names
        if kind in _FINDINGS:
            return self._has_returned and not self._fault_log.has_pickups()
        bit = self._pickups & 1 << names.index(element) if element and element in names else 0
        if bit and kind == "pickup":
            self._dropoffs.pop(bit, None)
            self._has_returned = True
            return True
        if bit and kind == "dropoff":
            if self._gate.ms_since_write() < _RETURN_MS:
                self._dropoffs[bit] = (event, time)
                return True
            self._forget(bit)
        if kind != "operate":
            return False
        had_operated, self._operates = self._operates & bit, self._operates | bit
        return had_operated != 0

    def follow(self, unchanged_ms: int) -> None:
        """`unchanged_ms` is the time since the last pickup, operation or drop-off that was logged."""
        relay = self._relay
        before, self._seen = self._seen, (relay.signals[PICKUPS], relay.signals[OPERATES])
        pickups, operates = self._seen
        if self._gate.ms_since_write() >= _RETURN_MS:
            self._log_real_dropoffs()
        if unchanged_ms >= _OPERATED_MS and before == self._seen:  # Else its event is still on its way.
            if self._gate.ms_since_write() >= _RETURN_MS:
                self._forget(~pickups)  # In case a drop-off was lost.
            # An element that can trip is never blinded, however long it stands.
            eligible = ~relay.tripping if self._storage.blinds else -1
            self._pickups |= pickups & eligible & (-1 if unchanged_ms >= _PICKED_UP_MS else operates)
            self._operates |= operates & self._pickups
            for bit, name in enumerate(relay.element_names):
                if name and self._pickups >> bit & 1:
                    self._fault_log.set_aside(name)
        self._gate.ignoring = self._pickups & ~relay.tripping
        self._ring.ignore(self._pickups, self._operates)

    def _log_real_dropoffs(self) -> None:
        while self._dropoffs:
            bit, (event, time) = self._dropoffs.popitem()
            self._forget(bit)
            self._storage.log(event, time)
            self._fault_log.take(event, time)

    def _forget(self, bits: int) -> None:
        self._pickups &= ~bits
        self._operates &= ~bits
        self._has_returned = self._has_returned and self._pickups != 0
