"""`urelay generate`: test signals for relay test sets, signal generators and sound cards."""

import argparse
import math
import sys
from pathlib import Path

from urelay_sim.boards import board_names, load_board
from urelay_sim.errors import InputError
from urelay_sim.generate import from_description
from urelay_sim.generate.terminals import Terminal, check_wav_range, terminal_signals, write_csv, write_wav
from urelay_sim.recordings import write_comtrade
from urelay_sim.settings_file import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "description", type=Path, metavar="DESCRIPTION", help="a TOML file; see docs/generate.md"
    )
    parser.add_argument(
        "outputs",
        type=Path,
        nargs="+",
        metavar="OUTPUT",
        help=".cfg for COMTRADE in primary values; .csv or .wav in volts at the board's terminals",
    )
    parser.add_argument(
        "--settings", type=Path, required=True, metavar="FILE", help="gives the network and the full scales"
    )
    parser.add_argument("--board", choices=board_names(), default="pico_ad7606", help="default: %(default)s")
    parser.add_argument(
        "--channels", metavar="LIST", help="of the CSV and WAV, in order, such as v0,residual"
    )
    parser.add_argument(
        "--wav-volts",
        type=float,
        metavar="VOLTS",
        help="the peak volts that your sound card gives at full scale; default: the board's input range",
    )
    parser.add_argument("--force", action="store_true", help="overwrite files that exist")


def run(arguments: argparse.Namespace) -> int:
    for path in arguments.outputs:
        _check_output(path, arguments.force)
    settings, board = load_settings(arguments.settings), load_board(arguments.board)
    board_volts = board.full_scale_volts(settings["system"]["frequency"])
    wav_volts = board_volts if arguments.wav_volts is None else arguments.wav_volts
    if not 0 < wav_volts < math.inf:
        raise InputError(f"--wav-volts: {wav_volts:g} is not a number of volts above 0")
    recording = from_description(settings, arguments.description)
    names = arguments.channels and [name.strip().lower() for name in arguments.channels.split(",")]
    terminals = terminal_signals(recording, settings, board, names)
    if any(path.suffix.lower() == ".wav" for path in arguments.outputs):
        check_wav_range(terminals, wav_volts)

    seconds = len(recording.time) * recording.time[1]
    for path in arguments.outputs:
        if path.suffix.lower() == ".csv":
            write_csv(path, recording.time, terminals)
            print(f"{path}: {seconds:g} s, volts at the terminals")
        elif path.suffix.lower() == ".wav":
            write_wav(path, recording.time, terminals, wav_volts)
            print(f"{path}: {seconds:g} s, full scale is {wav_volts:.4g} V peak at the terminals")
        else:
            path = path.with_suffix(".cfg")
            write_comtrade(path, recording, binary=False)
            print(f"{path}: {seconds:g} s, primary values")
    _print_levels(terminals, board.name)
    return 0


def _check_output(path: Path, force: bool) -> None:
    if path.suffix.lower() not in (".cfg", ".csv", ".wav"):
        raise InputError(f"{path}: an output's name must end in .cfg, .csv or .wav")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    files = [path.with_suffix(".cfg"), path.with_suffix(".dat")] if path.suffix.lower() == ".cfg" else [path]
    for file in files:
        if file.exists() and not force:
            raise InputError(f"{file}: it exists; choose another name, or overwrite it with --force")


def _print_levels(terminals: list[Terminal], board: str) -> None:
    print(f"\n{'input':<9}{'primary peak':>14}{'1 V stands for':>17}   peak at the terminals of {board}")
    for terminal in terminals:
        unit, peak = "V" if terminal.channel[0] == "v" else "A", abs(terminal.volts).max()
        primary = f"{terminal.primary_peak:>12.1f} {unit}{terminal.scale:>15.1f} {unit}"
        print(f"{terminal.channel:<9}{primary}   {peak:.3f} V")
        if terminal.ratio:
            at_peak, scale = terminal.primary_peak / terminal.ratio, terminal.scale / terminal.ratio
            print(f"{'  secondary':<11}{at_peak:>10.4g} {unit}{scale:>15.4g} {unit}")
    if clipped := [terminal.channel for terminal in terminals if terminal.clipped]:
        print(
            f"urelay: warning: {', '.join(clipped)}: beyond the full scale in the settings' [inputs]. "
            "The relay will clip, and a CSV or WAV is cut at the board's input range",
            file=sys.stderr,
        )
