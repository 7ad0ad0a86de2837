"""Measures how far a phasor slips in a cycle, and retunes the filters to that frequency."""

from math import cos, pi, sin

from urelay.bus import (
    ALARMS,
    CYCLE,
    DISTURBANCE_AGE,
    EARTH_FAULT_BIT,
    FREQUENCY_KNOWN,
    FREQUENCY_RATIO,
    GAIN_RE,
    IM,
    MAGNITUDE,
    PERIOD,
    PICKUPS,
    RE,
    RESIDUAL,
    V0,
    VA,
    WRONG_FREQUENCY_ALARM,
)
from urelay.fixed_point import absolute, cross, dot, is_within, times
from urelay.stage import Ratings, Stage
from urelay.timers import has_lasted
from urelay.viper import Slots, const, fixed, inline, micropython, ptr32

_OWN = Slots()
_CHANNEL = _OWN.slot()
_LAST_RE = _OWN.slot()  # a cycle ago
_LAST_IM = _OWN.slot()
_LAST_SLIP = _OWN.slot()  # radians, Q12
_AGREED = _OWN.slot()  # the last slip agreed with the one before it
_UNSURE_FOR = _OWN.slot()  # cycles
_WRONG_FOR = _OWN.slot()  # cycles
_VARIABLES = _OWN.end()
_CURVES = _OWN.end()  # for each slot from GAIN_RE: value, slope and curvature against the period

_WEAKEST = const(200)  # codes; noise turns a smaller phasor too much
_TURN = fixed(2 * pi, 12)
_SAME_SLIP = const(100)  # 0.4 % of the frequency
_LONGEST_DOUBT = const(10)  # cycles; a fault's disturbance is over sooner
_WRONG_CYCLES = const(25)  # No phase jump or fault keeps a phasor slipping for so long.
_LEAST_PRODUCT = const(8192)  # of the halves of two phasors that are each about _WEAKEST


def _analogue_loss(ratings: Ratings, period: float) -> float:
    value = 0j
    for coefficient in ratings.anti_alias:
        value = value * 2j * pi * ratings.rate / period + coefficient
    return abs(value)


def _tuning(ratings: Ratings, period: float) -> "list[float]":
    """What the slots from GAIN_RE to FREQUENCY_RATIO should hold at this period."""
    cycle, factor = ratings.cycle, ratings.settings["filter"]["factor"]
    loss = _analogue_loss(ratings, period) / _analogue_loss(ratings, cycle)  # Full scale is set at rated.
    step = 2 * pi / period
    real = plain = second = 0.0
    for back in range(cycle):
        angle = 2 * pi * (back + 0.5) / cycle
        wave = pi + step * (back + 0.5 - cycle / 2)
        real += cos(angle) * cos(wave) * 2 / cycle
        plain += sin(angle) * sin(wave) * 2 / cycle
        second += sin(2 * angle) * sin(wave) * 2 / cycle
    decay = plain - factor * second
    slip = step * cycle
    return [
        loss / real,
        loss / plain,
        plain / decay,
        loss * factor / decay,
        cos(4 * step),
        sin(4 * step),
        cos(slip),
        sin(slip),
        cycle / period,
    ]


def tuning(ratings: Ratings, period: int) -> "list[int]":
    """The same in the bus's own scales, for a relay that starts or whose settings change."""
    return [round(16384 * value) for value in _tuning(ratings, period / 4096)]


def build(ratings: Ratings) -> Stage:
    cycle = ratings.cycle
    span = cycle * 0.045  # samples
    curves: list[float] = []
    for short, rated, long in zip(*(_tuning(ratings, cycle + side * span) for side in (-1, 0, 1))):
        slope, curvature = (long - short) / 2 / span, ((long + short) / 2 - rated) / span**2
        curves += (16384 * rated, 16384 * slope, 16384 * curvature)
    stage = Stage("frequency", _step, _VARIABLES, {_CURVES: curves}, every=cycle, offset=9)
    stage.alarms = WRONG_FREQUENCY_ALARM
    return stage


