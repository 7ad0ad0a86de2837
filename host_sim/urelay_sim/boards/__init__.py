"""The boards as the PC sees them: what each board.toml says."""

from urelay_sim.boards.description import Board, board_names, load_board

__all__ = ["Board", "board_names", "load_board"]
