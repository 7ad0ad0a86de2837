"""`urelay image`: one drag-and-drop UF2 with the runtime, the firmware and, if given, the settings."""

import argparse
from pathlib import Path

from urelay_sim.destinations import make_folder
from urelay_sim.errors import InputError
from urelay_sim.images.bundle import build_uf2
from urelay_sim.images.options import add_board_options, read_board_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_board_options(parser)
    parser.add_argument("--output", type=Path, metavar="FILE", help="by default build/urelay-BOARD.uf2")
    parser.add_argument(
        "--runtime",
        help="MicroPython itself: a UF2 file, 'official' to download it, 'source' to build it, or 'ulab' to "
        "build it with ulab, for location from the waveform. "
        "By default $URELAY_RUNTIME, else whichever can be had",
    )


def run(arguments: argparse.Namespace) -> int:
    board, settings = read_board_options(arguments)
    output: Path = arguments.output or Path("build", f"urelay-{board.name}.uf2")
    if output.suffix.lower() != ".uf2":
        raise InputError(f"{output}: --output must name a .uf2 file")
    if arguments.runtime and output.resolve() == Path(arguments.runtime).resolve():
        raise InputError(f"{output}: --output would overwrite the runtime")
    image = build_uf2(board, settings, arguments.runtime)
    make_folder(output.parent)
    output.write_bytes(image)
    print(f"Wrote {output}. Hold BOOTSEL, plug the Pico in, and copy it to the RPI-RP2 drive.")
    print("That erases the board's settings and records; `urelay flash` keeps them.")
    if settings is None:
        print("It holds no settings, so the relay will start as not in service.")
    return 0
