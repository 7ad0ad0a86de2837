"""The relay: converter codes in, output bits out, once a sample."""

from array import array

from urelay import events
from urelay.bus import (
    ALARMS,
    APPLYING,
    ASSIGNED_ON,
    ASSIGNED_PINS,
    BLOCKED,
    CLEARING_SAMPLES,
    CLOSE,
    CODES,
    CONTACT_PINS,
    CONTACTS,
    CYCLE,
    DEVICE_ALARM,
    FILLED,
    FORWARD,
    FREQUENCY_KNOWN,
    GAIN_RE,
    HISTORY,
    HISTORY_HALF,
    IM,
    INDICATION,
    LAST_FINDING,
    LINE_LIVE,
    NEWEST,
    OUTPUTS,
    PANEL,
    PANEL_GROUP,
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
    RECLOSE_OFF_BY_INPUT,
    RECLOSE_STATE,
    RECLOSE_SWITCHED_OFF,
    RESET,
    RESET_ASKED,
    RESET_BUTTON,
    REVERSE,
    ROW,
    SAMPLE,
    SAMPLE_MASK,
    SIZE,
    SWING,
    TEST_LEFT,
    TESTING,
    TRIP,
    TRIP_PULSE,
    VT_FAILED,
    VT_SUSPECT,
)
from urelay.changes import ChangeQueue
from urelay.late_import import load, unload
from urelay.settings import CHANNELS, SettingsError
from urelay.stage import Ratings, Stage
from urelay.viper import addressof, const, inline, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from urelay.changes import Note
    from urelay.elements import Element, Elements
    from urelay.events import Event
    from urelay.pipeline import Pipeline
    from urelay.settings import Settings


_STEPS_OF_A_RESET = const(2)  # of the indicator, which ends it. Every other stage runs in between.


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


@inline
def _pins(bus: ptr32) -> int:
    pins = bus[OUTPUTS] & ~bus[ASSIGNED_PINS]
    return (pins & ~(TRIP | CLOSE) | TESTING if bus[TEST_LEFT] else pins) | bus[ASSIGNED_ON]


def _orders() -> "Any":
    """Many a relay is never given one, so their code is loaded late."""
    return load("urelay.orders")


