"""Runs a virtual relay in real time, with its two ports on pseudo-terminals."""

import os
import time
from contextlib import ExitStack, suppress

from urelay_sim.device.virtual import VirtualRelay
from urelay_sim.errors import InputError

_MOST_LAG = 0.2  # s. A PC that falls further behind lets the relay's time slip.


class Terminals(ExitStack):
    def __init__(self, relay: VirtualRelay) -> None:
        super().__init__()
        if not hasattr(os, "openpty"):
            raise InputError("emulate needs pseudo-terminals, which this system lacks; on Windows, use WSL")
        self._relay = relay
        self._console, self.console = self._open()
        self._rs485, self.rs485 = self._open()
        self._started = time.monotonic() - relay.microseconds / 1e6

    def _open(self) -> tuple[int, str]:
        import tty

        ours, theirs = os.openpty()
        self.callback(os.close, ours)
        self.callback(os.close, theirs)  # Held open, so that clients may come and go.
        os.set_blocking(ours, False)
        tty.setraw(theirs)
        return ours, os.ttyname(theirs)

    def turn(self) -> None:
        """Moves the bytes both ways and runs one sample, when its time has come."""
        relay = self._relay
        lead = self._started + relay.microseconds / 1e6 - time.monotonic()
        time.sleep(max(lead, 0))
        self._started -= min(lead + _MOST_LAG, 0)
        with suppress(BlockingIOError):
            relay.console_in += b"" if relay.console_in else os.read(self._console, 256)
        with suppress(BlockingIOError):
            relay.rs485_in = (relay.rs485_in + os.read(self._rs485, 512))[-512:]
        relay.run(1)
        if relay.console_out:
            with suppress(BlockingIOError):
                relay.console_out = relay.console_out[os.write(self._console, relay.console_out) :]
        if relay.rs485_out:
            with suppress(BlockingIOError):
                os.write(self._rs485, relay.rs485_out)
            relay.rs485_out = b""
