"""`urelay flash`: installs the firmware on a board that has MicroPython, and keeps its stored data."""

import argparse

from urelay_sim.errors import InputError
from urelay_sim.images.bundle import board_files
from urelay_sim.images.options import add_board_options, read_board_options
from urelay_sim.install import find_port, install


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_options(parser)
    parser.add_argument("--port", help="the serial port; by default the only board that is plugged in")
    parser.add_argument(
        "--timeout", type=float, default=60, metavar="SECONDS", help="how long a silent board is waited for"
    )


def run(arguments: argparse.Namespace) -> int:
    if not 0 < arguments.timeout <= 3600:
        raise InputError("--timeout: give between 0 and 3600 seconds")
    board, settings = read_board_options(arguments)
    files = board_files(board, settings)
    port = arguments.port or find_port(board)
    install(board, files, port, lambda line: print(line, flush=True), arguments.timeout)
    print(f"Installed {board.name} on {port} and restarted it. Check it with `urelay device status`.")
    return 0
