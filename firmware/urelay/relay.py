"""The relay: converter codes in, output bits out, once a sample."""

from array import array

from urelay.bus import (
    APPLYING,
    BLOCKED,
    CLEARING_SAMPLES,
    CLOSE,
    CODES,
    CONTACTS,
    CYCLE,
    FILLED,
    FORWARD,
    FREQUENCY_KNOWN,
    GAIN_RE,
    HISTORY,
    HISTORY_HALF,
    IM,
    INDICATION,
    LAST_FINDING,
    NEWEST,
    OUTPUTS,
    PASSING_COUNT,
    PERIOD,
    PERMANENT_COUNT,
    PICKUPS,
    POSITION,
    RE,
    READY,
    REARM_ASKED,
    RECLOSE_IDLE,
    RECLOSE_LOCKOUT,
    RECLOSE_STATE,
    RESET_ASKED,
    REVERSE,
    ROW,
    SAMPLE,
    SAMPLE_MASK,
    SIZE,
    SWING,
    TRIP_PULSE,
    VT_FAILED,
    VT_SUSPECT,
)
from urelay.changes import ChangeQueue
from urelay.elements import Element, Elements
from urelay.events import describe
from urelay.late_import import unload
from urelay.settings import CHANNELS, SettingsError
from urelay.stage import Ratings, Stage
from urelay.viper import addressof, inline, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from urelay.changes import Note
    from urelay.events import Event
    from urelay.settings import Settings


@micropython.viper
def _clear(words: ptr32, start: int, end: int) -> None:
    while start < end:
        words[start] = 0
        start += 1


@micropython.viper
def _is_negative(words: ptr32) -> bool:
    return words[0] < 0


@inline
def _signed(code: int) -> int:
    """Viper reads a ptr16 unsigned."""
    return ((code & 0xFFFF) ^ 0x8000) - 0x8000


@inline
def _take_codes(row: ptr32, codes: ptr16) -> None:
    channel = 0
    while channel < ROW:
        row[channel] = _signed(codes[channel])
        channel += 1


def pins_used(settings: "Settings") -> "list[str]":
    """The spare pins, such as "output_1" and "input_2", that the settings give a job."""
    return []


