"""Reads boards/<name>/board.toml, and works out the front end from its component values."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from urelay.records.clock import CRYSTAL_PPM
from urelay.settings import CHANNELS
from urelay_sim import paths
from urelay_sim.errors import InputError

_MOST_SPARE_PINS = 4  # Of each kind: urelay.bus has no more bits.
_WORST_CLOCK_PPM = 50_000
_BUSES = (("store_select", "store_clock", "store_mosi", "store_miso"), ("time_sda", "time_scl"))
# The Pico's drivers were for one chip alone before a board could name its own.
_DEFAULT_CHIPS = {"rp2": ("RP2040",)}


@dataclass(frozen=True)
class Board:
    name: str
    folder: Path
    description: str
    port: str  # MicroPython's name for the chip family.
    architecture: str  # For mpy-cross.
    channels: tuple[str, ...]
    samples_per_cycle: int | None  # The rate that the filter is made for, where it is not the default.
    converter: str
    bits: int
    noise_codes: float  # RMS, in steps of this board's own converter.
    input_volts: float  # Peak volts at the terminals for full scale.
    filter_denominator: tuple[float, ...]  # The anti-alias filter is 1/poly(s), highest power first.
    settle_seconds: float  # How long the driver measures its bias before the relay gets a sample.
    pins: Mapping[str, Any] = field(hash=False)
    chips: tuple[str, ...] = ()  # As MicroPython names them. With none, any chip of the port will do.
    clock_tolerance_ppm: int = CRYSTAL_PPM
    clock_error_ppm: int = 0

    @property
    def spare_outputs(self) -> int:
        return sum(f"output_{n + 1}" in self.pins for n in range(_MOST_SPARE_PINS))

    @property
    def spare_inputs(self) -> int:
        return sum(f"input_{n + 1}" in self.pins for n in range(_MOST_SPARE_PINS))

    def full_scale_volts(self, frequency: float) -> float:
        """Peak volts at the terminals that give a full-scale code at this frequency, through the filter."""
        s = 2j * math.pi * frequency
        second, first, constant = self.filter_denominator
        return self.input_volts * abs(second * s * s + first * s + constant)


def board_names() -> list[str]:
    return sorted(path.parent.name for path in paths.BOARDS.glob("*/board.toml"))


def load_board(name: str) -> Board:
    if name not in board_names():
        raise InputError(f"no board is called {name!r}; choose from {', '.join(board_names())}")
    path = paths.BOARDS / name / "board.toml"
    try:
        return _describe(path.parent, tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _describe(folder: Path, table: dict[str, Any]) -> Board:
    channels = tuple(_field(table, "channels", list))
    if not channels or channels != tuple(name for name in CHANNELS if name in channels):
        raise ValueError(f"channels: give some of {', '.join(CHANNELS)}, in that order")
    input_volts = _positive(table, "converter.span_volts") / 2
    if "bias" in table:
        input_volts *= 1 + _positive(table, "bias.series") / _positive(table, "bias.pull_up")
    tolerance, error = _clock(table)
    return Board(
        name=folder.name,
        folder=folder,
        description=_field(table, "description", str),
        port=_field(table, "port", str),
        architecture=_field(table, "architecture", str),
        channels=channels,
        samples_per_cycle=_field(table, "samples_per_cycle", int) if "samples_per_cycle" in table else None,
        converter=_field(table, "converter.model", str),
        bits=_field(table, "converter.bits", int),
        noise_codes=_positive(table, "converter.noise_codes"),
        input_volts=input_volts,
        filter_denominator=_filter_denominator(table),
        settle_seconds=_positive(table, "bias.settle_seconds") if "bias" in table else 0.0,
        pins=_pins(table),
        chips=_chips(table),
        clock_tolerance_ppm=tolerance,
        clock_error_ppm=error,
    )


def _chips(table: dict[str, Any]) -> tuple[str, ...]:
    if "chips" not in table:
        return _DEFAULT_CHIPS.get(table["port"], ())
    chips = tuple(_field(table, "chips", list))
    if not chips or not all(isinstance(chip, str) for chip in chips):
        raise ValueError('chips: give a list of names, such as ["RP2040"]')
    return chips


def _clock(table: dict[str, Any]) -> tuple[int, int]:
    given = _field(table, "clock", dict) if "clock" in table else {}
    tolerance = _field(table, "clock.tolerance_ppm", int) if "tolerance_ppm" in given else CRYSTAL_PPM
    error = _field(table, "clock.error_ppm", int) if "error_ppm" in given else 0
    if not 0 <= tolerance <= _WORST_CLOCK_PPM:
        raise ValueError(f"clock.tolerance_ppm: must be from 0 to {_WORST_CLOCK_PPM}")
    if abs(error) > tolerance:
        raise ValueError(f"clock.error_ppm: {error} is beyond clock.tolerance_ppm, {tolerance}")
    return tolerance, error


def _pins(table: dict[str, Any]) -> dict[str, Any]:
    uses: dict[int | str, str] = {}
    for use in _field(table, "pins", dict):
        pin = _field(table, f"pins.{use}", int | str)
        if uses.setdefault(pin, use) != use:
            raise ValueError(f"pins.{use}: {pin} is already used for {uses[pin]}")
    pins = {use: pin for pin, use in uses.items()}
    for kind in ("output", "input"):
        spare = sorted(use for use in pins if re.fullmatch(rf"{kind}_\d+", use))
        if spare != [f"{kind}_{n + 1}" for n in range(min(len(spare), _MOST_SPARE_PINS))]:
            raise ValueError(
                f"pins.{spare[-1]}: number them from {kind}_1 to {kind}_{_MOST_SPARE_PINS}, with no gap"
            )
    for bus in _BUSES:
        missing = [use for use in bus if use not in pins]
        if 0 < len(missing) < len(bus):
            raise ValueError(f"pins.{missing[0]}: missing; give all of {', '.join(bus)}, or none")
    return pins


def _filter_denominator(table: dict[str, Any]) -> tuple[float, ...]:
    """The signal meets r1 and then r2. c1 is at their junction, and c2 goes from the end of r2 to ground."""
    r1, r2, c1, c2 = (_positive(table, f"filter.{part}") for part in ("r1", "r2", "c1", "c2"))
    circuit = _field(table, "filter.circuit", str)
    if circuit == "sallen_key":  # c1 returns to the amplifier's output.
        return (r1 * r2 * c1 * c2, (r1 + r2) * c2, 1.0)
    if circuit == "rc_ladder":  # c1 returns to ground.
        return (r1 * r2 * c1 * c2, (r1 + r2) * c2 + r1 * c1, 1.0)
    raise ValueError(f"filter.circuit: {circuit!r} is neither sallen_key nor rc_ladder")


def _field(table: dict[str, Any], key: str, kind: Any) -> Any:
    value: Any = table
    for part in key.split("."):
        if not isinstance(value, dict) or part not in value:
            raise ValueError(f"{key}: missing")
        value = value[part]
    if not isinstance(value, kind):
        raise ValueError(f"{key}: {value!r} is the wrong kind of value")
    return value


def _positive(table: dict[str, Any], key: str) -> float:
    value = float(_field(table, key, int | float))
    if not value > 0:
        raise ValueError(f"{key}: must be above 0")
    return value
