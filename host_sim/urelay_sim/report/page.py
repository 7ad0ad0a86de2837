"""The page: a column of verdicts, headings, notes, tables and figures."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from urelay import VERSION
from urelay_sim.errors import InputError
from urelay_sim.report.plot import Figure

Tone = Literal["good", "bad", "unsure", "plain"]


@dataclass
class Verdict:
    text: str
    tone: Tone = "plain"
    facts: Sequence[tuple[str, str]] = ()  # Each a label and its value.
    subject: str = ""  # What it is a verdict on.
    anchor: str = ""


@dataclass
class Heading:
    text: str


@dataclass
class Note:
    text: str
    warning: bool = False
    small: bool = False


@dataclass
class Cell:
    """A table cell with a colour, or a link to a verdict's anchor."""

    text: str
    tone: Tone = "plain"
    anchor: str = ""


@dataclass
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    title: str = ""
    folded: bool = False  # Opens on a click on its title.
    half: bool = False  # Stands beside a figure, and scrolls if it is long.
    scrolls: bool = False  # Does so at full width too.

    def without_empty_columns(self) -> "Table":
        used = [place for place in range(len(self.header)) if any(row[place] for row in self.rows)]
        rows = [[row[place] for place in used] for row in self.rows]
        return replace(self, header=[self.header[place] for place in used], rows=rows)


Block = Verdict | Heading | Note | Table | Figure


def check_destination(path: Path) -> None:
    """Refuses a report that has nowhere to go, or would replace a recording or settings."""
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if path.is_dir() or (path.exists() and path.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"{path}: is there already and is not an .html file, so it is left as it is")


def write_page(path: Path | str, title: str, blocks: Sequence[Block]) -> None:
    """Writes one file that holds all it needs. Every text in the blocks stays text."""
    import jinja2  # These two are slow to import, and most runs write no report.
    from plotly.offline import get_plotlyjs

    path = Path(path)
    check_destination(path)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("urelay_sim.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    named = [(type(block).__name__, block) for block in blocks]
    plotly = get_plotlyjs() if any(isinstance(block, Figure) for block in blocks) else ""
    page = environment.get_template("page.html").render(
        title=title, blocks=named, plotly=plotly, version=VERSION
    )
    draft = path.with_name(f".{os.getpid()}.urelay.tmp")  # A full disk must not cost the earlier report.
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"{path}: {error.strerror}") from None
