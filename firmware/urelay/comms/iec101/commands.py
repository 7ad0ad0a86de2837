"""Single and double commands of IEC 60870-5-101."""

from urelay.comms.controls import Controls, actions
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.records.keeper import Keeper
    from urelay.state import State

CONTROL_BASE = const(3000)  # A control point's object address is its number plus this.
_SELECT = const(0x80)

# Causes.
_CONFIRMATION = const(7)
_DEACTIVATION = const(8)
_DEACTIVATED = const(9)
_TERMINATION = const(10)
_UNKNOWN_OBJECT = const(47)
_NEGATIVE = const(0x40)


class Commands:
    def __init__(self, state: "State", keeper: "Keeper") -> None:
        self.controls = Controls(state, keeper.storage.log, "iec101")

    def take(self, double: bool, cause: int, address: int, command: int) -> "list[int]":
        """Returns the causes to answer with."""
        controls, choices = self.controls, actions(address - CONTROL_BASE)
        if not choices:
            return [_NEGATIVE | _UNKNOWN_OBJECT]
        if cause == _DEACTIVATION:
            return [_DEACTIVATED if controls.deselect() else _NEGATIVE | _DEACTIVATED]
        choice = 2 - (command & 3) if double else 1 - (command & 1)  # 0 is on, and 1 is off.
        token = double, address, command & ~_SELECT
        if not 0 <= choice < len(choices):
            controls.deselect()
        elif command & _SELECT:
            if not controls.select(choices[choice], token):
                return [_CONFIRMATION]
        elif not controls.execute(choices[choice], token, True):
            return [_CONFIRMATION, _TERMINATION]
        return [_NEGATIVE | _CONFIRMATION]
