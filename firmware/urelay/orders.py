"""An operator's orders to the relay, and the reasons for refusing them. The trip stage carries them out."""

from urelay.bus import (
    BREAKER_CLOSED,
    CLOSE,
    CLOSE_LEFT,
    CONTACTS,
    GROUP_ASKED,
    GROUP_BY_INPUT,
    LINE_LIVE,
    OPEN_ASKED,
    ORDERS,
    OUTPUTS,
    PANEL,
    PANEL_OPENING,
    READY,
    RECLOSE_IDLE,
    RECLOSE_LOCKOUT,
    RECLOSE_OFF_BY_INPUT,
    RECLOSE_STATE,
    RECLOSE_SWITCHED_OFF,
    TEST_LEFT,
    TRIP,
)
from urelay.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from urelay.stage import Ratings

_LONGEST_TEST = const(8 * 3600)  # seconds
_CLOSE_SECONDS = 0.5  # A close ends sooner if the breaker follows.


def _give(signals: "array[int]", slot: int, value: int) -> None:
    signals[slot] = value
    signals[ORDERS] = 1


def set_test_mode(signals: "array[int]", ratings: "Ratings", seconds: float) -> None:
    if not 0 <= seconds <= _LONGEST_TEST:
        raise ValueError("test mode lasts from 0 to %d s" % _LONGEST_TEST)
    if not signals[TEST_LEFT]:
        if not seconds:
            return
        if signals[OUTPUTS] & (TRIP | CLOSE) or signals[RECLOSE_STATE] not in (RECLOSE_IDLE, RECLOSE_LOCKOUT):
            raise ValueError("a trip, a close or a reclose is under way, or the reclaim time after one")
    _give(signals, TEST_LEFT, max(1, ratings.samples(seconds)))


def select_group(signals: "array[int]", groups: int, group: int) -> None:
    if not 1 <= group <= groups:
        raise ValueError("there is no group %d; the settings have %d" % (group, groups))
    if signals[GROUP_BY_INPUT]:
        raise ValueError("an input holds group %d" % (signals[GROUP_BY_INPUT] + 1))
    signals[GROUP_ASKED] = group - 1


def enable_reclose(signals: "array[int]", ratings: "Ratings", on: bool) -> None:
    if not ratings.settings["reclose"]:
        raise ValueError("the settings have no [reclose]")
    if on and signals[RECLOSE_OFF_BY_INPUT]:
        raise ValueError("an input holds auto-reclose off")
    signals[RECLOSE_SWITCHED_OFF] = int(not on)


def open_refusal(signals: "array[int]", ratings: "Ratings") -> "str | None":
    if ratings.settings["trip"]["mode"] == "indicator_only":
        return "an indicator has no breaker"
    return "the relay is in test mode" if signals[TEST_LEFT] else None


def close_refusal(signals: "array[int]", can_close: bool) -> "str | None":
    """Besides the reasons for refusing to open."""
    for stands, reason in (
        (signals[PANEL] >> PANEL_OPENING & 1, "the order to open is still being given"),
        (signals[OUTPUTS] & TRIP, "a trip is standing"),
        (signals[RECLOSE_STATE] == RECLOSE_LOCKOUT, "auto-reclose is in lockout"),
        (not signals[OUTPUTS] & READY, "protection is not ready"),
        (signals[CONTACTS] & BREAKER_CLOSED, "the breaker is closed already"),
        (signals[RECLOSE_STATE] != RECLOSE_IDLE, "a reclose is under way"),
        (signals[LINE_LIVE], "the line is not dead"),
        (not can_close, "no output has the job close"),
    ):
        if stands:
            return reason
    return None


def open_breaker(signals: "array[int]") -> None:
    _give(signals, OPEN_ASKED, 1)


def close_breaker(signals: "array[int]", ratings: "Ratings") -> None:
    _give(signals, CLOSE_LEFT, ratings.samples(_CLOSE_SECONDS))
