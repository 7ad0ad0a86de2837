"""The RS-485 port: opens the protocol that the settings name, and serves it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.comms.modbus import ModbusServer
    from urelay.platform import Platform
    from urelay.records.keeper import Keeper
    from urelay.settings import Settings
    from urelay.state import State


class Port:
    def __init__(self, platform: "Platform", state: "State", keeper: "Keeper") -> None:
        self._platform, self._state, self._keeper = platform, state, keeper
        self._table: Settings | None = None
        self._server: ModbusServer | None = None

    def open(self) -> None:
        """Follows the settings in use. If the port's own are as before, it is left alone."""
        settings = self._state.settings
        if not settings or (self._server and settings["modbus"] == self._table):
            return
        table = self._table = settings["modbus"]
        self._server = None
        if table["enabled"]:
            from urelay.comms.modbus import ModbusServer
            from urelay.comms.registers import Registers

            self._platform.rs485_open(table["baud"], table["parity"])
            self._server = ModbusServer(Registers(self._state, self._keeper), table)

    def serve(self) -> None:
        """Long work calls this as well, since a master does not wait."""
        # While it re-arms, a late answer is better than one with no values.
        if self._server and not self._keeper.gate.is_rearming():
            reply = self._server.receive(self._platform.rs485_read(), self._state.clock.uptime())
            if reply:
                self._platform.rs485_write(reply)

    def status(self) -> "dict[str, Any]":
        """For the console's `status`: counts under the protocol's name, or None if it is off."""
        server = self._server
        return {"modbus": server and {"frames": server.frames, "bad_frames": server.bad_frames}}
