"""The [locator] table."""

from urelay.settings import SettingsError
from urelay.settings.common_tables import CHANNEL_MAP, LINE_FIELDS, line_rule
from urelay.settings.fields import REQUIRED, Choice, Flag, Impedance, Number, Table, TableList, Text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from urelay.settings import Settings


def _need(table: "Settings", path: str, keys: "tuple[str, ...]", who: str) -> None:
    for key in keys:
        if table[key] is None:
            raise SettingsError("%s.%s: missing; %s needs it" % (path, key, who))


def _check_unique(tables: "list[Settings]", path: str) -> None:
    names = [table["name"] for table in tables]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise SettingsError("%s[%d].name: %s is in use" % (path, index + 1, name))


def _section_rule(section: "Settings", path: str) -> None:
    line_rule(section, path)
    if section["from"] or section["to"]:
        _need(section, path, ("from", "to"), "a section with one named end")
    if section["capacitor"] and section["capacitor"]["km"] > section["length"]:
        raise SettingsError("%s.capacitor.km: lies beyond the section's length" % path)


def _tree_ends(sections: "list[Settings]", root: str, path: str) -> "list[str]":
    """Checks that the sections form one tree that holds `root`. Returns the nodes with one section."""
    nodes: list[str] = []
    for index, section in enumerate(sections):
        _need(section, "%s[%d]" % (path, index + 1), ("from", "to"), "a line with named ends")
        nodes += [section["from"], section["to"]]
    reached, waiting = [root], list(sections)
    for node in reached:
        for section in [each for each in waiting if node in (each["from"], each["to"])]:
            other = section["to"] if section["from"] == node else section["from"]
            if other in reached:
                raise SettingsError("%s: %s closes a loop; the line must be a tree" % (path, section["name"]))
            reached.append(other)
            waiting.remove(section)
    if waiting:
        raise SettingsError("%s: %s is not connected to %s" % (path, waiting[0]["name"], root))
    return [node for node in reached if nodes.count(node) == 1]


def _check_terminals(locator: "Settings", path: str) -> None:
    _need(locator, path, ("section", "terminal"), "the method multi_terminal")
    terminals = locator["terminal"]
    _check_unique(terminals, path + ".terminal")
    ends = _tree_ends(locator["section"], terminals[0]["name"], path + ".section")
    for index, terminal in enumerate(terminals):
        where = "%s.terminal[%d]" % (path, index + 1)
        if terminal["name"] not in ends:
            raise SettingsError("%s.name: %s is not a free end of the line" % (where, terminal["name"]))
        ends.remove(terminal["name"])
        if index:
            _need(terminal, where, ("record",), "every terminal but the first")
        elif terminal["record"] or terminal["channels"]:
            raise SettingsError("%s: the first terminal is the record given, and takes only a name" % where)
    if ends:
        raise SettingsError("%s.terminal: the end %s has no terminal" % (path, ends[0]))


def _locator_rule(locator: "Settings", path: str) -> None:
    method, sections = locator["method"], locator["section"]
    _check_unique(sections or [], path + ".section")
    if method == "multi_terminal":
        _check_terminals(locator, path)
    elif sections and any(section["from"] for section in sections):
        ends = _tree_ends(sections, sections[0]["from"], path + ".section")
        if sections[0]["from"] not in ends:
            raise SettingsError("%s.section[1].from: must be the relay's end, with one section" % path)
        if len(ends) > 2 and (method == "reclose" or locator["model"] == "two_sources"):
            raise SettingsError("%s.section: a line with branches needs end_load or tapped_load" % path)
    if locator["algorithm"] == "reactance" and method != "single_ended":
        raise SettingsError("%s.algorithm: reactance needs the method single_ended" % path)
    if method == "reclose":
        _need(locator, path, ("source_z1", "neutral_z", "transformer_z"), "the method reclose")
    if locator["remote_z1"] is not None and not any(locator["remote_z1"]):
        raise SettingsError("%s.remote_z1: must not be zero" % path)
    lengths = {section["name"]: section["length"] for section in sections or ()}
    for index, generator in enumerate(locator["generator"] or ()):
        where, name = "%s.generator[%d]" % (path, index + 1), generator["section"]
        if name is not None and name not in lengths:
            raise SettingsError("%s.section: no section is named %s" % (where, name))
        if sections and generator["km"] > lengths.get(name, sum(lengths.values())):
            raise SettingsError("%s.km: lies beyond the end of the line" % where)


