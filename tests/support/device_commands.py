"""Runs `urelay device` against a Bench, so that its time is simulated."""

import io
import shlex
import sys
from contextlib import nullcontext
from pathlib import Path

from urelay_sim.cli import main
from urelay_sim.commands import device
from urelay_sim.console_client import Client


def shell_for(bench, monkeypatch, capsys):
    """A function that runs one command line, checks its exit status, and returns what it printed."""
    monkeypatch.setattr(device, "connect", lambda port, timeout: nullcontext(Client(bench, 120)))
    monkeypatch.setenv("URELAY_PORT", "bench")
    monkeypatch.delenv("URELAY_PASSWORD", raising=False)

    def run(line, status=0, typed="yes\n"):
        line, _, destination = line.partition(" > ")
        words = shlex.split(line)
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        result = main(words[1:] if words[0] == "urelay" else ["device", *words])
        printed = capsys.readouterr()
        assert result == status, (line, printed.out, printed.err)
        if destination:
            Path(destination).write_text(printed.out, encoding="utf-8")
        return printed.out + printed.err

    return run
