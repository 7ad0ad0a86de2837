"""The commented settings file that `urelay init` writes. Its keys and comments come from the schema."""

import json
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from urelay.settings.fields import REQUIRED, ChannelReference, Field, Flag, Table, TableList
from urelay.settings.schema import FORMAT_VERSION, SCHEMA
from urelay_sim.recordings.channels.choice import listed, reference
from urelay_sim.story.survey import Survey, healthy_level
from urelay_sim.text import columns, printable

_WIDTH = 100
_RATED_KILOVOLTS = (
    *(0.1, 0.11, 0.208, 0.4, 0.48, 0.69, 3.3, 4.16, 6, 6.6, 10, 11, 12.47, 13.8, 15, 20, 22, 25, 30, 33, 35),
    *(45, 50, 60, 66, 69, 110, 115, 132, 138, 150, 161, 220, 230, 275, 330, 345, 400, 500, 750),
)


@dataclass
class Starter:
    """Settings taken from a recording, by dotted key, and for each that is a guess, why."""

    values: dict[str, Any] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, Any] = field(default_factory=dict)  # Shown, but as comments.

    def put(self, key: str, value: Any, doubt: str = "") -> None:
        self.values[key] = value
        if doubt:
            self.doubts[key] = doubt


def _round_up(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    rounded = float(f"{math.ceil(value / step) * step:.2g}")
    return int(rounded) if rounded >= 10 else rounded


def _peak(survey: Survey, *names: str) -> float:
    inputs = survey.inputs
    if inputs is None:
        return 0.0
    parts = [
        inputs.values[n][first:end] for n in names if n in inputs.values for first, end in inputs.segments
    ]
    return max((float(np.abs(part).max()) for part in parts), default=0.0)


def _put_voltage(starter: Starter, survey: Survey) -> float:
    cycles = survey.cycles
    balanced = cycles.balanced_cycles("v") if cycles else None
    v0 = np.abs(cycles.phasors["v0"]) if cycles and "v0" in cycles.phasors else np.zeros(0)
    largest_v0 = float(v0.max()) if v0.size and v0[0] < 0.3 * v0.max() else 0.0  # If a fault raised it.
    if balanced is not None and np.abs(balanced).max() > 1:
        measured = math.sqrt(3) * healthy_level(np.abs(balanced).mean(0))
        doubt = f"{measured:.0f} V is measured; give the rated voltage"
    elif measured := survey.line_voltage():
        doubt = f"{measured:.0f} V is measured between phases; give the rated voltage"
    elif largest_v0 > 1:
        measured, doubt = math.sqrt(3) * largest_v0, "from the largest V0, which holds only for a solid fault"
    else:
        measured, doubt = 20_000, "the recording has no healthy voltages to tell it from"
    nearest = min(
        (1000 * kilovolts for kilovolts in _RATED_KILOVOLTS), key=lambda volts: abs(volts - measured)
    )
    voltage = round(nearest if abs(nearest / measured - 1) < 0.08 else min(measured, 1_200_000))
    starter.put("system.voltage", voltage, doubt)
    return voltage


def _put_earthing(starter: Starter, survey: Survey, voltage: float) -> None:
    amperes = 0.0
    if survey.cycles:
        phases = survey.cycles.phases("i")
        residual = survey.cycles.phasors.get("residual", np.zeros(0) if phases is None else phases.sum(0))
        amperes = float(np.abs(residual).max(initial=0))
    earthing = "solid" if voltage > 100_000 or amperes > 1500 else "resistor" if amperes > 200 else "isolated"
    doubt = f"a guess from the voltage and {amperes:.4g} A of earth current; directions depend on it"
    starter.put("system.earthing", earthing, doubt)


def _put_inputs(starter: Starter, survey: Survey, voltage: float) -> None:
    """Full scales with room above the recording's peaks."""
    voltage_peak = 1.25 * _peak(survey, "va", "vb", "vc", "v0")
    if voltage_peak > 2 * voltage:
        starter.put("inputs.voltage_full_scale", min(_round_up(voltage_peak), 5_000_000))
    peaks = {"current": _peak(survey, "ia", "ib", "ic"), "residual": _peak(survey, "residual")}
    for name, peak in peaks.items():
        if peak > 0:
            scale = min(_round_up(max(2 * peak, 1)), 1_000_000)
            starter.put(f"inputs.{name}_full_scale", scale, "twice the recorded peak; give your sensor's")
    if not any(peaks.values()):
        starter.put("inputs.current_full_scale", 1000, "the recording has no current to tell it from")


def _put_channels(starter: Starter, survey: Survey, unfit: dict[str, str]) -> None:
    for name, channel in survey.chosen.items():
        key, value, group = f"channels.{name}", reference(survey.recording, channel), survey.candidates[name]
        if name in unfit:
            starter.left_out[key] = value
            starter.doubts[key] = f"left out, since {unfit[name]}"
        elif len(group) == 1:
            starter.put(key, value)
        elif name[0] == "v":
            starter.put(key, value, f"the first bay's, of {listed(group)}")
        else:
            starter.put(
                key,
                value,
                f"the bay whose current changes most, of {listed(group)}. The full scales in [inputs] "
                "and the pickups go with this bay, so change them with it",
            )
    if not survey.chosen:
        starter.doubts["channels"] = f"none is recognised among {listed(survey.recording.channels) or 'none'}"


def _put_protection(starter: Starter, survey: Survey) -> None:
    """Switches on what the channels allow and needs no line data."""
    names = set(survey.chosen)
    if ("v0" in names or names >= {"va", "vb", "vc"}) and (
        "residual" in names or names >= {"ia", "ib", "ic"}
    ):
        starter.put("earth_fault", {})
    currents = survey.cycles.phases("i") if survey.cycles else None
    if currents is not None and np.abs(currents).max() > 0:
        sizes = np.abs(currents).max(0)
        scale = starter.values["inputs.current_full_scale"]
        pickup = _round_up(min(max(2 * sizes[0], 0.25 * sizes.max(), 0.01 * scale), 0.6 * scale, 450_000))
        starter.put("overcurrent.stage.name", "I>")
        starter.put(
            "overcurrent.stage.pickup", pickup, f"an example; the first cycle carries {sizes[0]:.4g} A"
        )
        starter.put("overcurrent.stage.delay", 0.1, "an example")


def starter_for(survey: Survey) -> Starter:
    starter = Starter({"version": FORMAT_VERSION})
    known = survey.measured_frequency or survey.recording.frequency
    starter.put("system.frequency", survey.frequency, "" if known else "the recording does not tell it")
    unfit = survey.unfit()
    sound = survey.without(unfit)
    voltage = _put_voltage(starter, sound)
    _put_earthing(starter, sound, voltage)
    if survey.rotation:
        starter.put("system.rotation", survey.rotation)
    _put_inputs(starter, sound, voltage)
    _put_channels(starter, survey, unfit)
    _put_protection(starter, sound)
    return starter


def _comment(text: str) -> list[str]:
    return ["## " + line for line in textwrap.wrap(printable(text), _WIDTH - 3)]


def _key_lines(starter: Starter, key: str, name: str, setting: Field) -> Iterator[str]:
    allowed = (
        "" if isinstance(setting, Flag | ChannelReference) or key == "version" else f" ({setting.allowed()})"
    )
    about = (
        setting.about.removesuffix(".")
        + allowed
        + "."
        + (" Required." if setting.default is REQUIRED else "")
    )
    if key in starter.doubts:
        yield from _comment(f"CHECK: {starter.doubts[key]}.")
    value = starter.values.get(key, starter.left_out.get(key, setting.default))
    shown = "" if value is None or value is REQUIRED else " " + json.dumps(value, ensure_ascii=False)
    assignment = f"{'' if key in starter.values else '# '}{name} ={shown}"
    yield f"{assignment}{' ' * (32 - columns(assignment))}  ## {about}"


def _table_lines(starter: Starter, path: str, table: Table, repeats: bool = False) -> Iterator[str]:
    prefix = path + "." if path else ""
    if path:
        used = any(key == path or key.startswith(prefix) for key in starter.values)
        yield ""
        yield from _comment(table.about + (" Repeat this table for each." if repeats else ""))
        if path in starter.doubts:
            yield from _comment(f"CHECK: {starter.doubts[path]}.")
        yield ("" if used else "# ") + (f"[[{path}]]" if repeats else f"[{path}]")
    for name, setting in table.fields:
        if not isinstance(setting, Table | TableList):
            yield from _key_lines(starter, prefix + name, name, setting)
    shown: list[Field] = []
    for name, setting in table.fields:
        if isinstance(setting, TableList):
            yield from _table_lines(starter, prefix + name, setting.table, repeats=True)
        elif isinstance(setting, Table) and setting not in shown:
            shown.append(setting)
            yield from _table_lines(starter, prefix + name, setting)
            alike = [prefix + other for other, each in table.fields if each is setting and other != name]
            if alike:
                yield from _comment(f"Likewise {', '.join(alike)}.")


def starter_text(survey: Survey, starter: Starter) -> str:
    lines = [
        *_comment(f"urelay settings, started from {survey.recording.path.name}. Values are primary."),
        *_comment("Go through the lines marked CHECK before you trust a result."),
        *_comment("To use a key or a table, take away the single # before it. Keys show their defaults."),
        *(line for warning in survey.warnings for line in _comment(f"Warning: {warning}.")),
        "",
        *_table_lines(starter, "", SCHEMA),
    ]
    return "\n".join(lines) + "\n"
