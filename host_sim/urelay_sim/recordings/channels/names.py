"""Which relay input a channel could feed, judged by its name, phase and unit."""

import re
import unicodedata
from dataclasses import dataclass

from urelay.settings import CHANNELS
from urelay_sim.recordings.channels.families import counted, lettered
from urelay_sim.recordings.model import Channel
from urelay_sim.recordings.units import is_per_unit

_LOOKALIKES = str.maketrans("авсоеі", "abcoei")  # Cyrillic letters typed for Latin ones.
_START, _END = r"(?<![a-z])", r"(?![a-z0-9])"
_PHASE = r"l[123abc]|[abcrstyuvw123]"
_SYMBOL = re.compile(
    rf"(?<![a-z])(?P<quantity>[uvi])[ _.(-]?(?:ph[ _]?)?"
    rf"(?:(?P<phase>{_PHASE})(?:[ _-]?[neg]|(?<=[abc])[0-9w]|(?<=[abc])[ _-]0)?"
    rf"|(?P<neutral>0|o|[neg][0-9]?|en|ne|ng|ns|ee|res|sef)(?! (?:phase|fase))){_END}"  # Not "in phase A".
)
_PHASE_WORD = re.compile(
    rf"(?:phase|fase|faza|leiter|фaзa|фaзы|{_START}ph|(?<![а-я])ф)[ _.-]*({_PHASE}){_END}"
    rf"|{_START}({_PHASE})[ _-]*(?:相|phase|상)|{_START}(l[123]){_END}"
)
_LONE_LETTER = re.compile(rf"(?<![^\W_])([abc])(?:-?[neg])?(?![^\W_])|(?<=[电電][压壓圧流])([abc]){_END}")
_NEUTRAL_WORD = re.compile(
    r"neutr|residu|zero|earth|ground|homopol|tierra|terre|erdstr|verlager|零序|零相|нул"
)
_NUMBERED_NEUTRAL = re.compile(rf"{_START}([uvi])[ _]?[0o]\d{_END}")  # U01 is bay 1's U0.
_BETWEEN_PHASES = re.compile(
    rf"{_START}[uv][ _]?(?:l?([123])-?l?([123])|(?!ac(?!\d? *$)|aa|bb|cc)([abc])-?([abc])\d?|"
    rf"(?=rs|st|tr|ry|yb|br)(.)(.)){_END}"
    r"|l([123]) ?- ?l([123])|^v\(\w*([abc]), ?\w*([abc])\)$"
)
_SCOPE_INPUT = re.compile(
    rf"(?:{_START}(?:ch|chan|channel|input|kanal|canal|canale|voie|column)|канал|通道|チャンネル)"
    rf"[ _.]*(?:[a-h]|\d+){_END}|^(?:c|ai)\d+$|/ai\d+$"
)
# How simulators mark a quantity, surest first: Simulink's Vabc and its measurement block's two ports,
# IEC 61850, then the first letter (ATP's v:BUSA, c:BUSA-LINA and iBusaLina), then the last (BrkVa, Bus1 Ea).
_QUANTITY_MARKS = (
    re.compile(r"(?:(?P<v>[vu])|(?P<i>i))_?abc"),
    re.compile(r"v-i measurement\d*[/:](?:(?P<v>1)|(?P<i>2))"),
    re.compile(r"(?:(?P<v>phv)|(?P<i>\ba))\.phs"),
    re.compile(r"^(?:(?P<v>[vue])|(?P<i>i|c:))"),
    re.compile(r"(?:(?P<v>v|\be)|(?P<i>i))_?a$"),
)
_REMOTE = re.compile(rf"{_START}(?:rem\d?|remote|remoto|distant){_END}|对侧")
_NOT_THE_BAY = re.compile(
    rf"{_START}3?[uvi][ _]?(?:l[123abc]|[abcrsty](?:[neg](?![a-z]))?|[0o]|en|ee|[neg]|res)(?![a-z])|"
    rf"{_START}(?:phase|fase|[abcn]|l[123])(?![a-z])|(?:volt|curr|neutr|residu|earth|ground)[a-z]*|电压|电流|零序"
)
_DERIVED = re.compile(
    rf"{_START}(?:[uvi][a-z]{{0,2}}|t|true|ph|phase|curr|current|volt|voltage)?(?:rms|angle)"  # Not "farms".
    rf"|{_START}(?:mag|ang|avg|max|min|diff?|bias|rest|thd|dc|mem|sync\w*|[uv]x){_END}"
    r"|magnitude|sincron|polariz|freq|frec|有效值|差流|同期|直流"
)
_VOLTAGE_WORD = re.compile(
    r"volt|spannung|tensi[oó]n|tens[aã]o|tensione|napi[eę]|напряж|напруг|电压|電[壓圧]|전압"
)
_CURRENT_WORD = re.compile(r"curr|strom|courant|corr[ie]|intensi|pr[aą]d|ток|струм|电流|電流|전류")
# Each way to letter the phases. "B" is the second in one and the third in another, and "S" or "1" alone may
# mean something else, so all but the first count only when the whole set is there.
_LETTERINGS = (("r", "y", "b"), ("r", "s", "t"), ("u", "v", "w"), ("1", "2", "3"))
_CERTAIN = {"a": 0, "b": 1, "c": 2, "la": 0, "lb": 1, "lc": 2, "l1": 0, "l2": 1, "l3": 2}
_NEUTRAL = "n"