def pins_used(settings: "Settings") -> "list[str]":
    """The spare pins, such as "output_1" and "input_2", that the settings give a job."""
    binary = settings.get("binary")
    pins = [row["pin"] for row in binary["input"] + binary["output"]] if binary else []
    pins += [
        table.get("output")
        for name, table in settings.items()
        if name != "binary" and isinstance(table, dict)
    ]
    return [pin for pin in pins if pin and pin[-1].isdigit()]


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
        self._recorder = recorder
        self.stages: list[Stage] = []
        self._elements: Elements
        self._tripping: list[int]  # in each setting group
        self._held_events: list[Event] = []
        self._ratings = ratings = Ratings(settings, self.channels, anti_alias)
        self.arming_samples = ratings.cycle * 3 // 2  # from re-arming until READY
        signals[CYCLE] = ratings.cycle
        signals[PERIOD] = ratings.cycle << 12
        signals[NEWEST] = HISTORY + HISTORY_HALF
        self.apply(settings)

    def apply(self, settings: "Settings") -> None:
        """Changes the settings between two samples, and re-arms. Refused settings change nothing."""
        from urelay import schedule

        ratings = Ratings(settings, self.channels, self._ratings.anti_alias)
        if (ratings.rate, ratings.cycle) != (self._ratings.rate, self._ratings.cycle):
            raise SettingsError("system: a new frequency or samples_per_cycle needs a restart")
        signals = self.signals
        new = self._pipeline(ratings, signals[PERIOD])
        new.forget_changed_inputs(self._ratings.settings, settings)
        logic = new.logic + [self._changes.stage] + ([self._recorder] if self._recorder else [])
        stages = new.measuring + new.protecting + logic
        armed = schedule.calls_by_position(stages, ratings.cycle)
        arming = schedule.calls_by_position(new.measuring + logic, ratings.cycle)
        clearing = schedule.clearing_by_sample(new.measuring, new.protecting)
        self._held_events = self.events()  # while the old names still hold

        signals[APPLYING] = 1
        try:
            new.carry_on_from(self.stages)
            self.armed_calls, self._arming, self._clearing = armed, arming, clearing
            self.stages, self._ratings = stages, ratings
            self._elements, self._tripping = new.elements, new.tripping
            for offset in range(len(new.gains)):
                signals[GAIN_RE + offset] = new.gains[offset]
            new.forget_the_rest(signals)
        finally:
            self.rearm()
            signals[APPLYING] = 0
        unload(["urelay.schedule"])

    def check(self, settings: "Settings", channels: "Iterable[str]") -> object:
        """Refuses what a new relay would refuse, without the heap that a second relay would take.

        What it returns holds as much heap as the settings would need.
        """
        ratings = Ratings(settings, channels)
        return self._pipeline(ratings, ratings.cycle << 12)

    def _pipeline(self, ratings: Ratings, period: int) -> "Pipeline":
        from urelay.pipeline import Pipeline

        try:
            return Pipeline(ratings, period, self.stages)
        finally:
            unload(["urelay.pipeline"])

    @micropython.viper
    def step(self, codes: ptr16, contacts: int) -> int:
        """Takes one sample: eight signed codes in the order of CHANNELS. Returns bits for the pins."""
        signals = self._bus
        bus = ptr32(signals)
        _take_codes(bus[CODES:], codes)
        bus[CONTACT_PINS] = contacts
        bus[CONTACTS] = contacts ^ RESET_BUTTON | RESET if contacts & RESET_BUTTON else contacts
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
            fours, singles = self.armed_calls[bus[POSITION]]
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
        return _pins(bus)

    def rearm(self) -> None:
        """Forgets the past, after a gap in the samples. Nothing picks up until the filters are full."""
        self.signals[REARM_ASKED] = 1

    def block(self, blocked: bool) -> None:
        """Keeps the relay re-arming while its inputs cannot be trusted."""
        self.signals[BLOCKED] = 1 if blocked else 0

    def reset_indication(self) -> None:
        """Puts the LED out and releases a latched trip, unless the fault is still there."""
        self.signals[RESET_ASKED] = _STEPS_OF_A_RESET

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

    @property
    def tripping(self) -> int:
        """The bits of the elements that can trip."""
        return self._tripping[self.group - 1]

    @property
    def latest(self) -> "Note":
        """The state as of the last change that `events` took."""
        return self._changes.last

    def alarms(self) -> "list[str]":
        bits = self.signals[ALARMS] | self.signals[VT_FAILED]
        return [name for bit, name in enumerate(events.ALARMS) if bits >> bit & 1]

    def note_device_alarm(self, stands: bool) -> None:
        """For an output that follows the alarms of the board and its store."""
        self.signals[DEVICE_ALARM] = int(stands)

    def readings(self) -> "dict[str, float]":
        """What the functions measure besides the phasors, such as the thermal level."""
        return {name: stage.own[slot] * unit for stage in self.stages for name, slot, unit in stage.readings}

    @property
    def groups(self) -> int:
        return len(self._tripping)

    @property
    def group(self) -> int:
        """The setting group in use, from 1."""
        return min((self.signals[PANEL] >> PANEL_GROUP & 3) + 1, self.groups)

    def select_group(self, group: int) -> None:
        """It takes effect within two cycles, and lasts until a restart."""
        _orders().select_group(self.signals, self.groups, group)

    @property
    def test_mode(self) -> float:
        """The seconds that are left of it."""
        return self.signals[TEST_LEFT] / self._ratings.rate

    def set_test_mode(self, seconds: float) -> None:
        """Holds trip and close off for this long, while all else runs. 0 ends it."""
        _orders().set_test_mode(self.signals, self._ratings, seconds)

    @property
    def reclose_enabled(self) -> bool:
        off = self.signals[RECLOSE_SWITCHED_OFF] | self.signals[RECLOSE_OFF_BY_INPUT]
        return bool(self._ratings.settings["reclose"]) and not off

    def enable_reclose(self, on: bool) -> None:
        """It lasts until a restart."""
        _orders().enable_reclose(self.signals, self._ratings, on)

    @property
    def line_is_live(self) -> bool:
        """Whether the dead-line check forbids a close."""
        return bool(self.signals[LINE_LIVE])

    def open_refusal(self) -> "str | None":
        """Why an order to open would be refused now."""
        reason: str | None = _orders().open_refusal(self.signals, self._ratings)
        return reason

    def close_refusal(self) -> "str | None":
        return self.open_refusal() or _orders().close_refusal(self.signals, self._elements.can_close)

    def open_breaker(self) -> "str | None":
        """Gives one trip pulse, with no reclose after it. It returns None, or the reason for refusing."""
        return self.open_refusal() or _orders().open_breaker(self.signals)

    def close_breaker(self) -> "str | None":
        return self.close_refusal() or _orders().close_breaker(self.signals, self._ratings)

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
        phasors = {}
        for index, name in zip(ratings.order, CHANNELS):  # A comprehension would take more stack.
            if ratings.has((name,)) or ratings.summed(name):
                phasors[name] = complex(parts[index], parts[IM - RE + index]) / ratings.codes(name, 1)
        return phasors

    def events(self) -> "list[Event]":
        """Takes the events since the last call."""
        taken, self._held_events = self._held_events, []
        if self._changes.waiting():
            for before, now in self._changes.changes():
                if self.on_change:
                    self.on_change(before, now)
                tripping = self._tripping[min(now.group, self.groups) - 1]
                taken += events.describe(before, now, self._elements, tripping, self._ratings.exchanged)
        return taken