class Relay:
    """`step`, `rearm` and `block` are safe in a hard interrupt. The rest is for the background."""

    def __init__(
        self,
        settings: "Settings",
        channels: "Iterable[str]",
        recorder: "Stage | None" = None,
        anti_alias: "Iterable[float]" = (1,),
    ) -> None:
        """The board's analogue filter is 1 / poly(s), and `anti_alias` is that poly, highest power first."""
        if not _is_negative(array("i", [-1])):  # type: ignore[arg-type]
            raise RuntimeError("64-bit viper reads ptr32 unsigned; build with urelay_sim.firmware_source")
        self.channels = tuple(channels)
        self.signals = signals = array("i", bytes(4 * SIZE))
        self._bus = addressof(signals)
        self._changes = ChangeQueue()
        self.on_change: Callable[[Note, Note], None] | None = None
        self.group, self.groups, self.test_mode, self.reclose_enabled = 1, 1, 0.0, True
        self._recorder = recorder
        self.stages: list[Stage] = []
        self._held_events: list[Event] = []
        self._ratings = ratings = Ratings(settings, self.channels, anti_alias)
        self._elements = Elements(settings)
        self.arming_samples = ratings.cycle * 3 // 2  # from re-arming until READY
        signals[CYCLE] = ratings.cycle
        signals[PERIOD] = ratings.cycle << 12
        signals[NEWEST] = HISTORY + HISTORY_HALF
        self.apply(settings)

    def apply(self, settings: "Settings") -> None:
        """Changes the settings between two samples, and re-arms. Refused settings change nothing."""
        from urelay import pipeline, schedule

        ratings = Ratings(settings, self.channels, self._ratings.anti_alias)
        if (ratings.rate, ratings.cycle) != (self._ratings.rate, self._ratings.cycle):
            raise SettingsError("system: a new frequency or samples_per_cycle needs a restart")
        elements = Elements(settings)
        measuring, protecting, logic, gains = pipeline.build(
            ratings, elements, self.signals[PERIOD], self.stages
        )
        for new in logic:  # A fault that is still to be judged stays so.
            for old in self.stages:
                if old.name == new.name:
                    new.own[: new.variables] = old.own[: new.variables]
        logic.append(self._changes.stage)
        if self._recorder:
            logic.append(self._recorder)
        stages = measuring + protecting + logic
        armed = schedule.calls_by_position(stages, ratings.cycle)
        arming = schedule.calls_by_position(measuring + logic, ratings.cycle)
        clearing = schedule.clearing_by_sample(measuring, protecting)

        self._held_events = self.events()  # while the old names still hold
        self.signals[APPLYING] = 1
        self._armed, self._arming, self._clearing = armed, arming, clearing
        self.stages = stages
        for offset, gain in enumerate(gains):
            self.signals[GAIN_RE + offset] = gain
        self._ratings, self._elements = ratings, elements
        if not settings["reclose"]:
            self.signals[RECLOSE_STATE] = RECLOSE_IDLE
        if not settings["vt_supervision"]["enabled"]:
            self.signals[VT_FAILED] = 0
        self.rearm()
        self.signals[APPLYING] = 0
        unload(["urelay.pipeline", "urelay.schedule"])

    def check(self, settings: "Settings", channels: "Iterable[str]") -> object:
        """Refuses what a new relay would refuse, without the heap that a second relay would take.

        What it returns holds as much heap as the settings would need.
        """
        from urelay import pipeline

        ratings = Ratings(settings, channels)
        try:
            return pipeline.build(ratings, Elements(settings), ratings.cycle << 12, self.stages)
        finally:
            unload(["urelay.pipeline"])

    @micropython.viper
    def step(self, codes: ptr16, contacts: int) -> int:
        """Takes one sample: eight signed codes in the order of CHANNELS. Returns the OUTPUTS bits."""
        signals = self._bus
        bus = ptr32(signals)
        _take_codes(bus[CODES:], codes)
        bus[CONTACTS] = contacts
        bus[POSITION] = bus[POSITION] + 1 if bus[POSITION] + 1 < bus[CYCLE] else 0
        if bus[REARM_ASKED] | bus[BLOCKED] | bus[APPLYING]:
            bus[REARM_ASKED] = 0
            bus[FILLED] = 0
            bus[OUTPUTS] &= ~(READY | CLOSE)
            _clear(signals, PICKUPS, LAST_FINDING + 1)
        # Half a cycle more than the window lets the front end's own transient pass out of it.
        if bus[FILLED] * 2 < bus[CYCLE] * 3:
            if bus[FILLED] < CLEARING_SAMPLES:
                for own, count in self._clearing[bus[FILLED]]:
                    _clear(own, 0, count)
            bus[FILLED] += 1
            fours, singles = self._arming[bus[POSITION]]
        else:
            bus[OUTPUTS] |= READY
            fours, singles = self._armed[bus[POSITION]]
        while fours:
            first, first_own, second, second_own, third, third_own, fourth, fourth_own, fours = fours
            first(first_own, signals)
            second(second_own, signals)
            third(third_own, signals)
            fourth(fourth_own, signals)
        while singles:
            first, first_own, singles = singles
            first(first_own, signals)
        bus[SAMPLE] = (bus[SAMPLE] + 1) & SAMPLE_MASK
        return bus[OUTPUTS]

    def rearm(self) -> None:
        """Forgets the past, after a gap in the samples. Nothing picks up until the filters are full."""
        self.signals[REARM_ASKED] = 1

    def block(self, blocked: bool) -> None:
        """Keeps the relay re-arming while its inputs cannot be trusted."""
        self.signals[BLOCKED] = 1 if blocked else 0

    def reset_indication(self) -> None:
        """Puts the LED out and releases a latched trip, unless the fault is still there."""
        self.signals[RESET_ASKED] = 1

    @property
    def indication(self) -> int:
        """FORWARD, REVERSE or 0."""
        return self.signals[INDICATION]

    def restore_indication(self, stored: int) -> None:
        self.signals[INDICATION] = FORWARD if stored & FORWARD else stored & REVERSE

    @property
    def fault_counts(self) -> "dict[str, int]":
        """Since the start, modulo 65,536."""
        return {"passing": self.signals[PASSING_COUNT], "permanent": self.signals[PERMANENT_COUNT]}

    @property
    def sample(self) -> int:
        return self.signals[SAMPLE]

    @property
    def element_names(self) -> "list[str | None]":
        return self._elements.names

    @property
    def elements(self) -> "list[Element]":
        return self._elements.listed()

    def alarms(self) -> "list[str]":
        return ["vt_failure"] if self.signals[VT_FAILED] else []

    def readings(self) -> "dict[str, float]":
        return {}

    def select_group(self, group: int) -> None:
        if group != 1:
            raise ValueError("there is no group %d" % group)

    def set_test_mode(self, seconds: float) -> None:
        raise ValueError("there is no test mode")

    def enable_reclose(self, on: bool) -> None:
        raise ValueError("auto-reclose cannot be switched")

    def open_breaker(self) -> "str | None":
        return "there is no breaker control"

    def close_breaker(self) -> "str | None":
        return "there is no breaker control"

    @property
    def tripping(self) -> int:
        """The bits of the elements that can trip."""
        return self._elements.tripping

    @property
    def latest(self) -> "Note":
        """The state as of the last change that `events` took."""
        return self._changes.last

    def open_refusal(self) -> "str | None":
        return self.open_breaker()

    def close_refusal(self) -> "str | None":
        return self.close_breaker()

    @property
    def quiet(self) -> bool:
        return self.is_quiet()

    def is_quiet(self, ignoring: int = 0) -> bool:
        """No pickup but these, trip pulse, swing or reclose is under way. A latched trip may stand."""
        signals = self.signals
        busy = signals[PICKUPS] & ~ignoring or signals[TRIP_PULSE] or signals[SWING]
        busy = busy or signals[VT_SUSPECT] > signals[VT_FAILED]
        return not busy and signals[RECLOSE_STATE] in (RECLOSE_IDLE, RECLOSE_LOCKOUT)

    @property
    def frequency(self) -> "float | None":
        return self._ratings.rate * 4096 / self.signals[PERIOD] if self.signals[FREQUENCY_KNOWN] else None

    def phasors(self) -> "dict[str, complex]":
        """Primary RMS phasors of one instant, for each channel that is wired or summed."""
        ratings = self._ratings
        while True:
            sample = self.sample
            parts = self.signals[RE : IM + 8]
            if sample == self.sample:
                break
        return {
            name: complex(parts[index], parts[IM - RE + index]) / ratings.codes(name, 1)
            for index, name in zip(ratings.order, CHANNELS)
            if name in ratings.wired or ratings.summed(name)
        }

    def events(self) -> "list[Event]":
        """Takes the events since the last call."""
        events, self._held_events = self._held_events, []
        if self._changes.waiting():
            for before, now in self._changes.changes():
                if self.on_change:
                    self.on_change(before, now)
                events += describe(before, now, self._elements, self._ratings.exchanged)
        return events
