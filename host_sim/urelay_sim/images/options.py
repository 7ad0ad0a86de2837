"""The options that `urelay image` and `urelay flash` share."""

import argparse
from pathlib import Path
from typing import Any

from urelay.settings import SettingsError
from urelay_sim.boards.description import Board, board_names, load_board
from urelay_sim.errors import InputError
from urelay_sim.images.bundle import check_settings
from urelay_sim.settings_file import load_settings


def add_board_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", required=True, help=f"one of {', '.join(board_names())}")
    parser.add_argument("--settings", type=Path, metavar="FILE", help="settings to store on the board")


def read_board_options(arguments: argparse.Namespace) -> tuple[Board, dict[str, Any] | None]:
    """Refuses settings here that would leave the board out of service there."""
    board = load_board(arguments.board)
    if arguments.settings is None:
        return board, None
    settings = load_settings(arguments.settings)
    try:
        check_settings(board, settings)
    except SettingsError as error:
        raise InputError(f"{arguments.settings}: on {board.name}: {error}") from error
    return board, settings
