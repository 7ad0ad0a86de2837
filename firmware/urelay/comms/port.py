"""The RS-485 port: opens the protocol that the settings name, and serves it. No other takes any heap."""

import gc
import sys

from urelay.late_import import load, unload
from urelay.stack import has_stack
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from urelay.platform import Platform
    from urelay.records.keeper import Keeper
    from urelay.settings import Settings
    from urelay.state import State

# A master gives up after a second or so. An answer near then could be taken for the next request's.
_MS_UNTIL_STALE = const(500)
# A reply follows a few milliseconds of silence. Long work waits for that, or it would add its own delay.
_TURNS_TO_LINGER = const(40)
_MS_OF_A_SHORT_TURN = const(5)
_STACK_FOR_A_REPLY = const(2200)  # bytes. What goes deeper, such as a control, asks for its own.
_HEAP_TO_SPARE = const(100_000)  # Bytes. With these free, a locator fits beside the Modbus registers.
_MODULES = "modbus registers dnp3 iec101 line reports points controls fallback"


def protocol_of(settings: "Settings") -> "str | None":
    """Modbus is on by default, so it gives way."""
    for name in ("dnp3", "iec101"):
        if settings.get(name):
            return name
    return "modbus" if settings["modbus"]["enabled"] else None


class Port:
    def __init__(self, platform: "Platform", state: "State", keeper: "Keeper") -> None:
        self._platform, self._state, self._keeper = platform, state, keeper
        self.protocol: str | None = None
        self._table: Settings | None = None
        self._server: Any = None
        self._opened = False
        self._served_at = self._turned_at = 0
        self._error: Exception | None = None

    def open(self) -> None:
        """Follows the settings in use. If the port's own are as before, it is left alone."""
        settings = self._state.settings
        protocol = protocol_of(settings) if settings else None
        table = settings[protocol] if protocol else None
        if self._opened and (not settings or (protocol, table) == (self.protocol, self._table)):
            return
        fallback = load("urelay.comms.fallback")
        if settings:
            fallback.keep(self._keeper.storage, [protocol, table])
        else:
            protocol, table = fallback.recall(self._keeper.storage)
        is_default = [protocol, table] == fallback.DEFAULT
        del fallback
        self._close()
        self.protocol, self._table, self._opened = protocol, table, not table
        if not table:
            return
        # Modbus at its defaults may never be polled, so a tight heap waits for the first request.
        has_room = hasattr(gc, "mem_free") and gc.mem_free() > _HEAP_TO_SPARE
        self._server = self._build(protocol, table, has_room or not is_default)
        self._platform.rs485_open(table["baud"], table["parity"])
        self._served_at, self._opened = self._state.clock.uptime(), True

    def trial(self, settings: "Settings") -> "Any":
        """What these settings would add to the heap, built but not put to use. None if they add nothing."""
        protocol, relay = protocol_of(settings), self._state.relay
        if not protocol or protocol == self.protocol:
            return None
        listener = relay.on_change if relay else None
        try:
            return self._build(protocol, settings[protocol], True)
        finally:
            if relay:
                relay.on_change = listener

    def _build(self, protocol: "str | None", table: "Settings", whole: bool) -> "Any":
        if protocol != "modbus":
            if self._state.settings.get("controls"):  # From here, since the server would load them too deep.
                load("urelay.comms.%s.commands" % protocol)
            return load("urelay.comms.%s.link" % protocol).Server(self._state, self._keeper, table)
        server = load("urelay.comms.modbus").ModbusServer(self._open_registers, table)
        if whole:
            server.registers()
        return server

    def _close(self) -> None:
        self._server = None
        if self._state.relay:
            self._state.relay.on_change = None
        ours = ["urelay.comms." + name for name in _MODULES.split()]
        unload([name for name in sys.modules if ".".join(name.split(".")[:3]) in ours])

    def _open_registers(self) -> "Any":
        return load("urelay.comms.registers").Registers(self._state, self._keeper)

    def poll(self) -> None:
        """The main loop's turn. It raises what went wrong since the last, so that an alarm follows."""
        self.serve(True)
        if self._was_long():
            self.serve()
        error, self._error = self._error, None
        if error:
            raise error

    def serve(self, in_main_loop: bool = False) -> None:
        """Long work calls this too, since a master does not wait. No error here can spoil that work.

        It is one function because every call takes stack.
        """
        server, clock = self._server, self._state.clock
        for _ in range(1 if in_main_loop else _TURNS_TO_LINGER if has_stack(_STACK_FOR_A_REPLY) else 0):
            self._turned_at = clock.uptime()
            if not server or (server.is_unready() and self._keeper.gate.is_rearming()):
                return
            server.may_load = in_main_loop
            try:
                data, now = self._platform.rs485_read(), clock.uptime()
                stale, self._served_at = now - self._served_at > _MS_UNTIL_STALE, now
                if stale:
                    server.forget()
                reply = server.receive(b"" if stale else data, now)
                if reply:
                    self._platform.rs485_write(reply)
                    self._served_at = clock.uptime()  # It heard nothing while it spoke.
                if server.error:
                    self._error, server.error = server.error, None
            except Exception as error:
                self._error = error
            if not (server.is_busy() or self._was_long()):
                return

    def _was_long(self) -> bool:
        """After a turn that scanned the points, a request may be waiting already."""
        return self._state.clock.uptime() - self._turned_at > _MS_OF_A_SHORT_TURN

    def status(self) -> "dict[str, Any]":
        """For the console's `status`: counts under the protocol's name. "modbus" is None when not in use."""
        row: dict[str, Any] = {"modbus": None}
        if self._server and self.protocol:
            row[self.protocol] = {"frames": self._server.frames, "bad_frames": self._server.bad_frames}
        return row
