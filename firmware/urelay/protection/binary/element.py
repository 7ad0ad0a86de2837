"""The settings of the binary inputs and outputs. An input that trips is an element."""

from urelay.bus import MOST_PINS
from urelay.elements import Element, Elements
from urelay.events import ALARMS, INPUT_PINS, OUTPUT_PINS
from urelay.settings import SettingsError
from urelay.settings.fields import (
    REQUIRED,
    ChannelReference,
    Choice,
    Flag,
    Integer,
    ListOf,
    Number,
    Table,
    TableList,
    Text,
)
from urelay.stage import Ratings, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings

LABELS = tuple("binary.input " + pin for pin in INPUT_PINS)

_JOBS = ("block", "permit", "group", "reclose_off", "trip", "breaker_closed", "reset", "trip_circuit", "log")
_SIGNALS = ("trip", "close", "pilot", "forward", "reverse", "lockout", "test_mode", "device_alarm")
_NAMES = Text(REQUIRED, 24, "")


def _input_rule(row: "Settings", path: str) -> None:
    for key, jobs in (("elements", ("block", "permit")), ("group", ("group",)), ("name", ("trip",))):
        if row["job"] in jobs and not row[key]:
            raise SettingsError("%s.%s: missing; the job %s needs it" % (path, key, row["job"]))
        if row["job"] not in jobs and row[key] and key != "name":
            raise SettingsError("%s.%s: the job %s has no use for it" % (path, key, row["job"]))


def _output_rule(row: "Settings", path: str) -> None:
    if not (row["pickups"] or row["operates"] or row["alarms"] or row["signals"]):
        raise SettingsError("%s: give it pickups, operates, alarms or signals to follow" % path)


def _rule(table: "Settings", path: str) -> None:
    for key in ("input", "output"):
        pins = [row["pin"] for row in table[key]]
        for index, pin in enumerate(pins):
            if pin in pins[:index]:
                raise SettingsError("%s.%s[%d].pin: %s has a job already" % (path, key, index + 1, pin))


_INPUT = Table(
    REQUIRED,
    "A binary input.",
    (
        ("pin", Choice(REQUIRED, INPUT_PINS, "A spare input, or one whose usual job it gives up.")),
        ("job", Choice(REQUIRED, _JOBS, "What it does while it is on.")),
        ("name", Text(None, 24, "Of an input that trips: its name in events and records.")),
        ("elements", ListOf((), _NAMES, "The elements that it blocks, or the zones that it permits.")),
        ("group", Integer(None, 2, 4, "", "The setting group that it selects.")),
        ("invert", Flag(False, "With true, it is on while its contact is open.")),
        ("debounce", Number(0.004, 0, 10, "s", "The contact must hold for this long to turn it on.")),
        ("hold", Number(0.02, 0, 10, "s", "It stays on for this long after the contact has gone.")),
        (
            "channel",
            ChannelReference(None, "In a replay, the status channel that is 1 while the contact is closed."),
        ),
    ),
    _input_rule,
)

_OUTPUT = Table(
    REQUIRED,
    "A binary output. It is on while anything in its four lists is.",
    (
        ("pin", Choice(REQUIRED, OUTPUT_PINS, "A spare output, or one whose usual job it gives up.")),
        ("pickups", ListOf((), _NAMES, "Elements, by name.")),
        ("operates", ListOf((), _NAMES, "Elements, by name.")),
        ("alarms", ListOf((), Choice(REQUIRED, ALARMS, ""), "The protection's alarms.")),
        ("signals", ListOf((), Choice(REQUIRED, _SIGNALS, ""), "The relay's own signals.")),
        ("latched", Flag(False, "It stays on until a reset.")),
        ("minimum_pulse", Number(0, 0, 10, "s", "It stays on at least this long.")),
        ("in_test_mode", Flag(False, "With true, its pin works in test mode too.")),
    ),
    _output_rule,
)

TABLE = Table(
    None,
    "Jobs for the binary inputs and outputs.",
    (("input", TableList((), 0, MOST_PINS, _INPUT)), ("output", TableList((), 0, MOST_PINS, _OUTPUT))),
    _rule,
)


def elements(table: "Settings") -> "list[Element]":
    return [
        Element(row["name"], True, point=INPUT_PINS.index(row["pin"]))
        for row in table["input"]
        if row["job"] == "trip"
    ]


def build(ratings: Ratings, elements: Elements) -> "list[Stage]":
    """The pipeline builds the outputs itself, after the logic that they follow."""
    if not ratings.settings["binary"]["input"]:
        return []
    from urelay.protection.binary import inputs

    return [inputs.build(ratings, elements)]
