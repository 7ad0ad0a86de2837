"""The Pico's littlefs disk, as it lies in flash behind the runtime."""

from collections.abc import Mapping
from posixpath import dirname

from littlefs import LittleFS, UserContext

from urelay_sim.images.flash_modules import with_modules
from urelay_sim.images.runtime import FILES_OFFSET
from urelay_sim.images.uf2 import FLASH_SIZE, PAGE, SECTOR

_SIZE = FLASH_SIZE - FILES_OFFSET


def flash_image(runtime: bytes, files: Mapping[str, bytes]) -> bytes:
    """The whole flash: the runtime, and a disk that holds these files."""
    disk = _disk(b"\xff" * _SIZE)
    disk.format()
    disk.mount()
    for name, content in files.items():
        if dirname(name):
            disk.makedirs(dirname(name), exist_ok=True)
        with disk.open(name, "wb") as file:
            file.write(content)
    disk.unmount()
    runtime = with_modules(runtime, files.get("urelay.pack"))
    return runtime.ljust(FILES_OFFSET, b"\xff") + bytes(disk.context.buffer)


def read_files(flash: bytes) -> dict[str, bytes]:
    return every_file(_disk(flash[FILES_OFFSET:FLASH_SIZE]))


def every_file(disk: LittleFS) -> dict[str, bytes]:
    """By its path, with no leading slash."""
    disk.mount()
    files = {}
    for folder, _, names in disk.walk("/"):
        for name in names:
            path = f"{folder}/{name}".lstrip("/")
            with disk.open(path, "rb") as file:
                files[path] = file.read()
    return files


def _disk(content: bytes) -> LittleFS:
    context = UserContext(_SIZE)
    context.buffer[:] = content
    return LittleFS(
        context,
        mount=False,
        block_size=SECTOR,
        block_count=_SIZE // SECTOR,
        read_size=32,
        prog_size=PAGE,
        cache_size=4 * PAGE,  # As on the board, where it limits the files that are stored inline.
        disk_version=0x00020001,
    )
