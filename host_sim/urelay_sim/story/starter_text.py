"""The settings file that `urelay init` writes: the tables in use, then a line for each of the others."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from urelay.settings.schema import FORMAT_VERSION, SCHEMA
from urelay_sim.recordings.channels.choice import listed
from urelay_sim.recordings.model import Channel
from urelay_sim.story.examples import Example
from urelay_sim.story.faults import describe_fault
from urelay_sim.story.starter import Starter
from urelay_sim.story.survey import Survey
from urelay_sim.text import columns, printable

_WIDTH = 110
_MOST_LISTED = 3  # Of faults, warnings and channels. `urelay inspect` has them all.


def _comment(text: str) -> list[str]:
    return ["## " + line for line in textwrap.wrap(printable(text), _WIDTH - 3)]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _checked(line: str, doubt: str | None) -> str:
    return f"{line}{' ' * (28 - columns(line))}  ## CHECK: {printable(doubt)}" if doubt else line


def _plain_table(table: Example, left_out: dict[str, Any]) -> Iterator[str]:
    for key, value in (table.values | left_out).items():
        yield _checked(f"{'# ' * (key in left_out)}{key} = {_toml(value)}", table.doubts.get(key))


def _one_line_each(key: str, stages: list[Example]) -> Iterator[str]:
    yield f"{key} = ["
    for stage in stages:
        yield from (f"  ## CHECK {key}: {doubt}" for key, doubt in stage.doubts.items())
        yield f"  {_toml(stage.values)},"
    yield "]"


def _unused_channels(survey: Survey) -> Iterator[str]:
    by_reason: dict[str, list[Channel]] = defaultdict(list)
    for channel, reason in survey.unused().items():
        by_reason[reason].append(channel)
    for reason, channels in by_reason.items():
        yield printable(f"## Not used ({reason}): {listed(channels, _MOST_LISTED)}")


def _tables(survey: Survey, starter: Starter) -> Iterator[str]:
    used: dict[str, list[Example]] = defaultdict(list)
    for table in starter.tables:
        used[table.path.partition(".")[0]].append(table)
    for name, tables in used.items():
        if name == "overcurrent":  # As the manual writes it, so that a stage from there can be added.
            for table in tables:
                yield from ("", f"[[{table.path}]]", *_plain_table(table, {}))
            continue
        yield from ("", f"[{name}]")
        if entry := tables[0].path.partition(".")[2]:
            yield from _one_line_each(entry, tables)
        elif name == "channels":
            yield from _plain_table(tables[0], starter.left_out)
            yield from _unused_channels(survey)
        else:
            yield from _plain_table(tables[0], {})
    yield from ("", "## The other tables. The manual's page on settings gives their keys.")
    for name, setting in SCHEMA.fields:
        if name not in used and name != "version":
            yield f"{f'# [{name}]':20}  ## {setting.about.partition('. ')[0].removesuffix('.')}."


def starter_text(survey: Survey, starter: Starter) -> str:
    faults = [describe_fault(fault) for fault in survey.faults[:_MOST_LISTED]]
    lines = [
        *_comment(f"urelay settings, started from {survey.recording.path.name}."),
        *_comment(
            "Pickups and delays are examples. Go through the lines marked CHECK before you trust a result."
        ),
        *(line for fault in faults for line in _comment(f"Recorded: {fault}.")),
        *(line for warning in survey.warnings[:_MOST_LISTED] for line in _comment(f"Warning: {warning}.")),
        f"version = {FORMAT_VERSION}",
        *_tables(survey, starter),
    ]
    return "\n".join(lines) + "\n"
