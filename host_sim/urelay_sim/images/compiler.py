"""Compiles MicroPython source to .mpy files with mpy-cross."""

import ast
import subprocess
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import mpy_cross

from urelay_sim import paths
from urelay_sim.errors import InputError
from urelay_sim.firmware_source import prepare
from urelay_sim.images.renaming import rename, short_names
from urelay_sim.images.squeezing import drop_unused_numbers, names_in_use, take_out_steps
from urelay_sim.images.tightening import tighten_module

# In place of ".mpy", this marks the list of all that a module imports, each after its own imports.
IMPORTS = ".imports"
# They hold only types, and import `typing`, which MicroPython lacks.
_TYPES_ONLY = ("platform.py", "runtime/board.py")
# A board keeps only the steps of these.
_STAGE_FOLDERS = ("urelay/dsp/", "urelay/protection/")


def _prepared(source: str, name: str, architecture: str) -> str:
    try:
        return prepare(source, 64 if architecture == "x64" else 32)
    except SyntaxError as error:
        raise InputError(f"{name}: {error}") from error


@cache
def _compiled(prepared: str, name: str, architecture: str, origin: str = "") -> bytes:
    with TemporaryDirectory() as scratch:
        given, compiled = Path(scratch, "module.py"), Path(scratch, "module.mpy")
        given.write_text(prepared, encoding="utf-8")
        # Both save heap: -O3 leaves out line numbers, and a board keeps the source's name for good.
        source = "urelay" if (origin or name).startswith(_STAGE_FOLDERS) else _module(name)
        options = ("-O3", f"-march={architecture}", "-s", source, "-o", str(compiled), str(given))
        process = mpy_cross.run(*options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        output = process.communicate()[0]
        if process.returncode:
            raise InputError(
                f"{origin or name}: mpy-cross refused it: {output.replace(str(given), name).strip()}"
            )
        return compiled.read_bytes()


def compile_source(source: str, name: str, architecture: str) -> bytes:
    """`name` is the file's path on the board, which error messages show."""
    return _compiled(_prepared(source, name, architecture), name, architecture)


def _sources(folder: Path, name: str) -> dict[str, str]:
    inside = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*.py"))}
    return {
        f"{name}/{key}": path.read_text("utf-8") for key, path in inside.items() if key not in _TYPES_ONLY
    }


def compile_folder(folder: Path, name: str, architecture: str) -> dict[str, bytes]:
    """A package's compiled files, by their paths on the board."""
    return {
        f"{path[:-3]}.mpy": compile_source(source, path, architecture)
        for path, source in _sources(folder, name).items()
    }


def _module(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _import_order(module: str, trees: dict[str, ast.Module], seen: set[str]) -> Iterator[str]:
    """The module, after all that loading it would load."""
    if module in trees and module not in seen:
        seen.add(module)
        yield from _import_order(module.rpartition(".")[0], trees, seen)
        for node in trees[module].body:
            if isinstance(node, ast.ImportFrom):
                for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names)):
                    yield from _import_order(str(name), trees, seen)
        yield module


def compile_firmware(architecture: str, beside: Iterable[str] = ()) -> dict[str, bytes]:
    """The package `urelay`, squeezed.

    `beside` is the source of whatever will run with it, other than main.py and the project's own boards.
    """
    sources = _sources(paths.FIRMWARE_PACKAGE, "urelay")
    trees = {path: ast.parse(_prepared(source, path, architecture)) for path, source in sources.items()}
    by_module = {_module(path): tree for path, tree in trees.items()}
    outsiders = [paths.FIRMWARE_MAIN.read_text("utf-8"), *_sources(paths.BOARDS, "boards").values(), *beside]
    short, in_use = short_names(by_module, map(ast.parse, outsiders)), names_in_use(trees.values())
    files: dict[str, bytes] = {}
    # The builders come last, since they are the least worth a place in the ulab image's ROM.
    for path, tree in sorted(trees.items(), key=lambda item: item[0].startswith(_STAGE_FOLDERS)):
        if path.startswith(_STAGE_FOLDERS):
            drop_unused_numbers(tree, in_use)
        rename(tree, short)
        apart = f"+{len(files)}"
        if path.startswith(_STAGE_FOLDERS) and (steps := take_out_steps(tree, apart)).body:
            files[f"{apart}.mpy"] = _compiled(ast.unparse(steps), apart, architecture, path)
        files[f"{path[:-3]}.mpy"] = _compiled(ast.unparse(tree), path, architecture)
        if imports := [*_import_order(_module(path), by_module, set())][:-1]:
            files[path[:-3] + IMPORTS] = " ".join(imports).encode()
    if architecture == "armv6m":
        files |= {path: tighten_module(files[path]) for path in files if path.endswith(".mpy")}
    return files
