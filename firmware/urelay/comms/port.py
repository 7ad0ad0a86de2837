"""The RS-485 port: opens the protocol that the settings name, and serves it. No other takes any heap."""

import gc
import os
import sys

from urelay.late_import import load, unload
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
# Bytes of a Pico's stack: what is left beside the sample interrupt, what the ulab image adds, and our need.
_STACK = const(6800)
_MORE_STACK = const(8192)
_STACK_FOR_A_REPLY = const(2200)
_HEAP_TO_SPARE = const(100_000)  # Bytes. With these free, a locator fits beside the Modbus registers.
_MODULES = "modbus registers dnp3 iec101 line reports points controls fallback"


_stack_use: "Any" = None
_stack = 0
if sys.platform == "rp2":  # The project's own ulab image is known by its read-only file system.
    _stack_use = __import__("micropython").stack_use
    _stack = _STACK + (_MORE_STACK if "rom" in os.listdir("/") else 0)


def has_stack(needed: int) -> bool:
    """Whether work of this depth can start here and still leave the sample interrupt its room."""
    return not _stack_use or bool(_stack_use() + needed <= _stack)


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
        self._turn(True)
        if self._was_long():
            self.serve()
        error, self._error = self._error, None
        if error:
            raise error

    def serve(self) -> None:
        """Long work calls this, since a master does not wait. No error here can spoil that work."""
        for _ in range(_TURNS_TO_LINGER if has_stack(_STACK_FOR_A_REPLY) else 0):
            if not (self._turn(False) or self._was_long()):
                return

    def _was_long(self) -> bool:
        """After a turn that scanned the points, a request may be waiting already."""
        return self._state.clock.uptime() - self._turned_at > _MS_OF_A_SHORT_TURN

    def _turn(self, may_load: bool) -> bool:
        """Returns whether an exchange is under way."""
        server, gate = self._server, self._keeper.gate
        self._turned_at = self._state.clock.uptime()
        if not server or (server.is_unready() and gate.is_rearming()):
            return False
        server.may_load = may_load
        try:
            data, now = self._platform.rs485_read(), self._state.clock.uptime()
            stale, self._served_at = now - self._served_at > _MS_UNTIL_STALE, now
            if stale:
                server.forget()
            reply = server.receive(b"" if stale else data, now)
            if reply:
                self._platform.rs485_write(reply)
                self._served_at = self._state.clock.uptime()  # It heard nothing while it spoke.
            if server.error:
                self._error, server.error = server.error, None
        except Exception as error:
            self._error = error
        return bool(server.is_busy())

    def status(self) -> "dict[str, Any]":
        """For the console's `status`: counts under the protocol's name. "modbus" is None when not in use."""
        row: dict[str, Any] = {"modbus": None}
        if self._server and self.protocol:
            row[self.protocol] = {"frames": self._server.frames, "bad_frames": self._server.bad_frames}
        return row
