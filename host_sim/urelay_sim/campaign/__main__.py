"""`make campaign`: seeded random events through the firmware. Fails on a false trip or a wrong direction."""

import argparse
import json
import os
import sys
from pathlib import Path

# The circuits are small, so threads in the linear algebra only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")

from urelay_sim.campaign.batch import feed_for, play
from urelay_sim.campaign.event import FALSE_TRIP, WRONG_DIRECTION, judge
from urelay_sim.campaign.kinds import KINDS
from urelay_sim.campaign.runner import Shot, plan, run, table
from urelay_sim.errors import InputError
from urelay_sim.progress import progress
from urelay_sim.recordings import write_comtrade


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m urelay_sim.campaign", description=__doc__, allow_abbrev=False)
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"a name or its start: {', '.join(KINDS)}")
    parser.add_argument("--events", type=_whole, default=20_000, help="default: %(default)s")
    parser.add_argument("--first-seed", type=_whole, default=0, help="other seeds give other events")
    parser.add_argument("--jobs", type=_whole, default=1, help="processes side by side; 0 is one a core")
    parser.add_argument("--target", choices=("micropython", "python"), default="micropython")
    parser.add_argument("--seed", type=_whole, help="repeat one event of one kind, and show all about it")
    parser.add_argument("--save", type=Path, metavar="FILE.cfg", help="with --seed: write it as COMTRADE")
    return parser


def _repeat(shot: Shot, target: str, save: Path | None) -> bool:
    if not shot.maker:
        raise InputError(f"--seed: {shot.kind} has only {'odd' if shot.must_trip else 'even'} seeds")
    if save and (save.with_suffix(".cfg").exists() or save.with_suffix(".dat").exists()):
        raise InputError(f"{save}: it exists; choose another name")
    event = shot.event()
    (log,) = play([feed_for(event)], target)
    print("settings:", json.dumps({key: value for key, value in event.settings.items() if value}))
    print(f"board: {event.board}\nchannels:", *(channel.name for channel in event.recording.channels))
    for key, value in event.facts.items():
        print(f"{key}: {value:.5g}" if isinstance(value, float) else f"{key}: {value}")
    for entry in log:
        print(
            f"{entry['time']:.4f} s",
            *(value for key, value in entry.items() if key not in ("time", "sample")),
        )
    failures = judge(event, log)
    print("; ".join(f"{name}: {cause}" for name, cause in failures.items()) or "right")
    if save:
        write_comtrade(save.with_suffix(".cfg"), event.recording, binary=False)
    return not failures.keys() & {FALSE_TRIP, WRONG_DIRECTION}


def _campaign(shots: list[Shot], target: str, jobs: int) -> bool:
    outcomes = []
    with progress("playing", len(shots), "events") as advance:
        for shot, failures in run(shots, target, jobs):
            outcomes.append((shot, failures))
            advance(1)
    for shot, failures in outcomes:
        for name, cause in failures.items():
            print(f"{shot.kind} --seed {shot.seed}: {name}: {cause}")
    print(table(outcomes))
    return not any(failures.keys() & {FALSE_TRIP, WRONG_DIRECTION} for _, failures in outcomes)


def main(argv: list[str] | None = None) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    kinds = []
    for start in arguments.kinds or [""]:
        found = [start] if start in KINDS else [kind for kind in KINDS if kind.startswith(start)]
        if not found:
            parser.error(f"no kind begins with {start!r}; the kinds are {', '.join(KINDS)}")
        kinds += [kind for kind in found if kind not in kinds]
    if arguments.seed is not None and len(kinds) != 1:
        parser.error("--seed needs exactly one kind")
    if arguments.save and arguments.seed is None:
        parser.error("--save needs --seed")
    try:
        if arguments.seed is not None:
            return not _repeat(Shot(kinds[0], arguments.seed), arguments.target, arguments.save)
        shots = plan(kinds, arguments.events, arguments.first_seed)
        return not _campaign(shots, arguments.target, arguments.jobs or os.cpu_count() or 1)
    except (InputError, OSError) as error:
        print(f"campaign: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
