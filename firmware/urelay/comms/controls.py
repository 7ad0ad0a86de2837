"""What a master or the console may make the relay do. Each control is checked, and logged with its source."""

from urelay.late_import import load
from urelay.stack import has_stack
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from urelay.events import Event
    from urelay.state import State

# The control points, whose numbers never move: what "on" does, and for two of them what "off" does.
CONTROLS: "tuple[str, ...]" = ("reset", "close", "reclose_on", "open", "close", "reclose_on", "reclose_off")
CONTROLS += ("group_1", "group_2", "group_3", "group_4")
_OFF = {1: "open", 2: "reclose_off"}

NOT_SELECTED = "it was not selected"
TIMED_OUT = "its selection has timed out"
BUSY = "the relay is busy"  # There is no stack to log this refusal either.
_STACK_TO_OPERATE = const(2300)  # bytes
_MS_BETWEEN_REFUSALS = const(60_000)  # A master that keeps trying must not fill the log or wear the flash.


def actions(point: int) -> "list[str]":
    """What a control point does: [on], or [on, off]. It is empty if there is no such point."""
    if point in _OFF:
        return [CONTROLS[point], _OFF[point]]
    return [CONTROLS[point]] if 0 <= point < len(CONTROLS) else []


def can_operate() -> bool:
    """Not from deep within long work. The orders' code is loaded from here, and not from further down."""
    return has_stack(_STACK_TO_OPERATE) and bool(load("urelay.orders"))


class Controls:
    def __init__(
        self, state: "State", log: "Callable[[Event], None]", source: str, local: bool = False
    ) -> None:
        """A `local` source, such as the console, needs no leave from the settings."""
        self._state, self._log, self._source, self._local = state, log, source, local
        self._refused_at: dict[str, int] = {}
        self._selection: tuple[object, int] | None = None

    def allows(self, action: str) -> bool:
        table = self._state.settings.get("controls")
        return self._local or bool(table and table[action.split("_")[0]])

    def _refusal(self, action: str) -> "str | None":
        relay = self._state.relay
        if not relay or self._state.reason:
            return "the relay is not in service"
        if not self.allows(action):
            return "controls.%s is false" % action.split("_")[0]
        if (action, self._state.output_under_test()) in (("close", "trip"), ("open", "close")):
            return "the opposite output is being tested"
        if action == "close":
            return relay.close_refusal()
        if action == "open":
            return relay.open_refusal()
        if action.startswith("reclose") and not self._state.settings["reclose"]:
            return "the settings have no auto-reclose"
        if action.startswith("group") and not 1 <= int(action[6:]) <= relay.groups:
            return "there is no group " + action[6:]
        return None

    def operate(self, action: str) -> "str | None":
        """Does it, or returns the reason why not."""
        reason, relay = self._refusal(action), self._state.relay
        if relay and not reason:
            if action == "reset":
                self._state.reset_indication(self._source)  # It logs what it resets.
                return None
            try:
                if action in ("open", "close"):
                    reason = relay.open_breaker() if action == "open" else relay.close_breaker()
                elif action.startswith("group"):
                    relay.select_group(int(action[6:]))
                else:
                    relay.enable_reclose(action == "reclose_on")
            except ValueError as error:
                reason = str(error)
        if reason:
            return self._refuse(action, reason)
        self._log({"event": "control", "control": action, "source": self._source})
        return None

    def select(self, action: str, token: object) -> "str | None":
        """The first of two steps. `token` is whatever the second must repeat."""
        if not can_operate():
            self._selection = None
            return BUSY
        reason = self._refusal(action)
        self._selection = None if reason else (token, self._state.clock.uptime())
        return reason and self._refuse(action, reason)

    def deselect(self) -> bool:
        """Returns whether anything was selected."""
        selection, self._selection = self._selection, None
        return selection is not None

    def execute(self, action: str, token: object, direct: bool) -> "str | None":
        """The second step, which uses the selection up. With `direct`, the master made no first step."""
        selection, self._selection = self._selection, None
        if not can_operate():
            return BUSY
        table = self._state.settings.get("controls")
        if self.allows(action) and table and not (direct and table["direct_operate"]):
            if not selection or selection[0] != token:
                return self._refuse(action, NOT_SELECTED)
            if self._state.clock.uptime() - selection[1] > 1000 * table["select_timeout"]:
                return self._refuse(action, TIMED_OUT)
        return self.operate(action)

    def _refuse(self, action: str, reason: str) -> str:
        now, key = self._state.clock.uptime(), action + reason
        recent = {k: at for k, at in self._refused_at.items() if now - at < _MS_BETWEEN_REFUSALS}
        if key not in recent or self._local:
            recent[key] = now
            self._log({"event": "control", "control": action, "source": self._source, "refused": reason})
        self._refused_at = recent
        return reason
