"""Compiles MicroPython source to .mpy files with mpy-cross."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import mpy_cross

from urelay_sim import paths
from urelay_sim.errors import InputError
from urelay_sim.firmware_source import prepare

# They hold only types, and import `typing`, which MicroPython lacks.
_TYPES_ONLY = ("platform.py", "runtime/board.py")


def compile_source(source: str, name: str, architecture: str) -> bytes:
    """`name` is the file's path on the board, which error messages show."""
    with TemporaryDirectory() as scratch:
        given, compiled = Path(scratch, "module.py"), Path(scratch, "module.mpy")
        try:
            given.write_text(prepare(source), encoding="utf-8")
        except SyntaxError as error:
            raise InputError(f"{name}: {error}") from error
        # Both save heap: -O3 leaves out line numbers, and the board holds the module's name already.
        module = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        options = ("-O3", f"-march={architecture}", "-s", module, "-o", str(compiled), str(given))
        process = mpy_cross.run(*options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        output = process.communicate()[0]
        if process.returncode:
            raise InputError(f"{name}: mpy-cross refused it: {output.replace(str(given), name).strip()}")
        return compiled.read_bytes()


def compile_folder(folder: Path, name: str, architecture: str) -> dict[str, bytes]:
    """A package's compiled files, by their paths on the board."""
    files = {}
    for path in sorted(folder.rglob("*.py")):
        inside = path.relative_to(folder).as_posix()
        if inside not in _TYPES_ONLY:
            source = path.read_text(encoding="utf-8")
            files[f"{name}/{inside[:-3]}.mpy"] = compile_source(source, f"{name}/{inside}", architecture)
    return files


def compile_firmware(architecture: str) -> dict[str, bytes]:
    return compile_folder(paths.FIRMWARE_PACKAGE, "urelay", architecture)