@dataclass
class _Reading:
    channel: Channel
    quantity: str  # "v" or "i"
    letter: str


def plain(name: str) -> str:
    """The name without differences of letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _latin(name: str) -> str:
    """Puts Latin letters for Cyrillic lookalikes, except inside Russian words."""
    words = re.compile(r"(?<![а-я])[авсоеі](?![а-я])|фаз[аы]")
    return words.sub(lambda word: word[0].translate(_LOOKALIKES), plain(name))


def is_tripled(channel: Channel) -> bool:
    """Whether the name says 3V0 or 3I0. In "Bus 3 V0" the 3 may be the bus's."""
    return bool(re.search(r"(?:^3[ _]|(?<![a-z0-9])3(?: ?[*x×·] ?)?)[uvi][ _]?[0o]", _latin(channel.name)))


def says_zero_sequence(channel: Channel) -> bool:
    """Whether the name says V0 or U0, rather than just neutral, with no 3 before it."""
    return bool(re.search(r"(?<![a-z])(?<![\W_]3[ _])[uv][ _]?[0o](?![a-z])", _latin(channel.name)))


def winding(channel: Channel) -> str | None:
    """The side of a transformer, such as "hv", if the name gives one."""
    side = re.search(rf"{_START}[hmlt]v(?![a-z])|[高中低]压", plain(channel.name))
    return side[0] if side else None


def is_remote(channel: Channel) -> bool:
    """Whether the name says that it comes from the line's other end."""
    return bool(_REMOTE.search(plain(channel.name)))


def bay_words(channel: Channel) -> set[str]:
    """The words and numbers of the name that tell where it is measured, not what."""
    return set(re.findall(r"[a-z]+|\d+|[^\W\da-z_]+", _NOT_THE_BAY.sub(" ", _latin(channel.name))))


def _is_derived(channel: Channel) -> bool:
    """Whether the name says that it is a magnitude, an angle or some other quantity than a bay's own."""
    return bool(_DERIVED.search(plain(channel.name))) or channel.phase == "_"  # GE's mark for those.


def _is_between_phases(channel: Channel) -> bool:
    field = re.fullmatch(r"[abc]-?[abc]|l[123]-?l?[123]", _latin(channel.phase))
    return bool(field or _BETWEEN_PHASES.search(_latin(channel.name)))


def phase_pair(channel: Channel) -> str | None:
    """For a voltage between two phases, such as Ucb or U32: their letters, "cb"."""
    if _quantity(channel) not in ("v", "") or _is_derived(channel):
        return None
    named = _BETWEEN_PHASES.search(_latin(channel.name))
    if not named and channel.unit == "V":
        named = re.fullmatch(r"([abc])-?([abc])|l([123])-?l?([123])", _latin(channel.phase))
    if not named:
        return None
    letters = "".join(filter(None, named.groups()))
    lettering = next(each for each in ("abc", "123", "rst", "ryb") if set(letters) <= set(each))
    return letters.translate(str.maketrans(lettering, "abc"))


def _quantity(channel: Channel) -> str | None:
    """ "v" or "i" by the unit or by a word, "" if neither tells, and None for another quantity."""
    if channel.unit and not is_per_unit(channel.unit):
        return {"V": "v", "A": "i"}.get(channel.unit)
    name = _latin(channel.name)
    if spice := re.fullmatch(r"([vi])\(.*\)", name):
        return spice[1]
    if name.endswith("#branch"):  # ngspice: the current through a source.
        return "i"
    if bool(_VOLTAGE_WORD.search(name)) != bool(_CURRENT_WORD.search(name)):
        return "v" if _VOLTAGE_WORD.search(name) else "i"
    return ""


def could_be_an_input(channel: Channel) -> bool:
    """False if the name or the unit shows that it is something else."""
    return not (_quantity(channel) is None or _is_derived(channel) or _is_between_phases(channel))


