"""A recording as the locators see it, wherever its samples are kept."""

import cmath
import math

from urelay.location.arrays import np
from urelay.location.phasors import MOST_OHMS, channel_order, phase_voltage
from urelay.location.result import no_pause
from urelay.settings import full_scale, sample_rate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from urelay.location.arrays import Array
    from urelay.settings import Settings

    Reader = Callable[[str, int, int], Any]  # Gives an array("h").

_PIECE = 150  # Samples read between two pauses.


class Waveform:
    """Evenly spaced samples. `read(name, start, stop)` gives primary values within one segment.

    Channels are numbered as in `Phasors`. Where `corrected` is false, [inputs] is another end's and not used.
    """

    def __init__(
        self,
        settings: "Settings",
        rate: float,
        segments: "Sequence[tuple[int, int]]",
        names: "Sequence[str]",
        read: "Callable[[str, int, int], Array]",
        corrected: bool = True,
    ) -> None:
        self.rate, self.segments, self.given, self.read = rate, segments, names, read
        self.pause = no_pause
        self.names = channel_order(settings)
        self.missing = [name for name in self.names if name not in names]
        self.voltages = () if any(name[0] == "v" for name in self.missing) else (0, 1, 2)
        self.currents = (3, 4, 5)
        self.cycle: float = rate / settings["system"]["frequency"]  # In samples, at the rated frequency.
        self.rated = phase_voltage(settings)
        self.least_current = self.rated / MOST_OHMS  # A smaller change is taken for noise.
        self._gains, shifts = {}, {}
        for name in self.names + ("residual",) if corrected else ():
            correction = settings["inputs"][name]
            self._gains[name] = correction["gain"] * (-1 if correction["invert"] else 1)
            shifts[name] = math.radians(correction["phase"])
        # Two phase CTs and one for the residual tell as much as three, if they shift the phase alike.
        self._derived = None
        sensors = [name for name in self.names[3:] + ("residual",) if name in names]
        if len(sensors) == 3 and "residual" in names and len({shifts.get(name) for name in sensors}) == 1:
            self._derived = next(name for name in self.missing if name[0] == "i")
            self.missing.remove(self._derived)
            shifts[self._derived] = shifts.get("residual", 0)
        self.shifts = [shifts.get(name, 0) for name in self.names]

    def _corrected(self, name: str, start: int, stop: int) -> "Array":
        values, gain = self.read(name, start, stop), self._gains.get(name, 1)
        return values if gain == 1 else values * gain

    def samples(self, channel: int, start: int, stop: int) -> "Array":
        """With gain and polarity corrected, but not phase: see `turn`."""
        self.pause()
        if self.names[channel] != self._derived:
            return self._corrected(self.names[channel], start, stop)
        first, second = (
            self._corrected(name, start, stop) for name in self.names[3:] if name != self._derived
        )
        return self._corrected("residual", start, stop) - first - second

    def turn(self, channel: int) -> complex:
        return cmath.rect(1, self.shifts[channel])

    def segment_of(self, sample: float) -> "tuple[int, int] | None":
        for start, stop in self.segments:
            if start <= sample < stop:
                return start, stop
        return None


def from_codes(
    settings: "Settings", names: "Sequence[str]", read: "Reader", segments: "Sequence[tuple[int, int]]"
) -> Waveform:
    """The relay's own record, whose `read` gives converter codes."""

    kept: dict[tuple[str, int], Array] = {}  # Reading the record is slow, and the finder comes back often.

    def codes(name: str, first: int, last: int) -> "Any":
        whole: Any = np.zeros(last - first, dtype=np.int16)
        for start in range(first, last, _PIECE):
            wave.pause()
            stop = min(start + _PIECE, last)
            whole[start - first : stop - first] = np.frombuffer(read(name, start, stop), dtype=np.int16)
        return whole

    def primary(name: str, start: int, stop: int) -> "Array":
        first, last = next(each for each in segments if each[0] <= start < each[1])
        if (name, first) not in kept:
            kept[name, first] = codes(name, first, last)
        return kept[name, first][start - first : stop - first] * (full_scale(settings, name) / 32768)

    wave = Waveform(settings, sample_rate(settings), segments, names, primary)
    return wave
