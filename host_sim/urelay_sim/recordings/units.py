"""Units of voltage, current and time, as recorders spell them."""

import re
import unicodedata

AT_THE_BOARD = "(V at the board)"  # Ends the headings of the CSV that `urelay generate` writes.

_CYRILLIC = str.maketrans("кКмВвАа", "kkmVVAA")
_PREFIXES = {"": 1.0, "k": 1e3, "kilo": 1e3, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6}
_ELECTRICAL = re.compile(
    r"(kilo|milli|micro|[kmuμ]?)(v(?:olts?)?|a(?:mps?|mp[eè]res?)?)"
    r"(?:[_.(]?(?:ac|~|pk|peak|pri|prim|primary|sec|secondary)\.?)?"
)
_PER_UNIT = ("pu", "p.u.", "p.u", "per unit", "о.е.")
_SECONDS = {
    1.0: "s sec secs second seconds sek sekunden seg segundos с сек 秒",
    1e-3: "ms msec millisecond milliseconds мс 毫秒",
    1e-6: "us μs usec μsec microsecond microseconds мкс 微秒",
    1e-9: "ns nsec nanosecond nanoseconds нс",
}


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip(" \t\"'()[]")


def base_unit(unit: str) -> tuple[str, float]:
    """("V", 1000.0) for kV, and so on. Any other unit comes back as it is, with a factor of 1."""
    plain = _plain(unit).replace("千", "k").replace("伏", "V").replace("安", "A").translate(_CYRILLIC)
    match = _ELECTRICAL.fullmatch(plain.lower().replace(" ", ""))
    if not match or match[1] == "u" and not plain.startswith(("uA", "uV")):  # "Ua" is a phase's voltage.
        return unit.strip(), 1.0
    if plain == "MV":
        return "V", 1e6
    return match[2][0].upper(), _PREFIXES[match[1]]


def unit_pair(unit: str) -> tuple[str, float, float] | None:
    """For "V/kV", a secondary and a primary unit: the base unit, then the factor of each."""
    parts = sorted((base_unit(part) for part in unit.split("/")), key=lambda part: part[1])
    if len(parts) != 2 or parts[0][0] != parts[1][0] or parts[0][0] not in ("V", "A"):
        return None
    return parts[0][0], parts[0][1], parts[1][1]


def is_per_unit(unit: str) -> bool:
    return _plain(unit).lower() in _PER_UNIT


def seconds_in(unit: str) -> float | None:
    """The seconds in one such unit, or None if it is no unit of time."""
    word = _plain(unit).lower()
    return next((seconds for seconds, words in _SECONDS.items() if word in words.split()), None)
