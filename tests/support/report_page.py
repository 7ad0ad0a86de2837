"""Reads a report's HTML without a browser."""

import base64
import json
from html.parser import HTMLParser
from itertools import pairwise

import numpy as np

from urelay.settings import validate
from urelay_sim.replay import replay
from urelay_sim.report import write_replay_report

LINE = {"length": 10, "z1": [0.2, 0.4], "z0": [0.5, 1.4]}


def settings(earthing="solid", rotation="ABC", **tables):
    system = {"frequency": 50, "voltage": 20000, "earthing": earthing, "rotation": rotation}
    return validate({"system": system, "inputs": {"current_full_scale": 10000}} | tables)


def distance(name="Z1", **more):
    return settings(line=LINE, distance={"zone": [{"name": name, "reach": 80, "resistance": 5}]}, **more)


class Page(HTMLParser):
    """The page as a browser would part it: its tags, its visible text and its figures."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.figures = [], [], {}
        self.tables = {}  # By title: the rows, the header first.
        self.inside = None
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.inside = self.tags[-1]
        if tag == "table":
            self.rows = self.tables.setdefault(self.texts[-1][1], [])
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, text):
        tag, attributes = self.inside or ("", {})
        if attributes.get("type") == "application/json":
            title = [text for tag, text in self.texts if tag == "h3"][-1]
            self.figures[title] = json.loads(text)
        elif text.strip() and tag not in ("script", "style", "title"):
            self.texts.append((tag, text.replace("\u00a0", " ")))
            if tag in ("td", "th"):
                self.rows[-1][-1] += self.texts[-1][1]

    def table(self, title):
        header, *rows = self.tables[title]
        return [dict(zip(header, row, strict=True)) for row in rows]

    def facts(self):
        """The verdicts' labels and values."""
        return {name: value for (tag, name), (_, value) in pairwise(self.texts) if tag == "dt"}

    def points(self, figure, name):
        """Of the last trace with that name, as x + jy."""
        trace = [trace for trace in self.figures[figure]["data"] if trace.get("name") == name][-1]
        x, y = (
            np.frombuffer(base64.b64decode(v["bdata"]), v["dtype"]) if isinstance(v, dict) else np.array(v)
            for v in (trace["x"], trace["y"])
        )
        return (x + 1j * y)[np.isfinite(x + y)]


def replay_page(folder, made, given):
    result = replay(made, given)
    write_replay_report(folder / "r.html", [result])
    return result, Page(folder / "r.html")