def _read(channel: Channel, name: str) -> _Reading | None:
    if not could_be_an_input(channel):
        return None
    name, phase = _SCOPE_INPUT.sub(" ", _latin(name)), _latin(channel.phase)
    quantity = _quantity(channel) or None
    if quantity is None and name == "residual":
        quantity = "i"
    symbols = [
        _Reading(channel, symbol["quantity"].replace("u", "v"), symbol["phase"] or _NEUTRAL)
        for symbol in _SYMBOL.finditer(name)
    ]
    if symbols and all(quantity not in (None, symbol.quantity) for symbol in symbols):
        name = ""  # As in "I_A" in volts, from a current probe. Only the phase field can be trusted.
    symbols = [symbol for symbol in symbols if quantity in (None, symbol.quantity)]
    if symbols:  # "Bus I 2 Ia" has two: a letter is a better sign than a digit.
        return max(
            symbols, key=lambda s: (s.letter in _CERTAIN, s.letter == _NEUTRAL, not s.letter.isdigit())
        )
    if quantity is None:
        return None
    word = _PHASE_WORD.search(name)
    if word:
        return _Reading(channel, quantity, word[word.lastindex or 1])
    if _NEUTRAL_WORD.search(name) or phase in ("n", "g", "e", "0"):
        return _Reading(channel, quantity, _NEUTRAL)
    field = re.fullmatch(rf"[uvi]?({_PHASE})-?[neg]?", phase)
    word = field or _LONE_LETTER.search(name)
    return _Reading(channel, quantity, word[word.lastindex or 1]) if word else None


def _family_quantity(channel: Channel, nodes: set[str]) -> str | None:
    """`nodes` holds every name. ATP names a voltage by its node, and a current by its branch's two."""
    name = _latin(channel.name)
    if quantity := _quantity(channel):
        return quantity
    branches = [set(ends) for node in nodes if len(ends := re.split(r" ?- ?", node)) == 2]
    if any(name in ends for ends in branches):
        return "v"
    if len(ends := re.split(r" ?- ?", name)) == 2 and nodes & set(ends):
        return "i"
    return next((mark.lastgroup for pattern in _QUANTITY_MARKS if (mark := pattern.search(name))), None)


def _add_families(found: dict[str, list[Channel]], channels: list[Channel]) -> None:
    """For a quantity whose three phases are not all named in a usual way."""
    lacking = [quantity for quantity in "vi" if not all(found[quantity + phase] for phase in "abc")]
    names = {channel: _latin(channel.name) for channel in channels if lacking and could_be_an_input(channel)}
    names = {channel: name for channel, name in names.items() if not _SCOPE_INPUT.search(name)}
    taken: set[Channel] = set()
    for families in (lettered, counted):
        for family in families({channel: name for channel, name in names.items() if channel not in taken}):
            quantity = _family_quantity(family[0], set(names.values()))
            if quantity not in lacking or taken.intersection(family):
                continue
            taken.update(family)
            for group in found.values():
                group[:] = [channel for channel in group if channel not in family]
            for phase, channel in zip("abc", family, strict=True):
                found[f"{quantity}{phase}"].append(channel)


def _add_numbered_neutrals(found: dict[str, list[Channel]], channels: list[Channel]) -> None:
    lacking = [name for name in ("v0", "residual") if not found[name]]
    taken = {channel for group in found.values() for channel in group}
    for channel in channels:
        symbol = _NUMBERED_NEUTRAL.search(_latin(channel.name))
        if symbol and channel not in taken and could_be_an_input(channel):
            quantity, name = ("i", "residual") if symbol[1] == "i" else ("v", "v0")
            if name in lacking and _quantity(channel) in (quantity, ""):
                found[name].append(channel)


def candidates(channels: list[Channel]) -> dict[str, list[Channel]]:
    """For each relay input that has any, the channels that look like it, in the file's order."""
    names = {plain(channel.name) for channel in channels}
    # A channel with an angle beside it is a phasor's magnitude.
    waves = [channel for channel in channels if plain(channel.name) + " angle" not in names]
    readings = [reading for c in waves if (reading := _read(c, c.name) or c.label and _read(c, c.label))]
    found: dict[str, list[Channel]] = {name: [] for name in CHANNELS}
    for quantity, neutral in (("v", "v0"), ("i", "residual")):
        own = [reading for reading in readings if reading.quantity == quantity]
        letters = {reading.letter for reading in own}
        places = dict(_CERTAIN)
        for lettering in _LETTERINGS:
            if letters.issuperset(lettering):
                places.update({letter: place for place, letter in enumerate(lettering)})
        if quantity == "i" and "r" not in places and "a" in letters:
            own = [
                _Reading(r.channel, "i", _NEUTRAL) if r.letter == "r" else r for r in own
            ]  # IR, for residual.
        for reading in own:
            place = places.get(reading.letter, _CERTAIN.get(_latin(reading.channel.phase)))
            if reading.letter == _NEUTRAL:
                found[neutral].append(reading.channel)
            elif place is not None:
                found[quantity + "abc"[place]].append(reading.channel)
    _add_families(found, waves)
    _add_numbered_neutrals(found, waves)
    return {name: group for name, group in found.items() if group}
