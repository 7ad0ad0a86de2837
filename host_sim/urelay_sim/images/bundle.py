"""The files that make a board a relay, and the UF2 that holds them together with the runtime."""

from collections.abc import Iterable, Mapping
from typing import Any

from urelay.runtime import wired_channels
from urelay.settings import store
from urelay_sim import paths
from urelay_sim.boards.description import Board
from urelay_sim.errors import InputError
from urelay_sim.images import pack_format, uf2
from urelay_sim.images.compiler import compile_firmware, compile_folder, compile_source
from urelay_sim.images.disk import flash_image
from urelay_sim.images.runtime import runtime_image

PACK_FILE = "urelay.pack"
SETTINGS_FILE = f"data/{store.FILE_NAME}"


def board_files(
    board: Board, settings: dict[str, Any] | None = None, beside: Iterable[str] = ()
) -> dict[str, bytes]:
    """By their paths on the board's disk. `settings` have been validated.

    `beside` is the source of any script that will reach into the firmware, so that the names it uses stay.
    """
    files = packed(compile_modules(board, beside))
    files["main.py"] = paths.FIRMWARE_MAIN.read_bytes()
    if settings:
        files[SETTINGS_FILE] = store.encode(settings)
    return files


def wiring(board: Board) -> dict[str, Any]:
    """What the board's driver is told of its board.toml."""
    return {
        "name": board.name,
        "channels": board.channels,
        "anti_alias": board.filter_denominator,
        "pins": dict(board.pins),
        "settle_ms": round(board.settle_seconds * 1000),
        "clock_tolerance_ppm": board.clock_tolerance_ppm,
        "clock_error_ppm": board.clock_error_ppm,
    }


def compile_modules(board: Board, beside: Iterable[str] = ()) -> dict[str, bytes]:
    modules = compile_folder(paths.BOARDS / "drivers", "boards/drivers", board.architecture)
    modules["wiring.mpy"] = compile_source(f"WIRING = {wiring(board)!r}", "wiring.py", board.architecture)
    # A board's own modules are at the top: board.py, and any that it imports.
    own = compile_folder(board.folder, board.name, board.architecture)
    if f"{board.name}/board.mpy" not in own:
        raise InputError(f"{board.folder}: board.py is missing")
    sources = [path.read_text("utf-8") for path in sorted(board.folder.rglob("*.py"))]
    firmware = compile_firmware(board.architecture, [*sources, *beside])
    return firmware | modules | {path.partition("/")[2]: content for path, content in own.items()}


def packed(modules: Mapping[str, bytes]) -> dict[str, bytes]:
    """The modules as one file, and what reads it at the start."""
    return {
        PACK_FILE: pack_format.encode(modules),
        "pack.mpy": compile_source((paths.BOARDS / "pack.py").read_text("utf-8"), "pack.py", "armv6m"),
        "boot.py": (paths.BOARDS / "boot.py").read_bytes(),
    }


def build_uf2(board: Board, settings: dict[str, Any] | None = None, runtime: str | None = None) -> bytes:
    require_pico(board)
    return uf2.encode(flash_image(runtime_image(runtime), board_files(board, settings)))


def require_pico(board: Board) -> None:
    if board.port != "rp2":
        raise InputError(f"{board.name} is not a Pico, so it has no UF2 and no emulator; use `urelay flash`")


def check_settings(board: Board, settings: dict[str, Any]) -> None:
    """Raises SettingsError if the board would refuse to go into service with them."""
    from urelay.relay import Relay
    from urelay.runtime.pins import check_spare_pins

    check_spare_pins(settings, board)
    Relay(settings, wired_channels(board.channels, settings))
    store.encode(settings)