@micropython.viper
def _step(own: ptr32, bus: ptr32) -> None:
    channel = _choose_channel(own, bus)
    re = bus[channel + RE] >> 1
    im = bus[channel + IM] >> 1
    along = dot(own[_LAST_RE], own[_LAST_IM], re, im)
    across = cross(own[_LAST_RE], own[_LAST_IM], re, im)
    own[_LAST_RE] = re
    own[_LAST_IM] = im
    agreed = own[_AGREED]
    own[_AGREED] = 0
    if has_lasted(own, _UNSURE_FOR, _LONGEST_DOUBT):
        bus[FREQUENCY_KNOWN] = 0
    far = _is_far_from_rated(along, across)
    _supervise(
        own, bus, far and channel < V0 and absolute(along >> 1) + absolute(across >> 1) > _LEAST_PRODUCT
    )
    if far:
        return
    slip = _angle(along, across)
    drift = slip - own[_LAST_SLIP]
    own[_LAST_SLIP] = slip
    # A phase jump spoils two cycles at most, so three slips that agree are believed.
    if not is_within(drift, _SAME_SLIP + 1) or bus[DISTURBANCE_AGE] or _may_be_ringing(bus, channel):
        return
    own[_AGREED] = 1
    if agreed:
        own[_UNSURE_FOR] = 0
        _retune(own, bus, slip)


@inline
def _choose_channel(own: ptr32, bus: ptr32) -> int:
    """The first that is alive. The voltages come before the currents."""
    channel = own[_CHANNEL]
    if bus[channel + MAGNITUDE] < _WEAKEST or (channel and bus[MAGNITUDE + VA] > 2 * _WEAKEST):
        channel = 0
        while channel < RESIDUAL and bus[channel + MAGNITUDE] < 2 * _WEAKEST:
            channel += 1
        own[_CHANNEL] = channel
        own[_LAST_RE] = 0
        own[_LAST_IM] = 0
    return channel


@inline
def _is_far_from_rated(along: int, across: int) -> bool:
    """A tangent of a half is 7 % of the frequency. A phasor that was not there a cycle ago has no slip."""
    return along < _LEAST_PRODUCT or across > along >> 1 or across + (along >> 1) < 0


@inline
def _supervise(own: ptr32, bus: ptr32, wrong: bool) -> None:
    """A 50 Hz network on 60 Hz settings, say. The count runs down as slowly as up, so the alarm is steady."""
    if wrong:
        if has_lasted(own, _WRONG_FOR, _WRONG_CYCLES):
            bus[ALARMS] |= WRONG_FREQUENCY_ALARM
    elif own[_WRONG_FOR]:
        own[_WRONG_FOR] -= 1
    elif bus[FREQUENCY_KNOWN] or bus[own[_CHANNEL] + MAGNITUDE] < _WEAKEST:
        bus[ALARMS] &= ~WRONG_FREQUENCY_ALARM


@inline
def _angle(along: int, across: int) -> int:
    """Radians, Q12, within 0.05 %."""
    tangent = across // (along >> 12) if along >> 19 else (across << 12) // along
    return (tangent * 12288) // (12288 + ((tangent * tangent * 29) >> 17))


@inline
def _may_be_ringing(bus: ptr32, channel: int) -> bool:
    """After an earth fault, V0 and the residual ring at the network's own frequency."""
    return channel >= V0 and bus[PICKUPS] & (1 << EARTH_FAULT_BIT) != 0


@inline
def _retune(own: ptr32, bus: ptr32, slip: int) -> None:
    period = (bus[CYCLE] * (_TURN << 10) // (_TURN + slip)) << 2
    if bus[FREQUENCY_KNOWN]:
        period = (period + bus[PERIOD]) >> 1
    bus[PERIOD] = period
    bus[FREQUENCY_KNOWN] = 1
    offset = period - (bus[CYCLE] << 12)
    curve = own[_CURVES:]
    slot = GAIN_RE
    while slot <= FREQUENCY_RATIO:
        bus[slot] = curve[0] + times(curve[1] + times(curve[2], offset, 12), offset, 12)
        curve = curve[3:]
        slot += 1
