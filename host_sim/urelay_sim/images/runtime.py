"""Finds the MicroPython image for the Pico: named by the user, cached, downloaded or built."""

import http.client
import os
import re
import sys
import urllib.request
import zlib
from pathlib import Path

from filelock import FileLock

from urelay_sim.errors import InputError
from urelay_sim.images import uf2, ulab_source
from urelay_sim.images.runtime_build import ROM_BYTES, ULAB_DEFINITIONS, ULAB_EDITS, build_runtime
from urelay_sim.paths import cache_folder

OFFICIAL_URL = "https://micropython.org/resources/firmware/RPI_PICO-20250415-v1.25.0.uf2"
VARIABLE = "URELAY_RUNTIME"

# Where MicroPython's RPI_PICO board keeps its file system.
FILES_OFFSET = 0xA0000

_OLDEST = (1, 25)


def runtime_image(choice: str | None = None) -> bytes:
    """The runtime as it lies in flash.

    `choice`, or else $URELAY_RUNTIME, is "official", "source", "ulab" or a UF2 file. With neither, take
    whichever stock image is cached, else download the official image, else build one.
    """
    choice = choice or os.environ.get(VARIABLE)
    if choice == "ulab":
        return _ulab_image()
    if choice and choice not in ("official", "source"):
        return _read(Path(choice))
    folder = cache_folder()
    cached = {kind: folder / f"micropython-1.25-pico-{kind}.uf2" for kind in ("official", "source")}
    with FileLock(folder / "runtime.lock"):
        for kind, path in cached.items():
            if choice in (None, "", kind) and path.exists():
                return _read(path)
        if choice != "source":
            try:
                return _keep(_download(), cached["official"])
            except InputError as error:
                if choice:
                    raise
                print(f"urelay: {error}", file=sys.stderr)
        print("urelay: building MicroPython for the Pico. This takes a few minutes, once.", file=sys.stderr)
        return _keep(build_runtime(), cached["source"])


def _ulab_image() -> bytes:
    recipe = zlib.crc32(f"{ulab_source.SHA256} {ULAB_DEFINITIONS} {ULAB_EDITS}".encode())
    cached = cache_folder() / f"micropython-1.25-pico-ulab-{ulab_source.VERSION}-{recipe:08x}.uf2"
    with FileLock(cache_folder() / "runtime-ulab.lock"):
        if cached.exists():
            return _read(cached)
        files = ulab_source.ulab_files()
        print("urelay: building MicroPython with ulab. This takes a few minutes, once.", file=sys.stderr)
        flash = build_runtime(files)
        if len(flash) > FILES_OFFSET - ROM_BYTES:
            raise InputError(
                f"MicroPython with ulab came to {len(flash)} bytes, which leaves no room for urelay"
            )
        return _keep(flash, cached)


def _download() -> bytes:
    try:
        with urllib.request.urlopen(OFFICIAL_URL, timeout=20) as response:
            return _checked(response.read(4 * uf2.FLASH_SIZE))
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"cannot download {OFFICIAL_URL}: {error}") from error


def _keep(flash: bytes, path: Path) -> bytes:
    partial = path.with_suffix(".partial")
    partial.write_bytes(uf2.encode(flash))
    partial.replace(path)
    return _read(path)


def _read(path: Path) -> bytes:
    try:
        return _checked(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}; the runtime is official, source, ulab or a UF2 file"
        ) from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _checked(image: bytes) -> bytes:
    flash = uf2.decode(image)
    version = re.search(rb"MicroPython v?(\d+)\.(\d+)", flash)
    if not version:
        raise ValueError("not a MicroPython image")
    if (int(version[1]), int(version[2])) < _OLDEST:
        raise ValueError(f"{version[0].decode()} is too old; use 1.25 or later")
    if len(flash) > FILES_OFFSET or b"Pico W" in flash:
        raise ValueError("it does not have the plain Pico's flash layout; flash it, then use `urelay flash`")
    return flash
