"""A relay with no board: the firmware's services on byte buffers, in time that is counted in samples.

Tests run this file on MicroPython too, so it imports only the firmware.
"""

from urelay.bus import CLOSE, OUTPUT_1, OUTPUT_2, OUTPUT_3, OUTPUT_4, PILOT, TRIP
from urelay.relay import Relay
from urelay.runtime import wired_channels
from urelay.services import Services
from urelay.settings import SettingsError, sample_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from urelay.settings import Settings

    # For each sample: its codes, its contacts, and whether it follows a gap.
    Signal = Iterator[tuple[Any, int, bool]]

_ERASE_MS = 45  # A flash step blinds it for as long as a typical erase blinds a Pico.
_CONSOLE_BUFFER = 4096
OUTPUT_BITS = {
    "trip": TRIP,
    "close": CLOSE,
    "pilot": PILOT,
    "output_1": OUTPUT_1,
    "output_2": OUTPUT_2,
    "output_3": OUTPUT_3,
    "output_4": OUTPUT_4,
}


class VirtualRelay:
    name = "virtual"

    def __init__(
        self,
        root: str,
        channels: "tuple[str, ...]",
        signal_for: "Callable[[Settings], Signal]",
        anti_alias: "tuple[float, ...]" = (1,),
    ) -> None:
        self._anti_alias = anti_alias
        self.root, self._available, self._signal_for = root, channels, signal_for
        self.console_in = self.console_out = self.rs485_in = self.rs485_out = b""
        self.microseconds = self.outputs = 0
        self.stopped = False
        self.restart()

    def run(self, samples: int) -> None:
        """The main loop gets a turn after each sample."""
        for _ in range(samples):
            self._sample()
            self.services.poll()

    def _sample(self, blind: bool = False) -> None:
        self._remainder += 1_000_000
        self.microseconds += self._remainder // self._rate
        self._remainder %= self._rate
        if self.relay:
            codes, contacts, after_gap = next(self._signal)
            if after_gap or blind:
                self.relay.rearm()
            if not blind:
                tested = self._tested if self.microseconds < self._test_ends else 0
                outputs = self.relay.step(codes, contacts) | tested
                self.outputs = outputs & ~CLOSE if outputs & TRIP else outputs

    # The Platform; urelay/platform.py says what each of these does.

    def restart(self) -> None:
        self.relay: Relay | None = None
        self.channels = self._available
        self.outputs = self._tested = self._test_ends = self._remainder = 0
        self._rate = 1000
        self.services = services = Services(self)
        try:
            settings = services.load_settings()
            self.channels = wired_channels(self._available, settings)
            self._signal = self._signal_for(settings)
            self.relay = Relay(settings, self.channels, services.recorder(settings), self._anti_alias)
        except SettingsError as error:
            services.out_of_service(str(error))
            return
        self._rate = sample_rate(settings)
        services.attach(self.relay, settings)

    def milliseconds(self) -> int:
        return self.microseconds // 1000 & 0x3FFFFFFF

    def console_read(self) -> bytes:
        data, self.console_in = self.console_in[:256], self.console_in[256:]
        return data

    def console_write(self, data: bytes) -> int:
        data = data[: _CONSOLE_BUFFER - len(self.console_out)]
        self.console_out += data
        return len(data)

    def rs485_open(self, baud: int, parity: str) -> None:
        self.rs485_in = b""

    def rs485_read(self) -> bytes:
        data, self.rs485_in = self.rs485_in, b""
        return data

    def rs485_write(self, frame: bytes) -> None:
        self.rs485_out += frame

    def alarms(self) -> "list[str]":
        return []

    def timing(self) -> "dict[str, Any]":
        return {}

    def begin_flash_write(self) -> None:
        self._missed = _ERASE_MS * self._rate // 1000 if self.relay else 0

    def end_flash_write(self) -> int:
        for _ in range(self._missed):
            self._sample(blind=True)
        return self._missed

    def check_settings(self, settings: "Settings") -> object:
        channels = wired_channels(self._available, settings)
        return self.relay.check(settings, channels) if self.relay else Relay(settings, channels)

    def apply_settings(self, settings: "Settings") -> None:
        if self.relay:
            self.relay.apply(settings)

    def test_output(self, output: str, milliseconds: int) -> None:
        self._tested = OUTPUT_BITS[output]
        self._test_ends = self.microseconds + 1000 * milliseconds

    def enter_service_mode(self) -> None:
        self.relay, self.outputs, self.stopped = None, 0, True
