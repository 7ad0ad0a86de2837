"""Settings files: TOML, in any usual encoding."""

import re
import sys
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from urelay.settings import SettingsError, validate
from urelay_sim.errors import InputError
from urelay_sim.text import printable, read_text

MOST_BYTES = 1_000_000

# What word processors, other locales and other formats do to a line of TOML.
_HINTS = (
    (r"[“”„‘’«»]", 'use straight quotes (")'),
    (
        r"[\u00a0\u202f\u2009\u3000\u200b\ufeff]",
        "the line holds a non-breaking or invisible space; retype it",
    ),
    (r"[−–]\s*\d", "use a plain hyphen as the minus sign"),
    (r"=\s*-?\d+,\d+\s*(#|$)", "write numbers with a decimal point and no thousands separator"),
    (r"=\s*-?[\d.]+\s*[A-Za-zΩ%]+\s*(#|$)", "give the number alone, in volts, amperes, ohms, km or seconds"),
    (r"=\s*-?\.\d", "a number needs a digit before its point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r'=\s*"[^"]*\\', "write a path with / or between 'single quotes'"),
    (r"=\s*[A-Za-z][\w ]*(#|$)", 'put text between "quotes"'),
    (r"^\s*\w+\s*:", "write key = value"),
)


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"\(at line (\d+), column \d+\)", str(error))
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1][:200]
    cause = re.sub(r" \(at [^()]*\)$", "", str(error))
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if "immutable" in cause:
        hint = "; this list is written as [ { ... } ] above, so add the entry there"
    return f"line {number} is not valid TOML ({cause}): {printable(line.strip())[:80]}{hint}"


def load_toml(
    path: Path | str, check: Callable[[dict[str, Any]], dict[str, Any]], warnings: list[str] | None = None
) -> dict[str, Any]:
    """What `check` makes of a TOML file. Its SettingsError becomes an InputError that names the file.

    A doubt about the encoding goes to `warnings`, or without that list to stderr.
    """
    doubts: list[str] = []
    text = read_text(Path(path), MOST_BYTES, doubts)
    try:
        tables = tomllib.loads(text)
        if doubts and not str(tables).isascii():  # In a comment it does no harm.
            if warnings is None:
                print(f"warning: {path}: {doubts[0]}", file=sys.stderr)
            else:
                warnings.append(f"{path}: {doubts[0]}")
        return check(tables)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain(error, text)}") from None
    except SettingsError as error:
        raise InputError(f"{path}: {printable(str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested to be a setting") from None


def load_settings(path: Path | str, warnings: list[str] | None = None) -> dict[str, Any]:
    """The validated settings in a file."""
    return load_toml(path, validate, warnings)


def settings_path_for(record: Path | str, given: Path | None = None) -> Path:
    """The settings file that was given, or else the .toml of the same name beside the record."""
    if given is not None:
        return Path(given)
    record = Path(record)
    if not record.is_file():
        raise InputError(f"{record}: {'a folder, not a recording' if record.is_dir() else 'no such file'}")
    for suffix in (".toml", ".TOML"):
        if record.with_suffix(suffix).is_file():
            return record.with_suffix(suffix)
    raise InputError(
        f"{record.with_suffix('.toml')}: no such settings file; give one with --settings, "
        "or write one with `urelay init`"
    )
