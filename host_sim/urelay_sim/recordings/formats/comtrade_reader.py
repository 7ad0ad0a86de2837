"""COMTRADE recordings: a .cfg with its .dat, or one .cff."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from urelay_sim.errors import InputError
from urelay_sim.recordings.formats import limits
from urelay_sim.recordings.formats.comtrade_config import Config, parse_config
from urelay_sim.recordings.formats.comtrade_data import DataFile, read_data
from urelay_sim.recordings.formats.comtrade_time import time_axis
from urelay_sim.recordings.model import Channel, Recording, Samples, StatusChannel
from urelay_sim.recordings.units import base_unit, unit_pair
from urelay_sim.text import decode, detect_encoding, read_text

_LARGEST_RATING_IN_KILO = {"V": 1200, "A": 50}  # A larger primary rating is in volts or amperes already.
_SECTION = r"(?i)- *file +type[ :]*(cfg|inf|hdr|dat)\b[ a-z0-9]*(?:: *(\d{1,12}))? *-*[ \t]*(?:\r*\n|\r)"


def sibling(path: Path, suffix: str) -> Path:
    """The file of the same name with that suffix, in any letter case."""
    wanted = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    if wanted.is_file():
        return wanted
    matches = sorted(other for other in path.parent.iterdir() if other.name.lower() == wanted.name.lower())
    if not matches:
        part = "data" if suffix == ".dat" else "configuration"
        raise InputError(f"{path}: its {part} file {wanted.name} is not beside it")
    return matches[0]


def _split_cff(path: Path, warnings: list[str]) -> tuple[Config, DataFile]:
    with path.open("rb") as file:
        head = file.read(limits.CONFIG_BYTES)
    # Latin-1 keeps one character a byte, so that a place in the text is a place in the file.
    encoding = detect_encoding(head[:400])
    if encoding == "utf-16":
        encoding += "-le" if head.startswith(b"\xff") else "-be"
    wide = encoding.startswith("utf-16")
    text = head.decode(encoding if wide else "latin-1", errors="replace")
    sections: dict[str, re.Match[str]] = {}
    for match in re.finditer(_SECTION, text):
        sections.setdefault(match[1].upper(), match)
        if "DAT" in sections:
            break
    for name in ("CFG", "DAT"):
        if name not in sections:
            raise InputError(
                f'{path}: has no line "--- file type: {name} ---", so it is not a whole .cff file'
            )
    begin, data = sections["CFG"].end(), sections["DAT"]
    config_text = text[begin : min(match.start() for match in sections.values() if match.start() >= begin)]
    config_text = decode(config_text.rstrip("- ").encode("utf-8" if wide else "latin-1"), warnings)
    offset = len(text[: data.end()].encode(encoding)) if wide else data.end()
    source = DataFile(path, offset, text.count("\n", 0, data.end()) + 1, int(data[2]) if data[2] else None)
    return parse_config(path, config_text, text.count("\n", 0, begin) + 1), source


def _primary_channel(described: Any, values: Samples, warnings: list[str]) -> Channel:
    unit, factor = base_unit(described.uu)
    primary = described.primary
    if pair := unit_pair(described.uu):  # Each rating is in its own unit, as in 220 kV to 100 V.
        unit, secondary_factor, primary_factor = pair
        factor = secondary_factor if described.pors == "S" else primary_factor
        if primary < _LARGEST_RATING_IN_KILO[unit] and primary != described.secondary:
            primary *= primary_factor / secondary_factor
    channel = Channel(
        described.n, described.name, described.ph, unit, values, described.ccbm, described.skew * 1e-6
    )
    if described.pors == "S":
        channel.ratio = 1.0
        if described.primary > 0 and described.secondary > 0:
            channel.ratio = primary / described.secondary
        factor *= channel.ratio
    with np.errstate(over="ignore", invalid="ignore"):
        values *= described.a * factor
        values += described.b * factor
    absurd = np.abs(values) > 1e30
    if absurd.any():
        values[absurd] = np.nan
        warnings.append(f"{channel} has values beyond 1e30, which count as missing; check its multiplier")
    return channel


def read_comtrade(path: Path) -> Recording:
    warnings: list[str] = []
    if path.suffix.lower() == ".cff":
        config, source = _split_cff(path, warnings)
    else:
        config = parse_config(path, read_text(path, limits.CONFIG_BYTES, warnings))
        source = DataFile(sibling(path, ".dat"))
        limits.check_file(source.path)
    cfg = config.parsed
    if config.start is None:
        warnings.append("the start time is not a valid date, so it is left unknown")
    data = read_data(source, config, warnings)
    return Recording(
        path,
        config.start,
        cfg.frequency if cfg.frequency > 0 else None,
        cfg.station_name,
        cfg.rec_dev_id,
        time_axis(source.path, config, data, warnings),
        [_primary_channel(*pair, warnings) for pair in zip(cfg.analog_channels, data.analogue, strict=True)],
        warnings,
        [
            StatusChannel(c.n, c.name, values)
            for c, values in zip(cfg.status_channels, data.status, strict=True)
        ],
        f"COMTRADE {config.revision} {cfg.ft}",
    )