def _generator_rule(generator: "Settings", path: str) -> None:
    for key in ("z1", "z0"):
        if generator[key] is not None and not any(generator[key]):
            raise SettingsError("%s.%s: must not be zero" % (path, key))
    if generator["z1"] is not None and generator["fault_current"] is not None:
        raise SettingsError("%s: give z1 for a machine or fault_current for an inverter, not both" % path)


def _ohms(about: str) -> Impedance:
    return Impedance(None, 0, 100_000, "ohm", about)


_CAPACITOR = Table(
    None,
    "A series capacitor in this section.",
    (
        ("reactance", Number(REQUIRED, 0.01, 1000, "ohm", "At rated frequency.")),
        ("km", Number(0, 0, 2000, "km", "From the section's start.")),
        (
            "protective_current",
            Number(None, 1, 1_000_000, "A", "RMS at which its varistor starts to conduct."),
        ),
    ),
)

_SECTION = Table(
    REQUIRED,
    "A stretch of uniform line. Sections replace [line]; without from and to, they follow one another.",
    (
        ("name", Text(REQUIRED, 40, "Its name in results.")),
        ("from", Text(None, 40, "The node at its start.")),
        ("to", Text(None, 40, "The node at its end.")),
    )
    + LINE_FIELDS
    + (
        ("load", Number(None, 0, 1e9, "", "Its share of the feeder's load, in any unit, such as kVA.")),
        ("capacitor", _CAPACITOR),
    ),
    _section_rule,
)

_TERMINAL = Table(
    REQUIRED,
    "An end of the line, for multi_terminal. The first is the record given.",
    (
        ("name", Text(REQUIRED, 40, "The node that it is on.")),
        ("record", Text(None, 1000, "Its recording, relative to the settings file.")),
        ("channels", CHANNEL_MAP),
        (
            "source_impedance",
            Number(None, 0.01, 1_000_000, "ohm", "Rough size of the source or load behind it."),
        ),
        ("synchronised", Flag(True, "With false, its clock is not used.")),
    ),
)

_GENERATOR = Table(
    REQUIRED,
    "Generation on the feeder, for single_ended.",
    (
        ("section", Text(None, 40, "The section that it is on. Without it, km counts from the relay.")),
        ("km", Number(REQUIRED, 0, 2000, "km", "Where it is connected.")),
        ("current", Number(REQUIRED, 0, 100_000, "A", "What it feeds in before the fault, RMS.")),
        ("angle", Number(0, -180, 180, "degrees", "By which that current lags the voltage.")),
        (
            "fault_current",
            Number(None, 0, 100_000, "A", "An inverter's current in the fault. By default unchanged."),
        ),
        ("z1", _ohms("A machine's subtransient impedance, with its transformer.")),
        ("z0", _ohms("Its zero-sequence impedance, if it is earthed.")),
    ),
    _generator_rule,
)

LOCATOR = Table(
    None,
    "Fault location.",
    (
        (
            "method",
            Choice("single_ended", ("single_ended", "reclose", "multi_terminal"), "The data it uses."),
        ),
        ("model", Choice("two_sources", ("end_load", "tapped_load", "two_sources"), "For single_ended.")),
        (
            "algorithm",
            Choice("line_model", ("line_model", "published", "reactance"), "The first is the best."),
        ),
        ("remote_z1", _ohms("two_sources: the source at the far end. By default like the near one.")),
        (
            "source_voltage",
            Number(None, 1, 1_200_000, "V", "reclose: behind source_z1. By default as rated."),
        ),
        ("source_z1", _ohms("reclose: the source's impedance.")),
        ("source_z0", _ohms("reclose: its zero-sequence impedance without neutral_z. By default source_z1.")),
        ("neutral_z", _ohms("reclose: from the source's neutral to earth.")),
        ("transformer_z", _ohms("reclose: the load transformer's primary leakage, per line.")),
        ("z1_error", Number(3, 0, 50, "%", "For the error estimate: how far the line's z1 may be out.")),
        (
            "z0_error",
            Number(30, 0, 50, "%", "For the error estimate: how far z0 may be out, if never checked."),
        ),
        ("ratio_error", Number(0.5, 0, 20, "%", "For the error estimate: each sensor's ratio error.")),
        ("angle_error", Number(0.5, 0, 10, "degrees", "For the error estimate: each sensor's angle error.")),
        ("section", TableList(None, 1, 40, _SECTION)),
        ("terminal", TableList(None, 2, 20, _TERMINAL)),
        ("generator", TableList(None, 1, 8, _GENERATOR)),
    ),
    _locator_rule,
)
